"""The Spark engine. No other part of the package imports PySpark."""
