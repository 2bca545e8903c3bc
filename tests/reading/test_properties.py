"""Whatever is written in a known spelling reads back the same, and no bytes crash the reader."""

import csv
import io
from contextlib import suppress
from datetime import date
from decimal import Decimal

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from assets.book.errors import InputError
from assets.engine.tables import MONEY
from assets.sources.dates import parse_date
from assets.sources.formats import UNREADABLE
from assets.sources.numbers import parse_numbers
from tests.reading.test_files import read

DAYS = st.dates(date(1970, 1, 1), date(2060, 1, 1))
AMOUNTS = st.decimals(-(10**18), 10**18, places=2)
SPELLINGS = {
    **dict.fromkeys(
        ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%y", "%d-%b-%y", "%Y-%m-%dT23:59:59Z"], "day_first"
    ),
    **dict.fromkeys(["%m/%d/%Y", "%m-%d-%Y 11:00 PM", "%B %d, %Y", "%d %b %Y", "%m.%d.%y"], "month_first"),
}


@given(DAYS, st.sampled_from(list(SPELLINGS)))
def test_dates(day, spelling):
    assert parse_date(day.strftime(spelling), SPELLINGS[spelling]) == day


@given(
    AMOUNTS, st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]), st.sampled_from(["-{}", "({})", "{}-", "−{} EUR"])
)
def test_numbers(amount, marks, negative):
    text = f"{abs(amount):,.2f}".translate(str.maketrans(",.", marks))
    assert parse_numbers(pl.Series([negative.format(text) if amount < 0 else text]), marks[1], MONEY).item() == amount


@given(st.integers(0, 10**6), st.sampled_from(["{}%", "{} %", "({}%)"]))
def test_a_percentage_is_a_ratio_and_never_money(tenths, spelling):
    text, sign = pl.Series([spelling.format(f"{tenths / 10}".replace(".", ","))]), -1 if "(" in spelling else 1
    assert parse_numbers(text, ",", pl.Float64()).item() == sign * tenths / 1000
    assert parse_numbers(text, ",", MONEY).item() is None


@given(
    rows=st.lists(st.tuples(st.from_regex(r'\A[a-e]([a-e ,;"\n\t|]*[a-e])?\Z'), DAYS, AMOUNTS), min_size=1, max_size=5),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
)
def test_tables(tmp_path_factory, rows, separator, quoting, encoding):
    csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting).writerows(
        [("claim_id", "paid_on", "paid"), *rows]
    )
    assert read(tmp_path_factory.mktemp("table") / "file", text.getvalue().encode(encoding))[0] == rows


@given(st.binary(max_size=60) | st.text('a1,"\n-. /', max_size=60).map(str.encode))
def test_any_bytes_are_read_or_refused(tmp_path_factory, tail):
    with suppress(InputError, *UNREADABLE):
        rows, _, _ = read(
            tmp_path_factory.mktemp("bytes") / "file", b"claim_id,paid_on,paid\n" + tail, on_bad_rows="set_aside"
        )
        assert all(isinstance(paid, Decimal) and isinstance(day, date) for _, day, paid in rows)
