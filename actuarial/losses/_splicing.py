"""Fitting a spliced body and tail, and finding the threshold between them."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Refusal
from actuarial._scipy import special
from actuarial.losses._checks import checked
from actuarial.losses._criteria import Data, negative_log_likelihood
from actuarial.losses._distribution import Distribution
from actuarial.losses._empirical import GroupedLosses, Losses
from actuarial.losses._families import family_name, severity
from actuarial.losses._fitting import Fit, as_data, fit_severity, starting_values
from actuarial.losses._spliced import SPLICED, excess_size

FEWEST_IN_TAIL = 10  # above a stated threshold
FEWEST_TO_SEARCH = 25  # above a threshold that is tried
_REJECTED = 7.81  # the 95% point of chi-square on 3 degrees: the tail's share, index and scale
_LEAST_INDEX = 0.01  # a lighter tail is taken as exponential
_WIDEST_SDLOG = 10.0  # a lognormal body is by then a power law


def fit_spliced(data: Data | ArrayLike, body: str = "lognormal", *, threshold: float | None = None) -> Fit:
    """Fit the family `body` up to a threshold and a generalised Pareto above it, by maximum likelihood.

    Without `threshold`, amounts are tried that a quarter, an eighth, ... of the losses exceed, down to 25 losses. The
    lowest is taken whose tail also holds above each higher one, by a likelihood ratio test at 5%. It then counts as a
    parameter, but the standard errors take it as known. A threshold for groups is one of their boundaries.
    """
    data = as_data(data)
    body = family_name(body).removeprefix(SPLICED)
    found = threshold is None
    with np.errstate(all="ignore"):
        point, tail = _search(data) if threshold is None else _stated(data, checked("threshold", threshold, "positive"))
        fit = _fit_body(data, body, point, tail)
    assert fit.log_likelihood is not None
    parameters = len(fit.parameters) - 2 + found  # all but start and threshold
    return replace(
        fit,
        family=SPLICED + body,
        converged=True,  # on a bounded range, all the bodies along a ridge have the same density
        notes=data.empirical().notes,
        standard_errors=fit.standard_errors | tail.standard_errors,
        aic=2 * (parameters - fit.log_likelihood),
        bic=float(parameters * np.log(data.count) - 2 * fit.log_likelihood),
    )


def _fit_body(data: Data, body: str, threshold: float, tail: Fit) -> Fit:
    """The likelihood splits at the threshold, so the tail's own fit is also its part of the joint one."""

    def family(**parameters: float) -> Distribution:
        return severity(SPLICED + body, **parameters)

    share = float(np.clip(_above(data, threshold) / data.count, 1e-9, 1 - 1e-9))
    fixed = {"start": float(np.min(data.truncation)), "threshold": threshold, "tail_index": 0.0, **tail.parameters}
    criterion = negative_log_likelihood(data)
    guesses = [guess | {"tail_share": share} for guess in starting_values(body, data)]
    start = min(guesses, key=lambda guess: np.nan_to_num(criterion(family(**guess, **fixed)), nan=np.inf))
    bounds = {"tail_share": (0.0, 1.0)} | ({"sdlog": (0.0, _WIDEST_SDLOG)} if body == "lognormal" else {})
    return fit_severity(data, family, start=start, fixed=fixed, bounds=bounds)


def _stated(data: Data, threshold: float) -> tuple[float, Fit]:
    if isinstance(data, GroupedLosses) and threshold not in data.boundaries:
        raise Refusal(f"the threshold {threshold:,.12g} lies inside a group: set it to a boundary")
    above = _above(data, threshold)
    if min(above, data.count - above) < FEWEST_IN_TAIL:
        raise Refusal(
            f"{above:,.0f} of the {data.count:,.0f} losses exceed the threshold {threshold:,.12g}, and each side needs "
            f"{FEWEST_IN_TAIL}: move it"
        )
    return threshold, _fit_tail(data, threshold)


def _search(data: Data) -> tuple[float, Fit]:
    tails = {}
    for point in _candidates(data):
        try:
            tails[point] = _fit_tail(data, point)
        except Refusal:  # as where all above it are censored, or in one group
            continue
    for point, tail in tails.items():
        higher = (_deviance(data, point, tail, other, tails[other]) for other in tails if other > point)
        if all(deviance < _REJECTED for deviance in higher):
            return point, tail
    raise Refusal(
        f"no tail can be fitted to the largest {FEWEST_TO_SEARCH} or more losses, within the top quarter: "
        "state a threshold"
    )


def _candidates(data: Data) -> list[float]:
    if isinstance(data, GroupedLosses):
        points = data.boundaries[1:-1].tolist()
    else:
        order = np.argsort(-data.values)
        wanted = data.count / 2.0 ** np.arange(2, 40)
        ranks = np.searchsorted(data.weights[order].cumsum(), wanted[wanted >= FEWEST_TO_SEARCH])
        points = sorted({float(f"{amount:.3g}") for amount in data.values[order][ranks]})
    return [point for point in points if FEWEST_TO_SEARCH <= _above(data, point) <= data.count / 2]


def _deviance(data: Data, low: float, tail: Fit, high: float, own: Fit) -> float:
    """Twice the log-likelihood gained by letting the losses above `high` have a share and a tail of their own."""
    assert own.log_likelihood is not None
    index = tail.parameters.get("tail_index", 0.0)
    implied = excess_size(index, tail.parameters["tail_scale"] + index * (high - low))
    in_sizes = own.log_likelihood + negative_log_likelihood(own.data)(implied)
    seen = tail.data.empirical().survival(high - low)
    expected = tail.distribution.survival(high - low)
    in_share = tail.data.count * (special.rel_entr(seen, expected) + special.rel_entr(1 - seen, 1 - expected))
    return float(2 * (in_sizes + in_share))


def _fit_tail(data: Data, threshold: float) -> Fit:
    excesses = _excesses(data, threshold)
    empirical = excesses.empirical()
    top = float(empirical.knots[-1])
    scale = {"tail_scale": empirical.quantile(min(0.5, empirical.cdf(top))) or top}
    heavy = fit_severity(
        excesses, excess_size, start={"tail_index": 0.5, **scale}, bounds={"tail_index": (_LEAST_INDEX / 2, np.inf)}
    )
    is_light = heavy.parameters["tail_index"] < _LEAST_INDEX
    fit = fit_severity(excesses, excess_size, start=scale, fixed={"tail_index": 0.0}) if is_light else heavy
    if not fit.converged:
        raise Refusal(f"the losses above {threshold:,.12g} do not settle the tail: lower the threshold")
    return fit


def _above(data: Data, threshold: float) -> float:
    if isinstance(data, GroupedLosses):
        return float(data._column(None)[data.boundaries[:-1] >= threshold].sum())
    return float(data.weights[data.values > threshold].sum())


def _excesses(data: Data, threshold: float) -> Data:
    if isinstance(data, GroupedLosses):
        kept = data.boundaries >= threshold
        return GroupedLosses(data.boundaries[kept] - threshold, data._column(None)[kept[:-1]])
    kept = data.values > threshold
    return Losses(
        data.values[kept] - threshold,
        truncation=(data.truncation[kept] - threshold).clip(0),
        censored=data.censored[kept],
        weights=data.weights[kept],
    )
