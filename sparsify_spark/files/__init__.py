"""Files as the driver sees them, through Arrow: where they are and how their text is laid out. No PySpark."""
