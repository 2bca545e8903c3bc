"""Maximum likelihood under a penalty on the differences between coefficients:

    deviance / 2 + Σ over edges (a, b) of  w |β[a] − β[b]|,  or of  w (β[a] − β[b])² / 2

An absolute penalty merges levels: the fused lasso of Tibshirani and others (2005). It is minimised by the local
quadratic approximation of Oelker and Tutz (2017), inside Fisher scoring.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from actuarial._common import Bools, Floats, Ints, Refusal
from actuarial._scipy import linalg, sparse
from actuarial.rating._solver import LONGEST_STEP, Point, Problem

MERGED = 2e-3  # a smaller difference between two logarithms counts as none
ROUNDED = 1e-5  # |d| is taken as sqrt(d² + ROUNDED²)
REOPENED = 0.01  # each step starts as if no difference were smaller, so that merged levels can part again
STEADY = 1e-7  # a ridge that keeps the matrix regular


@dataclass(frozen=True, eq=False)
class Penalty:
    """An edge's end of -1 is a coefficient of nil."""

    first: Ints
    second: Ints
    weight: Floats
    is_absolute: Bools

    @classmethod
    def joined(cls, parts: Sequence["Penalty"]) -> "Penalty":
        """The edges of them all."""
        nothing = cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0, bool))
        return cls(*(np.concatenate([vars(part)[name] for part in (nothing, *parts)]) for name in vars(nothing)))

    def scaled(self, strength: float) -> "Penalty":
        """With every weight multiplied."""
        return replace(self, weight=self.weight * strength)

    def where(self, kept: Bools) -> "Penalty":
        """Some of the edges."""
        return Penalty(*(values[kept] for values in vars(self).values()))

    def on(self, coefficients: Ints) -> "Penalty":
        """With its ends numbered anew."""
        place = np.append(coefficients, -1)
        return replace(self, first=place[self.first], second=place[self.second])

    def differences(self, beta: Floats) -> Floats:
        """By edge."""
        padded = np.append(beta, 0.0)
        return padded[self.first] - padded[self.second]

    def at(self, beta: Floats) -> float:
        """Its value."""
        gap = self.differences(beta)
        return float(self.weight @ np.where(self.is_absolute, np.abs(gap), gap**2 / 2))

    def matrix(self, beta: Floats, least: float) -> Floats:
        """That of the quadratic which touches it at β."""
        stiffness = self.weight / np.where(self.is_absolute, np.hypot(self.differences(beta), least), 1.0)
        size = len(beta) + 1
        links = np.bincount(self.first % size * size + self.second % size, stiffness, size**2).reshape(size, size)
        links = links + links.T
        return (np.diag(links.sum(axis=1) + STEADY) - links)[:-1, :-1]

    def merged(self, beta: Floats) -> Floats:
        """With one value for all the coefficients that it has drawn together."""
        size = len(beta) + 1
        close = self.is_absolute & (np.abs(self.differences(beta)) < MERGED)
        links = sparse.coo_array(
            (np.ones(close.sum()), (self.first[close] % size, self.second[close] % size)), (size, size)
        )
        _, pool = sparse.csgraph.connected_components(links, directed=False)
        means = np.bincount(pool, np.append(beta, 0.0)) / np.bincount(pool)
        means[pool[-1]] = 0.0
        return means[pool[:-1]]


def minimise(problem: Problem, penalty: Penalty, start: Floats, *, steps: int, rounds: int, gain: float) -> Point:
    """Up to so many ``steps`` of scoring, each of so many ``rounds``, until one has less than this ``gain``."""
    point = problem.at(start)
    for _ in range(steps):
        before = point.deviance / 2 + penalty.at(point.beta)
        step = _target(problem, penalty, point, rounds) - point.beta
        length = min(1.0, LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        while True:
            trial = problem.at(point.beta + length * step)
            after = trial.deviance / 2 + penalty.at(trial.beta)
            if after <= before + gain or length < 1e-3:
                break
            length /= 2
        point = trial if np.isfinite(after) else point
        if before - after < gain:
            break
    return point


def _target(problem: Problem, penalty: Penalty, point: Point, rounds: int) -> Floats:
    """The minimum where the deviance is taken as quadratic."""
    fisher = problem.working_weight(point)
    information = problem.design.gram(fisher)
    score = problem.design.transposed_times(fisher * (problem.y - point.mu) / point.mu)
    pull = information @ point.beta + score

    # Coefficients without an absolute penalty are solved for once, and leave a smaller system to iterate.
    ends = np.concatenate([penalty.first[penalty.is_absolute], penalty.second[penalty.is_absolute]])
    fused = np.isin(np.arange(len(pull)), ends)
    whole = information + penalty.where(~penalty.is_absolute).matrix(point.beta, 1.0)
    through = _solved(whole[np.ix_(~fused, ~fused)], np.column_stack([whole[np.ix_(~fused, fused)], pull[~fused]]))
    reduced = np.column_stack([whole[np.ix_(fused, fused)], pull[fused]]) - whole[np.ix_(fused, ~fused)] @ through
    among = penalty.where(penalty.is_absolute).on(fused.cumsum() - 1)
    own = point.beta[fused]
    for turn in range(rounds if fused.any() else 0):
        own = _solved(reduced[:, :-1] + among.matrix(own, max(REOPENED / 2**turn, ROUNDED)), reduced[:, -1])
    beta = np.zeros(len(pull))
    beta[fused] = own
    beta[~fused] = through[:, -1] - through[:, :-1] @ own
    return beta


def _solved(matrix: Floats, vectors: Floats) -> Floats:
    try:
        return linalg.cho_solve(linalg.cho_factor(matrix, check_finite=False), vectors, check_finite=False)
    except linalg.LinAlgError:
        raise Refusal("the penalised model has no one solution; remove a term that repeats another") from None
