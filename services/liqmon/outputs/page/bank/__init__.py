"""One bank's page."""
