"""The journal in one SQLite file, for a run that needs no broker."""
