"""What a fit minimises. Klugman, Panjer and Willmot (2008)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial.losses._checks import vector
from actuarial.losses._coverage import truncated
from actuarial.losses._distribution import Distribution
from actuarial.losses._empirical import GroupedLosses, Losses

Data = Losses | GroupedLosses
Criterion = Callable[[Distribution], float]


def negative_log_likelihood(data: Data) -> Criterion:
    """Minus the log-likelihood, which for truncation points d is

    individual: sum of ln f(x) over exact losses + sum of ln S(x) over censored ones - sum of ln S(d) over all
    grouped:    sum of n_j ln(S(c_(j-1)) - S(c_j)) - n ln S(d)
    """
    if isinstance(data, GroupedLosses):
        counts = data._column(None)
        edges = data.boundaries
        points = np.array([data.truncation])
        signs = np.array([-counts.sum()])

        def observed(model: Distribution) -> float:
            return (counts * np.log(model._between(edges)))[counts > 0].sum()
    else:
        values, repeats = data._exact()
        if values[0] == 0:
            raise Refusal(
                f"{repeats[0]:,.0f} losses are 0, which no claim size can be: leave nil claims out, of the count too"
            )
        values, shares = _condensed(values, repeats)
        points, place = np.unique(np.append(data.values[data.censored], data.truncation), return_inverse=True)
        signs = np.bincount(place, np.append(data.weights[data.censored], -data.weights))

        def observed(model: Distribution) -> float:
            return (shares * model._log_pdf(values)).sum()

    points, signs = points[points > 0], signs[points > 0]

    def criterion(model: Distribution) -> float:
        survival = model._tail(points, True) if points.size else points
        return -observed(model) - (signs * np.log(survival)).sum() if (survival > 1e-280).all() else np.inf

    return criterion


def _condensed(values: Floats, repeats: Floats) -> tuple[Floats, Floats]:
    """Weighted points that stand in for very many sorted values in a sum of a smooth function, to about ten digits.

    Each narrow run of values becomes two points with the same mean and variance of ln x. Both ends stay as they are.
    """
    if len(values) <= 50_000:
        return values, repeats
    logs = np.log(values[1000:-1000])
    weights = repeats[1000:-1000]
    cuts = np.searchsorted(logs, np.linspace(logs[0], logs[-1], 4096))
    starts = np.union1d(cuts, np.arange(0, len(logs), len(logs) // 4096))
    counts = np.add.reduceat(weights, starts)
    means = np.add.reduceat(weights * logs, starts) / counts
    gaps = logs - np.repeat(means, np.diff(starts, append=len(logs)))
    spreads = np.sqrt(np.add.reduceat(weights * gaps**2, starts) / counts)
    return (
        np.concatenate([values[:1000], np.exp(means - spreads), np.exp(means + spreads), values[-1000:]]),
        np.concatenate([repeats[:1000], counts / 2, counts / 2, repeats[-1000:]]),
    )


def distance(data: Data, method: str, weights: ArrayLike | None, parameters: int) -> Criterion:
    """The sum of w_j (model_j - empirical_j)², with w_j = 1 unless stated, where the terms are

        cvm         the cdf at each distinct loss, or at each boundary
        chi_square  the number of losses in each group; w_j = 1 / n_j
        las         the layer average severity of each group, E[min(X, c_j)] - E[min(X, c_(j-1))]
        moments     the logarithms of the first raw moments, one for each parameter

    The model is taken conditional on the truncation point.
    """
    point = float(np.min(data.truncation))
    if np.max(data.truncation) > point or (isinstance(data, Losses) and data.censored.any()):
        raise Refusal(f"{method} cannot use censored losses or differing truncation points: use mle")
    if method in ("chi_square", "las") and not isinstance(data, GroupedLosses):
        raise Refusal(f"{method} needs grouped losses: use GroupedLosses.from_values, or cvm")
    empirical = data.empirical()
    counts, edges = (data._column(None), data.boundaries) if isinstance(data, GroupedLosses) else (np.empty(0),) * 2
    terms: Callable[[Distribution], Floats] = {
        "cvm": lambda model: model._tail(empirical.knots, False),
        "las": lambda model: model._layers(empirical.knots, 1),
        "moments": lambda model: np.log([model._moment(k + 1.0) for k in range(parameters)]),
        "chi_square": lambda model: counts.sum() * model._between(edges),
    }[method]
    if method == "chi_square" and isinstance(data, GroupedLosses):
        target = counts
        if weights is None and not target.all():
            empty = data.table["group"][int(target.argmin())]
            raise Refusal(
                f"group {empty} is empty, so its chi-square weight is infinite: merge groups, or give weights"
            )
        weights = 1 / target if weights is None else weights
    else:
        target = terms(empirical)
    w = np.ones(len(target)) if weights is None else vector("weights", weights, "zero or more")
    if len(w) != len(target):
        raise Refusal(f"{method} compares {len(target)} terms here, so needs as many weights, not {len(w)}")

    def criterion(model: Distribution) -> float:
        if point and not model._tail(np.array([point]), True)[0] > 1e-280:
            return np.inf
        return (w * (terms(truncated(model, point)) - target) ** 2).sum()

    return criterion
