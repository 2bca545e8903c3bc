"""A distribution with a given mean and covariance, which has heavy tails and a lower bound.

    total = bound + scale * log(1 + exp(a + T))^2,    T = 1.4 times Student's t with 5 degrees of freedom

``a`` and the scale match the mean and the standard error. For a small error this is Student's t; as the error grows it
turns skew. The totals are taken at evenly spaced probabilities, so a seed decides only how origins share them.
"""

from functools import cache, lru_cache

import numpy as np

from actuarial._common import Floats
from actuarial._scipy import special
from actuarial.reserving._calibrated_model import root
from actuarial.reserving._result import LEVELS, OneYear

FREEDOM = 5
STRETCH = 1.4
NODES = 4_000  # of the sums that give the family's moments
USUAL_ROOM = 2.5  # standard errors from the mean down to the bound, if that is below nil and recoveries allow it
LEAST_ROOM = 0.1  # the same, whatever the recoveries
RECOVERY_MULTIPLE = 3.0  # of all past recoveries: so far the bound may lie below nil
ROUNDS = 3  # of scaling the draws to the origins' means and to the totals in turn


def lower_bound(mean: Floats | float, error: Floats | float, recoveries: Floats | float) -> Floats:
    """Nil, unless the reserve is small beside its error. Then past recoveries say how far below nil it may go."""
    allowed = np.minimum(mean, 0) - RECOVERY_MULTIPLE * recoveries
    wanted = np.minimum(mean - USUAL_ROOM * error, 0)
    return np.minimum(np.maximum(wanted, allowed), mean - LEAST_ROOM * error)


def bounded_quantiles(mean: float, error: float, recoveries: float) -> Floats:
    """The total's quantiles at ``LEVELS``."""
    if not error:
        return np.full(len(LEVELS), mean)
    bound = lower_bound(mean, error, recoveries)
    shape = _shape(error / (mean - bound))
    curve = _curve(shape, STRETCH * special.stdtrit(FREEDOM, LEVELS))
    return bound + (mean - bound) * curve / _curve(shape, _even_steps(NODES)).mean()


def bounded_draws(mean: Floats, covariance: Floats, total_error: float, recoveries: float, normals: Floats) -> OneYear:
    """Correlated lognormals above each origin's bound, scaled so that each draw adds up to the total of its rank."""
    error = np.sqrt(np.maximum(np.diag(covariance), 0))
    if not (total_error and error.any()):
        return OneYear(std_error=error, total_std_error=total_error, samples=np.tile(mean, (len(normals), 1)))
    total = mean.sum()
    bound = lower_bound(total, total_error, recoveries)
    curve = _curve(_shape(total_error / (total - bound)), _even_steps(len(normals)))
    totals = bound + (total - bound) * curve / curve.mean()

    share = error / error.sum()
    low = np.where(error > 0, lower_bound(mean, error, recoveries * share), mean)
    low -= share * max(low.sum() - bound, 0)
    room = mean - low
    divisor = np.where(error > 0, error, 1)
    s = np.sqrt(np.log1p((error / np.where(room > 0, room, 1)) ** 2))
    above = room * np.exp(s * (normals @ root(covariance / np.outer(divisor, divisor))) - s**2 / 2)
    wanted = np.empty_like(totals)
    wanted[np.argsort(above.sum(axis=1))] = totals - low.sum()
    for _ in range(ROUNDS):
        above *= np.divide(room, above.mean(axis=0), out=np.zeros_like(room), where=room > 0)
        above *= (wanted / above.sum(axis=1))[:, None]
    return OneYear(std_error=error, total_std_error=total_error, samples=mean + above - above.mean(axis=0))


@lru_cache(maxsize=4)
def _even_steps(count: int) -> Floats:
    return STRETCH * special.stdtrit(FREEDOM, (np.arange(count) + 0.5) / count)


def _curve(shape: float, t: Floats) -> Floats:
    return np.logaddexp(0, shape + t) ** 2


def _shape(variation: Floats | float) -> float:
    """The ``a`` that gives this coefficient of variation."""
    log_variations, grid = _table()
    return float(np.sinh(np.interp(np.log(variation), log_variations, grid)))


@cache
def _table() -> tuple[Floats, Floats]:
    """The log of the coefficient of variation, which rises; and asinh(a)."""
    grid = np.concatenate([np.linspace(25, 4, 22), np.linspace(3.9, -2.5, 65)])
    curves = (_curve(shape, _even_steps(NODES)) for shape in np.sinh(grid))
    return np.log([curve.std() / curve.mean() for curve in curves]), grid
