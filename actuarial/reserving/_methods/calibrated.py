"""A range of outcomes whose width is calibrated on real run-off."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._blocks import Seed, require_draws
from actuarial.reserving._calibrated_fit import CalibratedFit, fit_calibrated, limits, usable_premium
from actuarial.reserving._calibrated_model import Constants, root
from actuarial.reserving._method import Method, by_model
from actuarial.reserving._pattern import Choices
from actuarial.reserving._result import OneYear, Reserves
from actuarial.reserving._triangle import Triangle

FREEDOM = 6  # of the Student t that thickens both tails


def calibrated(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    premium: ArrayLike | None = None,
    draws: int = 10_000,
    seed: Seed = 1,
) -> Reserves:
    """Reserves and their distribution, from a chain ladder whose level, speed and calendar effect drift.

    The model is in ``_calibrated_model.py`` and docs/methods/calibrated.md.
    It gives the mean and covariance of the reserves R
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
    fit = fit_calibrated(triangle, choices or Choices(), premium, constants)
    latest = triangle.latest
    reserve = fit.reserve
    random = np.random.default_rng(seed)
    normals = random.standard_normal((draws, len(latest)))
    thickening = np.sqrt((FREEDOM - 2) / random.chisquare(FREEDOM, (draws, 1)))
    whole, one_year = (
        _distribution(reserve, covariance, fit.size, normals, thickening) for covariance in fit.covariances(fit.future)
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
        pattern=fit.pattern,
        notes=(*fit.notes, *_far_from_chain_ladder(fit, whole.total_std_error), *limits(fit.triangle, fit.pattern)),
    )


def _distribution(mean: Floats, covariance: Floats, size: Floats, normals: Floats, thickening: Floats) -> OneYear:
    """Draws with this mean and these variances: correlated lognormals, with the tails of a Student t.

        draw = mean + sd T (exp(s Z - s^2 / 2) - 1) / c,    s^2 = log(1 + c^2),    T^2 = (FREEDOM - 2) / chi-squared

    Where all increments are positive, c is the coefficient of variation, up to 1. Where they go both ways, as incurred
    amounts do, c falls towards 0 with their net share, and the lognormal becomes a normal.
    """
    error, correlation, skew = _shape(mean, covariance, size)
    s = np.sqrt(np.log1p(skew**2))
    scale = error / skew
    deviations = thickening * scale * np.expm1(s * (normals @ root(correlation)) - s**2 / 2)
    samples = mean + deviations - deviations.mean(axis=0)
    return OneYear(std_error=error, total_std_error=total_error(mean, covariance, size), samples=samples)


def total_error(mean: Floats, covariance: Floats, size: Floats) -> float:
    """The standard error of the sum of those lognormals."""
    error, correlation, skew = _shape(mean, covariance, size)
    s = np.sqrt(np.log1p(skew**2))
    scale = error / skew
    return float(np.sqrt(max(scale @ np.expm1(correlation * np.outer(s, s)) @ scale, 0)))


def _shape(mean: Floats, covariance: Floats, size: Floats) -> tuple[Floats, Floats, Floats]:
    """The standard errors, their correlations, and c."""
    error = np.sqrt(np.maximum(np.diag(covariance), 0))
    divisor = np.where(error > 0, error, 1)
    size = np.where(size > 0, size, 1)
    correlation = covariance / np.outer(divisor, divisor)
    skew = np.maximum(np.minimum(error / size, 1) * np.minimum(mean / size, 1), 1e-6)
    return error, correlation, skew


def _far_from_chain_ladder(fit: CalibratedFit, std_error: float) -> Iterator[Note]:
    gap = fit.reserve.sum() - fit.triangle.latest @ (fit.pattern.to_ultimate(fit.triangle) - 1)
    if abs(gap) > std_error > 0:
        message = (
            f"The calibrated reserve is {abs(gap) / std_error:.1f} standard errors {'above' if gap > 0 else 'below'} "
            "chain ladder's. Look for a change in the speed of settlement, in inflation or in the newest origins; a "
            "range centred on chain ladder does not allow for it."
        )
        yield Note("far_from_chain_ladder", message)


def _run(basis: Basis) -> Reserves:
    premium, notes = usable_premium(basis.segment.premium)
    result = calibrated(basis.triangle, basis.choices, premium=premium, draws=basis.judgement.draws, seed=basis.stream)
    return replace(result, notes=(*result.notes, *notes))


METHODS = [Method("calibrated", "Calibrated", _run, by_model)]
