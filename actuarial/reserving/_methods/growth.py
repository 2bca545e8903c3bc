"""Bayesian growth curves through the cumulative amounts, and their average."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from actuarial._common import Bools, Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial._remembering import remembered
from actuarial._scipy import special
from actuarial.reserving._basis import Basis
from actuarial.reserving._blocks import Seed, require_draws
from actuarial.reserving._importance import FEWEST_PROPOSALS, StudentMixture, importance_sample, normalised
from actuarial.reserving._judgement import Options
from actuarial.reserving._method import Method, by_model
from actuarial.reserving._model_average import ModelAverage, ModelFit, average_models, ignored, predictive
from actuarial.reserving._pattern import Choices, fit_pattern
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing

GrowthCurve = Literal["loglogistic", "weibull"]
Parameters = tuple[Floats, Floats, Floats, Floats]  # log w, log theta, sigma^2 and sigma_U^2, each by point

CURVES: tuple[GrowthCurve, ...] = ("loglogistic", "weibull")
CURVE_PRIOR_SD = 100.0  # of log w and log theta
VARIANCE_SHAPE, VARIANCE_SCALE = 0.025, 0.05  # inverse gamma, for both variances
LEVEL_PRECISION = 1e-8  # of log mu, relative to that of log U
LEAST_DEVELOPED = 0.01  # a draw with less of the curve inside the triangle has, in effect, no ceiling
WIDEST_SCATTER = np.log(2)  # of sigma; beyond it the mean, exp(sigma^2 / 2) times the curve, is mostly noise


@dataclass(frozen=True, eq=False, kw_only=True)
class GrowthResult(ModelFit):
    """Parameters and curves are posterior means. Plot each row of ``fitted`` against ``ages``, beside the triangle."""

    log_shape: float  # log w
    log_scale: float  # log theta
    cell_variance: float  # sigma^2
    ultimate_variance: float  # sigma_U^2
    ages: Floats  # per development: the periods since the average accident
    growth: Floats  # per development: G, the share of the ultimate reached
    fitted: Floats  # origin by development: U G, for a full period of accidents


def growth_curve(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    curve: GrowthCurve = "weibull",
    tail: bool = False,
    draws: int = 10_000,
    seed: Seed = 1,
) -> GrowthResult:
    """The predictive distribution of a hierarchical growth curve, after Gao (2016).

        log C[i,j] ~ N(log U[i] + log G(j + 0.5), sigma^2),    log U[i] ~ N(log mu, sigma_U^2)
        loglogistic: G(t) = t^w / (t^w + theta^w),    Weibull: G(t) = 1 - exp(-(t / theta)^w)

    A reserve is a draw of the cumulative, less the latest: at the last development, or with ``tail`` at G = 1.
    """
    require_choice("curve", curve, CURVES)
    require_draws(draws, seed)
    random = np.random.default_rng(seed)
    choices = choices or Choices()
    unheeded = ["average", "n_periods", "exclude", "factors"]
    if tail:
        unheeded.append("tail")
    notes = list(ignored(choices, *unheeded))
    pattern = fit_pattern(triangle, replace(choices, tail=1.0) if tail else choices)
    rows = _origins_with_claims(triangle)
    origins = np.array(triangle.origins)
    latest = triangle.latest
    observed = np.log(np.where(rows[:, None], triangle.cumulative, np.nan))
    model = _Posterior(curve, observed[rows] - np.log(latest[rows][0]), triangle.elapsed)
    proposal = StudentMixture.fitted(model.log_posterior, model.peaks(), random)

    def propose(size: int) -> tuple[Floats, Floats]:
        points, log_proposal = proposal.draw(size, random)
        return model.log_posterior(points) - log_proposal, points

    sample = importance_sample(propose, draws, random, curve)
    parameters = _parameters(sample.values)
    log_shape, log_scale, variance, ultimate_variance = parameters
    log_growth = model.log_growth(parameters)
    if (np.ptp(log_growth, axis=1) < 1e-3).mean() > 0.05:
        raise Refusal("a growth curve cannot tell this triangle's growth from none; use a method of link ratios")
    if variance.mean() > WIDEST_SCATTER**2:
        raise Refusal(
            "the cells miss the growth curve by a factor of two or more, as small first amounts often do, and the "
            "model would give the last development the same scatter; use a method of link ratios"
        )
    if tail:  # weighted proposals show a rare ridge that the draws may miss
        log_weights, points = propose(FEWEST_PROPOSALS)
        unbounded = model.log_growth(_parameters(points))[:, -1] < np.log(LEAST_DEVELOPED)
        if normalised(log_weights)[0][unbounded].sum() > 1e-5 or log_growth[:, -1].min() < np.log(LEAST_DEVELOPED):
            raise Refusal(f"the triangle does not show where the {curve} curve levels off; state a tail as a factor")
    at_last = model.draw_log_ultimates(parameters, random) + log_growth[:, -1:] + np.log(latest[rows][0])
    noise = np.sqrt(variance)[:, None] * random.standard_normal(at_last.shape)
    if (at_last + noise).max() > np.log(latest.max()) + 50:
        raise Refusal(f"the {curve} curve leaves the ultimates without bound on this triangle; use another method")
    future = np.zeros((draws, len(rows)))
    fitted = np.zeros(observed.shape)
    log_developed = log_growth[:, -1:] if tail else 0.0
    future[:, rows] = np.exp(at_last + noise - log_developed) - latest[rows]
    if not tail:
        future[:, triangle.past[:, -1]] = 0.0
    fitted[rows] = np.einsum("ni,nj->ij", np.exp(at_last), np.exp(log_growth - log_growth[:, -1:])) / draws

    notes += _cautions(origins, rows, future, variance.mean() * (model.per_origin - 1).sum())
    fields = predictive(triangle, pattern, future, notes)
    ladder = latest @ (pattern.to_ultimate(triangle) - 1)
    if not tail and abs(fields["reserve"].sum() - ladder) > min(2 * fields["total_std_error"], abs(ladder)):
        fields["notes"] += (
            Note("far_from_chain_ladder", "The reserve is far from chain ladder's. Check the curve's fit."),
        )
    return GrowthResult(
        **(fields | {"projected_to": "the curve's end"} if tail else fields),
        model=curve,
        log_evidence=sample.log_evidence,
        effective_draws=sample.effective_draws,
        observed=observed,
        scale="log cumulatives",
        log_shape=float(log_shape.mean()),
        log_scale=float(log_scale.mean()),
        cell_variance=float(variance.mean()),
        ultimate_variance=float(ultimate_variance.mean()),
        ages=model.ages,
        growth=np.exp(log_growth).mean(axis=0),
        fitted=fitted,
    )


def growth_average(
    triangle: Triangle, choices: Choices | None = None, *, tail: bool = False, draws: int = 10_000, seed: Seed = 1
) -> ModelAverage:
    """The loglogistic and Weibull curves, averaged with equal prior weights. ``fits`` holds each curve's result."""
    fits = [growth_curve(triangle, choices, curve=curve, tail=tail, draws=draws, seed=seed) for curve in CURVES]
    return average_models(fits, name="growth_average", draws=draws, seed=seed)


def _cautions(origins: np.ndarray, rows: Bools, future: Floats, squared_misses: float) -> list[Note]:
    notes = []
    if not rows.all():
        message = f"Origin {listing(origins[~rows])} has nothing so far, so it is left out and given nothing."
        notes.append(Note("empty_origin", message))
    negative = future.mean(axis=0) < 0
    if negative.any():
        message = (
            f"The curve ends below the latest amount of origin {listing(origins[negative])}. It predicts a "
            "level, not the step from the latest cell, so a reserve can be negative."
        )
        notes.append(Note("curve_below_latest", message))
    if squared_misses < 4 * VARIANCE_SCALE:
        message = "The cells lie so close to the curve that the range comes mostly from the prior of their variance."
        notes.append(Note("range_from_prior", message))
    return notes


def _origins_with_claims(triangle: Triangle) -> Bools:
    rows = np.nansum(np.abs(triangle.cumulative), axis=1) > 0
    no_logarithm = rows[:, None] & (triangle.cumulative <= 0)
    if no_logarithm.any():
        raise Refusal(
            f"a growth curve needs positive cumulative amounts, unlike {triangle.name_cells(no_logarithm)}; mark "
            "such cells as unknown, or use a coarser grain or another method"
        )
    known = ~np.isnan(triangle.cumulative[rows])
    if rows.sum() < 3 or known.any(axis=0).sum() < 3 or known.sum() < rows.sum() + 3:
        raise Refusal("a growth curve needs three origins with claims, three developments and three link ratios")
    return rows


def _parameters(points: Floats) -> Parameters:
    """log w and log theta are sampled as their asinh, which shortens their long ridges."""
    bounded = np.clip(points, [-8, -8, -50, -50], [7, 8, 50, 50])  # beyond lies no mass, only overflow
    return np.sinh(bounded[:, 0]), np.sinh(bounded[:, 1]), np.exp(bounded[:, 2]), np.exp(bounded[:, 3])


class _Posterior:
    """The posterior of the four parameters that are left when the U[i] and mu are integrated out."""

    def __init__(self, curve: GrowthCurve, cells: Floats, elapsed: float) -> None:
        """The cells are logarithms, less the prior mean of log mu."""
        self.curve = curve
        self.ages = np.append(elapsed / 2, np.arange(1, cells.shape[1]) + elapsed - 0.5)
        cells = cells.copy()
        cells[:, 0] -= np.log(elapsed)  # part-way through a period, the first cell holds only that share of accidents
        known = ~np.isnan(cells)
        self.per_origin = known.sum(axis=1)
        self.per_development = known.sum(axis=0)
        self.averaging = known / self.per_origin[:, None]
        self.row_means = np.nanmean(cells, axis=1)
        centred = np.where(known, cells - self.row_means[:, None], 0.0)
        self.column_sums = centred.sum(axis=0)
        self.squares = (centred**2).sum()

    def log_growth(self, parameters: Parameters) -> Floats:
        """log G, by point and development."""
        log_shape, log_scale, _, _ = parameters
        power = np.clip(np.exp(log_shape)[:, None] * (np.log(self.ages) - log_scale[:, None]), -1e6, 100)
        if self.curve == "loglogistic":
            return -np.logaddexp(0, -power)
        return np.log(-np.expm1(-np.exp(np.maximum(power, -40)))) + np.minimum(power + 40, 0)

    def _levels(self, parameters: Parameters) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The sum of squares within origins; each origin's own estimate of log U, and the precision of that about
        log mu; and the posterior mean and precision of log mu."""
        _, _, variance, ultimate_variance = parameters
        log_growth = self.log_growth(parameters)
        last = log_growth[:, -1:]
        shape = log_growth - last
        mean_shape = np.einsum("nj,ij->ni", shape, self.averaging)
        within = self.squares + (shape * (shape * self.per_development - 2 * self.column_sums)).sum(axis=1)
        within -= (self.per_origin * mean_shape**2).sum(axis=1)
        levels = self.row_means - mean_shape - last
        precisions = 1 / (ultimate_variance[:, None] + variance[:, None] / self.per_origin)
        precision = precisions.sum(axis=1) + LEVEL_PRECISION / ultimate_variance
        return within, levels, precisions, (precisions * levels).sum(axis=1) / precision, precision

    def log_posterior(self, points: Floats) -> Floats:
        """The log of likelihood times prior, with every constant, as a density of the points."""
        parameters = _parameters(points)
        log_shape, log_scale, variance, ultimate_variance = parameters
        within, levels, precisions, centre, precision = self._levels(parameters)
        cells = self.per_origin.sum()
        prior_precision = LEVEL_PRECISION / ultimate_variance
        squares = within / variance + (precisions * (levels - centre[:, None]) ** 2).sum(axis=1)
        log_determinant = (cells - len(self.per_origin)) * np.log(variance) + np.log(precision / prior_precision)
        log_determinant += np.log(self.per_origin / precisions).sum(axis=1)
        total = -(cells * np.log(2 * np.pi) + log_determinant + squares + prior_precision * centre**2) / 2
        for value in (log_shape, log_scale):
            total += (np.log((1 + value**2) / (2 * np.pi * CURVE_PRIOR_SD**2)) - (value / CURVE_PRIOR_SD) ** 2) / 2
        log_gamma = special.gammaln(VARIANCE_SHAPE)
        for value in (variance, ultimate_variance):
            total += VARIANCE_SHAPE * np.log(VARIANCE_SCALE / value) - VARIANCE_SCALE / value - log_gamma
        return total - 100 * np.maximum(points[:, 0] - 7, 0) ** 2  # no mass where w is clipped

    def draw_log_ultimates(self, parameters: Parameters, random: np.random.Generator) -> Floats:
        """log mu, and then each log U[i] as a credibility-weighted normal."""
        _, levels, precisions, centre, precision = self._levels(parameters)
        _, _, variance, ultimate_variance = parameters
        log_mu = (centre + random.standard_normal(len(centre)) / np.sqrt(precision))[:, None]
        credibility = ultimate_variance[:, None] * precisions
        spread = np.sqrt(credibility * variance[:, None] / self.per_origin)
        return log_mu + credibility * (levels - log_mu) + spread * random.standard_normal(levels.shape)

    def peaks(self) -> list[tuple[Floats, Floats]]:
        """The mode, and whichever matter of the plateaus that the wide priors open up.

        With theta very large the curve is a power of age, and never levels off. With w or theta near zero it is flat.
        """
        starts = [(0, np.arcsinh(np.log(self.ages[-1] / 3))), (-0.5, 5), (-5, 5), (-5, -5), (5, -5), (0, -5), (5, -1)]
        peaks = [_peak(self.log_posterior, np.array([*start, -3.0, -2.0])) for start in starts]
        heights = self.log_posterior(np.array([mode for mode, _ in peaks]))
        return [peak for peak, height in zip(peaks, heights, strict=True) if height > heights.max() - 20]


def _peak(log_density: Callable[[Floats], Floats], point: Floats) -> tuple[Floats, Floats]:
    """The nearest mode and its covariance, by Newton's method on finite differences, with a search along each step."""
    size = len(point)
    nudge = 1e-3
    axes = nudge * np.eye(size)
    corners = np.array([first * axes[:, None] + second * axes for first in (1, -1) for second in (1, -1)])
    for _ in range(100):
        up, across, back, down = log_density(point + corners.reshape(-1, size)).reshape(4, size, size)
        curvature, directions = np.linalg.eigh((across + back - up - down) / (4 * nudge**2))
        covariance = (directions / np.maximum(np.abs(curvature), 0.25)) @ directions.T
        step = covariance @ (up - down).diagonal() / (4 * nudge)
        tried = point + np.append(0, 0.5 ** np.arange(12))[:, None] * step / max(np.abs(step).max(), 1)
        heights = log_density(tried)
        if heights.max() < heights[0] + 1e-3:
            break
        point = tried[heights.argmax()]
    return point, covariance


class GrowthOptions(Options):
    """The options of both Bayesian growth curves and their average."""

    table = "growth"

    tail: bool = False
    """With `true`, the projection goes on beyond the triangle, to the end of the curve."""


def _run_curve(curve: GrowthCurve, basis: Basis) -> ModelFit:
    """Remembered, since the average asks for both curves again."""
    tail = basis.judgement.options(GrowthOptions).tail
    draws = basis.judgement.draws
    seed = basis.stream
    return remembered(growth_curve, basis.triangle, basis.choices, curve=curve, tail=tail, draws=draws, seed=seed)


def _run_average(basis: Basis) -> ModelFit:
    fits = [_run_curve(curve, basis) for curve in CURVES]
    average = average_models(fits, name="growth_average", draws=basis.judgement.draws, seed=basis.stream)
    if "growth_average" in basis.selected:
        return average
    return replace(average, notes=())  # each curve gives its own


METHODS = [
    Method("loglogistic", "Loglogistic curve", partial(_run_curve, "loglogistic"), by_model),
    Method("weibull", "Weibull curve", partial(_run_curve, "weibull"), by_model),
    Method("growth_average", "Curve average", _run_average, by_model, beside=CURVES),
]
