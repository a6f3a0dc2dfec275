"""Where results go: the store, the result files and the metrics."""
