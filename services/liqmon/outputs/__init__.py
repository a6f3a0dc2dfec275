"""Where results go: the store, files, metrics and pages."""
