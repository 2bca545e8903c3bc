"""Minimising a smooth function of a few bounded parameters to full accuracy, and telling when it has no minimum."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from actuarial._common import Floats
from actuarial._scipy import optimize, special

Objective = Callable[[Floats], float]
_REACH = 30.0  # how far the search may stray from its start: a factor of 1e13 in a positive parameter


@dataclass(frozen=True)
class Range:
    """An open interval mapped onto the whole line: by a logarithm from one bound, by a logit between two."""

    lower: float
    upper: float

    def natural(self, t: float) -> float:
        if np.isfinite(self.lower) and np.isfinite(self.upper):
            return float(self.lower + (self.upper - self.lower) * special.expit(t))
        if np.isfinite(self.lower):
            return float(self.lower + np.exp(t))
        return float(self.upper - np.exp(-t) if np.isfinite(self.upper) else t)

    def free(self, x: float) -> float:
        gaps = [sign * np.log(gap) for sign, gap in ((1, x - self.lower), (-1, self.upper - x)) if np.isfinite(gap)]
        return sum(gaps) if gaps else x

    def slope(self, x: float) -> float:
        """The derivative of `natural` where its value is x."""
        return 1 / (1 / (x - self.lower) + 1 / (self.upper - x) or 1)

    def inside(self, x: float) -> float:
        """x, or a value well within the bound that it passes."""
        if self.lower < x < self.upper:
            return x
        bound = self.lower if x <= self.lower else self.upper
        margin = min(abs(bound) or 1, self.upper - self.lower) / 4
        return bound + margin if x <= self.lower else bound - margin


def minimise(objective: Objective, start: Floats, options: Mapping[str, Any]) -> tuple[Floats, Floats | None]:
    """The best point found, and the inverse Hessian there if it is an interior minimum.

    Nelder-Mead, which an infinite value does not upset, gets near, and Newton's method finishes.
    """
    point = start
    bounds = list(zip(start - _REACH, start + _REACH, strict=True))
    for size in (0.5, 0.1):  # a fresh simplex gets out of a collapsed one
        simplex = np.vstack([point, point + size * np.eye(len(point))])
        settings = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": np.inf, "maxfev": 300 * len(point), **options}
        point = optimize.minimize(objective, point, method="Nelder-Mead", bounds=bounds, options=settings).x
        point, covariance = _newton(objective, point)
        if covariance is not None:
            break
        point = point.clip(start - _REACH, start + _REACH)
    return point, covariance


def _newton(objective: Objective, point: Floats) -> tuple[Floats, Floats | None]:
    """Differences are taken along the Hessian's own axes, each with a step that suits its curvature."""
    axes = 1e-3 * np.eye(len(point))
    value = objective(point)
    for iteration in range(12):
        near = _differences(objective, point, axes)
        far = _differences(objective, point, 2 * axes)
        inverse = np.linalg.inv(axes)
        gradient = inverse.T @ (8 * near[0] - far[0]) / 6  # Richardson's extrapolation, of both
        hessian = inverse.T @ (16 * near[1] - far[1]) @ inverse / 12
        if not np.isfinite(hessian).all():  # a step has left the support
            axes = axes / 10
            continue
        curvatures, directions = np.linalg.eigh(hessian)
        axes = directions * np.sqrt(1e-6 * abs(value) / abs(curvatures).clip(1e-300)).clip(1e-7, 1e-2)
        if iteration == 0:
            continue
        if curvatures[0] <= 1e-9 * abs(value):  # flat to within rounding
            break
        covariance = directions / curvatures @ directions.T
        step = covariance @ gradient
        if abs(step).max() < 1e-6:
            return point - step, covariance
        trials = (point - step * share / max(1, abs(step).max()) for share in (1, 0.3, 0.1, 0.01))
        better = next((trial for trial in trials if objective(trial) <= value + 1e-13 * abs(value)), None)
        if better is None:
            break
        point = better
        value = objective(better)
    return point, None


def _differences(objective: Objective, point: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """Central first and second differences along the columns of axes."""
    centre = objective(point)
    up, down = (np.array([objective(point + sign * axis) for axis in axes.T]) for sign in (1, -1))
    second = np.diag(up + down - 2 * centre)
    for i, j in combinations(range(len(point)), 2):
        both = objective(point + axes[:, i] + axes[:, j]) + objective(point - axes[:, i] - axes[:, j]) - 2 * centre
        second[i, j] = second[j, i] = (both - second[i, i] - second[j, j]) / 2
    return (up - down) / 2, second
