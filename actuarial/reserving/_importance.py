"""Importance sampling: independent draws from a proposal q, weighted by p / q to stand for the posterior p."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from actuarial._common import Floats, Ints, Refusal
from actuarial._scipy import special

FEWEST_PROPOSALS = 2_000
MOST_ROUNDS = 4
LEAST_EFFICIENCY = 0.05  # effective draws per proposal, below which a result is withheld
FREEDOM = 5  # of the Student proposals, whose tails must be heavier than the posterior's


@dataclass(frozen=True, eq=False)
class Sample:
    """Equally weighted draws from a posterior, and what the weights said."""

    values: Floats  # one row per draw
    log_evidence: float
    effective_draws: float


def importance_sample(
    propose: Callable[[int], tuple[Floats, Floats]], draws: int, random: np.random.Generator, model: str
) -> Sample:
    """Resample proposals by weight. ``propose(n)`` gives n log weights, and a row of values for each.

        w = likelihood * prior / proposal,    evidence = mean w,    effective draws = (sum w)^2 / sum w^2

    Further rounds are proposed until the effective draws reach half of one round.
    """
    size = max(draws, FEWEST_PROPOSALS)
    rounds = []
    for _ in range(MOST_ROUNDS):
        rounds.append(propose(size))
        log_weights = np.concatenate([part for part, _ in rounds])
        weights, log_total = normalised(log_weights)
        effective = 1 / (weights**2).sum()
        if effective >= size / 2:
            break
    if not effective >= LEAST_EFFICIENCY * len(weights):
        raise Refusal(
            f"the {model} model has not converged, as {len(weights):,} draws are worth only {effective:,.0f} "
            "independent ones; it does not suit this triangle, so use another method"
        )
    values = np.concatenate([part for _, part in rounds])[resample(weights, draws, random)]
    return Sample(values, log_total - np.log(len(weights)), float(min(effective, draws)))


def normalised(log_weights: Floats) -> tuple[Floats, float]:
    """Weights that add up to 1, and the logarithm of their sum before."""
    top = log_weights.max()
    if not np.isfinite(top):
        raise Refusal("the posterior cannot be computed on this triangle; look for extreme cells")
    weights = np.exp(log_weights - top)
    return weights / weights.sum(), float(top + np.log(weights.sum()))


def resample(weights: Floats, draws: int, random: np.random.Generator) -> Ints:
    """Indices in random order, each as often as its weight says, to within one."""
    positions = (np.arange(draws) + random.random()) / draws
    return random.permutation(np.searchsorted(weights.cumsum()[:-1], positions, side="right"))


def log_gamma_draws(shape: Floats, draws: int, random: np.random.Generator) -> Floats:
    """Logarithms of gamma draws, by G(a) = G(a + 1) U^(1/a), since a draw of small shape rounds to zero."""
    size = (draws, len(shape))
    return np.log(random.standard_gamma(shape + 1, size)) - random.standard_exponential(size) / shape


@dataclass(frozen=True, eq=False)
class StudentMixture:
    """A proposal for a few parameters, which can follow a skewed or curved posterior."""

    shares: Floats
    centres: Floats  # component by parameter
    spreads: Floats  # a scale matrix for each component

    @classmethod
    def fitted(
        cls,
        log_density: Callable[[Floats], Floats],
        peaks: Sequence[tuple[Floats, Floats]],
        random: np.random.Generator,
    ) -> Self:
        """Start with three components along each peak (a mode and its covariance), and adapt them to the density."""
        centres = []
        spreads = []
        for mode, covariance in peaks:
            widest = covariance.diagonal().argmax()
            step = covariance[widest] / np.sqrt(covariance[widest, widest])
            centres += [mode - step, mode, mode + step]
            spreads += [covariance] * 3
        mixture = cls(np.full(len(centres), 1 / len(centres)), np.array(centres), np.array(spreads))
        for _ in range(8):
            points, log_proposal = mixture.draw(FEWEST_PROPOSALS, random)
            weights, _ = normalised(log_density(points) - log_proposal)
            mixture = mixture._moved_to(points, weights)
            if 1 / (weights**2).sum() > 0.7 * len(points):
                break
        return mixture

    def draw(self, size: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Points, and the log density of the mixture at each."""
        component = resample(self.shares, size, random)
        normal = random.standard_normal((size, self.centres.shape[1]))
        offsets = np.einsum("nab,nb->na", np.linalg.cholesky(self.spreads)[component], normal)
        points = self.centres[component] + offsets * np.sqrt(FREEDOM / random.chisquare(FREEDOM, (size, 1)))
        return points, np.logaddexp.reduce(self._log_densities(points)[0], axis=0)

    def _log_densities(self, points: Floats) -> tuple[Floats, Floats]:
        """By component and point: the log of share times density, and the squared distance."""
        dimensions = points.shape[1]
        roots = np.linalg.cholesky(self.spreads)
        distance = ((np.linalg.inv(roots) @ (points.T - self.centres[:, :, None])) ** 2).sum(axis=1)
        constant = special.gammaln((FREEDOM + dimensions) / 2) - special.gammaln(FREEDOM / 2)
        constant -= dimensions / 2 * np.log(FREEDOM * np.pi)
        height = np.log(self.shares) + constant - np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return height[:, None] - (FREEDOM + dimensions) / 2 * np.log1p(distance / FREEDOM), distance

    def _moved_to(self, points: Floats, weights: Floats) -> Self:
        """One EM step. A component keeps its old shape as if from 10 draws, so that a few cannot collapse it."""
        log_densities, distance = self._log_densities(points)
        owned = weights * np.exp(log_densities - np.logaddexp.reduce(log_densities, axis=0))
        pull = owned * (FREEDOM + points.shape[1]) / (FREEDOM + distance)
        old = 10 * (weights**2).sum() / len(self.shares)
        centres = (np.einsum("kn,na->ka", pull, points) + old * self.centres) / (pull.sum(axis=1) + old)[:, None]
        offsets = points - centres[:, None]
        squares = np.einsum("kna,knb->kab", pull[:, :, None] * offsets, offsets)
        shares = owned.sum(axis=1) + old
        return type(self)(shares / shares.sum(), centres, (squares + old * self.spreads) / shares[:, None, None])
