"""A study's tariff: rebalanced, set beside the current one, judged on held-out rows, exported, and put to use."""

import hashlib
import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from actuarial import Note, Refusal
from actuarial.periods import YEARS, last_day
from actuarial.rating import RateTable, Tariff, earn_exposure
from actuarial.text import counted, listing
from assets.book.credibility import CredibilityStudy
from assets.book.periods import quarter_label
from assets.engine.step import Output, Quarter
from assets.engine.tables import RATE_FILES
from assets.subjects.rating.account import place
from assets.subjects.rating.dislocation import dislocation
from assets.subjects.rating.experience import StudyRows, for_each_study, study_rows
from assets.subjects.rating.files import OPEN_END, has_dates, score_section
from assets.subjects.rating.held_out import HELD
from assets.subjects.rating.indication import indicated_total
from assets.subjects.rating.judging import judged
from assets.subjects.rating.models import collected, fit_study, loaded
from assets.subjects.rating.policies import policy_settings, read_columns
from assets.subjects.rating.price_tables import CREDIBILITY_RATES, POLICY_CHANGES
from assets.subjects.rating.prices import total_price
from assets.subjects.rating.risks import with_risks
from assets.subjects.rating.tables import (
    BASE_RATES,
    RATING_MODELS,
    SCORED_POLICIES,
    TARIFF,
)

MANY_UNSEEN = 0.05  # of the new policies
_RATE_COLUMNS = {"factor": pl.String, "level": pl.String, "relativity": pl.Float64}


def tariff(quarter: Quarter) -> Output:
    """Each study's rate table, rebalanced and exported, with its hold-out test and the new policies it prices."""
    studies = quarter.book.rating
    fitted = set(quarter.read(RATING_MODELS)["study"])
    new = {name: _new_policies(quarter, name) for name, study in studies.items() if study.score}
    rivals = {
        name: study_rows(quarter, str(study.against), [HELD])
        for name, study in studies.items()
        if study.against in fitted
    }
    risks = {name: quarter.book.risks_of(name) for name in studies}
    keep = ["policy_id", HELD, *(str(each.risk) for own in risks.values() for each in own)]
    work = partial(_tariff, new=new, rivals=rivals, risks=risks, valuation=quarter.end)
    output = for_each_study(quarter, [name for name in studies if name in fitted], work, keep)
    for name in studies:  # so that no file of an earlier run outlives its figures
        output.files.setdefault(rate_file(quarter.label, "tariff", name), _csv(pl.DataFrame(schema=_RATE_COLUMNS)))
    for name in new:
        output.files[rate_file(quarter.label, "scored", name)] = _csv(output.frame(SCORED_POLICIES).filter(study=name))
    for name, study in studies.items():
        if study.indication or study.current:
            changes = output.frame(POLICY_CHANGES).filter(study=name)
            output.files[rate_file(quarter.label, "changes", name)] = _csv(changes)
    for name, price in quarter.book.price.items():
        output.files[rate_file(quarter.label, "price", name)] = _csv(total_price(output, name, price.studies))
    output.obsolete = set(map(Path, quarter.read(RATE_FILES)["file"]))
    for path, content in sorted(output.files.items(), key=lambda file: file[0].as_posix()):
        output.add(RATE_FILES, file=path.as_posix(), sha256=hashlib.sha256(content).hexdigest())
    return output


def rate_file(quarter: str, kind: str, study: str) -> Path:
    """From the output folder. Any two studies get different names, on any file system."""
    plain = re.sub("[^a-z0-9_]", "_", study.lower())[:60]
    if plain != study:
        plain += f"-{zlib.crc32(study.encode()):08x}"
    return Path("rates", quarter, f"{kind}-{plain}.csv")


def _csv(rows: pl.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. A negative level is no formula."""
    text = pl.col(pl.String)
    is_formula = text.str.contains(r"^[=+\-@\t\r]") & ~text.str.contains(r"^-[\d.<+\-]+$")
    inert = rows.with_columns(pl.when(is_formula).then("'" + text).otherwise(text).name.keep())
    return inert.write_csv(include_bom=True).encode()


def _tariff(
    study: StudyRows,
    new: Mapping[str, pl.DataFrame],
    rivals: Mapping[str, StudyRows],
    risks: Mapping[str, list[CredibilityStudy]],
    valuation: date,
) -> Output:
    output = Output()
    path = rate_file(quarter_label(valuation), "tariff", study.name)
    fit = fit_study(study, study.rows)
    frequency = fit.claims.rate_table
    rates = None
    if risks[study.name]:
        frequency, rates, notes = with_risks(study, fit, risks[study.name])
        output.add(CREDIBILITY_RATES, (rates or frequency).relativities, study=study.name)
        output.add_notes(study.name, *notes)
    if fit.tariff:
        rates = _rebalanced(output, study, fit.tariff, rates, valuation)
        output.files[path] = _csv(rates.to_frame())
    elif not study.has_costs:
        output.files[path] = _csv(frequency.to_frame())
    del fit  # it holds several arrays as long as the policies
    if study.name in new:
        _score(output, study, new[study.name], frequency, rates)
    if study.settings.hold_out:
        output.extend(judged(study, rivals.get(study.name)))
    return output


def _rebalanced(output: Output, study: StudyRows, fit: Tariff, by_risk: RateTable | None, valuation: date) -> RateTable:
    """The rates to export, which collect the indicated total, or the stated one, or else the cost."""
    rates = loaded(fit, study)
    cost = collected(rates, study.rows)
    total = study.settings.total or cost
    if study.settings.indication:
        total = indicated_total(output, study, rates, valuation)
    rates = replace(rates, base_rate=rates.base_rate * (total / cost))
    current = fit.current
    if current:
        current = replace(current, base_rate=current.base_rate * rates.base_rate / fit.rate_table.base_rate)
    if by_risk:
        rates = replace(by_risk, base_rate=by_risk.base_rate * total / collected(by_risk, study.rows))
    output.add(TARIFF, fit.comparison, study=study.name)
    output.add(
        BASE_RATES,
        study=study.name,
        total=total,
        base_rate=rates.base_rate,
        current_base_rate=current and current.base_rate,
        rate_file=rate_file(quarter_label(valuation), "tariff", study.name).as_posix(),
    )
    if study.settings.indication or current:
        dislocation(output, study, rates, current)
    return rates


def _new_policies(quarter: Quarter, name: str) -> pl.DataFrame:
    risks = [str(each.risk) for each in quarter.book.risks_of(name)]
    rows = read_columns(quarter, score_section(name), quarter.book.rating[name], risks)
    if "exposure" in rows.columns:
        return rows
    if has_dates(rows.columns):
        whole = earn_exposure(rows, last_day(12 * YEARS.stop), end_inclusive=policy_settings(quarter).end_inclusive)
        return whole.with_columns(exposure=pl.when(end_date=OPEN_END).then(1.0).otherwise("exposure"))
    return rows.with_columns(exposure=1.0)


def _score(output: Output, study: StudyRows, rows: pl.DataFrame, frequency: RateTable, rates: RateTable | None) -> None:
    """A policy that cannot be priced keeps its row, without figures."""
    assert study.settings.score
    fallback = study.settings.score.fallback
    whole = rows.with_row_index("_row")
    complete = whole.drop_nulls(study.settings.numeric)
    blank = whole.join(complete, on="_row", how="anti", maintain_order="left")
    if len(blank):
        output.add_notes(study.name, _unpriced(blank, "a numeric term is empty"))
    output.add_notes(study.name, *_unseen(study, rows))
    for column, table in {"_frequency": frequency, "_rate": rates}.items():
        scored = pl.DataFrame(schema={"_row": pl.get_index_type(), column: pl.Float64})
        if table and len(complete):
            priced = complete.clear()
            try:
                priced = complete.filter(table.can_score(complete, fallback=fallback))
                if len(priced):
                    scored = priced.select("_row", table.score(priced, fallback=fallback).alias(column))
                table.score(complete, fallback=fallback)
            except Refusal as refusal:
                lost = complete.join(priced, on="_row", how="anti", maintain_order="left")
                output.add_notes(study.name, _unpriced(lost, str(refusal)))
        whole = whole.join(scored, on="_row", how="left", maintain_order="left")
    figures = {"frequency": whole["_frequency"], "rate": whole["_rate"]}
    totals = {"expected_claims": whole["_frequency"] * whole["exposure"], "premium": whole["_rate"] * whole["exposure"]}
    output.add(SCORED_POLICIES, whole, study=study.name, **figures, **totals)


def _unpriced(rows: pl.DataFrame, why: str) -> Note:
    message = f"No price for {counted(len(rows), 'row')} of the new policies: {why}. The first is {place(rows)}."
    return Note("unpriced_policies", message, "error")


def _unseen(study: StudyRows, rows: pl.DataFrame) -> Iterator[Note]:
    for name in study.settings.group:
        levels = rows[name].cast(pl.String)
        new = levels.filter(~levels.is_in(study.rows[name].unique().cast(pl.String).implode()))
        if len(new):
            message = f"In {counted(len(new), 'new policy row')}, {name} is unseen and priced as (other)"
            note = Note("unseen_level", f"{message}: {listing(new.unique().sort(), 3)}. Check the spelling.")
            yield note if len(new) > MANY_UNSEEN * len(rows) else note.as_info()
