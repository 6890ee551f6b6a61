"""The p-median where a table of all the records against all the candidates would be too large."""
