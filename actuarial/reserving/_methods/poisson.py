"""Bayesian Poisson models of the increments: plain, with independent cell effects, and with neighbouring ones."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Literal

import numpy as np

from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._blocks import Seed, require_draws
from actuarial.reserving._counts import as_counts
from actuarial.reserving._importance import importance_sample, normalised, resample
from actuarial.reserving._judgement import Options
from actuarial.reserving._laplace import CountGrid, Laplace
from actuarial.reserving._method import Method, by_model
from actuarial.reserving._model_average import ModelFit, predictive
from actuarial.reserving._pattern import Choices
from actuarial.reserving._triangle import Triangle

Effects = Literal["none", "independent", "car"]

MODELS = {"none": "poisson", "independent": "poisson_effects", "car": "car"}
PUBLISHED_SIGMA = 0.001**0.5  # inverse gamma with shape 1e6 and scale 1000 holds a variance within 0.1% of 0.001
PRIOR_MEAN_SIGMA = 0.2
NEGLIGIBLE = 6.0  # sigmas whose log posterior lies further below the best are not explored
CELLS_AT_ONCE = 100_000

Prior = tuple[Floats, Floats]  # the values a sigma may take, and the log probability of each


@dataclass(frozen=True, eq=False, kw_only=True)
class PoissonResult(ModelFit):
    """Deviances are -2 log likelihood of the increments over ``dispersion``."""

    dispersion: float
    sigma_neighbours: float  # posterior mean of sigma_u
    sigma_independent: float  # posterior mean of sigma_v
    mean_deviance: float
    effective_parameters: float  # the mean deviance less the deviance at the posterior mean of the log means

    @property
    def dic(self) -> float:
        """The deviance information criterion. Lower is better, among fits with the same data, choices and prior."""
        return self.mean_deviance + self.effective_parameters


def bayesian_poisson(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    effects: Effects = "none",
    prior: Literal["default", "published"] = "default",
    draws: int = 10_000,
    seed: Seed = 1,
) -> PoissonResult:
    """The predictive distribution of a log-linear Poisson model, after Gao (2016).

        X[i,j] / phi ~ Poisson(exp(mu + alpha[i] + beta[j] + u[i,j] + v[i,j])),    mu, alpha and beta flat

    ``"independent"`` has v ~ N(0, sigma_v^2). ``"car"`` adds u on the whole square: given the rest, u[i,j] is normal
    around the mean of its n edge neighbours, with variance sigma_u^2 / n. By default phi is the Pearson dispersion,
    and each sigma is exponential with mean 0.2, up to 1. The ``"published"`` prior has phi = 1 and variances of 0.001.
    """
    require_choice("effects", effects, MODELS)
    require_choice("prior", prior, ("default", "published"))
    require_draws(draws, seed)
    random = np.random.default_rng(seed)
    counts = as_counts(triangle, choices, dispersed=prior == "default")
    rows = counts.values.sum(axis=1) > 0
    columns = counts.values.sum(axis=0) > 0
    moving = np.ix_(rows, columns)
    grid = CountGrid(counts.values[moving], counts.used[moving], ~triangle.past[moving])
    if columns.sum() < 2:
        raise Refusal("a Poisson model needs amounts in two developments or more; use chain ladder")
    start = np.log(np.outer(grid.counts.sum(axis=1), grid.counts.sum(axis=0)) / grid.counts.sum())
    plain = Laplace(grid, 0.0, 0.0, start)
    unbounded = (plain.steps.below <= 2) & grid.future[:, 1:].any(axis=0)
    if unbounded.any():
        column = np.flatnonzero(columns)[1:][unbounded.argmax()]
        raise Refusal(
            f"the amounts before development {column + 1} are so small beside their scatter that the reserve has no "
            "finite variance under a Poisson model; use an exposure method or a coarser grain"
        )

    absent = np.zeros(1), np.zeros(1)
    present = _sigma_prior(grid) if prior == "default" else (np.array([PUBLISHED_SIGMA]), np.zeros(1))
    proposal = _Proposal(plain, present if effects == "car" else absent, absent if effects == "none" else present)
    sample = importance_sample(lambda size: proposal.draw(size, random), draws, random, MODELS[effects])
    future = np.zeros((draws, len(rows)))
    future[:, rows] = counts.unit * random.poisson(np.minimum(sample.values[:, 2:], 1e18))
    mean_deviance, deviance_at_mean = proposal.deviances() + 2 * counts.log_factorials

    notes = counts.notes
    if prior == "published":
        message = "The published prior counts each unit of money as one claim, so its range depends on the unit."
        notes += (Note("range_from_prior", message),)
    return PoissonResult(
        **predictive(triangle, counts.pattern, future, notes),
        model=MODELS[effects],
        log_evidence=sample.log_evidence - counts.log_factorials,
        effective_draws=sample.effective_draws,
        observed=counts.observed,
        scale="increments under flat priors",  # such evidence has an arbitrary factor, which these three share
        dispersion=counts.unit,
        sigma_neighbours=float(sample.values[:, 0].mean()),
        sigma_independent=float(sample.values[:, 1].mean()),
        mean_deviance=float(mean_deviance),
        effective_parameters=float(mean_deviance - deviance_at_mean),
    )


def _sigma_prior(grid: CountGrid) -> Prior:
    """The exponential prior, on variances that halve from 1 until they are lost in the largest cell's Poisson noise."""
    sigmas = 0.5 ** (np.arange(np.log2(max(grid.counts.max(), 1) * 400)) / 2)
    below = -np.expm1(-sigmas * 2**0.25 / PRIOR_MEAN_SIGMA)
    return sigmas, np.log(-np.diff(below, append=0.0) / below[0])


class _Proposal:
    """A mixture of Laplace approximations, one for each pair of sigmas that the data leave likely."""

    def __init__(self, plain: Laplace, prior_u: Prior, prior_v: Prior) -> None:
        """Start from small sigmas, and keep visiting the neighbours of the best pair not yet widened."""
        self.grid = plain.grid
        self.batches: list[tuple[float, float, Floats]] = []  # log weight, mean deviance, mean of the log means
        sizes = len(prior_u[0]), len(prior_v[0])
        modes = {}
        scores = {}
        widened = set()
        centre = (max(sizes[0] - 5, 0), max(sizes[1] - 5, 0))
        start = plain.log_means
        while True:
            for u, v in product(*(range(max(at - 1, 0), min(at + 2, n)) for at, n in zip(centre, sizes, strict=True))):
                if (u, v) not in scores and (u == centre[0] or v == centre[1]):
                    fit = Laplace(self.grid, prior_u[0][u], prior_v[0][v], start)
                    modes[u, v], scores[u, v] = fit.log_means, fit.log_evidence + prior_u[1][u] + prior_v[1][v]
            widened.add(centre)
            centre = max(sorted(scores.keys() - widened), key=scores.__getitem__, default=centre)
            if centre in widened or scores[centre] < max(scores.values()) - NEGLIGIBLE:
                break
            start = modes[centre]
        self.pairs = [(prior_u[0][u], prior_v[0][v], prior_u[1][u] + prior_v[1][v], modes[u, v]) for u, v in scores]
        self.shares, _ = normalised(np.array(list(scores.values())))

    def draw(self, size: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Log weights, and for each the two sigmas and every origin's expected future count."""
        log_weights = []
        values = []
        batch = max(CELLS_AT_ONCE // self.grid.counts.size, 1)
        for index, count in zip(*np.unique(resample(self.shares, size, random), return_counts=True), strict=True):
            sigma_u, sigma_v, log_prior, mode = self.pairs[index]
            fit = Laplace(self.grid, sigma_u, sigma_v, mode)
            for done in range(0, count, batch):
                log_weight, log_means = fit.propose(min(batch, count - done), random)
                log_weights.append(log_weight + log_prior - np.log(self.shares[index]))
                means = np.exp(log_means)
                future = np.einsum("nij,ij->ni", means, self.grid.future)
                values.append(np.insert(future, [0, 0], [sigma_u, sigma_v], axis=1))
                weights, log_total = normalised(log_weights[-1])
                mean, log_mean = (np.einsum("n,nij->ij", weights, cells) for cells in (means, log_means))
                self.batches.append((log_total, self._deviance(mean, log_mean), log_mean))
        return np.concatenate(log_weights), np.concatenate(values)

    def deviances(self) -> Floats:
        """Over all draws so far, short of the log factorials: the mean deviance, and the deviance at the mean."""
        log_totals, deviances, log_means = map(np.array, zip(*self.batches, strict=True))
        weights, _ = normalised(log_totals)
        centre = np.average(log_means, axis=0, weights=weights)
        return np.array([np.average(deviances, weights=weights), self._deviance(np.exp(centre), centre)])

    def _deviance(self, means: Floats, log_means: Floats) -> float:
        return float(-2 * (self.grid.counts * log_means - means)[self.grid.used].sum())


class PoissonOptions(Options):
    """The options of all three Bayesian Poisson models."""

    table = "car"

    prior: Literal["default", "published"] = "default"
    """`"published"` reproduces the figures of Gao (2016). Its range depends on the unit of money, and is far too narrow
    to book."""


def _run(effects: Effects, basis: Basis) -> PoissonResult:
    return bayesian_poisson(
        basis.triangle,
        basis.choices,
        effects=effects,
        prior=basis.judgement.options(PoissonOptions).prior,
        draws=basis.judgement.draws,
        seed=basis.stream,
    )


METHODS = [
    Method("poisson", "Poisson", partial(_run, "none"), by_model),
    Method("poisson_effects", "Poisson with effects", partial(_run, "independent"), by_model),
    Method("car", "CAR Poisson", partial(_run, "car"), by_model),
]
