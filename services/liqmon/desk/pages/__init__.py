"""The desk page: one renderer for report.html and for the live page."""
