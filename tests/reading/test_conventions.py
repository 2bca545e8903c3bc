"""One table, written in many conventions and layouts, gives the same rows back or a refusal, and never other rows."""

import csv
import gzip
import io
import random
from datetime import date, timedelta
from decimal import Decimal

import pytest
import xlsxwriter

from assets.book.errors import InputError
from tests.reading.test_files import read

DATES = [
    "%Y-%m-%d",
    "%Y%m%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d/%m/%y",
    "%m/%d/%y",
    "%y-%m-%d",
    "%d%b%Y",
    "%b %d, %Y",
]
TIMES = ["", "", " 23:59", " 11:00:00 PM"]
MARKS = [("", "."), (",", "."), (".", ","), ("", ","), (" ", ","), ("'", ".")]


def table(rng):
    """Whole amounts and early days of the month are the hard ones, so some tables have nothing else."""
    days = rng.choice([12, 28, 700])
    cents = rng.choice([1, 100])
    start = date(rng.randint(2015, 2023), rng.randint(1, 12), 1)
    return [
        (f"{number:03}", start + timedelta(rng.randrange(days)), Decimal(rng.randint(-9_000, 90_000)) / cents)
        for number in range(rng.choice([1, 3, 8, 60]))
    ]


def cells(rows, rng, typed):
    spelling = rng.choice(DATES) + rng.choice(TIMES)
    thousands, point = rng.choice(MARKS)
    negative = rng.choice(["-{}", "({})", "{}-"])

    def amount(value):
        text = f"{abs(value):,}".translate({ord(","): thousands, ord("."): point})
        return negative.format(text) if value < 0 else text

    lines = [
        [claim, day, float(paid)] if rng.random() < typed else [claim, day.strftime(spelling), amount(paid)]
        for claim, day, paid in rows
    ]
    lines = [["Claim ID", "PAID_ON", "paid"], *lines]
    if rng.random() < 0.3:
        lines.append([rng.choice(["Total", "Summe", "All"]), "", amount(sum(paid for _, _, paid in rows))])
    order = rng.sample(range(3), 3)
    return [["Claims paid"], []] * rng.randint(0, 1) + [[line[at] for at in order] for line in lines]


def as_text(rows, rng):
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=rng.choice(",;\t|~"), quoting=quoting).writerows(cells(rows, rng, typed=0))
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return gzip.compress(content) if rng.random() < 0.2 else content


def as_workbook(rows, rng):
    options = {"default_date_format": "yyyy-mm-dd", "in_memory": True, "date_1904": rng.random() < 0.3}
    with xlsxwriter.Workbook(content := io.BytesIO(), options) as book:
        sheet = book.add_worksheet()
        for number, line in enumerate(cells(rows, rng, typed=rng.random())):
            sheet.write_row(number, 1, line)
    return content.getvalue()


@pytest.mark.parametrize("write", [as_text, as_workbook])
def test_the_same_rows_or_a_refusal(write, tmp_path):
    refused = 0
    for seed in range(200):
        rng = random.Random(seed)
        rows = table(rng)
        try:
            found = read(tmp_path / "claims", write(rows, rng))[0]
        except InputError as error:
            assert "decimal = " in str(error) or "date_order = " in str(error), seed
            refused += 1
        else:
            assert found == rows, seed
    assert refused < 100
