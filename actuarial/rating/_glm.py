"""Generalised linear models for rating. McCullagh and Nelder (1989); Ohlsson and Johansson (2010)."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from actuarial._columns import table
from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.rating._cells import CellFit, RatingCells, fit_cells, read_rows
from actuarial.rating._design import Term, list_terms
from actuarial.rating._families import Family, choose_family
from actuarial.rating._glm_result import GlmResult, Workings
from actuarial.rating._inference import normal_quantile, wald_table
from actuarial.rating._levels import require_factors
from actuarial.rating._likelihood import estimate_theta, fit_of_rows, likelihood_dispersion
from actuarial.rating._matrices import invert
from actuarial.sums import total
from actuarial.text import counted, listing

FEW_CLAIMS = 5  # below this a level's Wald interval is a poor approximation
FAR = 10  # times the range of a variable's values
MODELS = {
    "poisson": "frequency",
    "negative_binomial": "frequency",
    "gamma": "severity",
    "inverse_gaussian": "severity",
    "tweedie": "pure_premium",
    "binomial": "probability",
    "normal": "mean",
}


def fit_glm(
    policies: pl.DataFrame,
    *,
    factors: Sequence[str] = (),
    response: str,
    exposure: str | None = None,
    family: str = "poisson",
    link: str | None = None,
    power: float | None = None,
    numeric: Sequence[str] = (),
    interactions: Sequence[Sequence[str]] = (),
    base: Mapping[str, object] | None = None,
    weight: str | None = None,
    offset: str | None = None,
    dispersion: str | None = None,
    confidence: float = 0.95,
    counted_from: Mapping[str, float] | None = None,
) -> GlmResult:
    """Fit g(E[y]) = x'β + offset, Var y = φ V(μ)/w, to y = response / exposure with w = exposure × weight.

    The response is always a total over the exposure:

        model          response       exposure       family
        frequency      claim count    policy years   poisson, negative_binomial
        severity       claim cost     claim count    gamma, inverse_gaussian
        pure premium   claim cost     policy years   tweedie, with a power between 1 and 2
        probability    successes      trials         binomial

    For a response that is already an average, give ``weight`` and no exposure. The negative binomial keeps the count
    as y, with offset ln exposure, and estimates θ in V(μ) = μ + μ²/θ. There is a normal family too.

    ``link`` is log or identity; for the binomial, logit (the default) or probit too. ``interactions`` are pairs of
    factors or numeric terms. ``base`` chooses base levels; the default has the most exposure. ``offset`` is a column
    on the scale of η. ``dispersion`` is pearson, deviance or maximum_likelihood; by default φ is 1 for counts and the
    binomial, and Pearson's Σ w (y − μ)²/V(μ) / (N − q) otherwise.

    ``counted_from`` gives a numeric term an origin other than 0. One that is too far from 0 to be fitted otherwise,
    such as a year with its square, is counted from its middle, and a note says so.
    """
    law = choose_family(family, link, power)
    z = normal_quantile(confidence)
    require_choice("dispersion", dispersion, [None, "pearson", "deviance", "maximum_likelihood"])
    terms = list_terms(factors, numeric, interactions)
    require_factors("base", base, factors)
    named = {"response": response, "exposure": exposure, "weight": weight, "offset": offset}
    roles = {role: name for role, name in named.items() if name is not None}

    rows, cells, notes = read_rows(policies, law, factors, numeric, roles)
    origins = {name: origin for name, origin in (counted_from or {}).items() if name in numeric}
    try:
        cells, fit = _fit_from(origins, cells, terms, law, base)
    except Refusal:
        if origins or not (origins := far_origins(cells.variables.values)):
            raise
        cells, fit = _fit_from(origins, cells, terms, law, base)
    notes += [Note("counted_from", f"{name} is counted from {at:g}.", "info") for name, at in origins.items()]
    if fit.aliased:
        message = (
            f"Another cell of the interaction is empty, so {listing(fit.aliased)} has no effect of its own. Its rate "
            "follows from its two levels alone."
        )
        notes.append(Note("no_estimate", message, "info"))
    if family == "negative_binomial":
        fit = estimate_theta(rows, cells, fit)
    theta = fit.problem.family.theta if family == "negative_binomial" else None
    if theta == math.inf:
        message = "The counts show no overdispersion, so θ is infinite and the fit is the Poisson's."
        notes.append(Note("no_overdispersion", message, "info"))

    fitted = fit_of_rows(rows, cells, fit)
    deviance = total(fitted.deviances())
    df = len(fitted.y) - len(fit.point.beta)
    pearson = total(fitted.pearson_squares()) / df if df else None
    known = law.known_dispersion and dispersion is None
    phi = 1.0 if known else pearson
    if df and dispersion in ("deviance", "maximum_likelihood"):
        phi = deviance / df if dispersion == "deviance" else likelihood_dispersion(fitted, deviance)
    if phi is None:
        message = "There are as many coefficients as rows, so there is no dispersion and there are no intervals."
        notes.append(Note("no_intervals", message))

    unscaled = invert(fit.problem.design.gram(fit.problem.working_weight(fit.point)))
    estimated_df = None if known else df
    coefficients = wald_table(cells, fit, unscaled * (math.nan if phi is None else phi), z, estimated_df)
    multiplicative = law.link.name in ("log", "logit")
    intercept = fit.point.beta[:1]
    with np.errstate(over="ignore"):  # a numeric term far from 0, such as a year, can put the base out of range
        base_value = float((np.exp(intercept) if multiplicative else law.link.mean(intercept))[0])
    return GlmResult(
        family=family,
        link=law.link.name,
        relativities=_relativities(coefficients[1:], MODELS[family], multiplicative),
        coefficients=coefficients,
        base=fit.base,
        base_value=base_value,
        rows=len(rows.y),
        residual_df=df,
        deviance=deviance,
        dispersion=phi,
        pearson_dispersion=pearson,
        theta=theta,
        confidence=confidence,
        notes=(*notes, *level_notes(coefficients[1:], law, numeric)),
        _workings=Workings(rows, cells, fit, unscaled, roles, policies.height, estimated_df),
        counted_from=origins,
    )


def far_origins(values: Mapping[str, Floats]) -> dict[str, float]:
    """The middle of each variable whose values, like years, all lie far from 0."""
    ranges = {name: (own.min(), own.max()) for name, own in values.items()}
    return {
        name: float(round((low + high) / 2)) for name, (low, high) in ranges.items() if low > FAR * (high - low) > 0
    }


def _fit_from(
    origins: Mapping[str, float],
    cells: RatingCells,
    terms: Sequence[Term],
    law: Family,
    base: Mapping[str, object] | None,
) -> tuple[RatingCells, CellFit]:
    moved = cells.counted_from(origins)
    return moved, fit_cells(moved, terms, law, base)


def _relativities(levels: pl.DataFrame, model: str, multiplicative: bool) -> pl.DataFrame:
    """e^β with its Wald limits; null under a link where e^β means nothing."""
    with np.errstate(over="ignore"):
        relativity, lower, upper = (
            np.exp(levels[name].to_numpy()) if multiplicative else np.full(levels.height, np.nan)
            for name in ("estimate", "lower", "upper")
        )
    figures = table(relativity=relativity, lower=lower, upper=upper)
    named = levels.with_columns(model=pl.lit(model)).select("model", "factor", "level", "exposure")
    return named.hstack(figures).hstack(levels.select("actual", "status"))


def level_notes(levels: pl.DataFrame, family: Family, numeric: Sequence[str]) -> list[Note]:
    found: dict[str, list[str]] = {"no_data": [], "no_claims": [], "all_claims": [], "thin": []}
    for factor, level, actual, status in levels.select("factor", "level", "actual", "status").iter_rows():
        if status in found:
            found[status].append(f"{factor} {level}")
        elif family.counts and actual < FEW_CLAIMS and not set(factor.split(":")) & set(numeric):
            found["thin"].append(f"{factor} {level} ({counted(actual, 'claim')})")
    named = {kind: listing(names, 12) for kind, names in found.items()}
    notes = []
    if found["no_data"]:
        notes.append(Note("no_estimate", f"There is no data, and so no estimate, for {named['no_data']}."))
    if found["no_claims"]:
        message = f"There are no claims, and so no finite coefficient, for {named['no_claims']}"
        notes.append(Note("no_estimate", f"{message}; those rows are left out."))
    if found["all_claims"]:
        message = f"Every response is 1, so there is no finite coefficient, for {named['all_claims']}"
        notes.append(Note("no_estimate", f"{message}; those rows are left out."))
    if found["thin"]:
        advice = "merge such a level with another, or rate it by credibility"
        notes.append(Note("thin_data", f"Very few claims lie behind {named['thin']}; {advice}."))
    return notes
