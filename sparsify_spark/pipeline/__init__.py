"""The passes over the data. One implementation serves Spark 3.5, 4.x and Spark Connect."""
