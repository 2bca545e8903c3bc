"""Fitting a claim-size distribution to losses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.losses._checks import checked
from actuarial.losses._coverage import truncated
from actuarial.losses._criteria import Criterion, Data, distance, negative_log_likelihood
from actuarial.losses._distribution import Distribution
from actuarial.losses._empirical import GroupedLosses, Losses
from actuarial.losses._families import SEVERITY_FAMILIES, family_name, severity, spelling
from actuarial.losses._optimise import Range, minimise
from actuarial.text import listing


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted claim size. `distribution` is that of all losses from the ground up; see also `observed`.

    Maximum likelihood gives `log_likelihood`, `aic`, `bic` and `standard_errors`; the other methods give `distance`.
    Unless `converged`, the parameters are only where the search stopped, and have no standard errors.
    """

    family: str
    method: str
    data: Data
    distribution: Distribution
    parameters: dict[str, float]
    converged: bool
    notes: tuple[Note, ...]
    standard_errors: dict[str, float]
    log_likelihood: float | None = None
    aic: float | None = None
    bic: float | None = None
    distance: float | None = None

    @property
    def observed(self) -> Distribution:
        """The size of a loss above the lowest truncation point: the one to pair with a count of the losses seen."""
        return truncated(self.distribution, float(np.min(self.data.truncation)))

    def diagnostics(self, *, points: int = 200) -> pl.DataFrame:
        """The data beside `observed`, at up to so many amounts, closest together in the tail.

        Columns: amount, probability and model_quantile (a Q-Q plot); and survival, mean_excess and limited_mean, each
        also as model_*. Where censoring or an open group hides the tail, both mean excesses stop at the last amount.
        Grouped losses count as uniform within a group, which overstates the mean excess if groups are wide.
        """
        empirical = self.data.empirical()
        model = self.observed
        knots = empirical.knots
        from_top = np.geomspace(1, len(knots), int(checked("points", points, "a whole number above 0"))).round()
        x = knots if len(knots) <= points else knots[np.unique(len(knots) - from_top.astype(int))]
        atoms = empirical.atoms
        seen = empirical.survival(x)
        modelled = model.survival(x)
        probability = 1 - seen - np.array([atoms.get(amount, 0.0) for amount in x]) / 2  # the middle of each jump
        cap = knots[-1] if seen[-1] > 1e-9 else np.inf

        def excess(distribution: Distribution, survival: Floats) -> Floats:
            if cap == np.inf:
                return distribution.stop_loss(x) / survival
            return (distribution.limited_moment(cap) - distribution.limited_moment(x)) / survival

        with np.errstate(all="ignore"):
            columns = {
                "amount": x,
                "probability": probability,
                "model_quantile": np.where(probability < 1, model.quantile(probability.clip(0, 1)), np.nan),
                "survival": seen,
                "model_survival": modelled,
                "mean_excess": np.where(x < knots[-1], excess(empirical, seen), np.nan),
                "model_mean_excess": np.where(x < cap, excess(model, modelled), np.nan),
                "limited_mean": empirical.limited_moment(x),
                "model_limited_mean": model.limited_moment(x),
            }
        return pl.DataFrame(columns).fill_nan(None)


def fit_severity(
    data: Data | ArrayLike,
    family: str | Callable[..., Distribution],
    *,
    method: str = "mle",
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    weights: ArrayLike | None = None,
    options: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit a family to losses, by "mle", "cvm" (Cramér-von Mises), "chi_square", "las" or "moments".

    `family` is a name, or a function from named parameters to a distribution, which then needs `start`. Parameters
    but `meanlog` are positive unless `bounds` says otherwise, and are searched as logarithms or logits. `weights` are
    those of a distance's terms, and `options` go to SciPy's Nelder-Mead. Grouped losses use their first column.
    Standard errors come from the inverse observed information.
    """
    data = as_data(data)
    method = spelling(method)
    require_choice("method", method, ("mle", "cvm", "chi_square", "las", "moments"))
    if method == "mle" and weights is not None:
        raise Refusal("weights belong to the distance methods; maximum likelihood takes none")
    fixed = dict(fixed or {})
    bounds = dict(bounds or {})
    spent = 0
    if isinstance(family, str):
        name = family_name(family)
        if name not in SEVERITY_FAMILIES:
            raise Refusal(f"{name} has a threshold to settle, so use fit_spliced")
        build: Callable[..., Distribution] = partial(severity, name)
        if name == "single_parameter_pareto" and "min" not in fixed:
            fixed["min"], spent = _pareto_minimum(data)
        starts = [{**guess, **(start or {})} for guess in starting_values(name, data)]
        known = SEVERITY_FAMILIES[name]
    else:
        name = "custom"
        build = family
        starts = [dict(start or {})]
        known = (*(start or {}), *fixed)
    ranges = _ranges(known, [*starts[0], *fixed, *bounds], fixed, bounds)
    _require_enough(data, len(ranges))

    def parameters(point: Floats) -> dict[str, float]:
        values = {key: span.natural(t) for (key, span), t in zip(ranges.items(), point, strict=True)} | fixed
        return {key: values[key] for key in known}

    with np.errstate(all="ignore"):
        criterion = negative_log_likelihood(data) if method == "mle" else distance(data, method, weights, len(ranges))
        objective = partial(_evaluate, criterion, lambda point: build(**parameters(point)))
        points = [np.array([span.free(span.inside(guess[key])) for key, span in ranges.items()]) for guess in starts]
        first = min(points, key=objective)
        if objective(first) == np.inf:
            raise Refusal(f"{name} cannot give these losses from its starting values: check its support, or give start")
        point, covariance = minimise(objective, first, options or {})
        least = objective(point)
        estimates = parameters(point)
    if method == "moments" and least > 1e-12:
        raise Refusal(f"no {name} distribution has the moments of these losses: choose another family or method")

    figures: dict[str, Any] = {"distance": least, "standard_errors": {}}
    if method == "mle":
        k = len(ranges) + spent
        spreads = {} if covariance is None else dict(zip(ranges, np.sqrt(covariance.diagonal()), strict=True))
        errors = {key: float(ranges[key].slope(estimates[key]) * spread) for key, spread in spreads.items()}
        figures = {
            "log_likelihood": -least,
            "aic": 2 * (k + least),
            "bic": float(k * np.log(data.count) + 2 * least),
            "standard_errors": errors,
        }
    stopped = listing(f"{key} = {value:.5g}" for key, value in estimates.items())
    converged = covariance is not None
    notes = data.empirical().notes
    if not converged:
        message = (
            f"The {name} fit has no interior optimum: its parameters run to a bound, or many values fit equally well"
        )
        notes = (Note("not_converged", f"{message}, and stopped at {stopped}."), *notes)
    return Fit(name, method, data, build(**estimates), estimates, converged, notes, **figures)


def as_data(data: Data | ArrayLike) -> Data:
    return data if isinstance(data, Losses | GroupedLosses) else Losses(data)


def _evaluate(criterion: Criterion, build: Callable[[Floats], Distribution], point: Floats) -> float:
    value = float(criterion(build(point)))
    return value if np.isfinite(value) else np.inf


def _ranges(
    known: tuple[str, ...], named: list[str], fixed: Mapping[str, float], bounds: Mapping[str, tuple[float, float]]
) -> dict[str, Range]:
    for key in named:
        require_choice("a parameter's name", key, known)
    ranges = {
        key: Range(*bounds.get(key, (-np.inf if key == "meanlog" else 0, np.inf))) for key in known if key not in fixed
    }
    if not ranges:
        raise Refusal("there is no parameter to fit: give starting values, and leave at least one free")
    wrong = [key for key, span in ranges.items() if not span.lower < span.upper]
    if wrong:
        raise Refusal(f"the bounds of {listing(wrong)} must be (lower, upper); hold a parameter still with fixed")
    return ranges


def _require_enough(data: Data, parameters: int) -> None:
    distinct = (
        len(np.unique(data.values[~data.censored]))
        if isinstance(data, Losses)
        else np.count_nonzero(data._column(None))
    )
    if distinct < parameters:
        raise Refusal(
            f"{parameters} parameters need as many distinct losses or occupied groups, and there are {distinct}"
        )


def _pareto_minimum(data: Data) -> tuple[float, int]:
    """The truncation point, or else the least loss, which then counts as one estimated parameter."""
    if np.min(data.truncation) > 0:
        return float(np.min(data.truncation)), 0
    least = data.values.min() if isinstance(data, Losses) else data.boundaries[0]
    if least == 0:
        raise Refusal("the single-parameter Pareto starts above 0, and these losses do not: truncate them")
    return float(least), 1


def starting_values(name: str, data: Data) -> list[dict[str, float]]:
    """Starting values: a few shapes from heavy to peaked, each scaled to the median of the losses."""
    empirical = data.empirical()
    top = float(empirical.knots[-1]) or 1.0
    median = empirical.quantile(min(0.5, empirical.cdf(top))) or top
    guesses = []
    for shape in (0.3, 1.0, 2.5, 6.0, 30.0):
        guess = dict.fromkeys(SEVERITY_FAMILIES[name], shape)
        if "scale" in guess:
            unit = severity(name, **guess | {"scale": 1.0})
            guess["scale"] = 2 * top if name == "generalised_beta" else median / unit.quantile(0.5)
        guess |= {
            "exponential": {"rate": shape / median},
            "lognormal": {"meanlog": np.log(median)},
            "inverse_gaussian": {"mean": median, "shape": shape * median},
            "loggamma": {"ratelog": shape / max(np.log(median), 0.01)},
        }.get(name, {})
        guesses.append(guess)
    return guesses
