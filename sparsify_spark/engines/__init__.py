"""Where the passes run. An engine delivers batches, runs a task on them and combines the results; it judges no row."""
