import datetime as dt
import math
import pickle
import random
from typing import Annotated

import numpy as np
import pytest
from msgspec import Struct

from liqmon.engine.columns import Columns
from liqmon.engine.tables import Table, column


class SampleRow(Struct, kw_only=True):
    bank: Annotated[str, column("")]
    value: Annotated[float | None, column("")] = None
    count: Annotated[int | None, column("")] = None
    on: Annotated[dt.date | None, column("")] = None
    flag: Annotated[bool | None, column("")] = None


SAMPLE = Table("sample", SampleRow, key=("bank",))
UNKNOWN = {"value": None, "count": None, "on": None, "flag": None}


@pytest.mark.parametrize("seed", range(10))
def test_rows_come_back_in_order_and_with_their_types_however_they_were_split(seed):
    rng = random.Random(seed)
    known = {"value": 0.5, "count": 3, "on": "2024-01-02", "flag": False}
    rows = [
        {"bank": f"B{number:02}"} | {name: rng.choice([value, None]) for name, value in known.items()}
        for number in range(rng.choice([0, 1, 20]))
    ]
    shuffled = rng.sample(rows, len(rows))
    joined = pickle.loads(pickle.dumps(Columns.joined([Columns.of_stored(SAMPLE, shuffled[n::3]) for n in range(3)])))
    assert repr(joined.rows()) == repr([joined.row(number) for number in range(len(joined))]) == repr(rows)
    assert joined.subjects() == [SAMPLE.subject(row) for row in rows]


def test_arrays_and_row_types_give_the_same_and_what_is_not_finite_is_unknown():
    values = np.array([1.5, math.inf, math.nan])
    columns = {
        "bank": np.array([*"ABC"]),
        "value": values,
        "count": np.arange(3),
        "on": ["2024-01-02"] * 3,
        "flag": values > 2,
    }
    rows = [
        SampleRow(bank=bank, value=value, count=count, on=dt.date(2024, 1, 2), flag=value > 2)
        for count, (bank, value) in enumerate(zip("ABC", values.tolist(), strict=True))
    ]
    made = Columns.of(SAMPLE, columns)
    assert repr(made.rows()) == repr(Columns.of_rows(SAMPLE, rows).rows())
    assert made.rows(["value"]) == [{"value": 1.5}, {"value": None}, {"value": None}]
    assert made.having("value").subjects() == ["A"]
    assert values[1] == math.inf


def test_a_column_that_an_earlier_release_lacked_is_unknown():
    assert Columns.of_stored(SAMPLE, [{"bank": "A", "of a later release": 1}]).rows() == [{"bank": "A"} | UNKNOWN]
