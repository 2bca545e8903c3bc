"""Clark's growth curves, fitted to the increments X by over-dispersed Poisson likelihood.

    mean of X = U[i] * the step in G        maximise sum (X log mean - mean)
    loglogistic: G(t) = t^w / (t^w + theta^w),    Weibull: G(t) = 1 - exp(-(t / theta)^w)
    variance of a reserve = sigma^2 (reserve + g' H^-1 g)

t is the years since the average accident, H minus the Hessian, and g the reserve's gradient. Clark (2003), LDF
Curve-Fitting and Stochastic Reserving, CAS Forum, whose appendix B covers origins that are not yet complete.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from actuarial._common import Bools, Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial._scipy import optimize
from actuarial.reserving._pattern import Choices
from actuarial.reserving._run_off import RunOff, ignoring, kept_ratios, require_alike, tail_of
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing

ClarkCurve = Literal["loglogistic", "weibull"]

BOUNDS = np.log([(0.1, 20.0), (1e-3, 200.0)])  # of w, and of theta in years
NUDGE = 1e-4  # for derivatives in log w and log theta
MOST_FALL = 0.25  # of the rise after the first development
LONG_TAIL = 0.2  # of what is to come


@dataclass(frozen=True, eq=False, kw_only=True)
class ClarkResult(RunOff):
    """The errors leave out that of any stated tail."""

    curve: ClarkCurve
    omega: float  # w
    theta: float  # in years
    sigma2: float
    level: Floats  # per origin: U, its amount at G = 1
    developed: Floats  # per origin: G now
    developed_at_end: Floats  # per origin: G where the projection stops
    total_process_std_error: float
    total_parameter_std_error: float


def fit_clark(
    triangle: Triangle, choices: Choices, design: Floats, curve: ClarkCurve, to_age: float | None, to_last_age: bool
) -> ClarkResult:
    """U = ``design`` @ levels. Each origin has one level: its own, or a loss ratio that it shares."""
    require_choice("curve", curve, ("loglogistic", "weibull"))
    require_alike(triangle)
    if to_age is not None and not to_age >= triangle.period_months:
        raise Refusal(f"to_age is in months, and must be {triangle.period_months:g} or more, not {to_age}")
    used = _cells_to_fit(triangle, choices)
    amounts = np.where(used, triangle.incremental, 0.0)
    design, totals = _levels_with_claims(triangle, design, amounts)
    used &= design.any(axis=1, keepdims=True)
    parameters = design.shape[1] + 2
    if used.sum() <= parameters or used.any(axis=0).sum() < 3:
        raise Refusal("a curve needs three developments, and more increments than parameters")

    def steps(point: Floats) -> Floats:
        return np.where(used, np.diff(_developed(triangle, curve, point), prepend=0.0), 0.0)

    def levels_at(point: Floats) -> Floats:
        return totals / (steps(point).sum(axis=1) @ design)

    def misfit(point: Floats) -> float:
        mean = (design @ levels_at(point))[:, None] * steps(point)
        return -float(amounts[used] @ np.log(np.maximum(mean[used] / totals.sum(), 1e-300)) / totals.sum())

    point = _minimum(misfit, triangle, curve)
    levels = levels_at(point)
    level = design @ levels
    mean = np.maximum((level[:, None] * steps(point))[used], 1e-12 * totals.sum())
    sigma2 = float(((amounts[used] - mean) ** 2 / mean).sum() / (used.sum() - parameters))

    tail = None if to_age else tail_of(triangle, choices, to_last_age)
    end = to_age or (np.inf if tail is None else triangle.ages[-1])
    rows = np.arange(len(level))

    def now(point: Floats) -> Floats:
        return _developed(triangle, curve, point)[rows, triangle.latest_index]

    def to_come(point: Floats, age: float = end) -> Floats:
        return np.maximum(_growth(curve, point, np.array((age - triangle.period_months / 2) / 12)) - now(point), 0.0)

    future = level * to_come(point)
    gradient = np.column_stack([design * to_come(point)[:, None], level[:, None] * _slopes(to_come, point).T])
    covariance = _covariance(steps, point, amounts, design, levels, totals)
    scale = tail or 1.0
    parameter = sigma2 * gradient @ covariance @ gradient.T * scale**2
    process = sigma2 * future * scale**2
    ultimate = (triangle.latest + future) * scale
    at_last_age = triangle.latest + level * to_come(point, min(end, triangle.ages[-1]))
    notes = [*ignoring(choices, "average", "n_periods", "factors", *(["tail"] if to_age else []))]
    notes += _cautions(triangle, level, future.sum(), (ultimate - at_last_age).sum() if end == np.inf else 0.0)
    return ClarkResult(
        origins=triangle.origins,
        latest=triangle.latest,
        ultimate=ultimate,
        reserve=ultimate - triangle.latest,
        std_error=np.sqrt(process + parameter.diagonal()),
        total_std_error=float(np.sqrt(process.sum() + parameter.sum())),
        notes=tuple(notes),
        at_last_age=at_last_age,
        tail=tail,
        curve=curve,
        omega=float(np.exp(point[0])),
        theta=float(np.exp(point[1])),
        sigma2=sigma2,
        level=level,
        developed=now(point),
        developed_at_end=now(point) + to_come(point),
        total_process_std_error=float(np.sqrt(process.sum())),
        total_parameter_std_error=float(np.sqrt(parameter.sum())),
    )


def _cells_to_fit(triangle: Triangle, choices: Choices) -> Bools:
    """The known increments, but for those that end an excluded link ratio."""
    used = np.column_stack(
        [~np.isnan(triangle.cumulative[:, 0]), kept_ratios(triangle, Choices(exclude=choices.exclude))]
    )
    by_development = np.where(used, triangle.incremental, 0.0).sum(axis=0)[1:]
    if -by_development.clip(max=0).sum() >= MOST_FALL * by_development.clip(min=0).sum():
        raise Refusal("the amounts fall or stand still, and a growth curve can only rise; use a method of link ratios")
    return used


def _levels_with_claims(triangle: Triangle, design: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    """The columns of the design whose level is above nil, and the sum of each one's increments."""
    totals = amounts.sum(axis=1) @ (design > 0)
    has_amounts = (np.abs(amounts).sum(axis=1) + np.abs(triangle.latest)) @ (design > 0) > 0
    unfit = has_amounts & (totals <= 0)
    if unfit.any() or not has_amounts.any():
        origins = listing(np.array(triangle.origins)[design[:, unfit | ~has_amounts.any()].any(axis=1)])
        raise Refusal(f"the known increments of origin {origins} sum to zero or less, so no curve fits them")
    return design[:, has_amounts], totals[has_amounts]


def _growth(curve: ClarkCurve, point: Floats, years: Floats) -> Floats:
    power = np.exp(np.clip(np.exp(point[0]) * (np.log(years) - point[1]), -300, 300))
    return power / (1 + power) if curve == "loglogistic" else -np.expm1(-power)


def _developed(triangle: Triangle, curve: ClarkCurve, point: Floats) -> Floats:
    """By origin and development, the share of the origin's accidents up to the valuation that has emerged."""
    span = np.full((len(triangle.origins), 1), triangle.period_months)
    span[-1] *= triangle.elapsed
    happened = np.minimum(triangle.ages, span)
    return happened / span * _growth(curve, point, (triangle.ages - happened / 2) / 12)


def _minimum(misfit: Callable[[Floats], float], triangle: Triangle, curve: ClarkCurve) -> Floats:
    starts = [np.log([1.0, share * triangle.ages[-1] / 12]) for share in (0.02, 0.05, 0.15, 0.4, 1.0)]
    start = min(starts, key=misfit)
    options = {"xatol": 1e-8, "fatol": 1e-13, "initial_simplex": start + 0.3 * np.array([[0, 0], [1, 0], [0, 1]])}
    found = optimize.minimize(misfit, start, method="Nelder-Mead", bounds=BOUNDS, options=options)
    if not found.success or (np.abs(found.x[:, None] - BOUNDS) < 1e-3).any():
        raise Refusal(f"the triangle does not show where a {curve} curve rises and levels off; try the other curve")
    return found.x


def _slopes(function: Callable[[Floats], Floats], point: Floats) -> Floats:
    """The derivatives in the curve's two parameters, along a new first axis."""
    return np.array([function(point + nudge) - function(point - nudge) for nudge in NUDGE * np.eye(2)]) / (2 * NUDGE)


def _covariance(
    steps: Callable[[Floats], Floats], point: Floats, amounts: Floats, design: Floats, levels: Floats, totals: Floats
) -> Floats:
    """H^-1, for the levels and then the curve's parameters."""
    step = steps(point)
    first = _slopes(steps, point)
    second = _slopes(lambda at: _slopes(steps, at), point)
    inverse = np.divide(1.0, step, out=np.zeros(step.shape), where=step > 1e-100)
    of_curve = np.einsum("ij,aij,bij->ab", amounts * inverse**2, first, first)
    of_curve -= np.einsum("ij,abij->ab", amounts * inverse - (design @ levels)[:, None], second)
    mixed = design.T @ first.sum(axis=2).T
    hessian = np.block([[np.diag(totals / levels**2), mixed], [mixed.T, of_curve]])
    size = np.sqrt(np.abs(hessian.diagonal()))
    if not size.all() or np.linalg.eigvalsh(hessian / np.outer(size, size)).min() < 1e-9:
        raise Refusal("the triangle does not settle the curve's two parameters; try the other curve")
    return np.linalg.inv(hessian / np.outer(size, size)) / np.outer(size, size)


def _cautions(triangle: Triangle, level: Floats, to_come: float, endless_tail: float) -> Iterator[Note]:
    if not level.all():
        message = f"Origin {listing(np.array(triangle.origins)[level == 0])} has nothing so far, and is given nothing."
        yield Note("empty_origin", message)
    if endless_tail > LONG_TAIL * to_come:
        message = (
            f"The curve puts {endless_tail:,.2f} after the triangle's {triangle.ages[-1]:g} months, where no "
            "data test it. Stop it with clark = { to_age = ... }, or state a tail."
        )
        yield Note("tail_fit", message)
    if triangle.ages[0] < triangle.period_months:
        yield Note("even_accidents", "The curve takes accidents to fall evenly through the year.", "info")
