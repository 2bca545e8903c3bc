"""The means that the observed losses can support, to hold a fitted one against."""

from collections.abc import Callable

import numpy as np

from actuarial._common import Refusal
from actuarial._scipy import special
from actuarial.losses._checks import checked
from actuarial.losses._criteria import Data
from actuarial.losses._discrete import Discrete
from actuarial.losses._distribution import Distribution
from actuarial.losses._empirical import GroupedLosses


def burning_cost_range(
    data: Data,
    model: Distribution,
    terms: Callable[[Distribution], Distribution] = lambda loss: loss,
    *,
    level: float = 0.99,
) -> tuple[float, float]:
    """A confidence interval for the mean that `terms` pay on a loss, from the n observed losses.

    With m and v the mean and variance of the observed payments, the ends are quantiles of gamma laws with

        lower: mean m, variance v / n          upper: mean m + w / n, variance v / n + (w / n)²,

    the form of Fay and Feuer (1997), which holds for few payments or none. Here w is one more large payment: the
    largest seen, or the largest that `model` expects among n losses. Grouped and censored losses count at their least
    for the lower end, and at their most for the upper, which may then be infinite.
    """
    tail = (1 - checked("level", level, "above 0 and below 1")) / 2
    n = data.count
    least, most = _extremes(data)
    paid = terms(least)
    low = _gamma_quantile(paid.mean, paid.variance / n, tail)
    modelled = terms(model)
    large = modelled.quantile(1 - np.clip(modelled.survival(0) / 4, 1e-15, 1 / max(n, 2)))
    try:
        paid = paid if most is least else terms(most)
        one_more = max(large, terms(Discrete(most.support[-1:], [1.0])).mean) / n
        return low, _gamma_quantile(paid.mean + one_more, paid.variance / n + one_more**2, 1 - tail)
    except Refusal:
        return low, np.inf


def _extremes(data: Data) -> tuple[Discrete, Discrete]:
    """The losses at the least and at the most that they can be. Those with no upper bound are missing mass."""
    if isinstance(data, GroupedLosses):
        shares = data._column(None) / data.count
        closed = np.isfinite(data.boundaries[1:])
        return Discrete(data.boundaries[:-1], shares), Discrete(data.boundaries[1:][closed], shares[closed])
    seen = data.empirical()
    if not seen.missing_mass:
        return seen, seen
    return Discrete(seen.support, np.append(seen.pmf[:-1], seen.pmf[-1] + seen.missing_mass)), seen


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    if not (mean > 0 and variance > 0):
        return mean
    return float(special.gammaincinv(mean**2 / variance, level) * variance / mean)
