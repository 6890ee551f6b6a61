"""From files, tables and DataFrames to checked records, in Spark SQL."""
