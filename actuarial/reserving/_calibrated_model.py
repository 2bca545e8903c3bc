"""The model behind ``calibrated``: chain ladder whose level, speed and calendar effect drift.

The increment of origin i at development k, in calendar period t, is

    X[i, k] = p[k] U[i, k] + noise,    U = exp(level[i] + calendar[t] + speed[i] h[k]),    Var noise = phi v[k] U

    p[k]         the pattern, free as in chain ladder
    level[i]     log premium, plus a line, a random walk, and a shock of the origin's own
    calendar[t]  a random walk, so that a shock stays in all later payments
    speed[i]     a trend plus a random walk; h[k] = 1 + log(share still to come) moves payments earlier or later

Every effect has a normal prior with mean zero, so none favours a direction. Linearised about the current fit, this is
a normal linear model. Its posterior has a closed form, which is averaged over a grid of the unknown variances.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from actuarial._common import Bools, Floats, Ints

# Prior standard deviations of a change in one year. The values of a grid are equally likely beforehand.
LEVEL_GRID = (0.04, 0.12, 0.36, 1.08)  # from a steady loss ratio to one that leaves each origin on its own
DRIFT_GRID = (1 / 3, 1.0, 3.0)  # multiplies the random walks of the calendar effect and the speed
TREND = 0.05  # the least for the line through the loss ratios
GROWTH = 0.15  # the same without premiums, where the line carries the growth of the business too
FREE = 10.0  # relative to the amount, this leaves an effect to the data
UNSEEN = 0.5  # relative to the amount, for a step without link ratios, such as the tail
LATE_RESPONSE = -1.5  # the least h[k]: early payments say only so much about the speed of the very last

PHI_GRID = np.exp(np.arange(-16.0, 3.0, 0.125))
LOG_PHI_PRIOR = -0.5 * (np.log(PHI_GRID / 0.01) / 2) ** 2  # vague: it matters only in the smallest triangles
POOLING = 20  # the degrees of freedom that the variance curve counts for, beside a development's own residuals
STEEPEST_FALL = 0.25  # a year of nil increments does not show that there will be no more
PASSES = 2  # linearise about the starting values, then about the first fit


@dataclass(frozen=True)
class Constants:
    """The constants that are fitted to real run-off. ``benchmarks/calibration.py`` cross-validates them."""

    calendar: float = 0.07  # the standard deviation of a year's calendar shock
    speed: float = 0.03  # of a year's change in speed, and of its trend
    widening: float = 1.35  # multiplies every error, for what the model leaves out


@dataclass(frozen=True, eq=False)
class ModelCells:
    """A triangle as the model sees it, in units of about the average ultimate."""

    cumulative: Floats
    opening: Ints  # per origin: the increments up to this column are seen only as their sum
    used: Bools  # the later increments that are seen singly
    period: Ints  # per cell: its calendar period, which is 0 at the valuation
    periods_per_year: int
    has_premium: bool

    def observe(self, values: Floats) -> Floats:
        """From values per increment, those per observation: the opening sums, then the increments used."""
        sums = [row[: last + 1].sum(axis=0) for row, last in zip(values, self.opening, strict=True)]
        return np.concatenate([sums, values[self.used]])


@dataclass(frozen=True, eq=False)
class Forecast:
    """Per cell, the increment is mean + design @ spread @ (standard normals shared by all cells) + its own noise."""

    mean: Floats
    design: Floats
    spread: Floats  # the root of the effects' covariance
    noise: Floats  # the variance
    size: Floats  # the usual increment, whatever its sign

    def covariances(self, counted: Floats | Bools, next_year: Bools) -> tuple[Floats, Floats]:
        """Between the origins' sums of the cells, each times ``counted``: in all, and of their update after a year."""
        shared = np.einsum("ik,ikj->ij", counted, self.design) @ self.spread
        whole = shared @ shared.T + np.diag((self.noise * counted**2).sum(axis=1))
        spread = np.sqrt(self.noise[next_year])
        loadings = self.design[next_year] @ self.spread / spread[:, None]
        own = np.eye(len(counted))[:, np.nonzero(next_year)[0]] * spread * counted[next_year]
        with_next = shared @ loadings.T + own
        return whole, with_next @ np.linalg.solve(loadings @ loadings.T + np.eye(len(spread)), with_next.T)


def forecast(cells: ModelCells, pattern: Floats, ultimate: Floats, exposure: Floats, constants: Constants) -> Forecast:
    """Fit the model from a starting ``pattern`` of increments and positive starting ultimates."""
    rows, columns = cells.used.shape
    increments = np.diff(cells.cumulative, axis=1, prepend=0.0)
    opening_sums = cells.cumulative[np.arange(rows), cells.opening]
    observed = np.concatenate([opening_sums, increments[cells.used]])
    single = np.column_stack([cells.opening == 0, cells.used[:, 1:]])  # the increments that are seen on their own
    volume = ultimate @ single
    size = usual_increments(increments, single, volume, pattern, cells.periods_per_year)

    effects, effect_priors = _effects(cells, pattern, constants)
    seen = (volume > 0) | (np.arange(columns) <= cells.opening.min())
    pattern_prior = np.where(seen, FREE, UNSEEN) * size
    priors = np.column_stack([np.tile(pattern_prior, (len(effect_priors), 1)), effect_priors])

    prior_shift = np.log(exposure / ultimate)[:, None]  # where the priors put log(U / starting ultimate)
    shift = np.zeros((rows, columns))  # and where the current fit puts it
    design = np.zeros((rows, columns, priors.shape[1]))  # d X / d parameter: the pattern's, then the effects
    for _ in range(PASSES):
        # Linearise X = p U about the current fit.
        level = ultimate[:, None] * np.exp(shift)  # U
        fitted = level * pattern
        variance = level * variance_curve((increments - fitted) ** 2 / level, single, size)
        steps = _tied_steps(pattern, seen)
        np.multiply(level[..., None], steps, out=design[..., :columns])
        np.multiply(fitted[..., None], effects, out=design[..., columns:])
        centre = fitted * (1 + prior_shift - shift)

        # Solve that normal linear model, with each observation over its standard deviation.
        spread = np.sqrt(cells.observe(variance))
        residual = (observed - cells.observe(centre)) / spread
        mean, covariance, phi = posterior(cells.observe(design) / spread[:, None], residual, priors)

        # Move to its solution, by at most a factor of e.
        pattern = pattern + steps @ mean[:columns]
        shift = shift + np.clip(prior_shift + effects @ mean[columns:] - shift, -1, 1)
    return Forecast(centre + design @ mean, design, root(covariance), phi * variance, level * size)


def usual_increments(increments: Floats, single: Bools, volume: Floats, pattern: Floats, per_year: int) -> Floats:
    """Per development, the mean size of an increment as a share of the ultimate, whatever its sign."""
    total = np.abs(increments).sum(axis=0, where=single)
    size = np.divide(total, volume, out=np.abs(pattern), where=volume > 0)
    for column in range(1, len(size)):
        size[column] = max(size[column], size[column - 1] * STEEPEST_FALL ** (1 / per_year))
    return np.maximum(size, 1e-6)


def root(covariance: Floats) -> Floats:
    """The symmetric square root, which exists for a singular matrix too and moves little when the matrix does."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def _tied_steps(pattern: Floats, seen: Bools) -> Floats:
    """How each p[k] moves with the pattern's parameters. One that no cell shows keeps its proportion to the others.

    The data fix only the product of pattern and level, so a step that stood alone would take the level's vague prior.
    """
    return np.eye(len(pattern)) + np.outer(pattern * ~seen, np.sign(pattern) * seen) / np.abs(pattern[seen]).sum()


def _effects(cells: ModelCells, pattern: Floats, constants: Constants) -> tuple[Floats, Floats]:
    """What each effect adds to log U, by cell; and the effects' prior standard deviations, by point of the grid."""
    rows, columns = cells.used.shape
    origin = np.broadcast_to(np.arange(rows)[:, None, None], (rows, columns, 1))
    years = (origin - (rows - 1) / 2) / cells.periods_per_year  # from the middle origin
    origin_walk = (origin >= np.arange(1, rows)) - np.arange(rows - 1, 0, -1) / rows  # a step for each, centred
    calendar_steps = cells.period[..., None] > np.arange(cells.period.min(), cells.period.max())
    calendar_walk = calendar_steps - calendar_steps[cells.used].mean(axis=0)
    share = np.abs(pattern) + 1e-9
    to_come = (share[::-1].cumsum()[::-1] - share / 2) / share.sum()
    response = np.maximum(1 + np.log(to_come), LATE_RESPONSE)[:, None]  # h[k]

    level, drift = np.array(list(product(LEVEL_GRID, DRIFT_GRID))).T
    per_period = cells.periods_per_year**-0.5  # from the standard deviation of a year's walk to a period's
    least_trend = TREND if cells.has_premium else GROWTH
    blocks = [
        (np.ones_like(years), np.full_like(level, FREE)),  # the level of all origins
        (years, np.maximum(level / 2, least_trend)),  # its line
        (origin_walk, level * per_period),  # its random walk
        (origin == np.arange(rows), level / 2),  # each origin's own shock
        (calendar_walk, drift * constants.calendar * per_period),
        (years * response, np.full_like(drift, constants.speed)),  # the trend of the speed
        (origin_walk * response, drift * constants.speed * per_period),  # its random walk
    ]
    priors = np.column_stack([np.tile(prior[:, None], block.shape[2]) for block, prior in blocks])
    return np.concatenate([block for block, _ in blocks], axis=2), priors


def variance_curve(squares: Floats, single: Bools, size: Floats) -> Floats:
    """v[k]: the power 1.5 of the usual increment, moved towards the development's own squared residuals."""
    curve = size**1.5
    total = squares.sum(axis=0, where=single)
    freedom = np.maximum(single.sum(axis=0) - 1, 0)
    phi = (total / curve).sum() / freedom.sum() + PHI_GRID[0]
    return (POOLING * curve + total / phi) / (POOLING + freedom)


def posterior(
    design: Floats, observed: Floats, priors: Floats, log_chances: Floats | float = 0.0
) -> tuple[Floats, Floats, float]:
    """The mean and covariance of b, and the mean of phi, given y = A b + N(0, phi I) and b ~ N(0, S^2).

    S is the diagonal matrix of one row of ``priors``. With S A'A S = V diag(d) V' and c = V' S A'y,

        V' b / S ~ N(c / (d + phi), phi / (d + phi))
        -2 log evidence = (y'y - sum c^2 / (d + phi)) / phi + sum log(1 + d / phi) + n log phi

    so that one decomposition serves every phi. All rows and all phi are averaged by their posterior weights.
    ``log_chances`` are the rows' prior ones.
    """
    gram = design.T @ design
    moment = design.T @ observed
    phi = PHI_GRID[:, None]
    log_evidence = []
    means = []
    covariances = []
    phis = []
    for prior in priors:
        values, vectors = np.linalg.eigh(gram * np.outer(prior, prior))
        vectors = prior[:, None] * vectors
        total = np.maximum(values, 0) + phi
        signal = moment @ vectors
        misfit = np.maximum(observed @ observed - (signal**2 / total).sum(axis=1), 0)
        deviance = misfit / PHI_GRID + np.log(total / phi).sum(axis=1) + len(observed) * np.log(PHI_GRID)
        weight, log_total = _normalised(LOG_PHI_PRIOR - deviance / 2)
        mean, between = _mixed(weight, signal / total)
        log_evidence.append(log_total)
        means.append(vectors @ mean)
        covariances.append(vectors @ (np.diag(weight @ (phi / total)) + between) @ vectors.T)
        phis.append(weight @ PHI_GRID)
    weight, _ = _normalised(np.array(log_evidence) + log_chances)
    mean, between = _mixed(weight, np.array(means))
    return mean, np.tensordot(weight, covariances, 1) + between, float(weight @ phis)


def _normalised(log_weight: Floats) -> tuple[Floats, float]:
    log_total = np.logaddexp.reduce(log_weight)
    return np.exp(log_weight - log_total), log_total


def _mixed(weight: Floats, means: Floats) -> tuple[Floats, Floats]:
    """The weighted mean of the rows, and their covariance about it."""
    mean = weight @ means
    return mean, ((means - mean).T * weight) @ (means - mean)
