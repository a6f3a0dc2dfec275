import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from liqmon.outputs.csv_text import csv_cell, put_csv

NUMBERS = (
    st.floats() | st.integers() | st.builds(lambda x, power: x * 10.0**power, st.floats(1, 10), st.integers(-8, 18))
)
TEXT = st.text(' ,"=-\r\ne1\N{EURO SIGN}', max_size=4)
KINDS = st.sampled_from([NUMBERS, TEXT, st.booleans(), NUMBERS | TEXT | st.booleans() | st.dates()])
ROWS = st.lists(KINDS, min_size=1, max_size=4).flatmap(
    lambda kinds: st.lists(st.tuples(*(kind | st.none() for kind in kinds)), min_size=1, max_size=6)
)


@settings(max_examples=400)
@given(ROWS)
@pytest.mark.slow
def test_the_text_is_that_of_the_csv_module(rows):
    plain, fast, columns = io.StringIO(newline=""), io.StringIO(newline=""), ["a,b", "c", "d", "e"][: len(rows[0])]
    csv.writer(plain).writerows([columns, *(map(csv_cell, row) for row in rows)])
    put_csv(fast, columns, rows)
    assert fast.getvalue() == plain.getvalue()
