"""Optimisation on the driver, in NumPy and SciPy. Nothing here imports PySpark."""
