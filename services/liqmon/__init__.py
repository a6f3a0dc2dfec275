"""A streaming monitor of systemic liquidity risk. The public Python API is `liqmon.api`."""

from importlib.metadata import version

__version__ = version("liqmon")
