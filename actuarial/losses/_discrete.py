"""Distributions on a list of amounts: a sample, a discretised claim size, an aggregate loss on a grid."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Ints, Refusal, require_choice
from actuarial.losses._checks import SLACK, checked, masses, vector
from actuarial.losses._distribution import Distribution

MOST_GRID_POINTS = 2**22
NEGLIGIBLE = 1e-9  # less missing probability than this is rounding


class Discrete(Distribution):
    """Probabilities `pmf` at the increasing amounts `support`.

    What they lack of 1 is `missing_mass`, which lies somewhere above. A figure that depends on where is refused.
    """

    support: Floats
    pmf: Floats

    def __init__(self, support: ArrayLike, pmf: ArrayLike) -> None:
        self.support = vector("support", support, "zero or more")
        self.pmf = masses("pmf", pmf)
        if self.support.shape != self.pmf.shape or (np.diff(self.support) <= 0).any():
            raise Refusal("support must increase strictly, and have one amount for each probability of pmf")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.pmf):,} points from {self.support[0]:g} to {self.support[-1]:g})"

    @cached_property
    def missing_mass(self) -> float:
        missing = 1 - float(self.pmf.sum())
        return missing if missing > SLACK / 10 else 0.0

    @property
    def knots(self) -> Floats:
        """The amounts at which the cdf jumps and the limited mean bends."""
        return self.support[self.pmf > 0]

    @property
    def atoms(self) -> dict[float, float]:
        return dict(zip(self.knots.tolist(), self.pmf[self.pmf > 0].tolist(), strict=True))

    def summary(self) -> dict[str, float]:
        """The least and greatest amounts held, the quartiles and the mean."""
        return {"minimum": float(self.knots[0]), **super().summary(), "maximum": float(self.knots[-1])}

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """F and S below the first amount and at each."""
        above = np.append(self.pmf[::-1].cumsum()[::-1], 0.0) + self.missing_mass
        return np.append(0.0, self.pmf.cumsum()).clip(0, 1), above.clip(0, 1)

    @cached_property
    def _breaks(self) -> Floats:
        return self.support

    def _rank(self, x: Floats) -> Ints:
        """How many of the amounts are at most x."""
        if self.missing_mass > 1e-6 and ((x > self.support[-1] * (1 + SLACK)) & (x < np.inf)).any():
            raise Refusal(self._unknown(f"the distribution above {self.support[-1]:g}"))
        return np.searchsorted(self.support, x * (1 + SLACK), "right")

    def _unknown(self, figure: str) -> str:
        return (
            f"{figure} is unknown, since probability {self.missing_mass:.3g} lies beyond the last point: "
            "use a longer grid, or give aggregate_loss a higher level"
        )

    def _tail(self, x: Floats, upper: bool) -> Floats:
        return np.where(np.isinf(x), float(not upper), self._sums[upper][self._rank(x)])

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        if (q < self.missing_mass - NEGLIGIBLE).any() or not self.pmf.any():
            raise Refusal(self._unknown(f"the quantile at {p.max():.10g}"))
        held = self.pmf > 0
        rank = np.searchsorted(-self._sums[1][1:][held], -(q + SLACK))
        return self.support[held][rank.clip(0, held.sum() - 1)]

    def _moment(self, k: float) -> float:
        return (self.pmf[self.pmf > 0] * self.knots**k).sum() + self._beyond(k)

    def _beyond(self, k: float) -> float:
        """What the missing mass adds to E[X^k]."""
        if self.missing_mass > NEGLIGIBLE:
            raise Refusal(self._unknown(f"moment {k:g}"))
        return self.missing_mass * self.support[-1] ** k if self.missing_mass else 0.0

    def _layers(self, edges: Floats, k: float) -> Floats:
        rank = self._rank(edges)
        terms = np.where(self.pmf > 0, self.pmf * self.support**k, 0.0)[: rank[-1]]
        partial = np.append(terms[::-1].cumsum()[::-1], 0.0)[rank]
        layers = self._by_parts(edges, k, -np.diff(partial))
        if edges[-1] == np.inf and layers.size:
            layers[-1] += self._beyond(k)
        return layers.clip(0) if k > 0 else layers

    def _mgf(self, t: float) -> float:
        if self.missing_mass > NEGLIGIBLE:
            raise Refusal(self._unknown("the mgf"))
        return np.exp(t * self.support + np.log(self.pmf)).sum()


def require_points(points: float) -> int:
    if points > MOST_GRID_POINTS:
        raise Refusal(f"a grid of {points:,.0f} points is past the limit of {MOST_GRID_POINTS:,}: use a larger step")
    return int(checked("points", points, "a whole number above 0"))


def mean_survival(severity: Distribution, edges: Floats) -> Floats:
    """The average of S over each cell, (E[min(X, b)] - E[min(X, a)]) / (b - a), kept from rising by rounding."""
    with np.errstate(all="ignore"):
        return np.minimum.accumulate((severity._layers(edges, 1) / np.diff(edges)).clip(0, 1))


def discretise(
    severity: Distribution, *, stop: float, step: float = 1.0, start: float = 0.0, method: str = "unbiased"
) -> Discrete:
    """Put a distribution on the grid x = start, start + h, ..., stop. Nothing is rescaled to make up for mass off it.

        upper      Pr(x < X <= x + h), up to stop - h: the cdf lies above the true one, so risk is understated
        lower      Pr(x - h < X <= x): the cdf lies below
        rounding   Pr(x - h/2 < X <= x + h/2), up to stop - h
        unbiased   (2 E(x) - E(x - h) - E(x + h)) / h, with E the limited mean: each cell keeps its mass and mean

    A grid from 0 keeps an atom at 0, such as the losses below a deductible. Klugman, Panjer and Willmot (2008).
    """
    require_choice("method", method, ("upper", "lower", "rounding", "unbiased"))
    start = checked("start", start, "zero or more")
    step = checked("step", step, "positive")
    cells = (checked("stop", stop, "positive") - start) / step
    if cells < 0.5 or abs(cells - np.round(cells)) > 1e-6:
        raise Refusal(f"stop must be a whole number of steps above start, not {cells:g}")
    grid = start + step * np.arange(require_points(np.round(cells)) + 1)
    with np.errstate(all="ignore"):
        if method == "unbiased":
            first, last = severity._tail(grid[[0, -1]], True)
            pmf = -np.diff(np.concatenate([[first], mean_survival(severity, grid).clip(last, first), [last]]))
        elif method == "lower":
            pmf = np.append(0.0, severity._between(grid))
        else:
            pmf = severity._between(grid if method == "upper" else np.append(start, grid[:-1] + step / 2))
    pmf[0] += severity.cdf(0) if start == 0 else 0.0
    return Discrete(grid[: len(pmf)], pmf + 0.0)
