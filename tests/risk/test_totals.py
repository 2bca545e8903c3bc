"""The book's total under stated correlations, and the settings of risk that are refused."""

import re

import numpy as np
import pytest

from assets.book.errors import InputError
from tests.reserving.triangles import BASE
from tests.risk.books import book_of, noisy, stored

SEGMENTS = {
    "a": BASE,
    "b": "200 300 350 360 / 220 352 396 / 240 348 / 260",
    "c": "50 90 99 100 / 60 95 110 / 70 99 / 65",
}


@pytest.mark.parametrize(
    ("stated", "pairs"),
    [
        ("", (0.5, 0.5, 0.5)),
        ("correlation = 0", (0, 0, 0)),
        ("correlation = 1", (1, 1, 1)),
        ("correlation = { default = 0.25, b = { a = 0.75 }, c = { b = -0.1 } }", (0.75, 0.25, -0.1)),
    ],
)
def test_error_and_capital_diversify(stated, pairs, tmp_path):
    book = book_of(tmp_path, f'methods = ["mack"]\n{stated}', **SEGMENTS).run()
    matrix = np.zeros((3, 3))
    matrix[np.triu_indices(3, 1)] = pairs
    matrix += matrix.T + np.eye(3)
    total = stored(book, "book_totals").row(0, named=True)
    assert total["reserve"] == pytest.approx(book.reserve("selected"))
    for table, name in (("reserve_totals", "std_error"), ("cdr_totals", "capital")):
        amounts = stored(book, table, method="selected").sort("segment")[name].to_numpy()
        assert total[name] == pytest.approx(np.sqrt(amounts @ matrix @ amounts))
        assert total[name] + total[f"{name}_credit"] == pytest.approx(amounts.sum())


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ("correlation = 1.2", "correlation"),
        ("correlation = -0.6", "must lie from -0.5 to 1"),
        ("correlation = { a = { b = 0.9, c = 0.9 }, b = { c = -0.9 } }", "contradict each other"),
        ("correlation = { a = { b = 0.2 }, b = { a = 0.3 } }", "the same both ways"),
        ("correlation = { a = { a = 0.5 } }", "must be 1"),
        ("correlation = { a = { bb = 0.5 } }", 'no segment "bb"'),
        ("correlation = { a = 0.5 }", "needs a table of other segments"),
        ("[reserving.segments.a]\ncorrelation = 0.5", "Move it to [reserving]"),
        ('range = "botstrap"', "bootstrap"),
        ("draws = 1_000_001", "draws"),
        ("draws = 1_000_000", "Set draws to 833333 or fewer"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_stored(stated, message, tmp_path):
    book = book_of(tmp_path, stated, **SEGMENTS, **({"long": noisy(30)} if "draws" in stated else {}))
    with pytest.raises(InputError, match=re.escape(message)):
        book.run()
    assert not book.warehouse.path.exists()
