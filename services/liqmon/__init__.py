"""A streaming monitor of systemic liquidity risk."""
