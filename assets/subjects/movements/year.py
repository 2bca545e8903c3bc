"""The book's financial year: which origins are prior years, and the movements since it began."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from actuarial import Note
from actuarial.periods import last_day, month_of
from actuarial.reserving import Segment
from actuarial.text import listing
from assets.book.periods import quarter_label
from assets.engine.step import Output, Quarter
from assets.engine.tables import MONEY
from assets.subjects.movements.tables import MOVEMENTS_BY_ORIGIN, MOVEMENTS_TABLE, POSITIONS, YEAR_TO_DATE
from assets.subjects.movements.withheld import withheld

Link = tuple[date, date, str]  # a row of `year_to_date_quarters`
AMOUNTS = ("amount", "prior_years", "current_year")


def last_year_end(quarter: Quarter) -> int:
    """The month that ended the book's last year before this valuation."""
    year_end = quarter.book.reserving.for_segment("", quarter.end).year_end
    before = month_of(quarter.end) - 1
    return before - (before + 1 - year_end) % 12


def year_opened(quarter: Quarter) -> date:
    """The last year-end; or the quarter-end before it, if it is none."""
    return last_day((last_year_end(quarter) + 1) // 3 * 3 - 1)


def accident_year(origin: str, segments: Sequence[Segment], year_end: int) -> str:
    """By the months that the first of these segments to know the origin gives it."""
    ends = [segment.periods[origin][-1] + segment.lag for segment in segments if origin in segment.periods]
    if not ends:  # a new origin at the opening grain, say
        named = [segment.months_named(origin) for segment in reversed(segments)]
        ends = [months[-1] for months in named if months]
    return "current" if ends and ends[0] > year_end else "prior"


def links(quarter: Quarter, opening: Sequence[tuple[date, str]]) -> list[Link]:
    """The unbroken run of up-to-date movements within the year that leads to the ``opening``, and on to this one."""
    stored = quarter.query("""
        SELECT c.quarter, opening_quarter, opening_fingerprint FROM comparisons c
        JOIN steps s ON s.quarter = c.quarter AND s.asset = 'movements'
        JOIN quarters own ON own.quarter = c.quarter AND own.fingerprint = s.fingerprint
        JOIN quarters earlier ON earlier.quarter = opening_quarter AND earlier.fingerprint = opening_fingerprint
        WHERE c.quarter < $quarter
    """)
    by_closing = {link[0]: link for link in stored.rows()}
    first = year_opened(quarter)
    found: list[Link] = []
    link = (quarter.end, *opening[0]) if opening else None
    while link and link[1] >= first:
        found.insert(0, link)
        link = by_closing.get(link[1])
    return found


def by_accident_year(movements: pl.DataFrame, by_origin: pl.DataFrame) -> pl.DataFrame:
    """The rows of `movements`, with each amount split. The parts are null where the origins are not known."""
    parts = by_origin.group_by("segment", "step").agg(
        prior_years=pl.col("amount").filter(accident_year="prior").sum(),
        current_year=pl.col("amount").filter(accident_year="current").sum(),
    )
    return movements.join(parts, on=["segment", "step"], how="left", maintain_order="left")


def missing_from_the_year(quarter: Quarter, since: date | None) -> str:
    """A sentence, unless the movements run from the year-end. They run ``since`` that quarter, or not at all."""
    first = year_opened(quarter)
    if since == first:
        return ""
    label = quarter_label(first)
    lack = f"There is no year to date, as no movement starts from {label}."
    if since:
        lack = f"The year to date starts at {quarter_label(since)}, as no up-to-date movement leads there from {label}."
    return f"{lack} Run {label} and each quarter after it, in order."


def year_to_date(quarter: Quarter, chain: Sequence[Link], own: Output) -> Output:
    """From the stored movements of the chain's earlier quarters, and this one's ``own``."""
    output = Output()
    missing = missing_from_the_year(quarter, chain[0][1] if chain else None)
    if missing:
        output.add_notes("book", Note("part_of_the_year", missing, "info"))
    if not chain:
        return output

    frames = []
    left_out = set(withheld(quarter))
    for closed, opened, _ in chain:
        earlier = Quarter(quarter.warehouse, opened)
        successors = quarter.book.segments.successors(earlier.book.segments)
        left_out |= {successors.get(name, name) for name in withheld(earlier)}
        if closed == quarter.end:
            rows = by_accident_year(own.frame(MOVEMENTS_TABLE), own.frame(MOVEMENTS_BY_ORIGIN))
        else:
            rows = _stored(Quarter(quarter.warehouse, closed), quarter)
        frames.append(rows.select("segment", "step", *AMOUNTS))
    lost = sorted(left_out & set(frames[-1]["segment"]))
    if lost:
        message = f"The year to date leaves out {listing(lost)}, whose reserve was withheld earlier in the year."
        output.add_notes("book", Note("part_of_the_year", message, "info"))
    rows = _added(frames).filter(~pl.col("segment").is_in(list(left_out)))
    output.add(YEAR_TO_DATE, rows, opening_quarter=chain[0][1])
    return output


def _stored(earlier: Quarter, now: Quarter) -> pl.DataFrame:
    by_origin = earlier.read(MOVEMENTS_BY_ORIGIN)
    if last_year_end(earlier) != last_year_end(now):  # its origins were split at another date
        by_origin = by_origin.clear()
    rows = by_accident_year(earlier.read(MOVEMENTS_TABLE), by_origin)
    return rows.with_columns(pl.col("segment").replace(now.book.segments.successors(earlier.book.segments)))


def _added(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Any gap between one quarter's closing reserve and the next one's opening is not analysed."""
    step = pl.col("step")
    parts = []
    for at, rows in enumerate(frames):
        is_inner_opening = (step == "opening") & pl.lit(at > 0)
        is_inner_closing = (step == "closing") & pl.lit(at < len(frames) - 1)
        parts += [
            rows.filter(~is_inner_opening & ~is_inner_closing),
            rows.filter(is_inner_opening).with_columns(step=pl.lit("not_analysed")),
            rows.filter(is_inner_closing).with_columns(-pl.col(AMOUNTS), step=pl.lit("not_analysed")),
        ]
    rows = pl.concat(parts)
    for end in ("opening", "closing"):  # of a segment that joined or left within the year
        nil = dict.fromkeys(AMOUNTS, pl.lit(0, MONEY))
        rows = pl.concat([rows, rows.select("segment").unique().with_columns(step=pl.lit(end), **nil)])

    unsplit = rows.filter(pl.col("prior_years").is_null())["segment"].unique().to_list()
    split = pl.when(~pl.col("segment").is_in(unsplit)).then(pl.col("prior_years", "current_year"))
    sums = rows.group_by("segment", "step").agg(pl.col(AMOUNTS).sum()).with_columns(split)
    is_nil = pl.all_horizontal(pl.col(AMOUNTS).fill_null(0) == 0)
    sums = sums.filter(~(is_nil & (step == "not_analysed")))
    return sums.with_columns(position=step.replace_strict(POSITIONS, return_dtype=pl.Int64)).sort("segment", "position")
