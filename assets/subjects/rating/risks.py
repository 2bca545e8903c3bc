"""A factor with many thin levels, rated by credibility on top of a study, and a tariff that takes it in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from actuarial import Note, Refusal
from actuarial.credibility import GlmCredibilityResult, glm_credibility
from actuarial.rating import OTHER, RateTable
from assets.book.credibility import CredibilityStudy
from assets.book.rating import RatingStudy
from assets.subjects.rating.experience import StudyRows
from assets.subjects.rating.models import FittedModels, fit_study

OWN_RATE = "logarithm of the study's rate"
AMOUNTS = {  # the volume and the response of each model
    "frequency": ("exposure", "claim_count"),
    "severity": ("claim_count", "claim_cost"),
    "pure_premium": ("exposure", "claim_cost"),
}


def risk_rows(rating: StudyRows, response: str) -> pl.DataFrame:
    """The rating study's rows that its model of this response uses."""
    rows = rating.rows
    if response != "frequency" and "claim_cost" not in rows:
        raise Refusal('the policies have no claim_cost, so use response = "frequency"')
    if not _is_a_plain_glm(rating.settings):
        rows = _with_own_rate(rating, response)
    return rows.filter(pl.col("claim_count") > 0, pl.col("claim_cost") > 0) if response == "severity" else rows


def _is_a_plain_glm(rating: RatingStudy) -> bool:
    has_own_terms = rating.frequency_terms is not None or rating.severity_terms is not None
    return not (rating.is_searched or rating.fixed or rating.monotone or has_own_terms)


def _with_own_rate(rating: StudyRows, response: str) -> pl.DataFrame:
    """A model that is shrunk or restricted goes in whole, as one numeric term."""
    fit = fit_study(rating, rating.rows)
    if response != "frequency" and not fit.tariff:
        raise Refusal(f"its rating study has no tariff, as {fit.refusal}")
    rates = fit.tariff.rate_table if fit.tariff and response != "frequency" else fit.claims.rate_table
    rows = rating.rows.filter(rates.can_score(rating.rows))
    logs = (rates.score(rows) / (fit.claims.rate_table.score(rows) if response == "severity" else 1.0)).log()
    return rows.with_columns((logs - logs.mean()).alias(OWN_RATE))


def fit_risks(rating: RatingStudy, study: CredibilityStudy, rows: pl.DataFrame) -> GlmCredibilityResult:
    """Frequency is Poisson whatever the rating study's family, as the risks' own variance is now in the model."""
    volume, response = AMOUNTS[study.response]
    families: dict[str, dict[str, Any]] = {
        "frequency": {"family": "poisson"},
        "severity": {"family": rating.severity},
        "pure_premium": {"family": "tweedie", "power": rating.power},
    }
    terms = rating.glm_terms
    if OWN_RATE in rows.columns:
        varies = (rows[OWN_RATE].abs() > 1e-9).any()
        terms = {"factors": rating.control, "numeric": [OWN_RATE] if varies else []}
    terms |= families[study.response]
    controls = study.stated("tolerance", "max_iterations")
    return glm_credibility(rows, risk=str(study.risk), response=response, exposure=volume, **terms, **controls)


def with_risks(
    study: StudyRows, fit: FittedModels, chained: Sequence[CredibilityStudy]
) -> tuple[RateTable, RateTable | None, list[Note]]:
    """The frequency and the rates with each risk's relativity, the latter not yet rebalanced; and any warnings.

    The study is fitted again around those relativities, so that no effect of a risk is charged a second time through
    a factor that goes with it. A relativity on the exposure, or under the cost, is an offset in that model.
    """
    rows = study.rows
    tables = {}
    notes = list[Note]()
    for each in chained:
        result = fit_risks(study.settings, each, risk_rows(study, each.response))
        if not result.converged:
            notes += result.notes
        own = result.premiums.select(factor=pl.lit(each.risk), level="risk", relativity="premium")
        tables[each.response] = table = RateTable(1.0, own, found={str(each.risk): "group"})
        if each.response == "severity":
            rows = rows.with_columns(pl.col("claim_cost") / table.score(rows))
        else:
            rows = rows.with_columns(pl.col("exposure") * table.score(rows))
    base = {name: str(level) for name, level in fit.claims.base.items() if name in study.settings.levelled}
    refit = fit_study(replace(study, settings=study.settings.model_copy(update={"base": base})), rows)
    if fit.tariff and not refit.tariff:
        raise Refusal(f"it cannot be fitted around the credibility relativities, as {refit.refusal}")
    frequency = fit.claims.rate_table
    if "frequency" in tables:
        frequency = _times(refit.claims.rate_table, [tables["frequency"]])
    rates = _times(refit.tariff.rate_table, list(tables.values())) if refit.tariff else None
    return frequency, rates, notes


def _times(rates: RateTable, risks: list[RateTable]) -> RateTable:
    """With the risks as further factors. One that is rated for both frequency and severity has their product."""
    found = {name: kind for table in risks for name, kind in table.found.items()}
    unseen = pl.DataFrame({"factor": list(found), "level": OTHER, "relativity": 1.0})
    listed = pl.concat([*(table.relativities for table in risks), unseen])
    product = listed.group_by("factor", "level", maintain_order=True).agg(pl.col("relativity").product())
    product = product.sort("factor", maintain_order=True)
    return replace(rates, relativities=pl.concat([rates.relativities, product]), found={**rates.found, **found})
