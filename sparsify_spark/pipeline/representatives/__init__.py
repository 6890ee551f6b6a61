"""The passes where the records are their own candidates, or the candidates are too many for a table."""
