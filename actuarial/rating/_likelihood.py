"""What must be computed on a model's rows, not on its cells: deviance, dispersion, θ and the likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from actuarial._common import Floats, Ints, Refusal
from actuarial._scipy import optimize, special
from actuarial.rating._cells import CellFit, RatingCells, Rows
from actuarial.rating._families import Family
from actuarial.sums import total

LARGEST_THETA = 1e7  # beyond it the score is rounding error, and the law is the Poisson


@dataclass(frozen=True, eq=False)
class RowFit:
    """The rows that have a finite fitted value. The others are fitted exactly, and add 0 to every statistic."""

    family: Family
    index: Ints | slice  # among the model's rows
    cell: Ints  # among the fitted cells
    y: Floats
    weight: Floats
    mu: Floats

    @property
    def eta(self) -> Floats:
        return self.family.link.eta(self.mu)

    def deviances(self) -> Floats:
        return np.maximum(self.weight * self.family.unit_deviance(self.y, self.mu), 0)

    def pearson_squares(self) -> Floats:
        return (self.y - self.mu) ** 2 * self.weight / self.family.variance(self.mu)


def fit_of_rows(rows: Rows, cells: RatingCells, fit: CellFit) -> RowFit:
    family = fit.problem.family
    cell = rows.cell
    index: Ints | slice = slice(None)
    if len(fit.live) < len(cells.y):
        place = np.full(len(cells.y), -1)
        place[fit.live] = np.arange(len(fit.live))
        index = np.flatnonzero(place[cell] >= 0)
        cell = place[cell[index]]
    mu = fit.point.mu.take(cell)
    if rows.shift is not None:  # only under the log link
        mu *= np.exp(rows.shift[index])
    return RowFit(family, index, cell, rows.y[index], rows.weight[index], mu)


def falling_root(function: Callable[[float], float], guess: float, largest: float = 1e300) -> float:
    """The positive root of a function that is positive below it and negative above; infinite if past ``largest``."""
    low = high = min(guess, largest)
    while function(high) > 0:
        low = high
        high = high * 4
        if high > largest:
            return math.inf
    while function(low) <= 0:
        low, high = low / 4, low
    return float(optimize.brentq(function, low, high, xtol=1e-300, rtol=1e-13))


def estimate_theta(rows: Rows, cells: RatingCells, poisson: CellFit) -> CellFit:
    """Alternate β at a fixed θ with the root of Σ w [ψ(y + θ) − ψ(θ) − ln(1 + μ/θ) + (μ − y)/(θ + μ)] = 0.

    Without overdispersion at the Poisson fit, Σ w ((y − μ)² − y) ≤ 0, θ is infinite and that fit stands.
    """
    fit = poisson
    fitted = fit_of_rows(rows, cells, poisson)
    y = fitted.y
    weight = fitted.weight
    excess = total(weight * ((y - fitted.mu) ** 2 - y))
    if excess <= 0:
        return poisson
    claims = y > 0

    def score(theta: float) -> float:
        terms = (fitted.mu - y) / (theta + fitted.mu) - np.log1p(fitted.mu / theta)
        terms[claims] += special.digamma(y[claims] + theta) - special.digamma(theta)
        return total(weight * terms)

    theta = total(weight * fitted.mu**2) / excess
    for _ in range(200):
        theta = falling_root(score, theta, LARGEST_THETA)
        if theta == math.inf:
            return poisson
        problem = replace(fit.problem, family=replace(fit.problem.family, theta=theta))
        before = fit.point
        fit = replace(fit, problem=problem, point=problem.solve(fit.point.beta))
        if np.abs(fit.point.eta - before.eta).max() < 1e-10:  # θ is a function of the means, so it has settled too
            return fit
        fitted = fit_of_rows(rows, cells, fit)
    raise Refusal("the negative binomial θ did not settle; fit the Poisson with dispersion='pearson' instead")


def likelihood_dispersion(fitted: RowFit, deviance: float) -> float:
    """The maximum-likelihood φ, row i having dispersion φ/w_i.

    D/N for the normal and the inverse Gaussian; for the gamma, the root of Σ w (ln(w/φ) − ψ(w/φ)) = D/2.
    """
    family = fitted.family
    weight = fitted.weight
    guess = deviance / len(fitted.y)
    if family.known_dispersion or family.power not in (0, 2, 3):
        raise Refusal(f"the {family.name} family has no maximum-likelihood dispersion here; use 'pearson'")
    if family.power != 2 or guess < 1e-8 * weight.min():  # D/N is the gamma's limit too
        return guess
    return falling_root(
        lambda phi: deviance / 2 - total(weight * (np.log(weight / phi) - special.digamma(weight / phi))), guess
    )


def log_likelihood(rows: Rows, fitted: RowFit, deviance: float, *, exact: bool) -> float | None:
    """ℓ with all its constants; None for the Tweedie, whose density is a series, and where a perfect fit has φ = 0.

    For the gamma and the inverse Gaussian, R counts a weight as so many repeated rows, with φ = D / Σ w. The exact
    likelihood gives row i the dispersion φ/w_i, with φ by maximum likelihood.
    """
    family = fitted.family
    y = fitted.y
    mu = fitted.mu
    weight = fitted.weight
    if family.known_dispersion:
        k = rows.response[fitted.index]
        n = rows.exposure[fitted.index]
        return total(rows.prior[fitted.index] * _log_probability(family, k, n, mu))
    if family.power not in (0, 2, 3) or deviance <= 1e-14 * total(weight * mu**2 / family.variance(mu)):
        return None
    repeats: Floats | float
    if exact or family.power == 0:
        repeats = 1.0
        phi = likelihood_dispersion(fitted, deviance) / weight
    else:
        repeats = weight
        phi = np.full(len(y), deviance / total(weight))
    if family.power == 2:
        density = (np.log(y / (mu * phi)) - y / mu) / phi - np.log(y) - special.gammaln(1 / phi)
    else:
        density = -(np.log(2 * np.pi * phi * y**family.power) + family.unit_deviance(y, mu) / phi) / 2
    return total(repeats * density)


def _log_probability(family: Family, k: Floats, n: Floats, mu: Floats) -> Floats:
    """Of a count k over an exposure, or a number of trials, n."""
    if family.binomial:
        choices = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
        return choices + special.xlogy(k, mu) + special.xlogy(n - k, 1 - mu)
    mean = n * mu if family.name == "poisson" else mu
    theta = family.theta
    if theta == math.inf:
        return special.xlogy(k, mean) - mean - special.gammaln(k + 1)
    choices = special.gammaln(k + theta) - special.gammaln(theta) - special.gammaln(k + 1)
    return choices - theta * np.log1p(mean / theta) + special.xlogy(k, mean / (mean + theta))
