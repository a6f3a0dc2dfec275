"""Finds the input series that look wrong."""
