"""Averaging three models of the claims per policy. Ntzoufras, Katsis and Karlis (2005)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial._scipy import special
from actuarial.losses._checks import checked, vector
from actuarial.losses._count_families import frequency
from actuarial.losses._counts import Count, MixedCount

LogPmf = Callable[[int, Floats, Floats], Floats]  # of k claims, given the mean λ and the log-odds of ω

_MANY = 200  # with more policies or years than this, the error of the dispersion is immaterial
_SLICES = np.array([0, 0.001, 0.005, 0.02, 0.06, 0.16, 0.35, 0.62, 1])  # of probability, from the highest dispersion


@dataclass(frozen=True, eq=False)
class CountAverage:
    """The posterior `weights` of the models and their `log_evidence`, which is comparable among these three only.

    `dispersion` is each model's ratio of variance to mean, at its posterior median.
    """

    policies: Floats  # with 0, 1, 2, ... claims
    weights: dict[str, float]
    log_evidence: dict[str, float]
    dispersion: dict[str, float]

    @cached_property
    def table(self) -> pl.DataFrame:
        """Claims, observed, and the policies that each model and their average expect, over the posterior."""
        claims = np.arange(len(self.policies))
        expected = {}
        for name, log_pmf in _MODELS.items():
            _, posterior, mean, odds = _integrate(log_pmf, self.policies)
            shares = [(posterior * np.exp(log_pmf(int(k), mean, odds))).sum() for k in claims]
            expected[name] = self.policies.sum() * np.array(shares)
        average = sum(weight * expected[name] for name, weight in self.weights.items())
        return pl.DataFrame({"claims": claims, "observed": self.policies, **expected, "average": average})

    def predict(self, exposure: float) -> Count:
        """The claims of m further policies, from n seen. For a dispersion D, it is a negative binomial with

            mean = m (claims seen) / n,    variance = mean D (1 + m / n),

        where m / n is for the error in the estimated mean. Past n = 200, D is the weighted average of `dispersion`.
        Up to there D is uncertain, and the count is a mixture over D = X² / χ², given that D >= 1. X² is Pearson's
        statistic and χ² has n - 1 degrees of freedom, which widens the count as Student's t does the normal.
        """
        ratio = checked("exposure", exposure, "positive") / self.policies.sum()
        mean = ratio * (self.policies * np.arange(len(self.policies))).sum()

        def given(dispersion: float) -> Count:
            return frequency("negative_binomial", mean=mean, variance=mean * (dispersion * (1 + ratio)))

        if 1 < self.policies.sum() <= _MANY:
            return MixedCount(tuple(map(given, _likely_dispersions(self.policies))), tuple(np.diff(_SLICES)))
        return given(sum(weight * self.dispersion[name] for name, weight in self.weights.items()))


def _likely_dispersions(policies: Floats) -> Floats:
    """The median of D in each of `_SLICES`."""
    claims = np.arange(len(policies))
    degrees = policies.sum() - 1
    mean = policies @ claims / policies.sum()
    pearson = max(policies @ (claims - mean) ** 2 / mean, degrees / 10)  # below that, D is next to 1 in any case
    levels = (_SLICES[:-1] + _SLICES[1:]) / 2 * special.chdtr(degrees, pearson)
    return pearson / (2 * special.gammaincinv(degrees / 2, levels))


def _poisson(k: int, mean: Floats, odds: Floats) -> Floats:
    return k * np.log(mean) - mean - special.gammaln(k + 1)


def _negative_binomial(k: int, mean: Floats, odds: Floats) -> Floats:
    log_p = 2 * special.log_expit(-odds)
    size = mean / np.expm1(-log_p)
    return size * log_p + (k * np.log(-np.expm1(log_p)) - np.log(k) - special.betaln(size, k) if k else 0)


def _generalised_poisson(k: int, mean: Floats, odds: Floats) -> Floats:
    a = special.expit(-odds) * mean
    rate = a + special.expit(odds) * k
    return np.log(a) + (k - 1) * np.log(rate) - rate - special.gammaln(k + 1)


_MODELS = {"poisson": _poisson, "negative_binomial": _negative_binomial, "generalised_poisson": _generalised_poisson}


def average_claim_counts(policies_by_claim_count: ArrayLike) -> CountAverage:
    """Weigh the Poisson, negative binomial and generalised Poisson, from the policies with 0, 1, 2, ... claims.

    The three have equal prior weight and share the mean λ, whose prior is flat in ln λ. The last two share the ratio of
    variance to mean, (1 - ω)^-2, with ω uniform on (0, 1). The generalised Poisson has, with a = (1 - ω) λ,

        Pr(N = k) = a (a + ωk)^(k-1) exp(-a - ωk) / k!

    Every policy is taken to have the same exposure.
    """
    policies = vector("policies_by_claim_count", policies_by_claim_count, "a whole number")
    if not policies[1:].any():
        raise Refusal("no policy has a claim, so the models cannot be told apart")
    evidence = {}
    dispersion = {}
    for name, log_pmf in _MODELS.items():
        evidence[name], posterior, _, odds = _integrate(log_pmf, policies)
        marginal = posterior.sum(axis=0)
        median = np.interp(0.5, marginal.cumsum() - marginal / 2, odds[0])
        dispersion[name] = 1.0 if name == "poisson" else float(special.expit(-median) ** -2)
    weights = dict(zip(evidence, special.softmax(list(evidence.values())).tolist(), strict=True))
    return CountAverage(policies, weights, evidence, dispersion)


def _integrate(log_pmf: LogPmf, policies: Floats) -> tuple[float, Floats, Floats, Floats]:
    """The log evidence, and the posterior on a grid of ln λ and logit ω that closes in on its bulk."""
    centre = np.log((policies * np.arange(len(policies))).sum() / policies.sum())
    box = np.array([[centre - 30, centre + 30], [-30.0, 30.0]])
    while True:
        log_mean = np.linspace(box[0, 0], box[0, 1], 161)[:, None]
        odds = np.linspace(box[1, 0], box[1, 1], 321)[None]
        density = special.log_expit(odds) + special.log_expit(-odds)  # the uniform prior, on this scale
        for k in np.flatnonzero(policies):
            density = density + policies[k] * log_pmf(int(k), np.exp(log_mean), odds)
        rows, columns = np.nonzero(density > density.max() - 30)
        cell = (box[:, 1] - box[:, 0]) / (160, 320)
        found = np.array([log_mean[[rows.min(), rows.max()], 0], odds[0, [columns.min(), columns.max()]]])
        smaller = found + 4 * cell[:, None] * (-1, 1)
        if (np.diff(smaller) > np.diff(box) / 2).all():
            total = special.logsumexp(density)
            return float(total + np.log(cell.prod())), np.exp(density - total), np.exp(log_mean), odds
        box = smaller
