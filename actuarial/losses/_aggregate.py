"""The distribution of an aggregate loss T = X_1 + ... + X_N: its exact moments, and the two forms a result takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial._scipy import special
from actuarial.losses._checks import Values, checked, elementwise
from actuarial.losses._counts import Count
from actuarial.losses._discrete import NEGLIGIBLE, Discrete
from actuarial.losses._distribution import Distribution

Moments = tuple[float, float, float]


def compound_moments(count: Moments, claim: Moments) -> Moments:
    """The mean, variance and skewness of T, from the count's μ, σ² and third central moment κ, and E[X], E[X²], E[X³].

    E[T] = μ E[X]        Var T = μ E[X²] + (σ² - μ) E[X]²
    E[(T - E[T])³] = μ E[X³] + 3 (σ² - μ) E[X] E[X²] + (κ - 3σ² + 2μ) E[X]³
    """
    mu, spread, kappa = map(float, count)
    first, second, third = map(float, claim)
    if mu == 0:
        return 0.0, 0.0, 0.0
    variance = max(mu * second + (spread - mu) * first**2, 0.0) if second < np.inf else np.inf
    if third == np.inf or variance == 0:
        return mu * first, variance, np.inf if variance else 0.0
    central = mu * third + 3 * (spread - mu) * first * second + (kappa - 3 * spread + 2 * mu) * first**3
    return mu * first, variance, central / variance / variance**0.5


def central_moments(raw: Moments) -> Moments:
    """The mean, variance and skewness, from E[X], E[X²] and E[X³]: those of a total of exactly one claim."""
    return compound_moments((1.0, 0.0, 0.0), raw)


def exact_moments(frequency: Count, severity: Distribution) -> Moments:
    return compound_moments(frequency._cumulants(), tuple(severity.moment([1, 2, 3])))


def infinite_notes(mean: float, variance: float) -> tuple[Note, ...]:
    if mean == np.inf:
        message = "The mean claim is infinite, and so are the mean, variance and every TVaR of the total."
        return (Note("infinite_moment", f"{message} The VaR is finite."),)
    if variance == np.inf:
        return (Note("infinite_moment", "The variance of a claim is infinite, and so is that of the total."),)
    return ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Aggregate(Discrete):
    """An aggregate loss on a grid of `step` from 0, or simulated (no step).

    On a grid, `mean`, `variance` and `skewness` are the model's exact ones. TVaR takes the tail beyond the grid from
    the exact mean, so needs the grid to reach only the VaR. `errors` gives, by level, the estimated relative error of
    VaR and TVaR due to the step. `unplaced_mass` is the part of `missing_mass` that the inputs themselves lacked.
    """

    method: str
    support: Floats
    pmf: Floats
    step: float | None
    mean: float = field()
    variance: float = field()
    skewness: float = field()
    unplaced_mass: float = 0.0
    errors: Mapping[float, float] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()

    @cached_property
    def mean_error(self) -> float:
        """The share of the exact mean that the points do not hold: 1 if the mean is infinite."""
        return 1 - float((self.support * self.pmf).sum()) / self.mean if self.mean else 0.0

    def stop_loss(self, retention: ArrayLike) -> Values:
        if self.unplaced_mass > max(NEGLIGIBLE, 1e-3 * np.min(self.survival(retention))):
            raise Refusal(
                f"the tail depends on probability {self.unplaced_mass:.3g} that the given probabilities leave out: "
                "discretise further, or let aggregate_loss choose the grid"
            )
        return super().stop_loss(retention)

    def _moment(self, k: float) -> float:
        if k >= 1 and np.inf in (self.mean, self.variance, self.skewness)[: int(k)]:
            return np.inf
        if k == 3:
            return self.skewness * self.variance**1.5 + 3 * self.mean * self.variance + self.mean**3
        return self.mean if k == 1 else self.variance + self.mean**2 if k == 2 else super()._moment(k)

    def _beyond(self, k: float) -> float:
        if k != 1:
            return super()._beyond(k)
        least = self.missing_mass * self.support[-1]
        return max(self.mean_error * self.mean, least) if self.mean_error > 1e-10 else least


@dataclass(frozen=True, eq=False)
class NormalPower(Distribution):
    """T is approximately μ + σ (Z + γ (Z² - 1) / 6) for a standard normal Z. A skewness γ of 0 is the normal.

        F(x) = Φ(z),    z = -3/γ + sqrt(9/γ² + 1 + 6 (x - μ) / (γ σ))
        TVaR = μ + σ φ(z) (1 + γ z / 6) / (1 - level)

    It is meant for amounts above the mean and γ < 1. Z is held at -3/γ, where the parabola turns.
    """

    mean: float = field()
    variance: float = field()
    skewness: float = 0.0

    def __post_init__(self) -> None:
        checked("the mean of a normal approximation", self.mean, "finite")
        checked("the variance of a normal approximation", self.variance, "positive")
        checked("the skewness of a normal power approximation", self.skewness, "zero or more")
        notes = []
        if self.skewness > 0:
            message = "The normal power approximation is meant for amounts above the mean."
            notes.append(Note("approximation", message, "info"))
        if self.skewness >= 1:
            message = f"The skewness is {self.skewness:.3g}; the normal power approximation is unreliable from 1 up."
            notes.append(Note("approximation", message))
        object.__setattr__(self, "notes", tuple(notes))

    def _z(self, x: Floats) -> Floats:
        shifted = (x - self.mean) / self.variance**0.5 + self.skewness / 6
        square = 1 + 2 * self.skewness * shifted / 3
        z = np.where(square > -1e-14, 2 * shifted / (1 + np.sqrt(square.clip(0))), -np.inf)
        return np.where(np.isinf(x), x, z)

    def cdf(self, x: ArrayLike) -> Values:
        return elementwise(lambda x: self._tail(x, False), "x", x)

    def survival(self, x: ArrayLike) -> Values:
        return elementwise(lambda x: self._tail(x, True), "x", x)

    def pdf(self, x: ArrayLike) -> Values:
        def formula(z: Floats) -> Floats:
            slope = self.variance**0.5 * (1 + self.skewness * z / 3)
            return np.where(np.isinf(z), 0.0, np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / slope)

        return elementwise(lambda x: formula(self._z(x)), "x", x)

    def stop_loss(self, retention: ArrayLike) -> Values:
        def formula(x: Floats) -> Floats:
            z = self._z(x)
            tail = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * (1 + self.skewness * z.clip(-40, 40) / 6)
            return self.variance**0.5 * tail + (self.mean - x) * special.ndtr(-z)

        return elementwise(formula, "retention", retention, "finite")

    def _tail(self, x: Floats, upper: bool) -> Floats:
        return special.ndtr(-self._z(x) if upper else self._z(x))

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        z = special.ndtri(p)
        if self.skewness:
            z = z.clip(-3 / self.skewness)
            z = z + self.skewness * (z * z - 1) / 6
        return self.mean + self.variance**0.5 * z

    @cached_property
    def _breaks(self) -> Floats:
        raise Refusal("a normal approximation gives probabilities, quantiles and risk measures only: use a grid method")

    def _layers(self, edges: Floats, k: float) -> Floats:
        return self._breaks
