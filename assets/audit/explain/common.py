"""What every explanation needs: the stored row that was asked for, and the files beneath it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from actuarial.text import listing, nearest
from assets.book.errors import InputError
from assets.engine.staleness import up_to_date
from assets.engine.step import Quarter
from assets.engine.tables import FINDINGS, Table
from assets.report.blocks import Block, Format, Grid, Heading, Notices, shown
from assets.report.findings import findings
from assets.sources.tables import SOURCES

MOST_RUNS = 5  # of consecutive lines, named for each file


@dataclass(frozen=True, eq=False)
class Explanation:
    """`rows` are the input rows beneath the figure, each with its `file` and `line`."""

    title: str
    blocks: list[Block]
    rows: pl.DataFrame


def money(value: object) -> str:
    return shown(value, cents=True)


def require_current(quarter: Quarter, table: Table, *steps: str) -> pl.DataFrame:
    """A table's rows, provided that they come from the files and settings that the quarter now records."""
    missing = [step for step in steps if step not in up_to_date(quarter)]
    if missing:
        raise InputError(
            f"{quarter.label} has no up-to-date {listing(missing)}. Use `quarterend run --quarter {quarter.label}`."
        )
    return quarter.read(table)


def choose(rows: pl.DataFrame, column: str, wanted: str | None) -> pl.DataFrame:
    """The rows that the option --`column` names. It may be left out where there is only one choice."""
    choices = rows[column].unique(maintain_order=True).to_list()
    if wanted is None and len(choices) != 1:
        raise InputError(f"Give --{column}. {nearest('', choices)}")
    if wanted is not None and wanted not in choices:
        raise InputError(f'There is no {column} "{wanted}". {nearest(wanted, choices)}')
    return rows if wanted is None else rows.filter(pl.col(column) == wanted)


def line_runs(lines: pl.Series) -> str:
    """Line numbers as `2-5, 9 and 40 more`."""
    numbers = pl.DataFrame({"line": lines.unique().sort()})
    run = pl.col("line") - pl.int_range(pl.len())
    runs = numbers.group_by(run=run, maintain_order=True).agg(first=pl.first("line"), last=pl.last("line"))
    named = runs.head(MOST_RUNS).select("first", "last").rows()
    rest = len(numbers) - sum(last - first + 1 for first, last in named)
    text = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in named)
    return f"{text} and {rest:,} more, to {numbers['line'][-1]}" if rest else text


def files_beneath(quarter: Quarter, rows: pl.DataFrame, sums: Mapping[str, tuple[str, Format]]) -> Iterator[Block]:
    """For each file, its hash, the lines of these rows, and their sums."""
    hashes = dict(quarter.read(SOURCES).select("file", "sha256").rows())
    files = rows.sort("file").partition_by("file")
    if files:
        yield Grid(
            "Files and lines",
            ["File", "Rows", *(title for title, _ in sums.values()), "Lines"],
            [[own["file"][0], len(own), *(own[name].sum() for name in sums), line_runs(own["line"])] for own in files],
            ["text", "count", *(style for _, style in sums.values()), "text"],
            note="--rows prints every one of them as CSV.",
        )
        yield Notices([("info", own["file"][0], f"SHA-256 {hashes[own['file'][0]]}") for own in files])


def remarks(quarter: Quarter, *subjects: str) -> Iterator[Block]:
    """The quarter's errors and warnings about a segment, a study or their files."""
    found = findings(quarter.read(FINDINGS).filter(pl.col("subject").is_in(subjects)), "error", "warning")
    if found:
        yield from (Heading("Warnings"), Notices(found))
