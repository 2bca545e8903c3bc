"""Methods that lean on premium where an origin's own amounts say little.

Throughout, p[i] is the share of origin i's ultimate that the chain-ladder pattern says is developed. For an origin
valued part-way, give the premium earned so far.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._method import Method, money, part_year_working
from actuarial.reserving._on_level import OnLevelOptions, levels_of
from actuarial.reserving._pattern import Choices, Pattern, fit_pattern
from actuarial.reserving._result import Reserves
from actuarial.reserving._triangle import Triangle, per_origin
from actuarial.text import listing

STATED = "as stated"


@dataclass(frozen=True, eq=False, kw_only=True)
class ExposureResult(Reserves):
    """Reserves with the expected loss ratio behind them."""

    loss_ratio: Floats  # per origin
    prior: Floats  # per origin: the ultimate from which the last iteration starts


def bornhuetter_ferguson(
    triangle: Triangle, choices: Choices | None = None, *, premium: ArrayLike, loss_ratio: ArrayLike
) -> ExposureResult:
    """reserve[i] = (1 - p[i]) loss_ratio[i] premium[i]. Bornhuetter and Ferguson (1972)."""
    return benktander(triangle, choices, premium=premium, loss_ratio=loss_ratio, iterations=1)


def benktander(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    premium: ArrayLike,
    loss_ratio: ArrayLike,
    iterations: int = 2,
) -> ExposureResult:
    """Repeat U[i] <- latest[i] + (1 - p[i]) U[i], from U = loss_ratio * premium. Benktander (1976).

    One iteration is Bornhuetter-Ferguson; many approach chain ladder.
    """
    if iterations < 1:
        raise Refusal(f"iterations must be 1 or more, not {iterations}")
    earned = per_origin(triangle, "premium", premium)
    ratio = per_origin(triangle, "loss_ratio", loss_ratio)
    return _blend(triangle, fit_pattern(triangle, choices), earned, ratio, iterations)


def cape_cod(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    premium: ArrayLike,
    decay: float = 1.0,
    on_level: ArrayLike = 1.0,
    trend: ArrayLike = 1.0,
) -> ExposureResult:
    """Bornhuetter-Ferguson with a loss ratio from the triangle itself (Stanard-Bühlmann).

        loss_ratio[i] = o[i] / t[i] * sum_k d^|i-k| latest[k] t[k] / sum_k d^|i-k| p[k] premium[k] o[k]

    d is ``decay``. ``on_level`` and ``trend`` are each origin's factors o and t, which bring its premium to today's
    rates and its claims to today's costs. Gluck (1997), PCAS 84.
    """
    if not 0 <= decay <= 1:
        raise Refusal(f"decay must lie from 0 to 1, not {decay}")
    pattern = fit_pattern(triangle, choices)
    earned = per_origin(triangle, "premium", premium)
    unpriced = (earned == 0) & (triangle.latest != 0)
    if unpriced.any():
        raise Refusal(f"origin {triangle.origins[unpriced.argmax()]} has claims but no premium; supply its premium")
    position = np.arange(len(earned))
    weight = decay ** np.abs(position[:, None] - position)
    to_todays_rates = per_origin(triangle, "on_level", on_level)
    to_todays_costs = per_origin(triangle, "trend", trend)
    if not to_todays_costs.all():
        raise Refusal("trend takes each origin's factor to today's costs, which must be positive")
    used_up = weight @ (earned * to_todays_rates * _developed(triangle, pattern))
    if (used_up <= 0).any():
        origin = triangle.origins[(used_up <= 0).argmax()]
        raise Refusal(
            f"origin {origin} and its neighbours have no used-up premium to give a loss ratio; supply premiums or "
            "raise decay"
        )
    todays_ratio = weight @ (triangle.latest * to_todays_costs) / used_up
    return _blend(triangle, pattern, earned, todays_ratio * to_todays_rates / to_todays_costs, iterations=1)


def _blend(triangle: Triangle, pattern: Pattern, premium: Floats, ratio: Floats, iterations: int) -> ExposureResult:
    latest = triangle.latest
    undeveloped = 1 - _developed(triangle, pattern)
    prior = premium * ratio
    for _ in range(iterations - 1):
        prior = latest + undeveloped * prior
    ultimate = latest + undeveloped * prior
    return ExposureResult(
        origins=triangle.origins,
        latest=latest,
        ultimate=ultimate,
        reserve=ultimate - latest,
        pattern=pattern,
        notes=pattern.notes,
        loss_ratio=ratio,
        prior=prior,
    )


def _developed(triangle: Triangle, pattern: Pattern) -> Floats:
    to_ultimate = pattern.to_ultimate(triangle)
    if (to_ultimate <= 0).any():
        origin = triangle.origins[(to_ultimate <= 0).argmax()]
        raise Refusal(f"origin {origin} has no positive factor to ultimate; select its factors")
    return 1 / to_ultimate


def _from_prior(basis: Basis, method: str, iterations: int) -> Reserves:
    """An origin that needs no prior, and has none, takes chain ladder."""
    premium, ratio = basis.priors(method)
    result = benktander(
        basis.triangle,
        basis.choices,
        premium=np.nan_to_num(premium),
        loss_ratio=np.nan_to_num(ratio),
        iterations=iterations,
    )
    lacking = np.isnan(premium + ratio)
    if not lacking.any():
        return result
    assert result.pattern
    ultimate = np.where(lacking, result.latest * result.pattern.to_ultimate(basis.triangle), result.ultimate)
    origins = listing(np.array(result.origins)[lacking])
    message = f"Origin {origins} has no premium or no loss ratio, so its figure here is chain ladder's."
    notes = (*result.notes, Note("no_prior", message, "info"))
    return replace(result, ultimate=ultimate, reserve=ultimate - result.latest, notes=notes)


def _run_bornhuetter_ferguson(basis: Basis) -> Reserves:
    return _from_prior(basis, "bornhuetter_ferguson", iterations=1)


def _run_benktander(basis: Basis) -> Reserves:
    return _from_prior(basis, "benktander", basis.judgement.iterations)


def _run_cape_cod(basis: Basis) -> Reserves:
    on_level, trend = levels_of(basis.segment, basis.judgement)
    decay = basis.judgement.decay
    return cape_cod(
        basis.triangle, basis.choices, premium=basis.premiums(), decay=decay, on_level=on_level, trend=trend
    )


def level_working(basis: Basis, ratio: float, row: int) -> Iterator[str]:
    """How an origin's loss ratio follows from today's, where rates or costs have changed."""
    on_level, trend = (factors[row] for factors in levels_of(basis.segment, basis.judgement))
    if on_level != 1 or trend != 1:
        today = f"{ratio * trend / on_level:.4%} at today's rates and costs"
        yield f"Loss ratio = {today} × {on_level:.6f} on-level factor / {trend:.6f} trend factor = {ratio:.4%}"


def prior_source(basis: Basis, row: int) -> str:
    """Where an origin's expected loss ratio comes from."""
    mature = basis.judgement.options(OnLevelOptions).from_origins
    stated = basis.judgement.loss_ratio
    named = [basis.segment.origin_named(label) for label in stated] if isinstance(stated, dict) else []
    return STATED if not mature or basis.segment.origins[row] in named else f"that of origins {listing(mature)}"


def _working(source: str, basis: Basis, result: Reserves, row: int) -> Iterator[str]:
    assert isinstance(result, ExposureResult) and result.pattern
    yield from part_year_working(basis, result.pattern, row)
    factor = result.pattern.to_ultimate(basis.triangle)[row]
    undeveloped = 1 - 1 / factor
    yield f"Share still to develop = 1 - 1 / {factor:.6f} = {undeveloped:.6f}"
    premium = basis.segment.premium[row]
    ratio = result.loss_ratio[row]
    expected = premium * ratio
    if source == STATED:
        source = prior_source(basis, row)
    if source != STATED:
        yield from level_working(basis, ratio, row)
    yield f"Prior ultimate = {money(premium)} earned premium × {ratio:.4%} loss ratio ({source}) = {money(expected)}"
    prior = result.prior[row]
    if prior != expected:
        count = basis.judgement.iterations
        yield f"Prior ultimate after {count - 1} of the {count} iterations of the next line = {money(prior)}"
    latest = f"{money(result.latest[row])} {basis.name}"
    yield f"Ultimate = {latest} + {undeveloped:.6f} × {money(prior)} = {money(result.ultimate[row])}"


METHODS = [
    Method("bornhuetter_ferguson", "Bornhuetter-Ferguson", _run_bornhuetter_ferguson, partial(_working, STATED)),
    Method("benktander", "Benktander", _run_benktander, partial(_working, STATED)),
    Method("cape_cod", "Cape Cod", _run_cape_cod, partial(_working, "the triangle's claims over its used-up premium")),
]
