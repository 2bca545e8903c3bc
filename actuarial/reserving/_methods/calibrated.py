"""A range of outcomes whose width is calibrated on real run-off."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Bools, Floats, Ints, Refusal
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._blocks import Seed, require_draws
from actuarial.reserving._calibrated_model import UNSEEN, Constants, Forecast, ModelCells, forecast, root
from actuarial.reserving._method import Method, by_model
from actuarial.reserving._methods.exposure import per_origin
from actuarial.reserving._open_origin import open_origin
from actuarial.reserving._pattern import Choices, Pattern, fit_pattern
from actuarial.reserving._result import OneYear, Reserves
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing

FREEDOM = 6  # of the Student t that thickens both tails
FEW_RATIOS = 10  # with fewer, the priors decide the range


def calibrated(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    premium: ArrayLike | None = None,
    draws: int = 10_000,
    seed: Seed = 1,
) -> Reserves:
    """Reserves and their distribution, from a chain ladder whose level, speed and calendar effect drift.

    The model is in ``_calibrated_model.py`` and docs/calibrated.md. It gives the mean and covariance of the reserves R
    in closed form, so reserves and errors do not depend on the seed. With N the increments of the next year, next
    year's payments plus the closing reserve have the covariance of the linear update of R:

        Cov(R, N) Var(N)^-1 Cov(N, R)

    For an origin valued part-way, give the premium earned so far.
    """
    return with_constants(triangle, choices, premium, draws, seed, Constants())


def with_constants(
    triangle: Triangle,
    choices: Choices | None,
    premium: ArrayLike | None,
    draws: int,
    seed: Seed,
    constants: Constants,
) -> Reserves:
    """``calibrated`` with other constants, to cross-validate them."""
    require_draws(draws, seed)
    choices = choices or Choices()
    pattern = fit_pattern(triangle, choices)
    latest = triangle.latest
    exposure, has_premium, premium_notes = _exposure(triangle, premium)
    live = exposure > 0
    if not (pattern.used[live].sum(axis=0) > 1).any() or not latest.any():
        raise Refusal("a calibrated range needs claims, and a development with two link ratios; use more origins")

    developed = _developed(triangle, choices, pattern)
    seen = np.clip(developed[triangle.latest_index], 1e-3, 1)[live]
    expected = exposure[live] * np.abs(latest).sum() / (exposure[live] @ seen)
    ultimate = np.maximum(np.abs(latest[live]) + (1 - seen) * expected, 1e-3 * expected)
    unit = ultimate.mean()
    cells = _cells(triangle, pattern, live, len(developed), unit, has_premium)
    fit = forecast(cells, np.diff(developed, prepend=0.0), ultimate / unit, expected / unit, constants)

    future = np.arange(len(developed)) > triangle.latest_index[live, None]
    to_money = np.eye(len(latest))[:, live] * unit  # also puts back the origins left out
    so_far = open_origin(triangle, pattern)
    reserve = so_far.reserves(to_money @ _selected_reserve(latest[live] / unit, fit.mean * future, future, pattern))
    to_money[-1] *= so_far.widest_weight
    size = to_money @ (fit.size * future).sum(axis=1)
    random = np.random.default_rng(seed)
    normals = random.standard_normal((draws, len(latest)))
    thickening = np.sqrt((FREEDOM - 2) / random.chisquare(FREEDOM, (draws, 1)))
    whole, one_year = (
        _distribution(reserve, constants.widening**2 * to_money @ covariance @ to_money.T, size, normals, thickening)
        for covariance in _covariances(fit, future, future & (cells.period <= triangle.periods_per_year))
    )
    return Reserves(
        origins=triangle.origins,
        latest=latest,
        ultimate=latest + reserve,
        reserve=reserve,
        std_error=whole.std_error,
        total_std_error=whole.total_std_error,
        samples=whole.samples,
        one_year=one_year,
        pattern=pattern,
        notes=(*pattern.notes, *premium_notes, *_cautions(triangle, pattern, reserve.sum(), whole.total_std_error)),
    )


def _exposure(triangle: Triangle, premium: ArrayLike | None) -> tuple[Floats, bool, tuple[Note, ...]]:
    """Each origin's premium for its whole period, if all have one. Otherwise 1 for each origin that has had claims."""
    origins = np.array(triangle.origins)
    has_claims = np.nan_to_num(triangle.cumulative).any(axis=1)
    notes: tuple[Note, ...] = ()
    if premium is not None:
        earned = per_origin(triangle, "premium", premium).copy()
        earned[-1] /= triangle.elapsed if triangle.latest_index[-1] == 0 else 1
        missing = has_claims & (earned == 0)
        if not missing.any():
            return earned, True, notes
        message = f"Origin {listing(origins[missing])} has claims but no premium, so no premium is used."
        notes = (Note("premium_unused", message),)
    empty = ~has_claims & ~triangle.past[:, -1]
    if empty.any():
        message = f"Origin {listing(origins[empty])} has nothing so far, so without premiums it gets no reserve."
        notes += (Note("empty_origin", message),)
    return has_claims.astype(float), False, notes


def _developed(triangle: Triangle, choices: Choices, pattern: Pattern) -> Floats:
    """The share of the ultimate at each development by volume averages, to start from. A tail is one more."""
    unseen = {step: factor for step, factor in choices.factors.items() if np.isnan(pattern.averages[step - 1])}
    ldf = fit_pattern(triangle, replace(choices, average="volume", factors=unseen, tail=1.0)).ldf
    if (ldf <= 0).any():
        step = (ldf <= 0).argmax()
        raise Refusal(f"the amounts sum to zero or less after development {step + 1}; exclude the ratios that fall")
    growth = np.concatenate([[1.0], np.nan_to_num(ldf, nan=1.0), [] if pattern.tail == 1 else [pattern.tail]]).cumprod()
    return growth / growth[-1]


def _cells(
    triangle: Triangle, pattern: Pattern, live: Bools, columns: int, unit: float, has_premium: bool
) -> ModelCells:
    """An origin is seen through its amount at the start of its first link ratio in use, and the increments in use."""
    tail = columns - triangle.cumulative.shape[1]
    used = np.pad(pattern.used, ((0, 0), (1, tail)))
    opening = np.where(used.any(axis=1), used.argmax(axis=1) - 1, triangle.latest_index)
    cumulative = np.pad(triangle.cumulative, ((0, 0), (0, tail)), constant_values=np.nan) / unit
    period = np.arange(columns) - _age(triangle)[:, None]
    period[:, columns - tail :] = np.maximum(period[:, columns - tail :], 1)
    return ModelCells(cumulative[live], opening[live], used[live], period[live], triangle.periods_per_year, has_premium)


def _age(triangle: Triangle) -> Ints:
    """Each origin's column at the valuation, counting on for those that have run off the triangle's edge."""
    at_edge = triangle.past[:, -1]
    return triangle.latest_index + np.where(at_edge, at_edge[::-1].cumsum()[::-1] - 1, 0)


def _selected_reserve(latest: Floats, increments: Floats, future: Bools, pattern: Pattern) -> Floats:
    """The sum of the future increments, after each selected factor, and the tail, has replaced the model's own."""
    selected = dict(pattern.choices.factors) | ({} if pattern.tail == 1 else {len(pattern.ldf) + 1: pattern.tail})
    own = latest[:, None] + increments.cumsum(axis=1)
    amount = latest.copy()
    for column in range(1, own.shape[1]):
        if column in selected:
            amount = np.where(future[:, column], amount * selected[column], amount)
        else:
            before = own[:, column - 1]
            amount += increments[:, column] * np.divide(amount, before, out=np.ones_like(amount), where=before > 0)
    return amount - latest


def _covariances(fit: Forecast, future: Bools, next_year: Bools) -> tuple[Floats, Floats]:
    """Between the origins' reserves: to ultimate, and of their update after one year."""
    shared = np.einsum("ik,ikj->ij", future, fit.design) @ fit.spread
    whole = shared @ shared.T + np.diag((fit.noise * future).sum(axis=1))
    spread = np.sqrt(fit.noise[next_year])
    loadings = fit.design[next_year] @ fit.spread / spread[:, None]
    with_next = shared @ loadings.T + np.eye(len(future))[:, np.nonzero(next_year)[0]] * spread
    return whole, with_next @ np.linalg.solve(loadings @ loadings.T + np.eye(len(spread)), with_next.T)


def _distribution(mean: Floats, covariance: Floats, size: Floats, normals: Floats, thickening: Floats) -> OneYear:
    """Draws with this mean and these variances: correlated lognormals, with the tails of a Student t.

        draw = mean + sd T (exp(s Z - s^2 / 2) - 1) / c,    s^2 = log(1 + c^2),    T^2 = (FREEDOM - 2) / chi-squared

    Where all increments are positive, c is the coefficient of variation, up to 1. Where they go both ways, as incurred
    amounts do, c falls towards 0 with their net share, and the lognormal becomes a normal.
    """
    error = np.sqrt(np.maximum(np.diag(covariance), 0))
    divisor = np.where(error > 0, error, 1)
    size = np.where(size > 0, size, 1)
    correlation = covariance / np.outer(divisor, divisor)
    skew = np.maximum(np.minimum(error / size, 1) * np.minimum(mean / size, 1), 1e-6)
    s = np.sqrt(np.log1p(skew**2))
    scale = error / skew
    deviations = thickening * scale * np.expm1(s * (normals @ root(correlation)) - s**2 / 2)
    total_variance = scale @ np.expm1(correlation * np.outer(s, s)) @ scale
    samples = mean + deviations - deviations.mean(axis=0)
    return OneYear(std_error=error, total_std_error=float(np.sqrt(max(total_variance, 0))), samples=samples)


def _cautions(triangle: Triangle, pattern: Pattern, reserve: float, std_error: float) -> Iterator[Note]:
    gap = reserve - triangle.latest @ (pattern.to_ultimate(triangle) - 1)
    if abs(gap) > std_error > 0:
        message = (
            f"The calibrated reserve is {abs(gap) / std_error:.1f} standard errors {'above' if gap > 0 else 'below'} "
            "chain ladder's. Look for a change in the speed of settlement, in inflation or in the newest origins; a "
            "range centred on chain ladder does not allow for it."
        )
        yield Note("far_from_chain_ladder", message)
    if pattern.choices.average != "volume":
        message = (
            f"The calibrated model weighs the link ratios itself, and ignores the {pattern.choices.average} average."
        )
        yield Note("choice_ignored", message, "info")
    if pattern.tail != 1 or np.isnan(pattern.averages[triangle.latest_index.min() :]).any():
        message = (
            f"Development that no link ratio shows, such as a tail, is given a standard deviation of at least "
            f"{UNSEEN:.0%} of its amount. That is an assumption, which no back-test supports."
        )
        yield Note("tail_error", message, "info")
    if pattern.used.sum() < FEW_RATIOS:
        message = f"With only {pattern.used.sum()} link ratios, the calibrated range rests mostly on its priors."
        yield Note("few_ratios", message, "info")


def _run(basis: Basis) -> Reserves:
    missing = np.isnan(basis.segment.premium)
    premium = None if missing.any() else basis.segment.premium
    result = calibrated(basis.triangle, basis.choices, premium=premium, draws=basis.judgement.draws, seed=basis.stream)
    if missing.all() or not missing.any():
        return result
    note = Note("premium_unused", "The calibrated model uses no premium, since some origins have none.", "info")
    return replace(result, notes=(*result.notes, note))


METHODS = [Method("calibrated", "Calibrated", _run, by_model)]
