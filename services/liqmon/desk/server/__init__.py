"""The read-only HTTP server: the desk, the API and /metrics."""
