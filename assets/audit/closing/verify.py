"""Recomputing a quarter from the warehouse alone, and comparing it with what is stored. Nothing is written.

Each step is recomputed from the stored rows of the steps before it, which are themselves compared. So if nothing
differs, every figure follows from the stored inputs; and a difference shows at the step where it enters.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from assets.audit.closing.differences import Differences, Gap, compare
from assets.audit.closing.recomputing import booked_reserve, recompute, step_differences
from assets.audit.closing.seal import altered_reports, altered_versions, broken_seals
from assets.audit.closing.sign_off import closing_entry
from assets.book.errors import InputError
from assets.engine.overlay import overlaid
from assets.engine.publishing import altered_files
from assets.engine.staleness import left_behind
from assets.engine.step import Output, Quarter
from assets.engine.tables import FINDINGS, QUARTERS, REPORT_FILES, SEALS, STEPS
from assets.engine.versions import code_version, libraries
from assets.sources.finding import Found
from assets.sources.tables import SOURCES
from assets.subjects.controls.steps import CONTINUITY_STEP
from assets.subjects.loading import fingerprint_of
from assets.subjects.movements.steps import MOVEMENTS_STEP, is_stale
from assets.subjects.subject import Catalog


@dataclass
class Verdict:
    """Three questions, each with its own answer: the seal, the exported files and the figures."""

    is_sealed: bool
    broken_seal: list[str] = field(default_factory=list)  # a sentence for each table or signed version
    altered_files: list[str] = field(default_factory=list)
    other_software: list[str] = field(default_factory=list)  # how this differs from what ran the quarter
    faults: list[str] = field(default_factory=list)  # what cannot be recomputed, or does not belong together
    left_to_the_seal: list[str] = field(default_factory=list)  # the steps whose earlier quarter has changed
    steps: int = 0  # how many were recomputed
    differences: list[Differences] = field(default_factory=list)
    reserve: Gap | None = None  # that of the book, if any figure differs

    @property
    def changes(self) -> list[Differences]:
        return [each for each in self.differences if each.changed.count]

    @property
    def fails(self) -> bool:
        return bool(self.broken_seal or self.altered_files or self.faults or self.changes)


def verify(quarter: Quarter, catalog: Catalog) -> Verdict:
    """Check a closed quarter's seal; and for any finished quarter, its fingerprint, its files and every step."""
    entry = closing_entry(quarter)
    record = quarter.read(QUARTERS)
    verdict = Verdict(is_sealed=entry is not None)
    if entry is not None:
        verdict.broken_seal += broken_seals(quarter, entry, catalog)
    elif record["status"].first() not in ("complete", "withheld"):
        raise InputError(f"{quarter.label} is not complete. Finish it with `quarterend run --quarter {quarter.label}`.")
    verdict.broken_seal += [*_lost_entries(quarter), *altered_versions(quarter)]
    verdict.altered_files += [*altered_reports(quarter), *altered_files(quarter, catalog.published)]
    try:
        _ = quarter.book
    except InputError as error:
        verdict.faults.append(f"The stored settings cannot be read, so nothing is recomputed. {error}")
        return verdict
    verdict.other_software = _other_software(record)
    if record["code_version"][0] == code_version():
        stored = record["fingerprint"][0]
        found = _stored_fingerprint(quarter, catalog)
        if stored != found:
            verdict.faults.append(f"The fingerprint is {stored}, but the stored settings and file hashes give {found}.")
    with overlaid(quarter, catalog.tables) as readable:
        differing = _recompute(readable, catalog, verdict)
        verdict.differences += _rows_of_no_step(readable, catalog)
        if differing and not verdict.faults:
            try:
                verdict.reserve = booked_reserve(readable, catalog, differing)
            except Exception as error:  # altered rows can break a step in any way
                verdict.faults.append(_cannot_recompute("The booked reserve", error))
    return verdict


def _other_software(record: pl.DataFrame) -> list[str]:
    """A quarter that was run in format 1 has no record of its libraries."""
    then = {"quarterend": record["code_version"][0]} | _by_name(record["libraries"][0])
    now = {"quarterend": code_version()} | _by_name(libraries())
    return [f"{name} {then[name]} (now {now[name]})" for name in then if name in now and then[name] != now[name]]


def _by_name(listed: str | None) -> dict[str, str]:
    return dict(re.findall(r"(\w+) ([^,]+)", listed or ""))


def _recompute(quarter: Quarter, catalog: Catalog, verdict: Verdict) -> dict[str, Output]:
    """Add each step's differences to the verdict, and give the new rows of the steps whose figures differ."""
    exact = not verdict.other_software
    was_run = set(quarter.read(STEPS)["asset"])
    is_behind = MOVEMENTS_STEP.name in left_behind(quarter, catalog.steps)
    differing = {}
    for step in catalog.steps:
        is_newer = not exact and step.name not in was_run
        if is_newer or REPORT_FILES in step.tables:  # the report is drawn from the figures, and held to its hash
            continue
        faults = []
        found = []
        try:
            output = recompute(quarter, step, catalog)
            found = list(step_differences(quarter, step, output, exact))
        except Exception as error:  # altered rows can break a step in any way, and that is a result too
            faults = [_cannot_recompute(step.name, error)]
        looks_back = step is CONTINUITY_STEP or (step is MOVEMENTS_STEP and (is_behind or is_stale(quarter)))
        if verdict.is_sealed and looks_back and (faults or any(each.changed.count for each in found)):
            verdict.left_to_the_seal.append(step.name)
            continue
        verdict.faults += faults
        verdict.differences += found
        verdict.steps += not faults
        if any(each.changed.count or each.rounded.count for each in found):
            differing[step.name] = output
    return differing


def _cannot_recompute(name: str, error: Exception) -> str:
    cause = str(error).partition("\n")[0]
    return f"{name} cannot be recomputed from what is stored. {type(error).__name__}: {cause}"


def _rows_of_no_step(quarter: Quarter, catalog: Catalog) -> Iterator[Differences]:
    for table in dict.fromkeys([FINDINGS, *(table for step in catalog.steps for table in step.tables if table.shared)]):
        writers = [step.name for step in catalog.steps if table in (*step.tables, FINDINGS)]
        strays = quarter.read(table).filter(~pl.col("asset").is_in(writers).fill_null(False))
        yield compare(table.name, strays, strays.clear(), None)


def _stored_fingerprint(quarter: Quarter, catalog: Catalog) -> str:
    sources = quarter.read(SOURCES).select("section", "file", "sha256").rows()
    files = {
        wanted.section: [
            Found(wanted, file, Path(), (), sha256) for at, file, sha256 in sources if at == wanted.section
        ]
        for wanted in catalog.inputs(quarter.book)
    }
    return fingerprint_of(quarter.book, files)


def _lost_entries(quarter: Quarter) -> Iterator[str]:
    if quarter.warehouse.has_table(SEALS.name):
        sql = "SELECT DISTINCT entry FROM seals ANTI JOIN closings USING (quarter, entry) WHERE quarter = $quarter"
        for entry in quarter.query(sql)["entry"].sort():
            yield f"closings: entry {entry} has a seal, but is no longer in the log."
