"""Which policy rows are held out. It depends on the book's seed and the row alone, so it is alike in every study."""

import polars as pl

from actuarial import Refusal
from actuarial.text import listing
from assets.book.rating import HoldOut, RatingStudy
from assets.engine.step import Quarter
from assets.engine.warehouse import quoted
from assets.subjects.rating.files import IN_ORDER, POLICIES, columns_of, has_dates

HELD = "_held"  # the column that says so
GOLDEN_SECTION = (5**0.5 - 1) / 2
_YES = "('1', '1.0', 'true', 'yes', 'test')"
_NO = "('0', '0.0', 'false', 'no', 'train', 'learn')"


def held_rows(quarter: Quarter, study: RatingStudy, condition: str) -> pl.Series:
    """Whether each policy row that meets a condition is held out."""
    rule = study.hold_out
    columns = columns_of(quarter, POLICIES)
    rows = f"{quarter.rows(POLICIES)} WHERE {condition} {IN_ORDER}"
    if not isinstance(rule, HoldOut):
        return (_draws(quarter, columns, rows) < rule).alias(HELD)
    if rule.since:
        is_held = f"start_date >= DATE '{rule.since}'" if has_dates(columns) else f"year >= {rule.since.year}"
    else:
        is_held = f"{_mark(str(rule.column))} IN {_YES}"
    return quarter.query(f"SELECT {is_held} AS {HELD} FROM {rows}").to_series()


def _draws(quarter: Quarter, columns: list[str], rows: str) -> pl.Series:
    """From 0 to 1. The rows of one policy share one, so that none is judged by a fit to its own other years.

    A row without an id is known by its contents, and rows that are alike are spread evenly.
    """
    policy = "policy_id" if "policy_id" in columns else "NULL::TEXT"
    contents = f"concat_ws(' ', {', '.join(quoted(name) for name in sorted(set(columns) - {'file', 'line'}))})"
    draw = f"md5_number_lower('{quarter.book.seed} ' || coalesce({policy}, {contents})) / pow(2, 64)"
    draws = quarter.query(f"SELECT {draw} AS draw, {policy} IS NULL AS is_nameless FROM {rows}")
    repeat = pl.int_range(pl.len()).over("draw") * pl.col("is_nameless")
    return draws.select((pl.col("draw") + GOLDEN_SECTION * repeat) % 1).to_series()


def _mark(column: str) -> str:
    return f"lower(coalesce({quoted(column)}::TEXT, '0'))"


def require_hold_out(quarter: Quarter, study: RatingStudy) -> None:
    rule = study.hold_out
    if not isinstance(rule, HoldOut):
        return
    columns = columns_of(quarter, POLICIES)
    if rule.column:
        marks = f"SELECT DISTINCT {_mark(rule.column)} AS mark FROM {quarter.rows(POLICIES)}"
        odd = quarter.query(f"FROM ({marks}) WHERE mark NOT IN {_YES} AND mark NOT IN {_NO} ORDER BY 1")["mark"]
        if len(odd):
            raise Refusal(f"the hold-out column {rule.column} has {listing(odd, 3)}; mark rows with 1 or 0")
    elif rule.since and not has_dates(columns) and not ("year" in columns and rule.since.timetuple().tm_yday == 1):
        raise Refusal("a hold-out from a date needs cover dates, or a year and a 1 January")
