"""What every distribution of an amount can do, be it a claim size, a payment, a sample or an aggregate loss.

A subclass states its two tails, and whichever closed forms it has. The rest follows from the area under the survival
function S. Klugman, Panjer and Willmot (2008), Loss Models.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial._scipy import special
from actuarial.losses._checks import LEVELS, SLACK, Values, checked, elementwise, first_true

_WIDE_RULE = np.polynomial.legendre.leggauss(10)
_NARROW_RULE = np.polynomial.legendre.leggauss(2)
_LOG_ODDS = np.concatenate([np.arange(-36.0, 36), np.arange(36.0, 660, 4)])  # of the quantiles that bound the panels


class Distribution(ABC):
    """The distribution of an amount X. Methods take a number or an array; what is infinite is returned as ``inf``."""

    notes: tuple[Note, ...] = ()

    def cdf(self, x: ArrayLike) -> Values:
        """F(x) = Pr(X <= x)."""
        return elementwise(lambda x: np.where(x < 0, 0.0, self._tail(np.abs(x), False)), "x", x)

    def survival(self, x: ArrayLike) -> Values:
        """S(x) = Pr(X > x), accurate where 1 - F(x) is not."""
        return elementwise(lambda x: np.where(x < 0, 1.0, self._tail(np.abs(x), True)), "x", x)

    def pdf(self, x: ArrayLike) -> Values:
        """The density of the continuous part; see `atoms` for the rest."""
        return elementwise(lambda x: np.where((x < 0) | np.isinf(x), 0.0, np.exp(self._log_pdf(np.abs(x)))), "x", x)

    @property
    def atoms(self) -> dict[float, float]:
        """The amounts at which the cdf jumps, with their probabilities."""
        return {}

    def quantile(self, level: ArrayLike) -> Values:
        """min{x: F(x) >= level}, never interpolated."""
        return elementwise(lambda p: self._quantile(p, 1 - p), "level", level, "from 0 to 1")

    def sample(self, size: int, *, seed: int | np.random.Generator) -> Floats:
        """Independent draws."""
        with np.errstate(all="ignore"):
            return self._draw(np.random.default_rng(seed), int(checked("size", size, "a whole number")))

    def moment(self, order: ArrayLike) -> Values:
        """E[X^order]."""
        return elementwise(lambda ks: [self._moment(k) if k else 1.0 for k in ks], "order", order, "finite")

    def limited_moment(self, limit: ArrayLike, order: float = 1) -> Values:
        """E[min(X, limit)^order], the integral of k x^(k-1) S(x) up to the limit: by default the limited mean."""
        k = checked("order", order, "finite")

        def formula(limits: Floats) -> Floats:
            if k <= 0:  # the integral diverges at 0, so come down from the raw moment
                edges, place = np.unique(np.append(limits, np.inf), return_inverse=True)
                return self.moment(k) - (self._above(edges, k)[place[:-1]] if k else 0 * place[:-1])
            edges, place = np.unique(np.append(0.0, limits.clip(0)), return_inverse=True)
            return np.append(0.0, self._layers(edges, k).cumsum())[place[1:]] + np.minimum(limits, 0) ** k

        return elementwise(formula, "limit", limit)

    def stop_loss(self, retention: ArrayLike) -> Values:
        """E[max(X - retention, 0)]."""

        def formula(retentions: Floats) -> Floats:
            edges, place = np.unique(np.append(retentions.clip(0), np.inf), return_inverse=True)
            return self._above(edges, 1)[place[:-1]] - np.minimum(retentions, 0)

        return elementwise(formula, "retention", retention)

    def mgf(self, t: ArrayLike) -> Values:
        """E[exp(t X)]."""
        return elementwise(lambda ts: [self._mgf(t) if t else 1.0 for t in ts], "t", t, "finite")

    @cached_property
    def mean(self) -> float:
        return self.moment(1)

    @cached_property
    def variance(self) -> float:
        second = self.moment(2)
        return max(second - self.mean**2, 0.0) if second < np.inf else np.inf

    @cached_property
    def skewness(self) -> float:
        """The third central moment over the cube of the standard deviation; 0 for a constant."""
        third = self.moment(3)
        if third == np.inf:
            return np.inf
        return (third - 3 * self.mean * self.variance - self.mean**3) / self.variance**1.5 if self.variance else 0.0

    def value_at_risk(self, level: ArrayLike = LEVELS) -> Values:
        """The quantile."""
        return self.quantile(checked("level", level, "above 0 and below 1"))

    def expected_shortfall(self, level: ArrayLike = LEVELS) -> Values:
        """VaR + E[max(X - VaR, 0)] / (1 - level): the average VaR above the level, and the coherent form of TVaR."""
        var = self.value_at_risk(level)
        return var + self.stop_loss(var) / (1 - checked("level", level, "a number"))

    def tvar_strict(self, level: ArrayLike = LEVELS) -> Values:
        """E[X | X > VaR], actuar's TVaR and CTE. It exceeds the expected shortfall when the VaR is an atom."""
        var = self.value_at_risk(level)
        beyond = self.survival(var)
        if np.any(beyond < SLACK / 10):
            raise Refusal(f"nothing lies above the VaR of {np.max(var):g}: use expected_shortfall, or a lower level")
        return var + self.stop_loss(var) / beyond

    def risk(self, levels: ArrayLike = LEVELS) -> pl.DataFrame:
        """One row a level: probability, var, and tvar, which is the expected shortfall."""
        p = np.atleast_1d(levels)
        return pl.DataFrame({"probability": p, "var": self.value_at_risk(p), "tvar": self.expected_shortfall(p)})

    def summary(self) -> dict[str, float]:
        """The quartiles and the mean."""
        lower, median, upper = self.quantile([0.25, 0.5, 0.75]).tolist()
        return {"lower_quartile": lower, "median": median, "mean": self.mean, "upper_quartile": upper}

    # What a subclass states. Amounts are flat arrays, from 0 to infinity inclusive.

    @abstractmethod
    def _tail(self, x: Floats, upper: bool) -> Floats:
        """S(x) if upper, else F(x)."""

    def _log_pdf(self, x: Floats) -> Floats:
        return np.full(x.shape, -np.inf)

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        """The quantile at p = 1 - q. Both are given, since only the smaller is accurate."""

        def reached(bits: Any) -> Any:  # positive floats are in the order of their bit patterns
            below = self._tail(bits.view(float), False)
            above = self._tail(bits.view(float), True)
            return np.where(p < q, (below >= p) & (below > 0), above <= q)

        return first_true(reached, int(np.array(np.inf).view(np.int64)), p.shape).view(float)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        p = rng.random(size)
        return self._quantile(p, 1 - p)

    def _moment(self, k: float) -> float:
        if k < 0:
            raise Refusal(f"a moment of negative order ({k:g}) needs a parametric family or a sample")
        return self._layers(np.array([0.0, np.inf]), k)[0]

    def _layers(self, edges: Floats, k: float) -> Floats:
        """The steps of E[min(X, u)^k] as u runs over strictly increasing edges."""
        return self._integrate(lambda x: k * np.exp((k - 1) * np.log(x) + np.log(self._tail(x, True))), edges, k)

    @property
    def _mgf_bound(self) -> float:
        """The t beyond which the mgf is infinite."""
        return np.inf

    def _mgf(self, t: float) -> float:
        """1 + the integral of t e^(tx) S(x) for t > 0, and the integral of -t e^(tx) F(x) for t < 0."""
        if t > 0 and t > self._mgf_bound:
            return np.inf

        def integrand(x: Floats) -> Floats:
            return abs(t) * np.exp(t * x + np.log(self._tail(x, t > 0)))

        if t < 0:
            return self._integrate(integrand, np.arange(0.0, 745) / -t).sum()
        total = 1 + self._integrate(integrand, np.array([0.0, np.inf]))[0]
        return total if integrand(self._breaks[-1:])[0] <= 1e-12 * t * total else np.nan

    @cached_property
    def _breaks(self) -> Floats:
        """Increasing amounts between which S is smooth and changes little."""
        points = np.append(self._quantile(special.expit(_LOG_ODDS), special.expit(-_LOG_ODDS)), list(self.atoms))
        return np.unique(points[np.isfinite(points)])

    # What follows from those.

    def _between(self, edges: Floats) -> Floats:
        """The probability of each interval (edge, next edge]."""
        return steps(self._tail, edges)

    def _above(self, edges: Floats, k: float) -> Floats:
        """The sum of the layers from each edge to the last."""
        return np.append(self._layers(edges, k)[::-1].cumsum()[::-1], 0.0)

    def _by_parts(self, edges: Floats, k: float, partial: Floats) -> Floats:
        """The layers, from the partial moments E[X^k; a < X <= b]: add b^k S(b) - a^k S(a)."""
        survival = self._tail(edges, True)
        return partial + np.diff(np.where(survival > 0, edges**k * survival, 0.0))

    def _integrate(self, integrand: Callable[[Floats], Floats], edges: Floats, k: float = 1) -> Floats:
        """Integrals between edges, by Gauss-Legendre panels in ln x. Near 0 the integrand behaves like x^(k-1)."""
        cuts = np.concatenate([edges, self._breaks])
        cuts = cuts[(cuts >= edges[0]) & (cuts <= edges[-1]) & (cuts > 1e-280) & (cuts < np.inf)]
        if not cuts.size:
            return np.zeros(len(edges) - 1)
        least = edges[0] or 1e-16 * cuts.min()
        cuts = np.unique(
            np.concatenate([[least], cuts, np.exp(np.arange(np.log(least) + 0.5, np.log(cuts.max()), 0.5))])
        )
        widths = np.log1p(np.diff(cuts) / cuts[:-1])
        areas = np.zeros(len(widths))
        for chosen, (nodes, weights) in ((widths > 1e-4, _WIDE_RULE), (widths <= 1e-4, _NARROW_RULE)):
            if chosen.any():
                spans = widths[chosen]
                x = cuts[:-1][chosen] * np.exp(spans * (1 + nodes[:, None]) / 2)  # by node and panel
                heights = integrand(x.ravel()).reshape(x.shape)
                areas[chosen] = sum(weights[:, None] * spans / 2 * x * heights)
        if edges[0] == 0:
            cuts, areas = np.append(0.0, cuts), np.append(least * integrand(cuts[:1]) / k, areas)
        return np.bincount(np.searchsorted(edges, cuts[:-1], "right") - 1, areas, len(edges) - 1).astype(float)


def steps(tail: Callable[[Floats, bool], Floats], edges: Floats) -> Floats:
    """The steps of a cdf over increasing edges, each taken from the tail in which it does not cancel."""
    above = tail(edges, True)
    low = np.count_nonzero(above > 0.5)
    return np.concatenate([np.diff(tail(edges[:low], False)), -np.diff(above[max(low - 1, 0) :])]).clip(0)
