"""The commands as functions. PySpark is imported only by those that need it, when they are called."""
