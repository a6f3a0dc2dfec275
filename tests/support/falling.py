"""Banks whose shares wobble calmly, and days on which a test makes some of them fall or stop."""

import datetime as dt

import numpy as np

from support.engine import Engine, close_of, only

BANKS = tuple(f"B{number:02}" for number in range(12))


def calm_prices(last, banks=BANKS, count=70, seed=0):
    """By date, on weekdays up to `last`, on which every price is 100."""
    rng = np.random.default_rng(seed)
    dates = np.busday_offset(last, np.arange(1 - count, 1), roll="backward").tolist()
    return {
        date: {bank: 100.0 if date == dates[-1] else round(rng.normal(100, 0.5), 2) for bank in banks} for date in dates
    }


class Market:
    """The engine with only the alarms on, after a calm history that ends on a Friday."""

    def __init__(self, banks=BANKS, details=(), history=None, settings=None):
        self.engine = Engine(only("share_moves", "cds_moves") | (settings or {}))
        self.days, self.prices = [], {}
        for date, prices in (history or calm_prices(dt.date(2024, 5, 10), banks)).items():
            self.close({"prices": prices}, date, banks=[] if self.days else list(details))
            self.prices |= prices

    @property
    def next_date(self):
        return np.busday_offset(self.days[-1].date, 1).item()

    def close(self, values, date=None, **fields):
        """The alerts of that day, other than those about data."""
        self.days.append(
            self.engine.apply(close_of(seq=len(self.days), date=date or self.next_date, values=values, **fields))
        )
        alerts = self.days[-1].alerts
        return [(a.rule, a.subject, a.severity, a.state) for a in alerts if not a.rule.startswith("data_")]

    def trade(self, changes=(), without=(), others=None, **fields):
        """Close a day on which these banks have these prices, and the rest of them barely move."""
        self.prices = {bank: price * (1.0001 if len(self.days) % 2 else 0.9999) for bank, price in self.prices.items()}
        self.prices |= dict(changes)
        prices = {bank: price for bank, price in self.prices.items() if bank not in without}
        return self.close({"prices": prices} | (others or {}), **fields)

    def row(self, table, bank):
        return next((row for row in self.days[-1].tables.get(table, ()) if row["bank"] == bank), None)

    def messages(self):
        return [alert.message for alert in self.days[-1].alerts]
