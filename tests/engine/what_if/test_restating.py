import datetime as dt

import pytest

from liqmon import __version__
from liqmon.engine.what_if.restating import changes
from liqmon.records import DayResult
from support.engine import CATALOG


def day(release, shift):
    tables = {"sensitivity": [{"bank": "A", "omega_l": -0.3 + shift}], "slri": [{"slri": 1 + shift}]}
    return DayResult(seq=0, date=dt.date(2024, 3, 1), tables=tables, release=release)


@pytest.mark.parametrize(
    ("published_by", "shift", "listed"),
    [
        ("0.1.0", 1e-5, {"slri"}),
        ("0.1.0", 1e-3, {"slri", "sensitivity"}),
        (__version__, 1e-5, {"slri", "sensitivity"}),
        (__version__, 1e-12, set()),
    ],
)
def test_where_another_releases_optimiser_stopped_is_no_change(published_by, shift, listed):
    assert {change.table for change in changes(day(published_by, 0.0), day(__version__, shift), CATALOG)} == listed
