"""Links and exponential dispersion families: Var y = φ V(μ) / w and g(μ) = η. McCullagh and Nelder (1989)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from actuarial._common import Bools, Floats, Refusal, require_choice
from actuarial._scipy import special

Transform = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Link:
    name: str
    eta: Transform  # g(μ)
    mean: Transform  # g⁻¹(η)
    slope: Callable[[Floats, Floats], Floats]  # dμ/dη = 1/g'(μ), from η and μ
    bend: Callable[[Floats, Floats], Floats]  # g''(μ)/g'(μ), from η and μ

    def __reduce__(self) -> tuple[Callable[[str], "Link"], tuple[str]]:
        return _link, (self.name,)  # lambdas do not pickle, and fits travel between processes


def _normal_density(eta: Floats) -> Floats:
    return np.exp(-0.5 * eta**2) / math.sqrt(2 * math.pi)


def _link(name: str) -> Link:
    return LINKS[name]


LINKS = {
    "log": Link("log", np.log, np.exp, lambda eta, mu: mu, lambda eta, mu: -1 / mu),
    "identity": Link(
        "identity", np.positive, np.positive, lambda eta, mu: np.ones_like(mu), lambda eta, mu: np.zeros_like(mu)
    ),
    "logit": Link(
        "logit",
        lambda mu: special.logit(mu),
        lambda eta: special.expit(eta),
        lambda eta, mu: mu * (1 - mu),
        lambda eta, mu: (2 * mu - 1) / (mu * (1 - mu)),
    ),
    "probit": Link(
        "probit",
        lambda mu: special.ndtri(mu),
        lambda eta: special.ndtr(eta),
        lambda eta, mu: _normal_density(eta),
        lambda eta, mu: eta / _normal_density(eta),
    ),
}

POWERS = {"normal": 0.0, "poisson": 1.0, "gamma": 2.0, "inverse_gaussian": 3.0}
FAMILIES = (*POWERS, "tweedie", "negative_binomial", "binomial")


@dataclass(frozen=True)
class Family:
    """V(μ) = μ^power; or μ + μ²/θ for the negative binomial (the Poisson while θ is infinite); or μ (1 − μ)."""

    name: str
    link: Link
    power: float = 1.0
    theta: float = math.inf

    @property
    def binomial(self) -> bool:
        return self.name == "binomial"

    @property
    def counts(self) -> bool:
        return self.name in ("poisson", "negative_binomial")

    @property
    def known_dispersion(self) -> bool:
        return self.counts or self.binomial

    @property
    def canonical(self) -> bool:
        if self.binomial or self.theta < math.inf:
            return self.link.name == "logit"
        return (self.power, self.link.name) in ((0, "identity"), (1, "log"))

    def variance(self, mu: Floats) -> Floats:
        if self.binomial:
            return mu * (1 - mu)
        if self.theta < math.inf:
            return mu + mu**2 / self.theta
        return mu if self.power == 1 else mu**self.power

    def variance_growth(self, mu: Floats) -> Floats:
        """V'(μ) / V(μ)."""
        if self.binomial:
            return (1 - 2 * mu) / self.variance(mu)
        if self.theta < math.inf:
            return (1 + 2 * mu / self.theta) / self.variance(mu)
        return self.power / mu

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        """d(y, μ) = 2 ∫ (y − t) / V(t) dt, from μ to y."""
        p = self.power
        theta = self.theta
        if self.binomial:
            return 2 * (special.rel_entr(y, mu) + special.rel_entr(1 - y, 1 - mu))
        if theta < math.inf:
            return 2 * (special.rel_entr(y, mu) - (y + theta) * np.log1p((y - mu) / (mu + theta)))
        if p == 0:
            return (y - mu) ** 2
        if p == 1:
            return 2 * special.kl_div(y, mu)  # y ln(y/μ) − y + μ
        if p == 2:
            return 2 * ((y - mu) / mu - np.log(y / mu))
        if p == 3:
            return (y - mu) ** 2 / (y * mu**2)
        return 2 * (y ** (2 - p) / ((1 - p) * (2 - p)) - y * mu ** (1 - p) / (1 - p) + mu ** (2 - p) / (2 - p))

    def allows_means(self, mu: Floats) -> bool:
        lowest = -math.inf if (self.power, self.link.name) == (0, "identity") else 0
        return bool(lowest < mu.min() and mu.max() < (1 if self.binomial else math.inf))

    def outside_support(self, y: Floats) -> tuple[Bools, str]:
        """The responses this family cannot have, and what is wrong with them."""
        if self.binomial:
            return (y < 0) | (y > 1), "negative or above the number of trials"
        if self.power >= 2:
            return y <= 0, "zero or negative"
        return y < (0 if self.power else -math.inf), "negative"


def choose_family(name: str, link: str | None = None, power: float | None = None) -> Family:
    require_choice("family", name, FAMILIES)
    links = {"binomial": ["logit", "probit", "log", "identity"], "negative_binomial": ["log"]}.get(
        name, ["log", "identity"]
    )
    require_choice(f"the link of the {name} family", link or links[0], links)
    if name != "tweedie" and power is not None:
        raise Refusal(f"power belongs to the tweedie family, not to {name}")
    if name == "tweedie" and (power is None or not (power == 0 or 1 <= power < math.inf)):
        raise Refusal(f"the tweedie power must be 0 or at least 1 (between 1 and 2 for pure premiums), not {power}")
    return Family(name, LINKS[link or links[0]], POWERS.get(name, 1.0) if power is None else float(power))
