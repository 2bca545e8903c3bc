"""The Bayesian lognormal model of link ratios, in closed form and simulated."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Bools, Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial._settings import NotNegative, Positive
from actuarial.reserving._basis import Basis
from actuarial.reserving._blocks import Seed, in_blocks, require_draws
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._judgement import Options
from actuarial.reserving._method import Method, by_model
from actuarial.reserving._open_origin import open_origin
from actuarial.reserving._pattern import Choices, Pattern
from actuarial.reserving._result import OneYear, Reserves
from actuarial.reserving._triangle import Triangle
from actuarial.reserving._variation import extend_variances, tail_variation, window_notes
from actuarial.text import listing

SigmaRule = Literal["mack", "log_linear", "third_last"]
WIDEST = 9.0  # beyond this variance of a log ultimate, its mean lies in a tail that draws hardly reach
FAR = 0.25  # a reserve further from chain ladder's than this share of it gets a note


@dataclass(frozen=True, eq=False, kw_only=True)
class LognormalResult(Reserves):
    """Reserves and errors are in closed form; quantiles come from the draws.

    The arrays are per development. The first entry is for log C[i, 0], and with a tail there is one more.
    """

    sigma: Floats
    posterior_mean: Floats
    posterior_variance: Floats
    draws: int
    seed: Seed


@dataclass(frozen=True, eq=False)
class _Future:
    """The steps that some origin has yet to take."""

    mean: Floats  # m
    mean_variance: Floats  # t, the posterior variance of the mean
    variance: Floats  # sigma^2
    next_year: Bools  # origin by step
    later: Bools

    @property
    def credibility(self) -> Floats:
        """The weight t / (sigma^2 + r t) of each of next year's r link ratios in the mean of their step."""
        total = self.variance + self.next_year.sum(axis=0) * self.mean_variance
        return np.divide(self.mean_variance, total, out=np.zeros_like(total), where=total > 0)

    @property
    def closing_variance(self) -> Floats:
        """t, a year from now."""
        return np.where(self.next_year.any(axis=0), self.credibility * self.variance, self.mean_variance)

    def covariance(self, ahead: Bools, mean_variance: Floats) -> Floats:
        """Of the origins' sums of log link ratios over the marked steps."""
        return np.einsum("ij,kj->ik", ahead * mean_variance, ahead) + np.diag((ahead * self.variance).sum(axis=1))


def lognormal(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    draws: int = 10_000,
    seed: Seed = 1,
    prior_mean: ArrayLike = 0.0,
    prior_std: ArrayLike = np.inf,
    sigma: ArrayLike | None = None,
    sigma_rule: SigmaRule = "mack",
) -> LognormalResult:
    """Reserves if e[i,j] = log(C[i,j] / C[i,j-1]) ~ N(Phi[j], sigma[j]^2), with Phi[j] ~ N(phi[j], s[j]^2). Gao (2016).

        t[j] = 1 / (1/s[j]^2 + n[j]/sigma[j]^2),    m[j] = t[j] (phi[j]/s[j]^2 + sum_i e[i,j]/sigma[j]^2)
        U[i] = latest[i] exp sum over the j ahead of i of (m[j] + (t[j] + sigma[j]^2) / 2)
        Var sum U = sum_ik U[i] U[k] (exp K[i,k] - 1)

    K[i,k] sums t over the steps ahead of both origins, and sigma^2 too if i = k. Over one year, K is today's less next
    year's. The draws take Phi, then the link ratios, and reserve again after a year.

    ``prior_mean`` (phi), ``prior_std`` (s) and ``sigma`` are one number, or one per development with C[i,-1] = 1.
    Sigma is by default the sample standard deviation, and ``sigma_rule`` supplies it for a single ratio; Gao's figures
    use ``"third_last"``. A selected factor or tail is the mean of its link ratio. ``draws=0`` skips the simulation.
    """
    require_choice("sigma_rule", sigma_rule, ("mack", "log_linear", "third_last"))
    require_draws(draws or 2, seed)
    best = chain_ladder(triangle, choices)
    pattern = best.pattern
    assert pattern is not None
    logs, notes = _log_ratios(triangle, pattern)
    variance = _variances(logs, sigma_rule) if sigma is None else _per_development("sigma", sigma, logs, least=0) ** 2
    mean, mean_variance = _posterior(logs, variance, prior_mean, prior_std)
    selected = dict(pattern.choices.factors)
    if pattern.tail != 1:
        tail_sigma, tail_error, tail_notes = tail_variation(pattern, np.sqrt(variance[1:]), np.sqrt(mean_variance[1:]))
        selected[len(mean)] = pattern.tail
        mean = np.append(mean, 0)
        mean_variance = np.append(mean_variance, tail_error**2)
        variance = np.append(variance, tail_sigma**2)
        notes += tail_notes
    for column, factor in selected.items():
        mean[column] = np.log(factor) - (mean_variance[column] + variance[column]) / 2

    future = _future(triangle, mean, mean_variance, variance)
    ahead = future.next_year | future.later
    whole = future.covariance(ahead, future.mean_variance)
    wide = whole.diagonal() > WIDEST
    if wide.any():
        raise Refusal(
            f"the link ratios ahead of origin {listing(np.array(best.origins)[wide])} vary too widely for a lognormal "
            "mean to be of use; exclude the wild ones, or use a coarser grain"
        )
    so_far = open_origin(triangle, pattern)
    start = so_far.weight * best.latest
    growth = start * np.expm1((ahead * future.mean).sum(axis=1) + whole.diagonal() / 2)
    reserve = growth + so_far.offset
    errors = _errors(start + growth, whole)
    year_errors = _errors(start + growth, whole - future.covariance(future.later, future.closing_variance))
    samples, year_samples = _simulate(future, start, so_far.offset, draws, seed) if draws else (None, None)
    if abs(reserve.sum() - best.total_reserve) > FAR * abs(best.total_reserve) + 1e-9 * np.abs(best.latest).sum():
        message = (
            f"The lognormal reserve is over {FAR:.0%} from chain ladder's: it gives small origins the same weight as "
            "large ones, and grows with the spread of the link ratios."
        )
        notes += (Note("far_from_chain_ladder", message),)
    return LognormalResult(
        origins=best.origins,
        latest=best.latest,
        ultimate=best.latest + reserve,
        reserve=reserve,
        std_error=errors[0],
        total_std_error=errors[1],
        samples=samples,
        one_year=OneYear(std_error=year_errors[0], total_std_error=year_errors[1], samples=year_samples),
        notes=best.notes + notes + window_notes(pattern),
        sigma=np.sqrt(variance),
        posterior_mean=mean,
        posterior_variance=mean_variance,
        draws=draws,
        seed=seed,
    )


def _log_ratios(triangle: Triangle, pattern: Pattern) -> tuple[Floats, tuple[Note, ...]]:
    """e[i,j], with NaN where it is not used."""
    start = triangle.cumulative[:, :-1]
    end = triangle.cumulative[:, 1:]
    used = pattern.used & (start != 0)
    bad = used & ((start < 0) | (end <= 0))
    if bad.any():
        cells = triangle.name_cells(bad)
        raise Refusal(f"the lognormal model needs positive amounts; exclude the link ratios that start at {cells}")
    notes = []
    from_zero = pattern.used & (start == 0) & (end != 0)
    if from_zero.any():
        message = f"The lognormal model leaves out ratios that start from zero: {triangle.name_cells(from_zero)}."
        notes.append(Note("ratio_from_zero", message))
    if pattern.choices.average != "volume":
        message = f"The lognormal model ignores the {pattern.choices.average} average; it averages logs."
        notes.append(Note("choice_ignored", message, "info"))
    ratios = np.column_stack([triangle.cumulative[:, 0], np.where(used, triangle.link_ratios, np.nan)])
    return np.log(np.where(ratios > 0, ratios, np.nan)), tuple(notes)


def _variances(logs: Floats, rule: SigmaRule) -> Floats:
    count = (~np.isnan(logs)).sum(axis=0)
    squares = np.nansum((logs - np.nansum(logs, axis=0) / np.maximum(count, 1)) ** 2, axis=0)
    variance = squares / np.where(count > 1, count - 1, np.nan)
    if rule == "third_last" and len(variance) > 3 and np.isnan(variance[-1]):
        variance[-1] = variance[-3]
    variance[1:] = extend_variances(variance[1:], "log_linear" if rule == "log_linear" else "mack")
    return variance


def _per_development(name: str, values: ArrayLike, logs: Floats, least: float = -np.inf) -> Floats:
    try:
        numbers = np.broadcast_to(np.asarray(values, dtype=float), logs.shape[1])
    except (TypeError, ValueError) as error:
        raise Refusal(f"{name} must be one number, or one for each of the {logs.shape[1]} developments") from error
    if not ((numbers >= least) & (np.isfinite(numbers) | (name == "prior_std"))).all():
        raise Refusal(f"{name} holds a number that is out of range: {listing(numbers)}")
    return numbers


def _posterior(logs: Floats, variance: Floats, prior_mean: ArrayLike, prior_std: ArrayLike) -> tuple[Floats, Floats]:
    """m and t, written so that a sigma of zero and a flat prior both work; NaN where nothing informs them."""
    centre = _per_development("prior_mean", prior_mean, logs)
    spread = _per_development("prior_std", prior_std, logs, least=1e-100)
    count = (~np.isnan(logs)).sum(axis=0)
    prior_count = np.where(np.isinf(spread), 0.0, variance / spread**2)
    weight = np.where(count > 0, count + prior_count, np.nan)
    mean = (np.nansum(logs, axis=0) + prior_count * centre) / weight
    mean_variance = variance / weight
    prior_only = (count == 0) & np.isfinite(spread)
    return np.where(prior_only, centre, mean), np.where(prior_only, spread**2, mean_variance)


def _future(triangle: Triangle, mean: Floats, mean_variance: Floats, variance: Floats) -> _Future:
    first = triangle.latest_index.min() + 1
    latest = triangle.latest
    unknown = np.isnan(mean + mean_variance + variance)[first:]
    if unknown.any():
        column = first + unknown.argmax()
        raise Refusal(f"development {column} has too few link ratios for the lognormal model; give a sigma or a prior")
    wait = np.arange(first, len(mean)) - triangle.latest_index[:, None]
    ahead = (wait > 0) & (latest != 0)[:, None]
    negative = ahead.any(axis=1) & (latest < 0)
    if negative.any():
        origin = triangle.origins[negative.argmax()]
        raise Refusal(f"origin {origin} is negative, and the lognormal model needs positive amounts")
    later = ahead & (wait > triangle.periods_per_year)
    return _Future(mean[first:], mean_variance[first:], variance[first:], ahead & ~later, later)


def _errors(ultimate: Floats, covariance: Floats) -> tuple[Floats, float]:
    terms = np.outer(ultimate, ultimate) * np.expm1(np.maximum(covariance, 0.0))
    return np.sqrt(terms.diagonal()), float(np.sqrt(max(terms.sum(), 0.0)))


def _simulate(future: _Future, start: Floats, offset: Floats, draws: int, seed: Seed) -> tuple[Floats, Floats]:
    """Draws of the reserve to ultimate, and of next year's payments plus the closing reserve."""
    samples = np.empty((draws, len(start)))
    one_year = np.empty((draws, len(start)))
    row, step = np.nonzero(future.next_year)
    first_later = len(future.mean) - future.later.sum(axis=1)
    later_sigma = np.sqrt((future.later * future.variance).sum(axis=1))[:, None]
    closing_margin = (future.later * (future.closing_variance + future.variance)).sum(axis=1)[:, None] / 2
    credibility = future.credibility
    sigma = np.sqrt(future.variance)

    def over_later_steps(by_step: Floats) -> Floats:
        sums = np.zeros((len(by_step) + 1, by_step.shape[1]))
        for column in reversed(range(len(by_step))):
            np.add(sums[column + 1], by_step[column], out=sums[column])
        return sums[first_later]

    def fill(rng: np.random.Generator, rows: slice) -> None:
        size = len(samples[rows])
        true_mean = future.mean[:, None] + np.sqrt(future.mean_variance)[:, None] * rng.standard_normal(
            (len(sigma), size)
        )
        closing_mean = future.mean[:, None].repeat(size, axis=1)
        seen = np.zeros((len(start), size))
        for origin, column in zip(row, step, strict=True):
            log_ratio = true_mean[column] + sigma[column] * rng.standard_normal(size)
            seen[origin] += log_ratio
            closing_mean[column] += credibility[column] * (log_ratio - future.mean[column])
        rest = over_later_steps(true_mean) + later_sigma * rng.standard_normal(seen.shape)
        np.multiply(np.expm1(seen + rest).T, start, out=samples[rows])
        np.multiply(np.expm1(seen + over_later_steps(closing_mean) + closing_margin).T, start, out=one_year[rows])

    in_blocks(fill, draws, seed)
    if offset.any():
        samples += offset
        one_year += offset
    return samples, one_year


class LognormalOptions(Options):
    """The options of the method `lognormal`. Stated numbers apply to the booked basis only. A list has an entry for
    each development; its first is for the log of the first amount, and does not affect the reserve."""

    table = "lognormal"

    sigma_rule: SigmaRule | None = None
    """How sigma is extrapolated for a development with one link ratio. By default it is the segment's `sigma_rule`.
    `"third_last"` reproduces the figures of Gao (2016)."""
    sigma: NotNegative | list[NotNegative] | None = None
    """The standard deviation of the log link ratios. By default it is that of the sample."""
    prior_mean: float | list[float] | None = None
    """The mean of the normal prior for each development's mean. By default the prior is flat."""
    prior_std: Positive | list[Positive] | None = None
    """The standard deviation of that prior."""


def _run(basis: Basis) -> Reserves:
    options = basis.judgement.options(LognormalOptions)
    stated = options if basis.booked else LognormalOptions()
    return lognormal(
        basis.triangle,
        basis.choices,
        draws=basis.judgement.draws,
        seed=basis.stream,
        prior_mean=0.0 if stated.prior_mean is None else stated.prior_mean,
        prior_std=np.inf if stated.prior_std is None else stated.prior_std,
        sigma=stated.sigma,
        sigma_rule=options.sigma_rule or basis.judgement.sigma_rule,
    )


METHODS = [Method("lognormal", "Lognormal", _run, by_model)]
