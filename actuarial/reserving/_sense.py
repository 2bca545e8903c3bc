"""Sense checks on a booked reserve: against the case reserves, and for slips of the pen or of the unit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from actuarial._common import Refusal
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._booking import Booking
from actuarial.reserving._capping import capped
from actuarial.reserving._judgement import Tail
from actuarial.reserving._method import money
from actuarial.reserving._pattern import step_factors
from actuarial.text import listing

BELOW_CASE = 0.05  # of the case reserves
FAR_OFF = 3.0  # times the figure that it replaces, or a third of it
LOWEST_FACTOR = 0.5
LOSS_RATIOS = (0.05, 3.0)
CLAIMS_TO_PREMIUM = (0.005, 10.0)
ROUNDING = 1e-3  # of the ultimate


def sense_checks(basis: Basis, booking: Booking) -> Iterator[Note]:
    """Each says what the booked reserve is, since that is the figure at stake."""
    yield from _below_case(basis, booking)
    bases = [replace(basis, name=name) for name in basis.segment.bases if name in basis.bases_in_use]
    slips = [
        *(slip for each in bases for slip in _in_the_pattern(each)),
        *_in_the_priors(basis),
        *_in_the_amounts(basis, booking),
    ]
    for slip in slips or _in_the_result(basis, booking):
        yield Note("implausible", f"{slip} The booked reserve is {money(booking.reserves.total_reserve)}.")


def _below_case(basis: Basis, booking: Booking) -> Iterator[Note]:
    triangles = basis.segment.triangles
    if len(basis.segment.bases) < 2:
        return
    case_reserves = triangles["incurred"].diagonal - triangles["paid"].diagonal
    reserve = booking.reserves.reserve
    if case_reserves.sum() > 0 and reserve.sum() < (1 - BELOW_CASE) * case_reserves.sum():
        shortfalls = case_reserves - reserve
        worst = int(shortfalls.argmax())
        message = (
            f"The booked reserve of {money(reserve.sum())} is {money(shortfalls.sum())} below the case reserves of "
            f"{money(case_reserves.sum())}, most of all in {basis.segment.origins[worst]}. Unless they are known to be "
            'too high, give weight to the incurred amounts, or set floor = "case_reserves".'
        )
        yield Note("below_case", message)


def _is_far_off(stated: float, measured: float) -> bool:
    return measured > 0 and not 1 / FAR_OFF <= stated / measured <= FAR_OFF


def _in_the_pattern(basis: Basis) -> Iterator[str]:
    keys = basis.keys
    try:
        basis = capped(basis)
        _, averages, _ = step_factors(basis.triangle, basis.choices)
    except Refusal:
        return
    by_age = dict(zip(basis.ages, averages, strict=False))
    for age, factor in keys.factors.items():
        average = by_age.get(age, np.nan)
        if _is_far_off(factor, average):
            yield f"The {basis.name} factor of {factor:g} from {age} months is far from the average, {average:.4f}."
        elif factor < LOWEST_FACTOR and not average < 1:
            yield f"The {basis.name} factor of {factor:g} from {age} months takes over half away. Is it {1 + factor:g}?"
    tail = keys.tail.factor if isinstance(keys.tail, Tail) else keys.tail
    if not isinstance(tail, float | int):
        return
    last = next((average for average in averages[::-1] if average > 0), np.nan)
    has_flattened = last < 1.25 and not (isinstance(keys.tail, Tail) and (keys.tail.from_age or 0) < basis.ages[-1] / 2)
    if tail < LOWEST_FACTOR:
        yield f"The {basis.name} tail of {tail:g} takes over half away from every origin. Is it {1 + tail:g}?"
    elif tail > FAR_OFF and has_flattened:
        yield f"The {basis.name} tail of {tail:g} follows a last factor of only {last:.4f}. Is it a percentage?"


def _in_the_priors(basis: Basis) -> Iterator[str]:
    ratios = np.array(basis.by_origin(basis.judgement.loss_ratio or {}, np.nan))
    for ratio in np.unique(ratios[(ratios < LOSS_RATIOS[0]) | (ratios > LOSS_RATIOS[1])]):
        yield f"The loss_ratio of {ratio:g} means {ratio:.0%} of premium. Write 70% as 0.7."
    premium = basis.segment.premium
    priced = premium > 0
    if not priced.any():
        return
    claims = np.abs(np.nan_to_num(basis.triangle.diagonal))
    ratio = claims[priced].sum() / premium[priced].sum()
    if ratio > CLAIMS_TO_PREMIUM[1] or (0 < ratio < CLAIMS_TO_PREMIUM[0] and priced.sum() > 2):
        yield (
            f"Claims so far are {money(claims[priced].sum())}, on premiums of {money(premium[priced].sum())}. One of "
            "the two may be in thousands."
        )
    elif priced.sum() > 2:
        whole = priced & (np.arange(len(premium)) < len(premium) - 1)
        odd = priced & (np.abs(np.log10(np.where(priced, premium, 1) / np.median(premium[whole]))) > 2.5)
        if odd.any():
            origins = listing(np.array(basis.segment.origins)[odd])
            yield f"The premium of {origins} is hundreds of times more or less than the others. Check its unit."


def _in_the_amounts(basis: Basis, booking: Booking) -> Iterator[str]:
    before_floor = booking.before_floor
    for row, origin in enumerate(basis.segment.origins):
        typed = booking.typed[row]
        if not np.isnan(typed) and _is_far_off(typed, booking.by_methods[row]):
            yield (
                f"The ultimate of {money(typed)} typed for {origin} is far from the methods' "
                f"{money(booking.by_methods[row])}. Is it a reserve, or in another unit?"
            )
        if abs(booking.adjusted_by[row]) > FAR_OFF * np.abs(before_floor).max() > 0:
            yield f"The adjustment of {money(booking.adjusted_by[row])} to {origin} is several times any ultimate."


def _in_the_result(basis: Basis, booking: Booking) -> Iterator[str]:
    reserves = booking.reserves
    origins = np.array(reserves.origins)
    rounding = ROUNDING * np.abs(reserves.ultimate)
    is_stated = ~np.isnan(booking.typed) | ~np.isnan(booking.held) | (booking.adjusted_by != 0)
    overtaken = is_stated & (reserves.reserve < -rounding)
    if (reserves.ultimate < 0).any() and reserves.ultimate.sum() < 0:
        yield f"The ultimate of {listing(origins[reserves.ultimate < 0])} is negative."
    elif "paid" not in basis.segment.triangles:
        return
    elif overtaken.any():
        excess = money(-reserves.reserve[overtaken].sum())
        yield f"Origin {listing(origins[overtaken])} has already paid {excess} more than the ultimate that is stated."
    elif reserves.total_reserve < -rounding.sum():
        yield "Recoveries are expected to exceed payments. Check the factors below 1."
