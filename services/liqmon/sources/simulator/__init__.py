"""Simulated markets, banks and filings, for the demo and for tests."""

from liqmon.sources.simulator.simulation import simulate

__all__ = ["simulate"]
