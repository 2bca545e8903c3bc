"""A study judged on rows held out: alone, and beside the current tariff, another study or a boosted model."""

import polars as pl

from actuarial import Note, Refusal
from actuarial.rating import Validation, double_lift, validate_rates
from assets.engine.step import Output
from assets.subjects.rating.boosted import boosted_rates
from assets.subjects.rating.experience import StudyRows
from assets.subjects.rating.held_out import HELD
from assets.subjects.rating.models import FittedModels, fit_study
from assets.subjects.rating.scoring import rated
from assets.subjects.rating.tables import DOUBLE_LIFT, HOLD_OUT_LIFT, HOLD_OUT_SCORES

_PLACE = [pl.col("file").cast(pl.String), pl.col("line")]


def judged(study: StudyRows, rival: StudyRows | None) -> Output:
    """Their rows have the column `HELD`."""
    output = Output()
    try:
        _judge(output, study, rival)
    except Refusal as refusal:
        settings = study.settings
        is_asked = "hold_out" in settings.model_fields_set or settings.against or settings.boosted
        message = f"The hold-out test, which fits part of the rows, is skipped: {refusal}."
        output.add_notes(study.name, Note("skipped", message, "warning" if is_asked else "info"))
    return output


def _fitted_apart(study: StudyRows) -> tuple[FittedModels, pl.DataFrame]:
    held = study.rows.filter(HELD)
    if not 0 < len(held) < len(study.rows):
        raise Refusal(f"it would hold out {'all' if len(held) else 'none'} of the rows of {study.name}")
    return fit_study(study, study.rows.filter(~pl.col(HELD))), held


def _judge(output: Output, study: StudyRows, rival: StudyRows | None) -> None:
    fit, held = _fitted_apart(study)
    if not fit.claims.rate_table.can_score(held).any():
        raise Refusal("every row that is held out has a level that the others lack; make that factor a control")
    if fit.tariff:
        results = fit.tariff.validate(held, power=study.settings.power)
    else:
        results = {"frequency": _on_counts(rated(held, fit.claims.rate_table, "_rate"))}
    for rates, result in results.items():
        _add_scores(output, study.name, rates, result)
    if fit.tariff and fit.tariff.current:
        both = rated(rated(held, fit.tariff.rate_table, "_rate"), fit.tariff.current, "_rival")
        _add_double_lift(output, study.name, "current", both, "claim_cost")
    if rival:
        _beside_a_study(output, study, fit, held, rival)
    if study.settings.boosted:
        _beside_boosting(output, study, rated(held, fit.claims.rate_table, "_rate"))


def _on_counts(rows: pl.DataFrame) -> Validation:
    return validate_rates(rows, rate="_rate", response="claim_count")


def _add_scores(output: Output, study: str, rates: str, result: Validation, gain_kept: float | None = None) -> None:
    scores = {name: getattr(result, name) for name in ("deviance", "null_deviance", "actual_to_expected", "gini")}
    output.add(HOLD_OUT_SCORES, study=study, rates=rates, gain_kept=gain_kept, **scores)
    output.add(HOLD_OUT_LIFT, result.lift, study=study, rates=rates)
    output.add_notes(study, *(note.led_by("In the hold-out test").as_info() for note in result.notes))


def _add_double_lift(output: Output, study: str, against: str, rows: pl.DataFrame, response: str) -> None:
    if not rows[response].sum() > 0:
        raise Refusal(f"the rows that are held out from both it and {against} have no claims")
    lift = double_lift(rows, rate="_rate", rival="_rival", response=response)
    output.add(DOUBLE_LIFT, lift, study=study, against=against, response=response)


def _beside_a_study(output: Output, study: StudyRows, fit: FittedModels, held: pl.DataFrame, rival: StudyRows) -> None:
    """On costs if both have a tariff, and otherwise on counts."""
    other, theirs = _fitted_apart(rival)
    tables = [each.tariff.rate_table for each in (fit, other) if each.tariff]
    response = "claim_cost" if len(tables) == 2 else "claim_count"
    ours, others = tables if len(tables) == 2 else (fit.claims.rate_table, other.claims.rate_table)
    rates = rated(theirs, others, "_rival").select(*_PLACE, "_rival")
    both = rated(held, ours, "_rate").with_columns(_PLACE).join(rates, on=["file", "line"], maintain_order="left")
    _add_double_lift(output, study.name, rival.name, both, response)


def _beside_boosting(output: Output, study: StudyRows, held: pl.DataFrame) -> None:
    """`held` has the tariff's frequency."""
    fitting = study.rows.filter(~pl.col(HELD))
    boosted = _on_counts(held.with_columns(_rate=boosted_rates(fitting, held, study.settings.variables)))
    gain = boosted.null_deviance - boosted.deviance
    kept = (boosted.null_deviance - _on_counts(held).deviance) / gain if gain > 0 else None
    _add_scores(output, study.name, "boosted", boosted, kept)
