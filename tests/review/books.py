"""A small book with every kind of layer in its judgement, and the review page on it."""

import re
import subprocess
from contextlib import contextmanager
from datetime import date, timedelta

import numpy as np

from tests.books import Book
from tests.processes import QUARTEREND, background

SETTINGS = """\
# The book's own comment
[claims]
file = "claims.csv"

[premiums]
file = "premiums.csv"

[segments]
merge = { motor = ["car"] }

[reserving]
methods = ["mack"]
loss_ratio = 0.7               # as priced
exclude = [{ origin = "2020", development = 2, why = "by position" }]

[reserving.segments.home]
grain = "quarter"
exclude = []
n_periods = 8

# Motor's own comment
[reserving.segments.motor]
tail = { factor = 1.02, from_age = 48 }
selected = { newest_1 = "bornhuetter_ferguson" }

[reserving.segments.motor.from.2024Q1]
adjustments = [{ origin = "2022", amount = 300, why = "flood" }]  # not yet reported
"""
END = date(2024, 6, 30)


def ledger(names=("motor", "car", "home"), claims=300):
    """Each claim is reserved when it happens, and is paid in two parts."""
    rng = np.random.default_rng(1)
    rows = ["segment,claim_id,accident_date,transaction_date,paid,case_reserve"]
    for name in names:
        for number in range(claims):
            accident = date(2019, 1, 1) + timedelta(int(rng.integers(2007)))
            cost, estimate = rng.lognormal(5, 0.8) * np.array([1, rng.uniform(0.6, 1.1)])
            first = accident + timedelta(int(rng.exponential(40)))
            last = first + timedelta(int(rng.exponential(350)))
            half = round(estimate / 2)
            movements = [(accident, 0, 2 * half), (first, round(cost / 2), -half), (last, round(cost / 2), -half)]
            rows += [f"{name},{name}{number},{accident},{day},{paid},{case}" for day, paid, case in movements]
    return "\n".join(rows) + "\n"


def made_book(folder, settings=SETTINGS):
    years = range(2019, 2025)
    premiums = "".join(f"motor,{year},32000\nhome,{year},16000\n" for year in years)
    return Book(folder, settings, claims=ledger(), premiums=f"segment,origin,premium\n{premiums}")


def stored_reserve(book, segment, end=END):
    where = f"quarter = '{end}' AND method = 'selected' AND segment = $segment"
    return book.warehouse.query(f"SELECT reserve FROM reserve_totals WHERE {where}", segment=segment).item()


@contextmanager
def served(folder):
    """The address of the page on a book."""
    with background(*QUARTEREND, "review", folder, "--no-browser", stdout=subprocess.PIPE) as process:
        yield re.search(r"http\S+", process.stdout.readline())[0]


def settled(page):
    """The reserve that the page shows, once its range has come too."""
    page.wait_for_selector("body[aria-busy=false]")
    return page.locator("#reserve").all_inner_texts()
