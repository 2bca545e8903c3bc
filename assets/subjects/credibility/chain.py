"""Credibility for one more factor of a rating study, iterated with that study's GLM."""

import polars as pl

from actuarial import Note
from actuarial.text import amount_text, nearest
from assets.book.book import Book
from assets.book.credibility import CredibilityStudy
from assets.book.errors import InputError
from assets.book.rating import RatingStudy
from assets.engine.step import Quarter
from assets.subjects.credibility.models import StudyRun
from assets.subjects.credibility.tables import CREDIBILITY_RELATIVITIES
from assets.subjects.rating.experience import study_rows
from assets.subjects.rating.risks import fit_risks, risk_rows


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
    others = [each.response for each in book.risks_of(str(study.rating)) if each is not study]
    if study.in_tariff and others and sorted([study.response, *others]) != ["frequency", "severity"]:
        raise InputError(
            f"{place}: several studies in the tariff of {study.rating} would charge for one effect twice. Keep "
            "in_tariff in one of them, or in one of frequency and one of severity."
        )


def policies(quarter: Quarter, study: CredibilityStudy) -> pl.DataFrame:
    """The rating study's rows that its model of this response uses, with the risk among their columns."""
    return risk_rows(study_rows(quarter, str(study.rating), keep=[str(study.risk)]), study.response)


def fit_chain(rating: RatingStudy, run: StudyRun) -> None:
    study = run.study
    result = fit_risks(rating, study, run.rows)
    run.scalars(collective_mean=1.0, base_value=result.glm.base_value, within_variance=result.within_variance)
    run.parameters("between_variance", [result.between_variance], [str(study.risk)])
    run.output.add(CREDIBILITY_RELATIVITIES, result.glm.relativities, study=run.name)
    of_the_glm = {note.code for note in result.glm.notes}  # the rating study reports those
    notes = [note for note in result.notes if note.code not in of_the_glm]
    if rating.cap and study.response != "frequency":
        message = f"Claims are capped at {amount_text(rating.cap)}, and the refitted base value has no excess in it."
        notes.append(Note("capped_claims", message))
    record = {"observations": result.glm.rows, "iterations": result.iterations, "converged": result.converged}
    run.finish(result.premiums, 1.0, notes, model="glm", **record)
