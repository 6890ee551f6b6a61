"""From paths and in-memory tables to batches of the user's own columns. A reader finds cells; it never judges them."""
