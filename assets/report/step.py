"""The report asset: the board's pages, each subject's, the warnings, the statistics, and what it all rests on."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from actuarial.text import counted
from assets.book.book import settings_in_report
from assets.book.writing import written
from assets.engine.step import Check, Output, Quarter, Step
from assets.engine.tables import FINDINGS, QUARTERS, REPORT_FILES
from assets.report.blocks import Block, Chapter, Grid, Heading, Notices, Text
from assets.report.contents import CONTENTS, RESERVES, STUDIES, appendix, headlines, reserving_pages, study_pages
from assets.report.findings import MOST_FINDINGS, findings, open_findings
from assets.report.layout import html_page
from assets.report.pages.board import chapters as board
from assets.report.stamp import stamp
from assets.sources.tables import SOURCES
from assets.subjects.controls.acceptance import ACCEPT, idle_acceptances
from assets.subjects.subject import Subject
from assets.subjects.triangles.tables import SEGMENTS

MOST_SETTINGS = 100
STUDIES_IN_BRIEF = "Studies in brief"
SIGN_OFF = "sign-off.txt"  # beside the report, once the quarter has been closed


def report_folder(quarter: Quarter) -> Path:
    """From the output folder."""
    return Path("reports", quarter.label)


def report_subject(steps: Sequence[Step]) -> Subject:
    """The report, which comes after all these steps."""

    def report(quarter: Quarter) -> Output:
        """The quarter's figures, warnings and sources, as one self-contained HTML page and as an Excel workbook."""
        from assets.report.workbook import workbook

        output = Output()
        folder = report_folder(quarter)
        found = quarter.read(FINDINGS).filter(pl.col("asset") != "report")
        output.add_notes(ACCEPT, *idle_acceptances(found, quarter.book.controls, quarter.end))
        found = pl.concat([found, output.frame(FINDINGS).with_columns(asset=pl.lit("report"))])
        front, pages = all_chapters(quarter, found)
        summary = headlines(quarter, CONTENTS)
        in_summary = {chapter.title for chapter in summary} | {STUDIES_IN_BRIEF}
        sheets = [chapter for chapter in (*front, *pages) if chapter.kind or chapter.title not in in_summary]
        # The workbook goes first: if Excel holds it open, neither file is replaced.
        output.files[folder / "report.xlsx"] = workbook(quarter, summary, sheets)
        draft = stamp(False, "Not signed off.")
        output.files[folder / "report.html"] = html_page(quarter, "Quarter-end report", front, pages, draft)
        for path, content in output.files.items():
            output.add(REPORT_FILES, file=path.as_posix(), sha256=hashlib.sha256(content).hexdigest())
        return output

    last = [step for step in steps if not any(step in later.after for later in steps)]
    withheld = Check(
        "nothing_is_withheld", "No finding of the quarter is an error.", _errors, blocking=False, grave=True
    )
    step = Step("report", "report", report, last, [REPORT_FILES], checks=[withheld], looks_back=lambda book: True)
    return Subject([step])


def all_chapters(quarter: Quarter, found: pl.DataFrame) -> tuple[list[Chapter], list[Chapter]]:
    """Those that open the report, and the rest. A book with no total for a board opens with its other headlines."""
    front = board.chapters(quarter, found)
    reserves = reserving_pages(quarter)
    studies = study_pages(quarter)
    briefs = headlines(quarter, STUDIES)
    warnings = _warnings(quarter, found, reserves)
    if not front:
        words = board.commentary(quarter)
        front = [*headlines(quarter, [RESERVES]), *briefs, warnings]
        front += [Chapter("The actuary's commentary", words)] if words else []
        pages = [*(chapter for chapter in reserves if chapter.kind or chapter.title != front[0].title), *studies]
    else:
        blocks = [block for brief in briefs for block in (Heading(brief.title), *brief.blocks)]
        pages = [*reserves, *([Chapter(STUDIES_IN_BRIEF, blocks)] if blocks else []), *studies, warnings]
    pages += appendix(quarter)
    return front, [*pages, _provenance(quarter, pages)]


def _errors(quarter: Quarter) -> list[str]:
    return [f"{subject}: {message}" for _, subject, message in findings(quarter.read(FINDINGS), "error")]


def _notices(found: list[tuple[str, str, str]]) -> list[Block]:
    more = Text(f"{len(found) - MOST_FINDINGS:,} more are in the warehouse's table of findings.")
    return [Notices(found[:MOST_FINDINGS]), *([more] if len(found) > MOST_FINDINGS else [])]


def _warnings(quarter: Quarter, rows: pl.DataFrame, pages: list[Chapter]) -> Chapter:
    """Those of the segments too small for a chapter come last, since a long list is cut."""
    small = set(quarter.read(SEGMENTS)["segment"]) - {chapter.title for chapter in pages}
    still_open, accepted = open_findings(rows, quarter)
    found = findings(still_open, "error", "warning")
    found.sort(key=lambda finding: (finding[0] != "error", finding[1] in small))
    blocks = _notices(found) if found else [Text("None is open." if accepted else "There are none.")]
    if accepted:
        blocks.append(Text(f"The chapter Controls has {counted(accepted, 'accepted warning')}, with the reasons."))
    return Chapter("Warnings", blocks)


def sources_table(sources: pl.DataFrame) -> Grid:
    return Grid.of(
        "Files",
        sources.with_columns(pl.col("sha256").str.head(12)),
        {
            "file": ("File", "text"),
            "section": ("Section", "text"),
            "sha256": ("SHA-256 begins", "text"),
            "rows_read": ("Rows read", "count"),
            "rows_used": ("Used", "count"),
            "rows_set_aside": ("Set aside", "count"),
            "rows_outside": ("Outside the dates", "count"),
        },
    )


def _provenance(quarter: Quarter, pages: list[Chapter]) -> Chapter:
    record = quarter.read(QUARTERS).row(0, named=True)
    sources = quarter.read(SOURCES)
    facts = [
        ("Computed by", f"quarterend {record['code_version']}, with seed {quarter.book.seed}"),
        ("Fingerprint", f"{record['fingerprint']}, of the files, settings and code together"),
        ("Sign-off", f"The first page says whether this report is signed. From a close on, {SIGN_OFF} has the seal."),
        (
            "To check",
            "quarterend verify recomputes every figure; quarterend explain traces one to its files and lines.",
        ),
    ]
    blocks: list[Block] = [Notices([("info", *fact) for fact in facts])]
    if len(sources):
        hashes = sources.select("file", "sha256").unique(maintain_order=True)
        blocks += [Heading("Input"), sources_table(sources)]
        blocks.append(Grid("Hashes of the files' content", ["File", "SHA-256"], hashes.rows(), ["text"]))
    with_their_own = {chapter.title for chapter in pages if chapter.kind in ("Segment", "Aggregate study")}
    notes = findings(quarter.read(FINDINGS).filter(~pl.col("subject").is_in(with_their_own)), "info")
    if notes:
        blocks += [Heading("Notes"), *_notices(notes)]
    settings = list(_settings(settings_in_report(record["settings"])))
    if settings:
        more = f"{len(settings) - MOST_SETTINGS:,} more tables of settings are in the warehouse's table of quarters."
        blocks += [Heading("Settings"), Text("As book.toml stated them. Every other key has its default.")]
        blocks.append(Notices(settings[:MOST_SETTINGS]))
        if len(settings) > MOST_SETTINGS:
            blocks.append(Text(more))
    return Chapter("Sources and notes", blocks)


def _settings(table: dict[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[str, str, str]]:
    """A notice for each table of book.toml that has keys of its own."""
    own = [f"{key} = {written(value)}" for key, value in table.items() if not isinstance(value, dict)]
    if own:
        yield "info", " › ".join(path) or "book", "; ".join(own)
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _settings(value, (*path, key))
