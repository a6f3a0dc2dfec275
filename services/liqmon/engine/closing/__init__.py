"""Closing the day: input records in, the journal of closed days out."""
