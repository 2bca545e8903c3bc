"""Credibility for one more factor of a rating study, iterated with that study's GLM."""

from typing import Any

import polars as pl

from actuarial import Note, Refusal
from actuarial.credibility import glm_credibility
from actuarial.text import amount_text, nearest
from assets.book.book import Book
from assets.book.credibility import CredibilityStudy
from assets.book.errors import InputError
from assets.book.rating import RatingStudy
from assets.engine.step import Quarter
from assets.subjects.credibility.models import StudyRun
from assets.subjects.credibility.tables import CREDIBILITY_RELATIVITIES
from assets.subjects.rating.experience import StudyRows, study_rows
from assets.subjects.rating.models import fit_study

OWN_RATE = "logarithm of the study's rate"
AMOUNTS = {  # the volume and the response of each model
    "frequency": ("exposure", "claim_count"),
    "severity": ("claim_count", "claim_cost"),
    "pure_premium": ("exposure", "claim_cost"),
}


def review_chain(book: Book, name: str) -> None:
    study = book.credibility[name]
    place = f"book.toml, credibility.{name}"
    rating = book.rating.get(str(study.rating))
    if rating is None:
        raise InputError(
            f'{place}: there is no rating study "{study.rating}". {nearest(str(study.rating), book.rating)}'
        )
    if study.risk in (*rating.variables, *rating.control):
        raise InputError(f'{place}: "{study.risk}" is in the GLM already. Take it out of rating.{study.rating}.')


def policies(quarter: Quarter, study: CredibilityStudy) -> pl.DataFrame:
    """The rating study's rows that its model of this response uses, with the risk among their columns."""
    rating = study_rows(quarter, str(study.rating), keep=[str(study.risk)])
    rows = rating.rows
    if study.response != "frequency" and "claim_cost" not in rows:
        raise Refusal('the policies have no claim_cost, so use response = "frequency"')
    if not _is_a_plain_glm(rating.settings):
        rows = _with_own_rate(rating, study.response)
    return rows.filter(pl.col("claim_count") > 0, pl.col("claim_cost") > 0) if study.response == "severity" else rows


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


def fit_chain(rating: RatingStudy, run: StudyRun) -> None:
    """Frequency is Poisson whatever the rating study's family, as the risks' own variance is now in the model."""
    study = run.study
    volume, response = AMOUNTS[run.study.response]
    families: dict[str, dict[str, Any]] = {
        "frequency": {"family": "poisson"},
        "severity": {"family": rating.severity},
        "pure_premium": {"family": "tweedie", "power": rating.power},
    }
    terms = rating.glm_terms
    if OWN_RATE in run.rows.columns:
        varies = (run.rows[OWN_RATE].abs() > 1e-9).any()
        terms = {"factors": rating.control, "numeric": [OWN_RATE] if varies else []}
    terms |= families[study.response]
    result = glm_credibility(
        run.rows, risk=str(study.risk), response=response, exposure=volume, **terms, **run.controls
    )
    run.scalars(collective_mean=1.0, base_value=result.glm.base_value, within_variance=result.within_variance)
    run.parameters("between_variance", [result.between_variance], [str(study.risk)])
    run.output.add(CREDIBILITY_RELATIVITIES, result.glm.relativities, study=run.name)
    of_the_glm = {note.code for note in result.glm.notes}  # the rating study reports those
    notes = [note for note in result.notes if note.code not in of_the_glm]
    if rating.cap and response == "claim_cost":
        message = f"Claims are capped at {amount_text(rating.cap)}, and the refitted base value has no excess in it."
        notes.append(Note("capped_claims", message))
    record = {"observations": result.glm.rows, "iterations": result.iterations, "converged": result.converged}
    run.finish(result.premiums, 1.0, notes, model="glm", **record)
