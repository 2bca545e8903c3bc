"""The report asset: the headlines, then the warnings, then each subject's pages, then what it all rests on."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from assets.ingest.tables import SOURCES
from assets.report.blocks import Block, Chapter, Grid, Heading, Mark, Notices, Text, shown
from assets.step import Check, Output, Quarter, Step
from assets.subject import Subject
from assets.tables import FINDINGS, QUARTERS

MOST_FINDINGS = 50


def report_folder(quarter: Quarter) -> Path:
    """From the output folder."""
    return Path("reports", quarter.label)


def report_subject(subjects: Sequence[Subject]) -> Subject:
    def report(quarter: Quarter) -> Output:
        """One self-contained HTML page of the quarter's figures, warnings and sources."""
        headlines = [chapter for subject in subjects if (chapter := subject.headline(quarter))]
        pages = [chapter for subject in subjects for chapter in subject.chapters(quarter)]
        output = Output()
        html = _html(quarter, [*headlines, _warnings(quarter)], [*pages, _provenance(quarter)])
        output.files[report_folder(quarter) / "report.html"] = html.encode()
        return output

    steps = [step for subject in subjects for step in subject.steps]
    last = [step for step in steps if not any(step in later.after for later in steps)]
    withheld = Check("nothing_is_withheld", "No finding of the quarter is an error.", _errors, blocking=False)
    return Subject([Step("report", "report", report, after=last, checks=[withheld])])


def _errors(quarter: Quarter) -> list[str]:
    return [f"{subject}: {message}" for _, subject, message in findings(quarter.read(FINDINGS), "error")]


def findings(rows: pl.DataFrame, *severities: str) -> list[tuple[str, str, str]]:
    """(severity, subject, message) for the findings of these severities, in that order and then by subject."""
    wanted = rows.filter(pl.col("severity").is_in(severities)).select("severity", "subject", "message")
    ordered = wanted.unique(maintain_order=True).sort(
        pl.col("severity").cast(pl.Enum(severities)), "subject", maintain_order=True
    )
    return ordered.rows()


def _notices(found: list[tuple[str, str, str]]) -> list[Block]:
    more = Text(f"{len(found) - MOST_FINDINGS:,} more are in the warehouse's table of findings.")
    return [Notices(found[:MOST_FINDINGS]), *([more] if len(found) > MOST_FINDINGS else [])]


def _warnings(quarter: Quarter) -> Chapter:
    found = findings(quarter.read(FINDINGS), "error", "warning")
    return Chapter("Warnings", _notices(found) if found else [Text("There are none.")])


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


def _provenance(quarter: Quarter) -> Chapter:
    record, sources = quarter.read(QUARTERS).row(0, named=True), quarter.read(SOURCES)
    blocks: list[Block] = [
        Text(
            f"Computed by quarterend {record['code_version']} with seed {quarter.book.seed}. The files, settings and "
            f"code together have the fingerprint {record['fingerprint']}; the warehouse keeps the rows and settings."
        )
    ]
    if len(sources):
        blocks.append(sources_table(sources))
    if notes := findings(quarter.read(FINDINGS), "info"):
        blocks += [Heading("Notes"), *_notices(notes)]
    return Chapter("Sources and notes", blocks)


def _html(quarter: Quarter, front: list[Chapter], pages: list[Chapter]) -> str:
    layout = Environment(
        loader=PackageLoader("assets.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return layout.get_template("report.html.jinja").render(
        book=quarter.book,
        label=quarter.label,
        valuation=shown(quarter.end),
        chapters=[*front, *pages],
        front=len(front),
        kind=lambda block: type(block).__name__,
        plain=Mark(),
    )
