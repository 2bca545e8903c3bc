"""Maximum likelihood for a generalised linear model. McCullagh and Nelder (1989).

    W = w / (V(μ) g'(μ)²)        score = X' W g'(μ) (y − μ)        expected information = X' W X
    observed information: W times 1 + (y − μ) (V'/V + g''/g')

Each step is Newton-Raphson where the observed information is positive definite, and Fisher scoring elsewhere. It is
halved until the means are valid and the deviance does not rise.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial.rating._design import Design
from actuarial.rating._families import Family
from actuarial.rating._matrices import Singular, conjugate_gradients, solve_by_cholesky
from actuarial.text import listing

MOST_STEPS = 200
ITERATIVE_STEPS = 15  # later steps may be those of a diverging fit, which only a factorisation can tell
SETTLED = 1e-6  # a Newton step that moves no η by more than this leaves an error of about its square
LONGEST_STEP = 5.0  # in η, except under the identity link


@dataclass(frozen=True, eq=False)
class Point:
    beta: Floats
    eta: Floats
    mu: Floats
    deviance: float  # infinite where a mean is not valid


@dataclass(frozen=True, eq=False)
class Problem:
    design: Design
    family: Family
    y: Floats
    weight: Floats
    offset: Floats
    names: Sequence[str]  # of the coefficients

    def at(self, beta: Floats) -> Point:
        eta = self.design.times(beta) + self.offset
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then halved
            mu = self.family.link.mean(eta)
            deviance = float(np.einsum("i,i", self.weight, self.family.unit_deviance(self.y, mu)))
        valid = np.isfinite(deviance) and self.family.allows_means(mu)
        return Point(beta, eta, mu, deviance if valid else np.inf)

    def working_weight(self, point: Point) -> Floats:
        slope = self.family.link.slope(point.eta, point.mu)
        weight = self.weight * slope
        return weight if self.family.canonical else weight * (slope / self.family.variance(point.mu))

    def start(self) -> Floats:
        """The overall mean for every row; but the gamma fit where the likelihood is not concave."""
        if self.family.power > 2:
            return replace(self, family=replace(self.family, power=2.0)).solve().beta
        mean = np.array([np.average(self.y, weights=self.weight)])
        if not self.family.allows_means(mean):
            raise Refusal(f"the mean response is {mean[0]:g}, which this family and link cannot fit")
        beta = np.zeros(self.design.width)
        beta[0] = self.family.link.eta(mean)[0] - np.average(self.offset, weights=self.weight)
        if self.family.link.name == "identity" and self.family.power > 0:
            beta[0] = mean[0] - self.offset.min()  # keeps every mean positive
        return beta

    def direction(self, point: Point, free: Sequence[int], iterative: bool) -> Floats:
        family = self.family
        residual = self.y - point.mu
        fisher = self.working_weight(point)
        lever = self.weight if family.canonical else fisher / family.link.slope(point.eta, point.mu)
        score = self.design.transposed_times(lever * residual)[free]
        step = np.zeros(self.design.width)
        if not family.canonical:
            curvature = family.variance_growth(point.mu) + family.link.bend(point.eta, point.mu)
            with suppress(Singular):
                step[free] = self._weighted_solve(fisher * (1 + residual * curvature), score, free, iterative)
                return step
        step[free] = self._weighted_solve(fisher, score, free, iterative)
        return step

    def _weighted_solve(self, weights: Floats, score: Floats, free: Sequence[int], iterative: bool) -> Floats:
        """The x of X'WX x = score, among the free coefficients."""
        if iterative and (weights > 0).all():
            step = conjugate_gradients(self.design.sparse_gram(weights)[free][:, free], score)
            if step is not None:
                return step
        return solve_by_cholesky(self.design.gram(weights)[np.ix_(free, free)], score)

    def solve(self, start: Floats | None = None, held: int | None = None) -> Point:
        """Minimise the deviance, with coefficient ``held`` kept at its starting value."""
        point = self.at(self.start() if start is None else start)
        if point.deviance == np.inf:
            raise Refusal("the offset puts some means outside what the family allows; check its scale")
        free = [j for j in range(self.design.width) if j != held]
        additive = self.family.link.name == "identity"
        unit = float(np.abs(self.y).max()) if additive else 1.0
        step = np.zeros(self.design.width)
        for taken in range(MOST_STEPS):
            try:
                with np.errstate(all="ignore"):  # a diverging fit underflows, and is refused below
                    step = self.direction(point, free, self.design.is_sparse and taken < ITERATIVE_STEPS)
            except Singular:
                break
            trial = self.at(point.beta + step)
            change = trial.eta - point.eta
            move = float(max(change.max(), -change.min()))
            if move <= SETTLED * unit and trial.deviance < np.inf:
                return trial
            length = 1.0 if additive or move <= LONGEST_STEP else LONGEST_STEP / move
            if length < 1:
                trial = self.at(point.beta + length * step)
            # So short a step changes the deviance by less than its rounding error.
            while trial.deviance == np.inf or (trial.deviance > point.deviance and length * move > 1e-5 * unit):
                length /= 2
                trial = self.at(point.beta + length * step) if length > 1e-12 else point
            if trial is point:
                break
            point = trial
        ones = np.ones(len(self.y))
        plain = replace(self.design, value=self.design.value[:0])
        pull = np.abs(step) * np.sqrt(self.design.gram(ones).diagonal() / plain.transposed_times(ones))  # on η
        moving = [name for name, size in zip(self.names, pull, strict=True) if size >= pull.max() / 10]
        raise Refusal(
            f"the likelihood has no maximum with finite coefficients and valid means: {listing(moving)} did not "
            "settle. Some group of rows probably has no claims; merge thin levels or remove a term"
        )
