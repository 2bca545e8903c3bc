"""Files of one section that hold the same rows, as when last quarter's extract is left beside this one.

Two files are compared only on the dates that both cover for a segment. Rows are shared where they are equal and come
as often in one file as in the other, which is rare by chance even among standard amounts without claim ids.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import polars as pl

from actuarial import Note
from actuarial.text import amount_text, counted
from assets.book.controls import acceptance_line
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter
from assets.engine.warehouse import literal
from assets.sources.furniture import FURNITURE
from assets.subjects.aggregate.files import section as losses_section
from assets.subjects.ledger.rows import has_snapshots, ledger_columns, ledger_rows

MOST_COMPARED = 300_000  # rows; more are compared on a sample of days
MOST_SAMPLED = 1_000_000
AT_EACH_END = 20  # the rows of each file that the sample has at least
BETWEEN = 200
MANY = 10
MOST_PASTED = 40  # more headers than this are those of a printed report's pages
NEARLY_ALL = 0.8


@dataclass(frozen=True)
class Pair:
    """Two files, and the rows with an amount that they share."""

    file: str
    other: str
    line: int  # of one shared row
    other_line: int
    shared: int
    amount: float
    has_ids: bool
    fewer: int  # the rows on their common dates, of the file that has fewer there
    more: int
    smaller_file: int  # all the rows of the smaller file
    is_sample: bool

    @property
    def verdict(self) -> Literal["plain", "likely", "chance"]:
        of_dates = self.shared / self.fewer
        of_file = self.shared / self.smaller_file
        fewest = 2 if self.has_ids else 3
        if (self.shared >= MANY and of_dates >= NEARLY_ALL) or (self.shared >= fewest and of_file >= NEARLY_ALL):
            return "plain"
        signs = [
            self.shared >= MANY and of_dates >= (0.05 if self.has_ids else 0.5),
            self.shared >= fewest - 1 and of_file >= 0.5,
            self.shared > fewest and self.shared >= NEARLY_ALL * self.more,
            self.shared >= fewest and of_dates >= NEARLY_ALL and self.is_sample,
        ]
        return "likely" if any(signs) else "chance"

    def __str__(self) -> str:
        dates = "a sample of the dates" if self.is_sample else "the dates"
        return (
            f"{self.file} and {self.other} share {counted(self.shared, 'row')}, of {self.fewer:,} on {dates} that both "
            f"cover, so {'at least ' * self.is_sample}{amount_text(self.amount)} would count twice. One is line "
            f"{self.line} of the first and line {self.other_line} of the second."
        )


def review_overlaps(quarter: Quarter) -> Output:
    """A plain overlap stops the run, unless the book accepts it."""
    output = Output()
    for rows in _sections(quarter):
        for pair in shared_rows(quarter, rows):
            if pair.verdict == "chance":
                continue
            advice = "Remove the older extract, or export each date once."
            if pair.verdict == "plain" and not quarter.book.controls.why_accepted("overlap", pair.other, quarter.end):
                line = acceptance_line("overlap", pair.other, quarter.end)
                raise InputError(f"{pair} {advice} If both should count, add to accept in [controls]: {line}")
            output.add_notes(pair.other, Note("overlap", f"{pair} {advice}"))
    return output


def _sections(quarter: Quarter) -> Iterator[str]:
    """SQL for each section that has several files: file, line, segment, day, amount, is_money, has_id, content."""
    sql = "SELECT section FROM sources WHERE quarter = $quarter GROUP BY section HAVING count(*) > 1"
    several = set(quarter.query(sql)["section"])
    if quarter.book.claims and not has_snapshots(quarter):  # a repeated snapshot is refused in any case
        yield from _ledgers(quarter, has_several="claims" in several)
    for name, study in quarter.book.aggregate.items():
        if losses_section(name) in several and study.layout == "individual":
            rows = quarter.rows(losses_section(name))
            day = "date" if "date" in quarter.warehouse.columns(rows) else f"DATE '{quarter.end}'"
            yield f"""(
                SELECT file, line, '' AS segment, {day} AS day, loss AS amount, loss <> 0 AS is_money, false AS has_id,
                       hash(loss) AS content
                FROM {rows} WHERE day <= DATE '{quarter.end}'
            )"""


def _ledgers(quarter: Quarter, has_several: bool) -> Iterator[str]:
    """Ids and amounts are compared loosely, since two exports may differ in leading zeros or cents."""
    part = _parts_of_files(quarter)
    if not has_several and part == "file":
        return
    columns = ledger_columns(quarter)
    amounts = [name for name in ("paid", "case_reserve") if name in columns]
    identifier = next((name for name in ("claim_id", "policy_id") if name in columns), "NULL")
    if identifier != "NULL" and has_several:
        sql = f"SELECT file FROM {ledger_rows(quarter)} GROUP BY file HAVING count({identifier}) < count(*) / 2"
        identifier = "NULL" if len(quarter.query(sql)) else identifier
    rounded = ", ".join(f"round({name}::DOUBLE)" for name in amounts)
    yield f"""(
        SELECT {part} AS file, line, segment, transaction_date AS day, paid AS amount,
               {" OR ".join(f"{name} <> 0" for name in amounts)} AS is_money, {identifier} IS NOT NULL AS has_id,
               hash(accident_date, lower(ltrim({identifier}::TEXT, '0')), {rounded}) AS content
        FROM {ledger_rows(quarter)}
    )"""


def _parts_of_files(quarter: Quarter) -> str:
    """SQL for a row's file. Extracts that were pasted into one, each under its header, count as several."""
    sql = """
        SELECT file, line FROM set_aside_rows JOIN sources USING (stored_as)
        WHERE quarter = $quarter AND section = 'claims' AND reason = $reason AND line > 3
        ORDER BY file, line DESC
    """
    breaks = quarter.query(sql, reason=FURNITURE).rows()
    if not 0 < len(breaks) <= MOST_PASTED:
        return "file"
    cases = (
        f"WHEN file = {literal(file)} AND line > {line} THEN {literal(f'{file} below line {line}')}"
        for file, line in breaks
    )
    return f"CASE {' '.join(cases)} ELSE file END"


def shared_rows(quarter: Quarter, rows: str) -> list[Pair]:
    """Each file that shares rows with an earlier one. A row that is in three files pairs the first with the others."""
    spans = quarter.query(
        f"SELECT file, segment, min(day) AS first, max(day) AS last, count(*) AS n FROM {rows} GROUP BY ALL"
    )
    contested = _contested(spans)
    if contested.is_empty():
        return []
    is_sample = contested["n"].sum() > MOST_COMPARED
    files = ", ".join(map(literal, contested["file"].unique()))
    rows = f"(FROM {rows} WHERE file IN ({files}) AND is_money)"
    compared = quarter.query(f"""
        SELECT file, segment, day, content, count(*) AS n, min(line) AS line, sum(amount) AS amount,
               bool_and(has_id) AS has_id
        FROM {rows} WHERE {_in_sample(quarter, rows) if is_sample else "true"} GROUP BY ALL
    """)
    keys = ["segment", "day", "content", "n"]
    repeated = compared.filter(pl.len().over(keys) > 1).sort("file", "line")
    is_first = pl.int_range(pl.len()).over(keys) == 0
    shared = (
        repeated.filter(is_first)
        .join(repeated.filter(~is_first).select(*keys, other="file", other_line="line"), on=keys)
        .sort("file", "other", "line")
        .group_by("file", "other", maintain_order=True)
        .agg(
            pl.first("line", "other_line"),
            shared=pl.sum("n"),
            amount=pl.sum("amount").cast(pl.Float64),
            has_ids=pl.col("has_id").mean() >= 0.5,
        )
    )
    sizes = dict((spans if is_sample else compared).group_by("file").agg(pl.sum("n")).rows())
    counts = shared.join(_rows_on_common_dates(shared, spans, compared), on=["file", "other"], maintain_order="left")
    return [
        Pair(**row, smaller_file=min(sizes[row["file"]], sizes[row["other"]]), is_sample=is_sample)
        for row in counts.iter_rows(named=True)
    ]


def _contested(spans: pl.DataFrame) -> pl.DataFrame:
    """The spans that meet another file's in the same segment."""
    meets_earlier = pl.col("first") <= pl.col("last").cum_max().shift().over("segment")
    meets_later = pl.col("last") >= pl.col("first").shift(-1).over("segment")
    return spans.sort("segment", "first").filter(meets_earlier | meets_later)


def _in_sample(quarter: Quarter, rows: str) -> str:
    """An SQL condition for each file's first and last days, where any overlap begins or ends, and some days between.

    Those are taken in one scattered order, so that files with like dates choose the same.
    """
    days = quarter.query(f"""
        WITH daily AS (SELECT file, day, count(*) AS n FROM {rows} GROUP BY ALL), chosen AS (
            SELECT day FROM daily
            QUALIFY sum(n) OVER (PARTITION BY file ORDER BY day) - n < {AT_EACH_END}
                OR sum(n) OVER (PARTITION BY file ORDER BY day DESC) - n < {AT_EACH_END}
                OR sum(n) OVER (PARTITION BY file ORDER BY hash(day)) - n < {BETWEEN}
        )
        SELECT day, sum(n)::BIGINT AS n FROM daily SEMI JOIN chosen USING (day) GROUP BY day
    """)
    listed = literal(",".join(map(str, days["day"])))
    one_in = int(days["n"].sum()) // MOST_SAMPLED + 1
    return f"day IN (SELECT try_cast(unnest(string_split({listed}, ',')) AS DATE)) AND content % {one_in} = 0"


def _rows_on_common_dates(pairs: pl.DataFrame, spans: pl.DataFrame, compared: pl.DataFrame) -> pl.DataFrame:
    windows = (
        pairs.select("file", "other")
        .join(spans, on="file")
        .join(spans.rename({"file": "other"}), on=["other", "segment"])
        .select(
            "file",
            "other",
            "segment",
            first=pl.max_horizontal("first", "first_right"),
            last=pl.min_horizontal("last", "last_right"),
        )
    )
    daily = compared.group_by(pl.col("file").alias("side"), "segment", "day").agg(pl.sum("n"))
    sides = pl.concat(windows.with_columns(side=side) for side in ("file", "other"))
    inside = sides.lazy().join(daily.lazy(), on=["side", "segment"]).filter(pl.col("day").is_between("first", "last"))
    by_side = inside.group_by("file", "other", "side").agg(pl.sum("n"))
    return by_side.group_by("file", "other").agg(fewer=pl.min("n"), more=pl.max("n")).collect(engine="streaming")
