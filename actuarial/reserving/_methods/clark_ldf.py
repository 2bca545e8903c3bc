"""Clark's LDF method: a growth curve G through the increments, with a level U for each origin.

    U[i] = latest[i] / G(now)        reserve[i] = U[i] (G(end) - G(now))

Clark (2003), LDF Curve-Fitting and Stochastic Reserving, CAS Forum. The fit is in `_clark_model`.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from actuarial.reserving._basis import Basis
from actuarial.reserving._clark_model import ClarkCurve, ClarkResult, fit_clark
from actuarial.reserving._judgement import Age, Options
from actuarial.reserving._method import Method, money
from actuarial.reserving._pattern import Choices
from actuarial.reserving._result import Reserves
from actuarial.reserving._run_off_working import run_off_working, states_a_tail
from actuarial.reserving._triangle import Triangle


def clark_ldf(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    curve: ClarkCurve = "loglogistic",
    to_age: float | None = None,
    to_last_age: bool = False,
) -> ClarkResult:
    """Development ends ``to_age`` months from an origin's start; else with the tail; else at the curve's end."""
    return fit_clark(triangle, choices or Choices(), np.eye(len(triangle.origins)), curve, to_age, to_last_age)


class ClarkOptions(Options):
    """The options of the methods `clark_ldf` and `clark_cape_cod`."""

    table = "clark"

    curve: ClarkCurve = "loglogistic"
    """The growth curve. `"weibull"` has the lighter tail, and does better on Schedule P data."""
    to_age: Age | None = None
    """The age in months at which development ends. If stated, it replaces any tail."""


def _run(basis: Basis) -> Reserves:
    options = basis.judgement.options(ClarkOptions)
    return clark_ldf(
        basis.triangle, basis.choices, curve=options.curve, to_age=options.to_age, to_last_age=states_a_tail(basis)
    )


def curve_lines(source: str, basis: Basis, result: ClarkResult, row: int) -> Iterator[str]:
    """``source`` says where the origin's level comes from."""
    now = result.developed[row]
    end = result.developed_at_end[row]
    yield f"The {result.curve} curve has w = {result.omega:.6f} and theta = {result.theta:.6f} years."
    yield f"Level = {money(result.level[row])}: {source}"
    total = result.latest[row] + result.level[row] * (end - now)
    name = "Ultimate" if result.tail is None else f"{basis.name.capitalize()} at {basis.ages[-1]} months"
    to_come = f"{money(result.level[row])} × ({end:.6f} developed then - {now:.6f} now)"
    yield f"{name} = {money(result.latest[row])} {basis.name} + {to_come} = {money(total)}"


_LINES = partial(curve_lines, "the origin's increments, over the curve's steps in the same cells")
METHODS = [Method("clark_ldf", "Clark LDF", _run, partial(run_off_working, _LINES))]
