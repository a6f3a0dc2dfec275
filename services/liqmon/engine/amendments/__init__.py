"""Amending closed days: what an amendment may hold, and the history that results."""
