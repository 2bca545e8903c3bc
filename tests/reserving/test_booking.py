"""The actuary's own figure: weights, typed ultimates, adjustments, the floor, stated patterns and held ultimates."""

import random
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from actuarial.reserving import Judgement, movement, share_developed
from tests.reserving.ledgers import STEADY, Account, projected, ready_made, reserve, warnings

CHAIN_LADDER = [180, 203.6571, 204.7741, 231.8062]  # the ultimates of the base triangle, which has 682 paid
BENCHMARK = {12: 0.25, 24: 0.5, 36: 0.8, 48: 1}
ON_PREMIUM = {"selected": "bornhuetter_ferguson", "loss_ratio": 0.6}


def with_incurred(rows=((190, 190, 190, 190), (220, 220, 220), (200, 200), (250,))):
    """Incurred amounts that never move, and so are their own ultimates."""
    incurred = ready_made([list(row) for row in rows]).triangles["paid"]
    segment = ready_made(premium=[400] * 4)
    return replace(segment, triangles={**segment.triangles, "incurred": incurred})


def ultimates(segment, **keys):
    return projected(segment, **keys).selected.ultimate


@pytest.mark.parametrize(
    ("keys", "right"),
    [
        ({"ultimates": {"2022": 210}}, [180, 210, 204.7741, 231.8062]),
        (
            {"adjustments": [{"origin": 2024, "amount": 20}, {"origin": 2024, "amount": -5}]},
            [*CHAIN_LADDER[:3], 246.8062],
        ),
        ({"floor": "case_reserves"}, [190, 220, 204.7741, 250]),
        ({"floor": "case_reserves", "adjustments": [{"origin": 2021, "amount": -4}]}, [186, 220, 204.7741, 250]),
        ({"selected": "chain_ladder:incurred"}, [190, 220, 200, 250]),
        ({"selected": {"chain_ladder": 0.75, "chain_ladder:incurred": 0.25}}, [182.5, 207.7429, 203.5806, 236.3547]),
        (
            {"selected": {"newest_3": "chain_ladder:incurred", "newest_2": "expected_claims", "2024": "chain_ladder"}},
            [180, 220, 280, 231.8062],
        ),
    ],
)
def test_judgement_reaches_the_ultimates_the_range_and_the_cash_flows(keys, right):
    projection = projected(with_incurred(), methods=["mack"], loss_ratio=0.7, **keys)
    selected = projection.selected
    assert selected.ultimate == approx(right, abs=1e-4)
    assert selected.total_reserve == approx(sum(right) - 682, abs=1e-3)
    assert projection.cash_flows.sum(axis=1) == approx(selected.reserve)
    mack = projection.results["paid", "mack"]
    assert selected.quantiles(0.95) - selected.total_reserve == approx(mack.quantiles(0.95) - mack.total_reserve)


def test_a_year_names_its_quarters_and_a_quarter_comes_before_its_year():
    segment = Account(STEADY, first="2024Q1").segment("2025Q4", grain="quarter", premium=[100] * 8)
    selected = {"2025Q4": "chain_ladder", "2025": "expected_claims"}
    assert ultimates(segment, selected=selected, loss_ratio=1.2) == approx([110] * 4 + [120] * 3 + [110])


def test_a_typed_ultimate_needs_no_method():
    stuck = ready_made([[0, 40], [10]])
    assert "withheld" in warnings(projected(stuck))
    assert reserve(stuck, ultimates={"2021": 40, "2022": 45}) == 35


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"selected": {"default": {"chain_ladder": 50, "mack": 50}}}, "add up to 100"),
        ({"selected": "chain_ladder:incured"}, 'Did you mean "incurred"'),
        ({"pattern": {12: 25, 24: 100}}, "Write 25% as 0.25"),
        ({"pattern": {1: 0.25, 2: 0.5, 3: 1}}, "ages are months"),
        ({"hold": "2025"}, "not a quarter"),
    ],
)
def test_a_key_that_cannot_be_meant(keys, message):
    with pytest.raises(ValidationError, match=message):
        Judgement(**keys)


def test_a_basis_without_the_booked_ones_tail_is_pointed_out():
    keys = {"selected": {"2021": "chain_ladder:incurred"}, "tail": 1.1}
    assert "one_basis_only" in warnings(projected(with_incurred(), **keys))
    assert "one_basis_only" not in warnings(projected(with_incurred(), **keys, incurred={"tail": 1}))


def test_the_highest_and_lowest_ratios_are_dropped_where_one_is_left():
    assert projected(ready_made(), drop={"high": 1, "low": 1}).results["paid", "chain_ladder"].pattern.ldf == approx(
        [1.5, 373 / 326, 180 / 175]
    )


def test_interpolation_matches_lossrx():
    """interp(method = 2) of the R package lossrx 0.0.4."""
    shares = share_developed({12: 0.25, 24: 0.55, 36: 0.8, 48: 0.92}, [15, 18, 21, 27, 42])
    assert shares == approx([0.339916197405, 0.4190524980689, 0.4887012850896, 0.6325765385825, 0.8735088935933], 1e-9)


def test_interpolation_in_the_first_year_and_above_one():
    assert share_developed({12: 0.6, 24: 1.04, 36: 1}, [3, 9, 18, 30, 99]) == approx([0.0375, 0.3375, 0.82, 1.02, 1])


@pytest.mark.parametrize("keys", [{"pattern": BENCHMARK}, {"factors": {12: 2, 24: 1.6, 36: 1.25}}])
def test_a_line_in_its_first_year_gets_a_reserve_its_timing_and_a_range(keys):
    projection = projected(ready_made([[150]], premium=[1000]), methods=["mack", "calibrated"], **ON_PREMIUM, **keys)
    assert projection.selected.total_reserve == approx(450)
    assert projection.cash_flows[0] == approx([150, 180, 120])
    assert projection.selected.total_std_error > projection.selected.one_year.total_std_error > 0
    assert list(warnings(projection)) == ["benchmark_range"]


@pytest.mark.parametrize("first", ["2019Q1", "2025Q1"])
@pytest.mark.parametrize(("quarter", "months"), [("2025Q1", 3), ("2025Q2", 6), ("2025Q3", 9), ("2025Q4", 12)])
def test_a_stated_pattern_is_read_at_any_quarter_end(first, quarter, months):
    segment = Account(STEADY, first=first).segment(quarter)
    latest = segment.triangles["paid"].latest
    found = ultimates(segment, pattern=BENCHMARK)
    assert found[-1] == approx(latest[-1] / (0.25 * months / 12))
    if len(found) > 1:
        assert found[-2] == approx(latest[-2] / (1 - 0.75 * (0.5 / 0.75) ** (months / 12)))
        assert found[0] == latest[0]


def test_a_pattern_that_stops_short_runs_on_and_a_tail_replaces_its_end():
    segment = ready_made([[150]])
    assert ultimates(segment, pattern={12: 0.5, 24: 0.75}) == approx([300])
    assert projected(segment, pattern={12: 0.5, 24: 0.75}).cash_flows[0, :3] == approx([75, 37.5, 18.75])
    assert ultimates(segment, pattern=BENCHMARK, tail={"factor": 1.5, "from_age": 36}) == approx([150 * 3.2 * 1.5])
    assert "withheld" in warnings(projected(segment, pattern=BENCHMARK, tail={"factor": 1.5, "from_age": 60}))


def test_held_ultimates_stay_while_new_accidents_come_at_the_expected_loss_ratio():
    shocked = Account(STEADY, first="2022Q1", extra=[("2024-05-01", "2025-02-01", 30)])
    opening = shocked.segment("2024Q4", premium=[400] * 3)
    closing = shocked.segment("2025Q1", premium=[400, 400, 400, 100])
    keys = {"loss_ratio": 0.9, "adjustments": [{"origin": 2024, "amount": 7}]}
    assert ultimates(closing, hold="2024Q4", **keys) == approx([440, 440, 447, 90])
    assert ultimates(opening, hold="2024Q4", **keys) == approx([440, 440, 447])
    held = Judgement(hold="2024Q4", **keys)
    assert movement(opening, closing, held).experience == 0


@pytest.mark.parametrize(
    ("keys", "premium", "words"),
    [
        ({"tail": 0.05}, 300, "Is it 1.05?"),
        ({"tail": 5}, 300, "percentage"),
        ({"factors": {12: 15.15}}, 300, "far from the average, 1.5152"),
        ({**ON_PREMIUM, "loss_ratio": 70}, 300, "Write 70% as 0.7"),
        (ON_PREMIUM, 0.3, "thousands"),
        (ON_PREMIUM, 300_000, "thousands"),
        ({"ultimates": {"2024": 0.232}}, 300, "another unit"),
        ({"ultimates": {"2022": 150}}, 300, "already paid 48.00 more"),
        ({"adjustments": [{"origin": 2024, "amount": 20_000}]}, 300, "several times"),
    ],
)
def test_a_slip_of_the_pen_is_queried(keys, premium, words):
    assert words in warnings(projected(ready_made(premium=[premium] * 4), **keys))["implausible"]


def test_a_reserve_below_the_case_reserves_is_queried_until_it_is_floored():
    assert "39.76 below the case reserves of 178.00" in warnings(projected(with_incurred()))["below_case"]
    assert "below_case" not in warnings(projected(with_incurred(), floor="case_reserves"))


def random_judgement(rng, origins):
    names = [
        "chain_ladder",
        "chain_ladder:incurred",
        "bornhuetter_ferguson:paid",
        "cape_cod:incurred",
        "expected_claims",
    ]
    weight = rng.random()
    options = {
        "basis": "incurred",
        "selected": {
            "default": dict(zip(rng.sample(names, 2), [weight, 1 - weight], strict=True)),
            "newest_2": rng.choice(names),
        },
        "ultimates": {rng.choice(origins): rng.uniform(300, 600)},
        "adjustments": [{"origin": rng.choice(origins), "amount": rng.uniform(-20, 50)} for _ in range(2)],
        "floor": "case_reserves",
        "pattern": {12: rng.uniform(0.3, 0.8), 24: 0.9, 60: rng.choice([0.98, 1])},
        "drop": {"high": 1},
        "tail": {"factor": 1.05, "from_age": 24},
        "hold": "2024Q4",
    }
    return {"loss_ratio": 0.8, **{key: value for key, value in options.items() if rng.random() < 0.5}}


@pytest.mark.parametrize("seed", range(30))
def test_under_any_judgement_the_stages_the_origins_and_the_cash_flows_add_up(seed):
    rng = random.Random(seed)
    account = Account([rng.uniform(5, 40) for _ in range(12)], first="2021Q1", strength=rng.uniform(0.5, 1.5))
    quarter = f"2025Q{rng.randint(1, 4)}"
    grain = rng.choice(["year", "quarter"])
    origins = account.segment(quarter, grain=grain).origins
    segment = account.segment(quarter, grain=grain, premium=[500] * len(origins))
    projection = projected(segment, **random_judgement(rng, origins))
    booking = projection.booking
    selected = projection.selected
    assert booking.before_floor + booking.raised_to_floor + booking.adjusted_by == approx(selected.ultimate)
    assert selected.ultimate - segment.triangles["paid"].latest == approx(selected.reserve)
    assert np.sum(selected.reserve) == approx(selected.total_reserve)
    assert projection.cash_flows.sum(axis=1) == approx(selected.reserve)


def test_what_is_held_is_the_figure_before_adjustments_and_a_typed_open_year_gains_its_new_accidents():
    segment = Account(STEADY, first="2024Q1").segment("2025Q2", premium=[400, 200])
    held = {"hold": {"quarter": "2025Q1", "ultimates": {"2024": 440, "2025": 120}}, "loss_ratio": 1.1}
    lowered = [{"origin": 2024, "amount": -50}]
    assert ultimates(segment, **held, ultimates={"2025": 120}) == approx([440, 230])
    assert ultimates(segment, **held, floor="case_reserves", adjustments=lowered) == approx([390, 230])


def test_mature_origins_give_the_loss_ratio_under_every_kind_of_label_and_under_a_hold():
    segment = Account(STEADY, first="2022Q1").segment("2025Q1", grain="quarter", premium=[200] * 13)
    keys = {"selected": "expected_claims", "on_level": {"from_origins": [2022]}}
    assert ultimates(segment, **keys, loss_ratio={"2024": 0.6, "newest_1": 0.7})[-6:] == approx([110, *[120] * 4, 140])
    assert ultimates(segment, **keys, loss_ratio=1.2, hold="2024Q4")[-1] == approx(110)


def test_payments_that_the_paid_triangle_cannot_time_are_queried():
    young = Account([10] * 32, first="2024Q1", strength=1).segment("2024Q4")
    assert "short_timing" in warnings(projected(young, basis="incurred"))
    assert "short_timing" not in warnings(projected(young, basis="incurred", paid={"pattern": BENCHMARK}))
