"""Telling rounding and wording from change, on rows made for the purpose."""

import hashlib
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest

from actuarial.reserving import METHODS
from assets.audit.closing.differences import compare
from assets.audit.closing.recomputing import FITTED, FITTED_METHODS, FITTED_STEPS, _file_differences
from assets.catalog import CATALOG


def counts(found):
    return found.changed.count, found.rounded.count, found.reworded


def test_the_fitted_steps_and_methods_exist():
    assert {step.name for step in CATALOG.steps} >= FITTED_STEPS
    assert set(METHODS) >= set(FITTED_METHODS)


@pytest.mark.parametrize(
    ("stored", "computed", "is_rounding"),
    [
        (481_289.0, 481_289.23, True),  # these three were measured, between numpy 2.4 and 2.5
        (1.174, 1.1748, True),
        (0.0, 4e-13, True),
        (481_289.0, 481_299.0, False),
        (1.174, 2.0, False),
    ],
)
def test_a_figure_is_measured_against_itself_and_its_own_segment(stored, computed, is_rounding):
    old = pl.DataFrame({"segment": ["a", "a", "b"], "value": [stored, 20_000.0, 1e12]})
    new = old.with_columns(value=pl.Series([computed, 20_000.0, 1e12]))
    assert counts(compare("t", old, new, FITTED)) == (not is_rounding, is_rounding, 0)
    assert counts(compare("t", old, new, None)) == (1, 0, 0)


def test_rounding_in_a_figure_next_to_nil_is_not_given_as_a_proportion():
    found = compare("t", pl.DataFrame({"mass": [1e-11]}), pl.DataFrame({"mass": [2e-11]}), FITTED)
    assert (counts(found), found.rounded.by_proportion) == ((0, 1, 0), [])


def test_rows_pair_by_their_labels_in_any_order():
    old = pl.DataFrame({"origin": ["a", "b", "c", "c"], "value": [1.0, 200.0, 3.0, 3.0]})
    assert counts(compare("t", old, old.reverse(), None)) == (0, 0, 0)
    found = compare("t", old, pl.DataFrame({"origin": ["c", "b", "a"], "value": [3.0, 210.0, 2.0]}), FITTED)
    assert counts(found) == (3, 0, 0)
    gaps = [*found.changed.by_amount, *found.changed.by_proportion]
    assert [(gap.place, gap.stored, gap.computed) for gap in gaps] == [
        ("t.value, origin b", 200, 210),
        ("t.value, origin a", 1, 2),
    ]
    assert found.examples[1] == "t: this row is stored, but not recomputed: origin c, value 3.0."


@pytest.mark.parametrize(("amount", "expected"), [("0.000002", (0, 1, 0)), ("0.010000", (1, 0, 0))])
def test_a_new_row_is_rounding_only_if_its_amount_is_next_to_nil(amount, expected):
    new = pl.DataFrame({"kind": ["remainder"], "amount": [Decimal(amount)]})
    assert counts(compare("t", new.clear(), new, FITTED)) == expected


@pytest.mark.parametrize(
    ("row", "expected"),
    [(b"1000000,1.2500000001", (0, 1, 0)), (b"1000000,1.26", (1, 0, 0)), (b"1000001,1.25", (1, 0, 0))],
)
def test_a_rate_file_is_compared_figure_by_figure(tmp_path, row, expected):
    written = b"policy_id,rate\n1000000,1.25\n"
    (tmp_path / "rates.csv").write_bytes(written)
    quarter = SimpleNamespace(warehouse=SimpleNamespace(path=tmp_path / "warehouse.duckdb"))
    hashes = pl.DataFrame({"file": ["rates.csv"], "sha256": [hashlib.sha256(written).hexdigest()]})
    [found] = _file_differences(quarter, hashes, {Path("rates.csv"): b"policy_id,rate\n" + row})
    assert counts(found) == expected
