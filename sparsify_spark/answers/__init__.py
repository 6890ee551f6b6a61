"""From a sample and a question to a result: the selection, the least cut, the certificate, and their wording."""
