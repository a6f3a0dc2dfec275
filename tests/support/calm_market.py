"""A calm market of a few spreads and banks, on whose last closed day a test can open another."""

import datetime as dt

import numpy as np

BASES = ("aud", "chf", "eur", "jpy")
BANKS = tuple(f"B{number}" for number in range(8))
SETTINGS = {"index": {"min_history": 40}, "indices": {}, "onset": {"scale_days": 40}}
SETTINGS_TOML = "indices = {}\n[index]\nmin_history = 40\n[onset]\nscale_days = 40\n"


def calm_days(last, count=70):
    """Values by date and feed. The last day's bases are all -20."""
    rng = np.random.default_rng(0)
    dates = [last - dt.timedelta(back) for back in reversed(range(count))]
    days = {}
    for date in dates:
        common, wobble = rng.normal(-20, 1), (last - date).days % 2 / 100
        days[date] = {
            "cip": {name: -20.0 if date == last else round(rng.normal(common, 0.3), 2) for name in BASES},
            "ois_tbill": {"ois_3m": 1.2 + wobble, "tbill_3m": 1.0 + wobble},
            "prices": {bank: round(rng.normal(100, 0.5), 2) for bank in BANKS},
        }
    return days


def bases(value, **others):
    return {"cip": dict.fromkeys(BASES, value) | others}
