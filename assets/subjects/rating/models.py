"""A study's models: frequency and severity with their tests, any fitted for comparison, and next year's expectation."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from actuarial import Note, Refusal
from actuarial.rating import (
    Frequency,
    GlmResult,
    RateTable,
    ShrunkFit,
    Tariff,
    fit_frequency,
    fit_glm,
    fit_tariff,
    minimum_bias,
)
from actuarial.sums import total
from actuarial.text import amount_text
from assets.engine.step import Output
from assets.subjects.rating.account import column_total
from assets.subjects.rating.experience import COSTED, StudyRows
from assets.subjects.rating.leftovers import leftovers
from assets.subjects.rating.residuals import residuals
from assets.subjects.rating.tables import (
    GLM_COEFFICIENTS,
    GLM_TESTS,
    PENALTIES,
    RATING_FORECASTS,
    RATING_MODELS,
    RELATIVITIES,
)

REMNANT = 0.5  # next year's exposure, as a share of an average past year's, below which policies may be missing
LEVEL_TREND = 0.01
_COST: dict[str, Any] = {"response": "claim_cost", "exposure": "exposure"}


@dataclass(frozen=True, eq=False)
class FittedModels:
    claims: Frequency
    tariff: Tariff | None = None  # None without costs, or where the severity model is refused
    refusal: str = ""


def fit_study(study: StudyRows, rows: pl.DataFrame) -> FittedModels:
    """The frequency and severity models of some of a study's rows. Frequency may stand alone."""
    settings = study.settings
    why = ""
    if not rows["claim_count"].sum():
        raise Refusal("the policies have no claims")
    if study.has_costs:
        options = settings.model_dump(
            include={"frequency", "severity", "confidence", "frequency_terms", "severity_terms"}
        )
        options["costed_count"] = COSTED if COSTED in rows.columns else None
        try:
            tariff = fit_tariff(rows, **settings.terms, **options, current=settings.current or None)
            return FittedModels(tariff.claims, tariff)
        except Refusal as refusal:
            why = str(refusal)
    options = settings.model_dump(include={"frequency", "confidence", "frequency_terms"})
    return FittedModels(fit_frequency(rows, **settings.terms, **options), refusal=why)


def collected(rates: RateTable, rows: pl.DataFrame, exposure: str = "exposure") -> float:
    """Σ exposure × rate, over the rows that have a rate."""
    rate = rates.rates_or_nan(rows)
    return total((rows[exposure].to_numpy() * rate)[~np.isnan(rate)])


def loaded(tariff: Tariff, study: StudyRows) -> RateTable:
    """The rates that collect the study's cost with the excess over its cap."""
    rates = tariff.rate_table
    return replace(rates, base_rate=rates.base_rate * (1 + study.excess / collected(rates, study.rows)))


def models(study: StudyRows) -> Output:
    output = Output()
    name = study.name
    try:
        fit = fit_study(study, study.rows)
    except Refusal as refusal:
        output.add_notes(name, Note("withheld", f"The relativities are withheld: {refusal}.", "error"))
        return output
    output.add_notes(name, *(fit.tariff or fit.claims).notes)
    _store_glm(output, name, "frequency", fit.claims.fit, study.settings.frequency)
    if fit.tariff:
        _store_glm(output, name, "severity", fit.tariff.severity, study.settings.severity)
        base = {"base_value": fit.tariff.base_pure_premium, "fitted_to_actual": fit.tariff.indicated_to_actual}
        output.add(RATING_MODELS, study=name, model="pure_premium", **base)
    elif fit.refusal:
        output.add_notes(name, Note("withheld", f"Severity and the tariff are withheld: {fit.refusal}.", "error"))
    else:
        message = "The policies have no claim_cost, so only frequency is modelled, and its rates are numbers of claims."
        output.add_notes(name, Note("frequency_only", message, "info"))
    output.add(RELATIVITIES, (fit.tariff or fit.claims).relativities, study=name)
    _forecast(output, study, fit)
    for model in dict.fromkeys(study.settings.compare):
        try:
            _compare(output, study, model, study.settings.glm_terms | {"base": fit.claims.base})
        except Refusal as refusal:
            output.add_notes(name, Note("skipped", f"The model {model} is skipped: {refusal}."))
    return output.extend(residuals(study, fit.claims, fit.tariff), leftovers(study, fit.claims))


def _store_glm(output: Output, study: str, model: str, fit: GlmResult | ShrunkFit, family: str) -> None:
    if isinstance(fit, ShrunkFit):
        own = {name: getattr(fit, name) for name in ("base_value", "deviance", "null_deviance", "dispersion")}
        output.add(RATING_MODELS, study=study, model=model, family=family, row_count=fit.rows, **own)
        output.add(PENALTIES, study=study, model=model, term=list(fit.strengths), strength=list(fit.strengths.values()))
        return
    names = ("base_value", "deviance", "null_deviance", "dispersion", "pearson_dispersion", "theta", "aic", "bic")
    every = {name: getattr(fit, name) for name in names}
    figures = {name: value for name, value in every.items() if value is not None and math.isfinite(value)}
    keys = {"study": study, "model": model}
    output.add(RATING_MODELS, **keys, family=family, row_count=fit.rows, residual_df=fit.residual_df, **figures)
    output.add(GLM_COEFFICIENTS, fit.coefficients, **keys)
    with suppress(Refusal):  # an exact fit has no dispersion to test with, and its notes say so
        output.add(GLM_TESTS, fit.drop_one(), **keys)


def _compare(output: Output, study: StudyRows, model: str, terms: dict[str, Any]) -> None:
    """One of the models that are shown beside the tariff, on its base levels."""
    settings = study.settings
    keys = {"study": study.name, "model": model}
    glms: dict[str, dict[str, Any]] = {
        "tweedie": {**_COST, "family": "tweedie", "power": settings.power},
        "normal": {**_COST, "family": "normal"},
        **{link: {"response": "claim_count", "family": "binomial", "link": link} for link in ("logit", "probit")},
    }
    if model in glms:
        is_binary = glms[model]["family"] == "binomial"
        rows = study.rows.with_columns(pl.col("claim_count") > 0) if is_binary else study.rows
        fit = fit_glm(rows, **terms, **glms[model], confidence=settings.confidence)
        _store_glm(output, study.name, model, fit, fit.family)
        output.add(RELATIVITIES, fit.relativities, **keys)
        return
    if settings.numeric or settings.interactions:
        raise Refusal("minimum bias takes no numeric terms or interactions")
    method = model.removeprefix("additive_")
    exponent = (1 if method == model else 0) - settings.power
    result = minimum_bias(
        study.rows,
        factors=settings.levelled,
        base=terms["base"],
        method=method,
        structure="multiplicative" if method == model else "additive",
        omega=(lambda _, mu: mu**exponent) if method == "weighted_marginal_totals" else None,
        **_COST,
    )
    if not result.converged:
        raise Refusal("its iteration does not converge; merge thin levels")
    output.add(RATING_MODELS, **keys, base_value=result.base_rate, fitted_to_actual=result.fitted_to_actual)
    output.add(RELATIVITIES, result.relativities, **keys)
    output.add_notes(study.name, *(note.led_by(model).as_info() for note in result.notes))


def _forecast(output: Output, study: StudyRows, fit: FittedModels) -> None:
    """A stated exposure has the mix of the one that the policies give, or of all rows if that one is only a remnant."""
    rows = study.rows.filter(pl.col("next_exposure") > 0)
    stated = study.settings.next_exposure
    coming = column_total(rows, "next_exposure") or 0
    usual = (column_total(study.rows, "exposure") or 0) / (study.years or math.inf)
    if coming < REMNANT * usual and stated:
        rows = study.rows.with_columns(next_exposure="exposure")
    elif 0 < coming < REMNANT * usual:
        message = (
            f"Next year's exposure is taken as {amount_text(coming)}, that of the latest policies, but an average past "
            f"year had {amount_text(usual)}. If renewals are missing, the forecast is too low: state next_exposure."
        )
        output.add_notes(study.name, Note("missing_data", message))
    exposure = column_total(rows, "next_exposure")
    if exposure:
        output.add_notes(study.name, *_trend_not_carried_on(fit))
        scale = (stated or exposure) / exposure
        output.add(
            RATING_FORECASTS,
            study=study.name,
            segment=study.segment,
            exposure=stated or exposure,
            expected_claims=scale * collected(fit.claims.rate_table, rows, "next_exposure"),
            expected_cost=fit.tariff and scale * collected(loaded(fit.tariff, study), rows, "next_exposure"),
            basis="stated" if stated else study.basis,
        )


def _trend_not_carried_on(fit: FittedModels) -> Iterator[Note]:
    """A numeric term that is called year, or lies as far from 0 as one does."""
    rates = fit.tariff.rate_table if fit.tariff else fit.claims.rate_table
    for name, level, relativity in rates.relativities.iter_rows():
        if level == "per unit" and (name == "year" or name in rates.counted_from) and abs(relativity - 1) > LEVEL_TREND:
            message = (
                f"The rates change by {relativity - 1:+.1%} for each unit of {name}, but next year's claims are taken "
                f"at the newest policies' {name}. If it is a trend in time, they are out by that much. Make it a "
                "control, and state the trend."
            )
            yield Note("trend_not_projected", message)
