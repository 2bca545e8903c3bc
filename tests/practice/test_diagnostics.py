"""Ratios, averages of link ratios, and the findings of drift."""

import tomllib
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose

from actuarial.reserving import Basis, Choices, Judgement, diagnostics, link_ratio_averages, practice_drift
from benchmarks.claims import Line
from tests.practice.test_methods import account
from tests.reserving.ledgers import reserve
from tests.reserving.triangles import triangle


def found(segment, **keys):
    return {note.code: note for note in practice_drift(Basis.booked_for(segment, Judgement(**keys)))}


def without_counts(segment):
    return replace(segment, triangles={name: segment.triangles[name] for name in segment.bases})


def test_averages_side_by_side():
    paid = triangle("100 110 121 / 100 120 120 / 100 900 / 100 130 / 200 300 / 100 200 / 100")
    averages = link_ratio_averages(paid, Choices(exclude=[(2023, 1)]))
    first = {
        "volume": 860 / 600,
        "volume_5": 1.5,
        "volume_3": 630 / 400,
        "simple": 1.42,
        "medial": 4 / 3,
        "median": 1.3,
    }
    assert {name: factors[0] for name, factors in averages.items()} == pytest.approx(first)
    assert np.isnan(averages["medial"][1])


def test_inside_a_year_a_loss_ratio_is_over_the_premium_earned_by_then():
    segment, _ = account("2025Q2", "year")
    ratios = diagnostics(segment.triangles, segment.premium)["incurred_loss_ratio"]
    assert_allclose(ratios[:, 0], ratios[0, 0])
    assert ratios[0, -1] == pytest.approx(4000 / 6000)


@pytest.mark.parametrize("grain", ["year", "quarter"])
def test_a_steady_practice_draws_no_finding(grain):
    lines = [Line(claims_a_year=80), Line(), Line(claims_a_year=2000, spread=1.5, growth=0.1, inflation=0.08)]
    segments = [line.simulate(seed, date(2025, 6, 30), grain)[0] for line in lines for seed in range(4)]
    for segment in [*segments, account("2025Q1", grain)[0]]:
        assert found(segment) == found(without_counts(segment)) == {}


@pytest.mark.parametrize(
    ("change", "basis", "code", "words"),
    [
        ({"speed": 1.4}, "paid", "settlement_drift", "faster"),
        ({"speed": 0.7}, "paid", "settlement_drift", "more slowly"),
        ({"strength": 1.5}, "incurred", "case_drift", "stronger"),
        ({"strength": 0.6}, "incurred", "case_drift", "weaker"),
    ],
)
def test_a_change_in_practice_is_named_with_a_remedy_that_works(change, basis, code, words):
    segment, truth = Line(claims_a_year=4000, spread=0.6, slower_if_large=0, **change).simulate(1)
    (note,) = found(segment, basis=basis).values()
    assert (note.code, note.severity) == (code, "warning")
    assert words in note
    assert found(segment, basis="paid" if basis == "incurred" else "incurred")[code].severity == "info"
    assert words in found(without_counts(segment))["paid_incurred_drift"]

    remedy = tomllib.loads(note[note.index("berquist_sherman =") : note.index("}") + 1])
    assert found(segment, basis=basis, **remedy) == {}
    assert abs(reserve(segment, basis=basis, **remedy) - truth) < abs(reserve(segment, basis=basis) - truth) / 2
