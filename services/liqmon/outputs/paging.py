"""What should be paging now: the alerts of the last current close, and the open day's pages.

Alertmanager knows an alert by its id. So an alert that confirms a page keeps that page's id, and nobody is paged twice.
"""

import datetime as dt
from typing import NamedTuple

from liqmon.engine.alerting.book import Key
from liqmon.outputs.gauges import midnight
from liqmon.outputs.results import Results
from liqmon.records import Page

_NEWS_FOR = dt.timedelta(minutes=10)
"""How long after a page has been settled its last record still matters."""


class PagingAlert(NamedTuple):
    id: str
    message: str
    order: float
    """The start of the message's trading date: a second earlier if it is provisional, and later if it is withdrawn."""
    provisional: bool = False


class Paging(NamedTuple):
    firing: dict[Key, PagingAlert]
    withdrawn: list[PagingAlert]


def paging_now(results: Results, now: dt.datetime) -> Paging | None:
    """None until the store has reached the present."""
    closed, pages = results.paging, results.open_day_pages
    standing = [page for page in pages if page.state == "firing"]
    settled = [page for page in pages if page.state != "firing" and now - page.time < _NEWS_FOR]
    if closed is None and not any(page.closed_days <= results.day_count for page in (*standing, *settled)):
        return None
    page_ids = {page.alert_id: page.id for page in pages if page.alert_id}
    firing = {Key.of(page): _entry(page, -1, provisional=True) for page in standing}
    # The store may get a confirmation before the day that made it, or after.
    awaited = (page for page in settled if page.alert_id and page.date > (results.paging_date or dt.date.min))
    firing |= {Key.of(page): _entry(page) for page in awaited}
    for alert in closed or ():
        key = Key.of(alert)
        own_id = firing[key].id if key in firing else page_ids.get(alert.id, alert.id)
        firing[key] = PagingAlert(own_id, alert.message, midnight(alert.date))
    return Paging(firing, [_entry(page, 1) for page in settled if page.state == "withdrawn"])


def _entry(page: Page, seconds: int = 0, provisional: bool = False) -> PagingAlert:
    return PagingAlert(page.id, page.message, midnight(page.date) + seconds, provisional)
