"""Whether claims now settle at another speed, or carry case reserves of another strength, than the link ratios assume.

A drift is reported where the latest diagonal stands apart by more than chance, and it moves the reserve materially.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial._notes import Note, Severity
from actuarial.reserving._basis import Basis
from actuarial.reserving._berquist_sherman import settlement_rate
from actuarial.reserving._diagnostics import over
from actuarial.reserving._method import money
from actuarial.reserving._methods import METHODS
from actuarial.reserving._restating import BerquistShermanOptions
from actuarial.reserving._run_off import require_alike
from actuarial.reserving._shift import Shift, latest_shift

LEVEL = 0.002  # of each test
LEVEL_OF_THE_REST = 0.005
MATERIAL = 0.05  # of the reserve
FEWEST_CLAIMS = 5  # open, and closed, that a cell is expected to have
LEAST_SHARE = 0.05  # of incurred: paid, and case reserves, that a development has on average


def practice_drift(booked: Basis) -> list[Note]:
    """A note for each drift, with its remedy. It warns if the booked reserve rests on the amounts that it distorts."""
    triangles = booked.segment.triangles
    has_counts = {"claim_count", "closed_count"} <= triangles.keys()
    tests = [_settlement, _case_strength] if has_counts else [_paid_against_incurred]
    notes: list[Note] = []
    for test in tests:
        with suppress(Refusal):  # a triangle is lacking, or chain ladder has no reserve to be distorted
            notes += test(booked)
    return notes


def _cells(basis: Basis, *measures: str) -> list[Floats]:
    triangles = basis.segment.triangles
    if not triangles.keys() >= set(measures):
        raise Refusal("a triangle is lacking")
    require_alike(*(triangles[measure] for measure in measures))
    return [triangles[measure].cumulative for measure in measures]


def _significant(basis: Basis, values: Floats, variances: Floats, least_dispersion: float = 0.0) -> Shift | None:
    shift = latest_shift(values, variances, basis.triangle.past.sum(axis=0) - 1, least_dispersion)
    return shift if shift and shift.p_value < LEVEL else None


def _is_widespread(basis: Basis, values: Floats, variances: Floats, shift: Shift) -> bool:
    """Whether the other developments show it too, so that one large claim is not the cause."""
    others = np.where(np.arange(values.shape[1]) == shift.development, np.nan, values)
    rest = latest_shift(others, variances, basis.triangle.past.sum(axis=0) - 1, 0.0)
    return rest is not None and rest.size * shift.size > 0 and rest.p_value < LEVEL_OF_THE_REST


def _column_share(part: Floats, whole: Floats) -> Floats:
    return over(np.nansum(part + 0 * whole, axis=0), np.nansum(whole + 0 * part, axis=0))


def _log(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def _by_counts(reported: Floats, closed: Floats) -> Floats:
    """1 / open + 1 / closed claims, as each cell is expected to have them; NaN where either is few."""
    share = _column_share(closed, reported)
    enough = reported * np.minimum(share, 1 - share) >= FEWEST_CLAIMS
    return over(np.where(enough, 1.0, np.nan), reported * share * (1 - share))


def _settlement_shift(basis: Basis) -> Shift | None:
    """Of the log odds that a reported claim is closed."""
    reported, closed = _cells(basis, "claim_count", "closed_count")
    odds = _log(closed + 0.5) - _log(reported - closed + 0.5)
    return _significant(basis, odds, _by_counts(reported, closed), least_dispersion=1.0)


def _settlement(booked: Basis) -> Iterator[Note]:
    _, reported, closed = _cells(booked, "paid", "claim_count", "closed_count")
    shift = _settlement_shift(booked)
    if shift is None or booked.judgement.options(BerquistShermanOptions).settlement_rate:
        return
    paid = replace(booked, name="paid")
    effect = _effect(paid, settlement_rate=True)
    if effect:
        now, before = _now_and_before(booked, over(closed, reported), shift)
        message = (
            f"Claims close {'faster' if shift.size > 0 else 'more slowly'} than they did: {now:.0%} of those reported "
            f"are closed at {booked.ages[shift.development]} months, against {before:.0%} in earlier origins. {effect} "
            "To restate, set berquist_sherman = { settlement_rate = true }; or use incurred amounts."
        )
        yield Note("settlement_drift", message, _severity(booked, "paid"))


def _case_strength(booked: Basis) -> Iterator[Note]:
    """Of the average case reserve, against the trend in the cost of the claims closed."""
    paid, incurred, reported, closed = _cells(booked, "paid", "incurred", "claim_count", "closed_count")
    options = booked.judgement.options(BerquistShermanOptions)
    if options.case_adequacy:
        return
    variances = _by_counts(reported, closed)
    average_case = over(incurred - paid, reported - closed)
    settles_otherwise = _settlement_shift(booked) is not None
    if settles_otherwise:
        triangles = [booked.segment.triangles[measure] for measure in ("paid", "claim_count", "closed_count")]
        paid, closed = (triangle.cumulative for triangle in settlement_rate(*triangles))
    cost = _log(over(paid, closed))
    shift = _significant(booked, _log(average_case) - cost, variances)
    if shift is None:
        return
    trend = round(_trend_down_the_columns(cost, closed, booked.triangle.periods_per_year), 3)
    keys = {"settlement_rate": True} if settles_otherwise else {}
    effect = _effect(replace(booked, name="incurred"), case_adequacy=True, trend=trend, **keys)
    if effect:
        remedy = f"case_adequacy = true, trend = {trend:zg}" + (", settlement_rate = true" if keys else "")
        message = (
            f"Case reserves are {'stronger' if shift.size > 0 else 'weaker'} than they were: against the cost of the "
            f"claims closed, the average is {np.expm1(shift.size):+.0%} on earlier diagonals. {effect} To restate, "
            f"check that trend in paid costs and set berquist_sherman = {{ {remedy} }}; or use paid amounts."
        )
        if settles_otherwise:
            message += " Other claims are open at another speed of settlement, which may explain part of it."
        yield Note("case_drift", message, _severity(booked, "incurred"))


def _paid_against_incurred(booked: Basis) -> Iterator[Note]:
    """Of paid over case reserves. Without counts, faster settlement and weaker case reserves look alike."""
    paid, incurred = _cells(booked, "paid", "incurred")
    share = _column_share(paid, incurred)
    is_thin = ((paid <= 0) | (incurred <= paid)).any(axis=0)
    enough = ~is_thin & (np.minimum(share, 1 - share) >= LEAST_SHARE)
    volume = over(np.nansum(incurred, axis=0), np.isfinite(incurred).sum(axis=0))
    variances = over(np.where(enough, 1.0, np.nan), volume * share * (1 - share)) * np.ones(paid.shape)
    odds = _log(paid) - _log(incurred - paid)
    shift = _significant(booked, odds, variances)
    if shift is None or not _is_widespread(booked, odds, variances, shift):
        return
    on_paid, on_incurred = (_reserve(replace(booked, name=name)) for name in ("paid", "incurred"))
    if (on_paid - on_incurred) * np.sign(shift.size) > MATERIAL * max(abs(on_paid), abs(on_incurred)):
        now, before = _now_and_before(booked, over(paid, incurred), shift)
        speed = "faster" if shift.size > 0 else "more slowly"
        strength = "weaker" if shift.size > 0 else "stronger"
        message = (
            f"Paid is {now:.0%} of incurred at {booked.ages[shift.development]} months, against {before:.0%} in "
            f"earlier origins: claims settle {speed}, or case reserves are {strength}. Chain ladder gives "
            f"{money(on_paid)} on paid and {money(on_incurred)} on incurred. Supply reported and closed counts, to "
            "tell which and restate it with berquist_sherman; or book the basis that has not changed."
        )
        yield Note("paid_incurred_drift", message)


def _reserve(basis: Basis) -> float:
    return METHODS["chain_ladder"].fit(basis).total_reserve


def _effect(basis: Basis, **keys: float) -> str:
    """What restating does to chain ladder's reserve; empty if that is not material."""
    table = {**basis.judgement.options(BerquistShermanOptions).model_dump(), **keys}
    before = _reserve(basis)
    after = _reserve(replace(basis, judgement=basis.judgement.model_copy(update={"berquist_sherman": table})))
    if abs(after - before) <= MATERIAL * abs(before):
        return ""
    return f"Chain ladder on {basis.name} amounts gives {money(before)}, but {money(after)} on the restated triangle."


def _severity(booked: Basis, distorted: str) -> Severity:
    return "warning" if any(pick.basis == distorted for pick in booked.picks) else "info"


def _now_and_before(basis: Basis, ratios: Floats, shift: Shift) -> tuple[float, float]:
    column = ratios[basis.triangle.past[:, shift.development], shift.development]
    return float(column[-1]), float(np.nanmean(column[:-1]))


def _trend_down_the_columns(logs: Floats, claims: Floats, periods_per_year: int) -> float:
    """The yearly growth from origin to origin within each development, by weighted least squares."""
    weights = np.where(np.isnan(logs), 0.0, claims)
    years = np.arange(len(logs))[:, None] / periods_per_year
    centred = years - np.nan_to_num(over((weights * years).sum(axis=0), weights.sum(axis=0)))
    slope = (weights * centred * np.nan_to_num(logs)).sum() / (weights * centred**2).sum()
    return float(np.clip(np.expm1(slope), -0.9, 1.0))
