"""Clark's Cape Cod method: a growth curve G through the increments, with one loss ratio for all origins.

    U[i] = premium[i] * sum latest / sum premium G(now)        reserve[i] = U[i] (G(end) - G(now))

Clark (2003), LDF Curve-Fitting and Stochastic Reserving, CAS Forum. The fit is in `_clark_model`.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Refusal
from actuarial.reserving._basis import Basis
from actuarial.reserving._clark_model import ClarkCurve, ClarkResult, fit_clark
from actuarial.reserving._method import Method, money
from actuarial.reserving._methods.clark_ldf import ClarkOptions, curve_lines
from actuarial.reserving._methods.exposure import level_working
from actuarial.reserving._on_level import levels_of
from actuarial.reserving._pattern import Choices
from actuarial.reserving._result import Reserves
from actuarial.reserving._run_off_working import run_off_working, states_a_tail
from actuarial.reserving._triangle import Triangle, per_origin


def clark_cape_cod(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    premium: ArrayLike,
    curve: ClarkCurve = "loglogistic",
    to_age: float | None = None,
    to_last_age: bool = False,
) -> ClarkResult:
    """As ``clark_ldf``. ``premium`` is what each origin has earned so far, on one level of rates and costs."""
    earned = per_origin(triangle, "premium", premium)
    unpriced = (earned == 0) & (np.nansum(np.abs(triangle.cumulative), axis=1) > 0)
    if unpriced.any():
        raise Refusal(f"origin {triangle.origins[unpriced.argmax()]} has claims but no premium; supply its premium")
    return fit_clark(triangle, choices or Choices(), earned[:, None], curve, to_age, to_last_age)


def _run(basis: Basis) -> Reserves:
    options = basis.judgement.options(ClarkOptions)
    on_level, trend = levels_of(basis.segment, basis.judgement)
    return clark_cape_cod(
        basis.triangle,
        basis.choices,
        premium=basis.premiums() * on_level / trend,
        curve=options.curve,
        to_age=options.to_age,
        to_last_age=states_a_tail(basis),
    )


def _lines(basis: Basis, result: ClarkResult, row: int) -> Iterator[str]:
    premium = basis.segment.premium[row]
    ratio = result.level[row] / premium if premium else 0.0
    yield from level_working(basis, ratio, row)
    yield from curve_lines(f"{money(premium)} earned premium × {ratio:.4%} loss ratio", basis, result, row)


METHODS = [Method("clark_cape_cod", "Clark Cape Cod", _run, partial(run_off_working, _lines))]
