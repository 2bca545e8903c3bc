"""Claim counts: the laws with q_k = (a + b/k) q_(k-1), and their zero-modified forms.

Klugman, Panjer and Willmot (2008), appendix B.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Ints, Refusal
from actuarial._scipy import special
from actuarial.losses._checks import SLACK, Values, checked, elementwise, first_true


class Count(ABC):
    """The distribution of a number of claims N. Methods take a number or an array."""

    def pmf(self, k: ArrayLike) -> Values:
        """Pr(N = k)."""
        return elementwise(lambda k: np.where((k >= 0) & (k % 1 == 0), np.exp(self._log_pmf(k)), 0.0), "k", k)

    def cdf(self, k: ArrayLike) -> Values:
        """Pr(N <= k)."""
        return elementwise(lambda k: np.where(k < 0, 0.0, self._tail(np.floor(k).clip(0, 2**53), False)), "k", k)

    def survival(self, k: ArrayLike) -> Values:
        """Pr(N > k)."""
        return elementwise(lambda k: np.where(k < 0, 1.0, self._tail(np.floor(k).clip(0, 2**53), True)), "k", k)

    def quantile(self, level: ArrayLike) -> Values:
        """min{k: Pr(N <= k) >= level}."""
        return elementwise(self._quantile, "level", level, "above 0 and below 1")

    def pgf(self, z: ArrayLike) -> Values:
        """E[z^N], for z from 0 to 1."""
        return elementwise(self._pgf, "z", z, "from 0 to 1")

    def sample(self, size: int, *, seed: int | np.random.Generator) -> Ints:
        """Independent draws."""
        return self._draw(np.random.default_rng(seed), int(checked("size", size, "a whole number")))

    @cached_property
    def mean(self) -> float:
        return float(self._cumulants()[0])

    @cached_property
    def variance(self) -> float:
        return float(self._cumulants()[1])

    def _quantile(self, p: Floats) -> Ints:
        def reached(k: Ints) -> Any:
            below = self._tail(k.astype(float), False)
            above = self._tail(k.astype(float), True)
            return np.where(p < 0.5, below >= p * (1 - SLACK), above <= (1 - p) * (1 + SLACK))

        top = 16
        while top < 2**53 and not reached(np.full(p.shape, top)).all():
            top *= 16
        return first_true(reached, top, p.shape)

    def _draw(self, rng: np.random.Generator, size: int) -> Ints:
        return self._quantile(1 - rng.random(size))

    def _pgf(self, z: Any) -> Any:
        return np.exp(self._log_pgf(z))

    def _recursion(self) -> tuple[float, float, float] | None:
        """a, b and q_1 - (a + b) q_0, if Panjer's recursion is stable for this law."""
        return None

    @abstractmethod
    def _log_pgf(self, z: Any) -> Any:
        """For complex z in the unit disc, and for real z > 1, where it is not finite if the series diverges."""

    @abstractmethod
    def _log_pmf(self, k: Floats) -> Floats: ...

    @abstractmethod
    def _tail(self, k: Floats, upper: bool) -> Floats: ...

    @abstractmethod
    def _cumulants(self) -> tuple[float, float, float]:
        """The mean, the variance and the third central moment."""


def require_count(frequency: object) -> None:
    if not isinstance(frequency, Count):
        raise Refusal(f"frequency must be a claim count such as Poisson(50), not {frequency!r:.60}")


def _log1p(z: Any) -> Any:
    return special.log1p(z)  # NumPy's loses the real part of a small complex argument


def _central(first: float, second: float, third: float) -> tuple[float, float, float]:
    return first, max(second - first**2, 0.0), third - 3 * first * second + 2 * first**3


@dataclass(frozen=True)
class Poisson(Count):
    """Pr(N = k) = e^-λ λ^k / k!, with mean λ."""

    mean: float = field()

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", checked("the Poisson mean", self.mean, "zero or more"))

    def _log_pmf(self, k: Floats) -> Floats:
        return special.xlogy(k, self.mean) - self.mean - special.gammaln(k + 1)

    def _tail(self, k: Floats, upper: bool) -> Floats:
        return (special.gammainc if upper else special.gammaincc)(k + 1, self.mean)

    def _log_pgf(self, z: Any) -> Any:
        return self.mean * (z - 1)

    def _cumulants(self) -> tuple[float, float, float]:
        return self.mean, self.mean, self.mean

    def _recursion(self) -> tuple[float, float, float]:
        return 0.0, self.mean, 0.0

    def _draw(self, rng: np.random.Generator, size: int) -> Ints:
        return rng.poisson(self.mean, size)


@dataclass(frozen=True)
class NegativeBinomial(Count):
    """Pr(N = k) = C(k + r - 1, k) p^r (1 - p)^k, with size r."""

    size: float
    prob: float

    def _log_pmf(self, k: Floats) -> Floats:
        choose = -np.log(k + self.size) - special.betaln(self.size, k + 1)
        return choose + self.size * np.log(self.prob) + special.xlog1py(k, -self.prob)

    def _tail(self, k: Floats, upper: bool) -> Floats:
        return (special.betaincc if upper else special.betainc)(self.size, k + 1, self.prob)

    def _log_pgf(self, z: Any) -> Any:
        return -self.size * _log1p((1 - self.prob) / self.prob * (1 - z))

    def _cumulants(self) -> tuple[float, float, float]:
        mean = self.size * (1 - self.prob) / self.prob
        return mean, mean / self.prob, mean * (2 - self.prob) / self.prob**2

    def _recursion(self) -> tuple[float, float, float]:
        return 1 - self.prob, (self.size - 1) * (1 - self.prob), 0.0

    def _draw(self, rng: np.random.Generator, size: int) -> Ints:
        return rng.negative_binomial(self.size, self.prob, size)


@dataclass(frozen=True)
class Binomial(Count):
    """Pr(N = k) = C(m, k) p^k (1 - p)^(m - k), with size m. Its a is negative, which makes the recursion unstable."""

    size: float
    prob: float

    def _log_pmf(self, k: Floats) -> Floats:
        choose = -np.log(self.size + 1) - special.betaln(self.size - k + 1, k + 1)
        log_pmf = choose + special.xlogy(k, self.prob) + special.xlog1py(self.size - k, -self.prob)
        return np.where(k > self.size, -np.inf, log_pmf)

    def _tail(self, k: Floats, upper: bool) -> Floats:
        tail = (special.betainc if upper else special.betaincc)(k + 1, self.size - k, self.prob)
        return np.where(k < self.size, tail, float(not upper))

    def _log_pgf(self, z: Any) -> Any:
        return self.size * _log1p(self.prob * (z - 1))

    def _cumulants(self) -> tuple[float, float, float]:
        variance = self.size * self.prob * (1 - self.prob)
        return self.size * self.prob, variance, variance * (1 - 2 * self.prob)

    def _draw(self, rng: np.random.Generator, size: int) -> Ints:
        return rng.binomial(np.asarray(self.size, dtype=np.int64), self.prob, size)


@dataclass(frozen=True)
class Logarithmic(Count):
    """Pr(N = k) = -p^k / (k ln(1 - p)), from k = 1."""

    prob: float

    def _log_pmf(self, k: Floats) -> Floats:
        return np.where(k > 0, k * np.log(self.prob) - np.log(-k * np.log1p(-self.prob)), -np.inf)

    def _tail(self, k: Floats, upper: bool) -> Floats:
        size = 1e-30  # this law is the zero-truncated negative binomial in the limit of size 0
        survival = special.betainc(k + 1, size, self.prob) / special.betainc(1, size, self.prob)
        return survival if upper else 1 - survival

    def _log_pgf(self, z: Any) -> Any:
        return np.log(_log1p(-self.prob * z) / np.log1p(-self.prob))

    def _cumulants(self) -> tuple[float, float, float]:
        q = 1 - self.prob
        mean = -self.prob / (q * np.log1p(-self.prob))
        return _central(mean, mean / q, mean * (1 + self.prob) / q**2)

    def _recursion(self) -> tuple[float, float, float]:
        return self.prob, -self.prob, self.pmf(1)

    def _draw(self, rng: np.random.Generator, size: int) -> Ints:
        return rng.logseries(self.prob, size)


@dataclass(frozen=True)
class MixedCount(Count):
    """One of the `parts`, which have the same mean, chosen with the given weights."""

    parts: tuple[Count, ...]
    weights: tuple[float, ...]

    def _average(self, values: Iterable[Any]) -> Any:
        return sum(weight * value for weight, value in zip(self.weights, values, strict=True))

    def _log_pmf(self, k: Floats) -> Floats:
        return np.logaddexp.reduce([part._log_pmf(k) for part in self.parts] + np.log(self.weights)[:, None])

    def _tail(self, k: Floats, upper: bool) -> Floats:
        return self._average(part._tail(k, upper) for part in self.parts).clip(0, 1)

    def _log_pgf(self, z: Any) -> Any:
        logs = np.array([part._log_pgf(z) for part in self.parts])
        largest = logs.real.max(axis=0)
        return largest + np.log(self._average(np.exp(logs - largest)))

    def _cumulants(self) -> tuple[float, float, float]:
        mean, variance, third = self._average(np.array(part._cumulants()) for part in self.parts)
        return mean, variance, third

    def _draw(self, rng: np.random.Generator, size: int) -> Ints:
        chosen = rng.choice(len(self.parts), size, p=self.weights)
        return np.choose(chosen, [part._draw(rng, size) for part in self.parts])


@dataclass(frozen=True)
class ZeroModified(Count):
    """Pr(N = 0) = p0, and Pr(N = k) = c q_k for the parent's q_k, with c = (1 - p0) / (1 - q_0)."""

    parent: Count
    p0: float

    @cached_property
    def factor(self) -> Values:
        return (1 - self.p0) / self.parent._tail(np.zeros(()), True)

    def _log_pmf(self, k: Floats) -> Floats:
        return np.where(k == 0, np.log(self.p0), np.log(self.factor) + self.parent._log_pmf(k))

    def _tail(self, k: Floats, upper: bool) -> Floats:
        survival = self.factor * self.parent._tail(k, True)
        gained = self.parent._tail(k, False) - self.parent._tail(0 * k, False)
        return survival if upper else np.where(self.factor > 2, 1 - survival, self.p0 + self.factor * gained).clip(0, 1)

    def _pgf(self, z: Any) -> Any:
        return self.p0 + self.factor * (self.parent._pgf(z) - self.parent._pgf(0.0))

    def _log_pgf(self, z: Any) -> Any:
        return np.log(self._pgf(z))

    def _cumulants(self) -> tuple[float, float, float]:
        mean, variance, third = self.parent._cumulants()
        c = float(self.factor)
        spread = c * (1 - c) * mean  # written so that nothing cancels when c is near 1
        return (
            c * mean,
            max(c * variance + spread * mean, 0.0),
            c * third + spread * (3 * variance + (1 - 2 * c) * mean**2),
        )
