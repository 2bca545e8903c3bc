"""Each change of judgement lands in its own line, and each step adds up over the origins."""

import random
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from pytest import approx

from actuarial.reserving import Judgement, Segment, Triangle, _estimates, booking_of, incurred_vs_expected, movement
from tests.reserving.ledgers import STEADY, Account, ready_made
from tests.reserving.test_booking import BENCHMARK, random_judgement

QUARTERS = ["2024Q4", "2025Q1", "2025Q2", "2025Q3", "2025Q4", "2026Q1"]
OTHER_STEPS = ("opening", "payments", "restated_data", "experience", "new_accidents")
SHOCKED = Account(STEADY, first="2021Q1", extra=[("2024-05-01", "2025-05-01", 30), ("2023-05-01", "2025-02-01", 20)])


def priced(account, quarter, grain="year"):
    """With a premium of 125 a quarter."""
    segment = account.segment(quarter, grain=grain)
    months = [min(period.stop, segment.valued + 1) - period.start for period in segment.periods.values()]
    return account.segment(quarter, grain=grain, premium=[125 * count / 3 for count in months])


def moved(first, last, before, after=None, account=SHOCKED):
    after = before if after is None else after
    return tied(movement(priced(account, first), priced(account, last), Judgement(**before), Judgement(**after)))


def tied(found):
    steps = found.by_origin
    assert {step: amounts.total for step, amounts in steps.items()} == {step: getattr(found, step) for step in steps}
    gap = steps["closing"]
    for step in (*OTHER_STEPS, "changed_judgement"):
        gap -= steps[step]
    assert not any(gap.values())
    assert sum(change.amount for change in found.changes) == found.changed_judgement
    return found


def lines(found):
    return {(change.key, change.kind): float(change.amount) for change in found.changes}


def holding(account, grain, keys):
    """With the ultimates on record, as a book has them."""
    if "hold" in keys:
        then = booking_of(priced(account, keys["hold"], grain), Judgement()).reserves
        ultimates = dict(zip(then.origins, then.ultimate.tolist(), strict=True))
        keys = keys | {"hold": {"quarter": keys["hold"], "ultimates": ultimates}}
    return Judgement(**keys)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_under_any_judgement_a_single_change_lands_in_its_own_line_and_nowhere_else(seed):
    rng = random.Random(seed)
    noise = [(f"{year}-02-01", f"{rng.randint(year, 2025)}-{rng.randint(3, 12):02}-01") for year in range(2021, 2026)]
    extra = [(*dates, rng.uniform(0, 30)) for dates in noise]
    account = Account([rng.uniform(5, 40) for _ in range(12)], "2021Q1", rng.uniform(0.5, 1.5), extra=extra)
    grain = "quarter" if seed % 4 == 0 else "year"
    at = rng.randint(1, 4)
    opening = priced(account, QUARTERS[at], grain)
    closing = priced(account, QUARTERS[at + 1], grain)
    keys = random_judgement(rng, opening.origins)
    before = holding(account, grain, keys)
    unchanged = tied(movement(opening, closing, before))
    assert unchanged.restated_data == 0 and not unchanged.notes
    assert {change.kind for change in unchanged.changes} <= {"moved"}

    options = {"n_periods": 2, "expected_claims": {"at_least_latest": True}, "decay": 0.5}
    other = random_judgement(rng, opening.origins) | options | {"loss_ratio": 0.7}
    for key in sorted(key for key in keys | other if keys.get(key) != other.get(key)):
        changed = {name: value for name, value in (keys | {key: other.get(key)}).items() if value is not None}
        found = tied(movement(opening, closing, before, holding(account, grain, changed)))
        assert all(found.by_origin[step] == unchanged.by_origin[step] for step in OTHER_STEPS)
        own = [change for change in found.changes if change.kind != "moved"]
        assert own and all(key in change.key.split(".") for change in own)
        if len(own) == len(found.changes) and not unchanged.changes:
            assert sum(change.amount for change in own) == found.closing - unchanged.closing
        assert {change.key for change in found.changes if change.kind == "moved"} <= {
            key for key in ("selected", "ultimates") if key in keys
        }


def test_several_changes_come_in_order_each_with_its_values_and_reason():
    flood = {"origin": "2024", "amount": 25, "why": "flood"}
    after = {"adjustments": [flood], "ultimates": {"2021": 450}, "tail": 1.1, "why": "review"}
    found = moved("2024Q4", "2025Q4", {}, after, Account(STEADY, first="2021Q1"))
    assert [(each.key, each.before, each.why) for each in found.changes] == [
        ("paid.tail", 1, "review"),
        ("ultimates", {}, "review"),
        ("adjustments", [], "flood"),
    ]
    assert list(lines(found).values()) == approx([220, 450 - 484, 25])
    assert float(found.by_origin["changed_judgement"]["2024"]) == approx(44 + 25)


def test_a_plain_tail_goes_with_the_basis_and_keys_that_need_each_other_wait():
    tail = {"tail": {"factor": 1.1, "from_age": 36}}
    assert list(lines(moved("2025Q1", "2025Q2", tail, tail | {"basis": "incurred"}))) == [("basis", "changed")]
    found = lines(moved("2025Q1", "2025Q2", {"selected": "expected_claims", "loss_ratio": 1.1}, {}))
    assert found["loss_ratio", "changed"] == 0 and found["selected", "changed"] < -400 and len(found) == 2


def test_a_gap_to_the_reserve_on_record_is_the_remainder():
    opening = ready_made().at(date(2023, 12, 31))
    plain = movement(opening, ready_made(), Judgement())
    found = movement(opening, ready_made(), Judgement(), booked=(plain.opening - 2, plain.closing + Decimal(3)))
    assert lines(tied(found)) == {("", "remainder"): 5}


def test_unchanged_judgement_needs_three_projections(monkeypatch):
    calls = []
    monkeypatch.setattr(_estimates, "booking_of", lambda *given: calls.append(given) or booking_of(*given))
    opening = priced(SHOCKED, "2025Q1")
    closing = priced(SHOCKED, "2025Q2")
    judgement = Judgement(tail={"factor": 1.1, "from_age": 36}, selected={"newest_2": "cape_cod"})
    steps = movement(opening, closing, judgement).by_origin
    calls.clear()
    movement(opening, closing, judgement, booked=(steps["opening"], steps["closing"]))
    assert len(calls) == 3


@pytest.mark.parametrize("ratio", [{"loss_ratio": 0.9}, {}])
@pytest.mark.parametrize(("hold", "first", "last"), [("2024Q4", "2025Q1", "2025Q2"), ("2025Q1", "2025Q2", "2025Q3")])
def test_held_origins_have_no_experience(hold, first, last, ratio):
    found = moved(first, last, {"hold": hold, **ratio})
    held = {origin: amount for origin, amount in found.by_origin["experience"].items() if ratio or origin <= hold[:4]}
    assert not any(held.values()) and not found.changes
    if ratio:
        assert float(found.new_accidents) == approx(0.9 * 125 - 40)


def test_starting_a_hold_undoes_the_experience_and_releasing_it_comes_first():
    started = moved("2024Q4", "2025Q1", {}, {"hold": "2024Q4"})
    older = [origin for origin in started.by_origin["experience"] if origin < "2025"]
    assert started.experience > 20 and list(lines(started)) == [("hold", "hold_started")]
    assert all(started.by_origin["experience"][o] == -started.by_origin["changed_judgement"][o] for o in older)
    released = moved("2025Q1", "2025Q2", {"hold": "2024Q4", "loss_ratio": 0.88}, {"loss_ratio": 0.88, "tail": 1.1})
    assert released.experience == 0 and list(lines(released)) == [("hold", "hold_released"), ("paid.tail", "changed")]
    assert lines(released)["paid.tail", "changed"] > 190


def test_the_newest_origins_moving_on_in_january_is_a_change_of_meaning():
    keys = {"selected": {"newest_1": "expected_claims"}, "loss_ratio": 1}
    found = moved("2024Q4", "2025Q1", keys, account=Account(STEADY, first="2021Q1"))
    assert float(found.experience) == approx(0, abs=1e-4) and float(found.new_accidents) == approx(125 - 40)
    assert lines(found) == {("selected", "moved"): approx(440 - 500)}


def test_an_open_years_typed_ultimate_does_not_cover_new_accidents():
    steady = Account(STEADY, first="2021Q1")
    carried = moved("2025Q1", "2025Q2", {"ultimates": {"2025": 150}}, account=steady)
    assert [float(carried.experience), float(carried.new_accidents)] == approx([0, 70], abs=1e-4)
    assert lines(carried) == {("ultimates", "moved"): approx(-110)}
    retyped = moved("2025Q1", "2025Q2", {"ultimates": {"2025": 150}}, {"ultimates": {"2025": 265}}, steady)
    assert lines(retyped) == {("ultimates", "changed"): approx(5)}


@pytest.mark.parametrize("keys", [{"ultimates": {"2024": 120}}, {"adjustments": [{"origin": 2024, "amount": 20}]}])
def test_a_ready_made_open_year_does_not_split_stated_amounts_by_months(keys):
    def cut(rows, month):
        paid = Triangle.from_cumulative(rows, origins=[2022, 2023, 2024]).part_way(month / 12)
        return Segment.from_triangles({"paid": paid}, date(2024, month, 30))

    june = cut([[50, 190, 200], [50, 190], [50]], 6)
    september = cut([[100, 195, 200], [100, 195], [100]], 9)
    found = tied(movement(june, september, Judgement(**keys)))
    assert [float(found.experience), float(found.new_accidents)] == approx([0, 50], abs=1e-4)


def test_a_tail_on_the_other_basis_is_pinned_too():
    keys = {"selected": {"chain_ladder": 0.5, "chain_ladder:incurred": 0.5}, "incurred": {"tail": 1.2}}
    slow = Account([10] * 40, first="2021Q1")
    found = moved("2024Q4", "2025Q4", keys, account=slow)
    assert list(lines(found)) == [("incurred.tail", "moved")] and found.changed_judgement > 0
    by_age = moved("2024Q4", "2025Q4", keys | {"incurred": {"tail": {"factor": 1.2, "from_age": 48}}}, account=slow)
    assert found.experience == by_age.experience


def test_factors_beyond_the_triangle_lapse_and_leave_the_tail_at_its_end():
    found = moved("2024Q4", "2025Q1", {"factors": {48: 1.1}, "tail": 1.05})
    assert lines(found)["paid.factors", "moved"] < 0 and ("", "remainder") not in lines(found)


@pytest.mark.parametrize("at", [1, 2, 3])
def test_an_open_year_that_follows_its_stated_pattern_has_no_experience(at):
    account = Account([1, *[2] * 20], first="2025Q1")  # 1, 4, 9 and 16 of 64 by each quarter-end
    found = moved(QUARTERS[at], QUARTERS[at + 1], {"pattern": BENCHMARK}, account=account)
    assert float(found.experience) == approx(0, abs=1e-5) and float(found.new_accidents) == approx(16 - 1)


def test_the_floor_is_judgement_when_it_is_set_and_experience_when_it_bites():
    strong = replace(SHOCKED, strength=1.5, extra=())
    assert lines(moved("2025Q1", "2025Q2", {}, {"floor": "case_reserves"}, strong)) == {
        ("floor", "changed"): approx(72)
    }
    kept = moved("2025Q1", "2025Q2", {"floor": "case_reserves"}, account=strong)
    assert float(kept.experience) == approx(-35) and not kept.changes


@pytest.mark.parametrize("strength", [0.5, 1.5])
@pytest.mark.parametrize(("first", "last"), [("2024Q4", "2025Q1"), ("2024Q4", "2025Q4")])
def test_incurred_amounts_that_run_off_as_expected(first, last, strength):
    account = Account(STEADY, first="2021Q1", strength=strength)
    opening = account.segment(first)
    found = incurred_vs_expected(opening, account.segment(last), Judgement(), dict.fromkeys(opening.origins, 440))
    assert found.expected == approx([float(amount) for amount in found.actual], abs=1e-6)
    assert abs(found.expected.sum()) >= 35
