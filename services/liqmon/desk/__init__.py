"""The desk page, the reports and the HTTP server."""
