"""What a sparsifier holds, what it guarantees and how it is stored. Nothing here imports PySpark."""
