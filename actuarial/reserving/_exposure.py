"""Methods that lean on premium where an origin's own amounts say little.

Throughout, p[i] is the share of origin i's ultimate that the chain-ladder pattern says is developed. For an origin
valued part-way, give the premium earned so far.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial.reserving._pattern import Choices, Pattern, fit_pattern
from actuarial.reserving._result import Reserves
from actuarial.reserving._triangle import Triangle


@dataclass(frozen=True, eq=False, kw_only=True)
class ExposureResult(Reserves):
    """Reserves with the expected loss ratio behind them."""

    loss_ratio: Floats  # per origin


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
    earned, ratio = _per_origin(triangle, "premium", premium), _per_origin(triangle, "loss_ratio", loss_ratio)
    return _blend(triangle, fit_pattern(triangle, choices), earned, ratio, iterations)


def cape_cod(
    triangle: Triangle, choices: Choices | None = None, *, premium: ArrayLike, decay: float = 1.0
) -> ExposureResult:
    """Bornhuetter-Ferguson with a loss ratio from the triangle itself (Stanard-Bühlmann).

    loss_ratio[i] = sum_k d^|i-k| latest[k] / sum_k d^|i-k| p[k] premium[k],    d = decay
    """
    if not 0 <= decay <= 1:
        raise Refusal(f"decay must lie from 0 to 1, not {decay}")
    pattern, earned = fit_pattern(triangle, choices), _per_origin(triangle, "premium", premium)
    for row in np.flatnonzero((earned == 0) & (triangle.latest != 0)):
        raise Refusal(f"origin {triangle.origins[row]} has claims but no premium; supply its premium")
    position = np.arange(len(earned))
    weight = decay ** np.abs(position[:, None] - position)
    used_up = weight @ (earned * _developed(triangle, pattern))
    for row in np.flatnonzero(used_up <= 0):
        raise Refusal(f"no premium is used up around origin {triangle.origins[row]}; supply premiums or raise decay")
    return _blend(triangle, pattern, earned, weight @ triangle.latest / used_up, iterations=1)


def _blend(triangle: Triangle, pattern: Pattern, premium: Floats, ratio: Floats, iterations: int) -> ExposureResult:
    latest, ultimate, undeveloped = triangle.latest, premium * ratio, 1 - _developed(triangle, pattern)
    for _ in range(iterations):
        ultimate = latest + undeveloped * ultimate
    return ExposureResult(
        origins=triangle.origins,
        latest=latest,
        ultimate=ultimate,
        reserve=ultimate - latest,
        pattern=pattern,
        notes=pattern.notes,
        loss_ratio=ratio,
    )


def _developed(triangle: Triangle, pattern: Pattern) -> Floats:
    to_ultimate = pattern.to_ultimate(triangle)
    for row in np.flatnonzero(to_ultimate <= 0):
        raise Refusal(f"origin {triangle.origins[row]} has no positive factor to ultimate; select its factors")
    return 1 / to_ultimate


def _per_origin(triangle: Triangle, argument: str, values: ArrayLike) -> Floats:
    given = np.asarray(values, dtype=float)
    if given.shape not in ((), (len(triangle.origins),)):
        raise Refusal(f"{argument} needs one value, or one for each of the {len(triangle.origins)} origins")
    filled = np.broadcast_to(given, len(triangle.origins))
    for row in np.flatnonzero(~(np.isfinite(filled) & (filled >= 0))):
        raise Refusal(f"origin {triangle.origins[row]} needs a {argument} of zero or more; supply it")
    return filled
