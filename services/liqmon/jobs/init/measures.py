"""Which measures a dataset turns on, and the download that each of the others lacks."""

from collections.abc import Iterator

from liqmon.config import Config
from liqmon.engine.catalog import catalog_of
from liqmon.engine.days import TradingDay
from liqmon.engine.spreads import with_spreads
from liqmon.feeds import SHARE_FEEDS, SPREAD_FEEDS
from liqmon.measures.items import ASSETS
from liqmon.sources.dataset import Dataset

_DOWNLOADS = {
    "spreads": "three spreads, such as FRED's DSWP2, DSWP5 and DSWP10 with DGS2, DGS5 and DGS10, or `liqmon fetch`",
    "ois_3m": "the three-month OIS rate, such as Bloomberg's USSOC",
    "tbill_3m": "FRED's DTB3",
    "prices": "a bank's daily prices, such as Yahoo's JPM",
    "market": "the S&P 500, such as Yahoo's ^GSPC",
    "market_caps": "the banks' daily market values, such as Bloomberg's CUR_MKT_CAP",
    "balance_sheets": "an FR Y-9C file from the FFIEC's National Information Center",
}


def series_by_feed(data: Dataset, config: Config) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {feed: set().union(*history.values()) for feed, history in data.series.items()}
    for date, quotes in data.series.get("quotes", {}).items():
        day = with_spreads(TradingDay(date=date, values={"quotes": quotes}), config.spreads, config.quotes)
        for feed, values in day.values.items():
            found.setdefault(feed, set()).update(values)
    return found


def measure_lines(data: Dataset, config: Config) -> Iterator[str]:
    series = series_by_feed(data, config)
    has = {feed for feed, names in series.items() if names} | series.get("ois_tbill", set())
    has |= {"prices"} if has & set(SHARE_FEEDS) else set()
    has |= {"spreads"} if sum(len(series.get(feed, ())) for feed in SPREAD_FEEDS) >= config.index.min_series else set()
    has |= {"balance_sheets"} if data.balance_sheets else set()
    is_detailed = any(item in sheet.items for sheet in data.balance_sheets for item in ASSETS)
    names = {SPREAD_FEEDS: ["spreads"], SHARE_FEEDS: ["prices"], ("ois_tbill",): ["ois_3m", "tbill_3m"]}
    catalog = catalog_of(config)
    on, off = [], catalog.turned_off()
    for step in (step for step in catalog.steps if step.needs):
        needs = [name for group in step.needs for name in names.get(group, group)]
        needs_detail = "balance_sheets" in needs and "market_caps" not in needs
        lacking = [
            name for name in needs if name not in has or (name == "balance_sheets" and needs_detail and not is_detailed)
        ]
        if lacking:
            off.append(f"Off: {_lower(step.title)}. Add {'; and '.join(_DOWNLOADS[name] for name in lacking)}.")
        else:
            on.append(_lower(step.title))
    yield f"On: {'; '.join(on) or 'nothing yet'}."
    yield from off


def _lower(title: str) -> str:
    return title[0].lower() + title[1:]
