"""From batches of the user's columns to checked records, and on to blocks. Every rule about input stands here."""
