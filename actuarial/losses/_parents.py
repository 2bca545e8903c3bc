"""The six laws from which every severity family derives. Klugman, Panjer and Willmot (2008), appendix A.

Each states its raw moments and G_k(u) = E[X^k; X <= u] / E[X^k], or 1 - G_k for the upper tail. Then F = G_0, and

    E[min(X, u)^k] = E[X^k] G_k(u) + u^k S(u).

Where E[X^k] is infinite the limited moment is still finite, and is integrated numerically.
"""

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from actuarial._common import Floats
from actuarial._scipy import special
from actuarial.losses._distribution import Distribution, steps

_TINY = -200.0  # below e^this, the first term of an incomplete beta or gamma is exact, and its argument may underflow


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Parametric(Distribution):
    """A member of a named family, with its parameters by name."""

    family: str = ""
    parameters: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(f'{name}={value:.6g}' for name, value in self.parameters.items())})"

    @abstractmethod
    def _tail(self, x: Floats, upper: bool, k: float = 0) -> Floats:
        """1 - G_k(x) if upper, else G_k(x)."""

    @property
    def _mgf_bound(self) -> float:
        return 0.0

    def _layers(self, edges: Floats, k: float) -> Floats:
        moment = self._moment(k)
        if moment < np.inf:
            return self._by_parts(edges, k, moment * steps(lambda x, upper: self._tail(x, upper, k), edges))
        return np.where(np.isinf(edges[1:]) & (k > 0), np.inf, super()._layers(edges, k))


def _beta_tail(a: float, b: float, log_x: Floats, log_y: Floats) -> Floats:
    """The regularised incomplete beta I(x; a, b), from whichever of x and y = 1 - x is accurate."""
    if b == 1:
        return np.exp(a * np.where(log_y < -1, np.log1p(-np.exp(log_y)), log_x))
    if a == 1:
        return -np.expm1(b * np.where(log_x < -1, np.log1p(-np.exp(log_x)), log_y))
    result = np.empty(log_x.shape)
    high = log_y < -5
    result[~high] = special.betainc(a, b, np.exp(log_x[~high]))
    result[high] = special.betaincc(b, a, np.exp(log_y[high]))
    result[log_x < _TINY] = np.exp(a * log_x[log_x < _TINY] - np.log(a) - special.betaln(a, b))
    result[log_y < _TINY] = -np.expm1(b * log_y[log_y < _TINY] - np.log(b) - special.betaln(a, b))
    return result


def _log_beta_quantile(a: float, b: float, p: Floats, q: Floats) -> Floats:
    first_term = (np.log(p) + np.log(a) + special.betaln(a, b)) / a
    x = np.where(p < q, special.betaincinv(a, b, p), special.betainccinv(a, b, q))
    return np.where(first_term < _TINY, first_term, np.log(x))


def _gamma_quantile(a: float, p: Floats, q: Floats) -> Floats:
    return np.where(p < q, special.gammaincinv(a, p), special.gammainccinv(a, q))


def _log_gamma_draws(rng: np.random.Generator, a: float, size: int) -> Floats:
    """ln of gamma(a) variates, as gamma(a + 1) U^(1/a), which cannot underflow for a small shape."""
    return np.log(rng.standard_gamma(a + 1, size)) - rng.standard_exponential(size) / a


@dataclass(frozen=True, eq=False, repr=False)
class TransformedBeta(Parametric):
    """f(x) = γ v^τ / (x B(α, τ) (1 + v)^(α+τ)), with v = (x/θ)^γ."""

    alpha: float
    gamma: float
    tau: float
    scale: float

    def _log_pdf(self, x: Floats) -> Floats:
        constant = np.log(self.gamma / self.scale) - special.betaln(self.alpha, self.tau)
        tail = (self.alpha + self.tau) * np.logaddexp(0, self.gamma * np.log(x / self.scale))
        return constant + special.xlogy(self.tau * self.gamma - 1, x / self.scale) - tail

    def _tail(self, x: Floats, upper: bool, k: float = 0) -> Floats:
        a = self.tau + k / self.gamma
        b = self.alpha - k / self.gamma
        log_v = self.gamma * np.log(x / self.scale)
        low = special.log_expit(log_v)
        high = special.log_expit(-log_v)
        return _beta_tail(b, a, high, low) if upper else _beta_tail(a, b, low, high)

    def _moment(self, k: float) -> float:
        if not -self.tau * self.gamma < k < self.alpha * self.gamma:
            return np.inf
        shift = k / self.gamma
        return np.power(self.scale, k) * special.poch(self.tau, shift) * special.poch(self.alpha, -shift)

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        log_v = _log_beta_quantile(self.tau, self.alpha, p, q) - _log_beta_quantile(self.alpha, self.tau, q, p)
        return self.scale * np.exp(log_v / self.gamma)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        log_v = _log_gamma_draws(rng, self.tau, size) - _log_gamma_draws(rng, self.alpha, size)
        return self.scale * np.exp(log_v / self.gamma)


@dataclass(frozen=True, eq=False, repr=False)
class TransformedGamma(Parametric):
    """f(x) = |τ| v^α e^-v / (x Γ(α)), with v = (x/θ)^τ. A negative τ gives the inverse transformed gamma."""

    alpha: float
    tau: float
    scale: float

    def _log_pdf(self, x: Floats) -> Floats:
        v = (x / self.scale) ** self.tau
        constant = np.log(abs(self.tau) / self.scale) - special.gammaln(self.alpha)
        return np.where(np.isinf(v), -np.inf, constant + special.xlogy(self.alpha * self.tau - 1, x / self.scale) - v)

    def _tail(self, x: Floats, upper: bool, k: float = 0) -> Floats:
        a = self.alpha + k / self.tau
        log_v = self.tau * np.log(x / self.scale)
        first_term = a * log_v - special.gammaln(a + 1)
        v = (x / self.scale) ** self.tau
        if upper == (self.tau > 0):
            return np.where(log_v < _TINY, -np.expm1(first_term), special.gammaincc(a, v))
        return np.where(log_v < _TINY, np.exp(first_term), special.gammainc(a, v))

    def _moment(self, k: float) -> float:
        if self.alpha + k / self.tau <= 0:
            return np.inf
        return np.exp(k * np.log(self.scale) + np.log(special.poch(self.alpha, k / self.tau)))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        p, q = (p, q) if self.tau > 0 else (q, p)
        first_term = (np.log(p) + special.gammaln(self.alpha + 1)) / self.alpha
        log_v = np.where(first_term < _TINY, first_term, np.log(_gamma_quantile(self.alpha, p, q)))
        return self.scale * np.exp(log_v / self.tau)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.scale * np.exp(_log_gamma_draws(rng, self.alpha, size) / self.tau)

    @property
    def _mgf_bound(self) -> float:
        return np.inf if self.tau > 1 else 1 / self.scale if self.tau == 1 else 0.0

    def _mgf(self, t: float) -> float:
        return np.maximum(1 - self.scale * t, 0.0) ** -self.alpha if self.tau == 1 else super()._mgf(t)


@dataclass(frozen=True, eq=False, repr=False)
class GeneralisedBeta(Parametric):
    """(X/θ)^τ is beta(a, b)."""

    a: float
    b: float
    tau: float
    scale: float

    def _logs(self, x: Floats) -> tuple[Floats, Floats]:
        """ln v and ln(1 - v), for v = (x/θ)^τ."""
        x = np.minimum(x, self.scale)
        log_v = self.tau * np.where(x > self.scale / 2, np.log1p((x - self.scale) / self.scale), np.log(x / self.scale))
        return log_v, np.log(np.abs(np.expm1(log_v)))

    def _log_pdf(self, x: Floats) -> Floats:
        constant = np.log(self.tau / self.scale) - special.betaln(self.a, self.b)
        ends = special.xlogy(self.a * self.tau - 1, x / self.scale) + special.xlogy(
            self.b - 1, np.exp(self._logs(x)[1])
        )
        return np.where(x > self.scale, -np.inf, constant + ends)

    def _tail(self, x: Floats, upper: bool, k: float = 0) -> Floats:
        a = self.a + k / self.tau
        (low, high) = self._logs(x)
        return _beta_tail(self.b, a, high, low) if upper else _beta_tail(a, self.b, low, high)

    def _moment(self, k: float) -> float:
        if k <= -self.a * self.tau:
            return np.inf
        return (
            np.power(self.scale, k) * special.poch(self.a, k / self.tau) / special.poch(self.a + self.b, k / self.tau)
        )

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return self.scale * np.exp(_log_beta_quantile(self.a, self.b, p, q) / self.tau)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.scale * rng.beta(self.a, self.b, size) ** (1 / self.tau)

    @property
    def _mgf_bound(self) -> float:
        return np.inf


@dataclass(frozen=True, eq=False, repr=False)
class LogGamma(Parametric):
    """ln(X/m) is gamma with shape α and rate λ. Shape 1 gives the single-parameter Pareto."""

    alpha: float
    rate: float
    minimum: float

    def _log_pdf(self, x: Floats) -> Floats:
        y = np.log(x / self.minimum)
        log_pdf = special.xlogy(self.alpha - 1, self.rate * y) - self.rate * y - special.gammaln(self.alpha)
        return np.where(y < 0, -np.inf, log_pdf + np.log(self.rate / x))

    def _tail(self, x: Floats, upper: bool, k: float = 0) -> Floats:
        y = np.log(x / self.minimum).clip(0)
        return (special.gammaincc if upper else special.gammainc)(self.alpha, (self.rate - k) * y)

    def _moment(self, k: float) -> float:
        return np.power(self.minimum, k) * np.power(1 - k / self.rate, -self.alpha) if k < self.rate else np.inf

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return self.minimum * np.exp(_gamma_quantile(self.alpha, p, q) / self.rate)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.minimum * np.exp(rng.standard_gamma(self.alpha, size) / self.rate)


@dataclass(frozen=True, eq=False, repr=False)
class Lognormal(Parametric):
    """ln X is normal with mean μ and standard deviation σ."""

    mu: float
    sigma: float

    def _log_pdf(self, x: Floats) -> Floats:
        z = (np.log(x) - self.mu) / self.sigma
        return np.where(x > 0, -z * z / 2 - np.log(x * self.sigma * np.sqrt(2 * np.pi)), -np.inf)

    def _tail(self, x: Floats, upper: bool, k: float = 0) -> Floats:
        z = (np.log(x) - self.mu) / self.sigma - k * self.sigma
        return special.ndtr(-z if upper else z)

    def _moment(self, k: float) -> float:
        return np.exp(k * self.mu + np.square(k * self.sigma) / 2)

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        return np.exp(self.mu + self.sigma * np.where(p < q, special.ndtri(p), -special.ndtri(q)))

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.lognormal(self.mu, self.sigma, size)


@dataclass(frozen=True, eq=False, repr=False)
class InverseGaussian(Parametric):
    """f(x) = sqrt(λ / (2π x³)) exp(-λ (x - μ)² / (2 μ² x)). G_k is known for k = 1 only: G_1(u) = S(μ²/u)."""

    mu: float
    shape: float

    def _log_pdf(self, x: Floats) -> Floats:
        exponent = self.shape * (x / self.mu - 1) ** 2 / (2 * x)
        return np.where(x > 0, np.log(self.shape / (2 * np.pi)) / 2 - 1.5 * np.log(x) - exponent, -np.inf)

    def _tail(self, x: Floats, upper: bool, k: float = 0) -> Floats:
        if k == 1:
            return self._tail(self.mu * (self.mu / x), not upper)
        rising = np.sqrt(self.shape / 2) * np.sqrt(x) / self.mu
        falling = np.sqrt(self.shape / 2) / np.sqrt(x)
        minus, plus = rising - falling, rising + falling  # z-/√2 and z+/√2
        near = np.exp(-minus * minus) / 2 * (special.erfcx(abs(minus)) - np.copysign(special.erfcx(plus), minus))
        return np.where((minus >= 0) == upper, near, 1 - near)

    def _moment(self, k: float) -> float:
        ratio = self.shape / self.mu
        return np.power(self.mu, k) * special.kve(k - 0.5, ratio) / special.kve(0.5, ratio)

    def _layers(self, edges: Floats, k: float) -> Floats:
        return super()._layers(edges, k) if k == 1 else Distribution._layers(self, edges, k)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.wald(self.mu, self.shape, size)

    @property
    def _mgf_bound(self) -> float:
        return self.shape / (2 * self.mu**2)

    def _mgf(self, t: float) -> float:
        return np.inf if t > self._mgf_bound else np.exp(self.shape / self.mu * (1 - np.sqrt(1 - t / self._mgf_bound)))
