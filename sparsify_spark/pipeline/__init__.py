"""The passes over the data, written once for any engine."""
