"""Counting the claims that are closed. That is a state at each quarter's end, so a reopening lowers the count."""

import polars as pl

from actuarial import Note
from actuarial.reserving import BerquistShermanOptions, methods_of
from actuarial.text import listing
from assets.engine.step import Output, Quarter
from assets.engine.warehouse import literal
from assets.subjects.ledger.rows import all_rows, has_snapshots, ledger_columns, movements

MOST_ROWS_UNASKED = 1_000_000  # following each claim through time costs more than all the other sums
CLOSED = [
    "c",
    "closed",
    "cwp",
    "cwop",
    "settled",
    "final",
    "finalised",
    "finalized",
    "denied",
    "declined",
    "rejected",
    "repudiated",
    "withdrawn",
]
OPEN = [
    "o",
    "open",
    "opened",
    "r",
    "reopen",
    "reopened",
    "new",
    "reported",
    "notified",
    "pending",
    "active",
    "outstanding",
]
KEYS = ["segment", "month", "booked"]

_CLAIM = "segment, accident_date, claim_id"
_QUARTER = "4 * year({0}) + quarter({0}) - 1"
_WORD = r"regexp_replace(lower({0}), '[\s_./-]', '', 'g')"


def with_closed_counts(quarter: Quarter, sums: pl.DataFrame, output: Output) -> pl.DataFrame:
    """The sums, with a `closed_count` for each segment whose claims can be told open or closed."""
    if not _is_wanted(quarter):
        return sums
    source = _source(quarter, output)
    if source is None:
        return sums
    column, states = source
    counts = quarter.query(f"""
        SELECT segment, 12 * year(accident_date) + month(accident_date) - 1 AS month, booked,
               sum(change)::BIGINT AS closed_count
        FROM (
            SELECT *, closed::INT - lag(closed::INT, 1, 0) OVER (PARTITION BY {_CLAIM} ORDER BY booked) AS change
            FROM ({states})
        ) WHERE change <> 0 GROUP BY ALL
    """)
    has_it = "case_reserve <> 0" if column == "case_reserve" else f"{column} IS NOT NULL"
    told = quarter.query(f"SELECT DISTINCT segment FROM {_rows(quarter)} WHERE {has_it}")["segment"]
    is_told = pl.col("segment").is_in(told.implode())
    joined = sums.join(counts.filter(is_told), on=KEYS, how="full", coalesce=True)
    summed = [name for name in sums.columns if name not in KEYS and not sums[name].has_nulls()]
    return joined.with_columns(pl.col(summed).fill_null(0), pl.when(is_told).then(pl.col("closed_count").fill_null(0)))


def _is_wanted(quarter: Quarter) -> bool:
    assert quarter.book.claims
    if quarter.book.claims.closed_counts is not None:
        return quarter.book.claims.closed_counts
    for layer in quarter.book.reserving_with("methods", "selected", "range", BerquistShermanOptions.table).layers():
        restating = layer.keys.options(BerquistShermanOptions)
        needs_them = {"disposal", "average_cost"}.intersection(methods_of(layer.keys))
        if needs_them or restating.settlement_rate or restating.case_adequacy:
            return True
    return quarter.files("claims")["rows_used"].sum() <= MOST_ROWS_UNASKED


def _rows(quarter: Quarter) -> str:
    return f"(FROM {movements(quarter)} WHERE claim_id IS NOT NULL)"


def _source(quarter: Quarter, output: Output) -> tuple[str, str] | None:
    """The column that says it best, and SQL for whether each claim is `closed` in each quarter that may change it."""
    columns = [name for name in ("status", "closed_date") if name in ledger_columns(quarter)]
    filled = [name for name in columns if quarter.query(f"SELECT count({name}) FROM {_rows(quarter)}").item()]
    is_closed = _closed_status(quarter, output) if "status" in filled else None
    if is_closed and _status_has_history(quarter, is_closed):
        return "status", _by_status(quarter, is_closed)
    if "closed_date" in filled:
        return "closed_date", _by_closing_date(quarter)
    if is_closed:
        return "status", _by_last_status(quarter, is_closed)
    if "case_reserve" in ledger_columns(quarter):
        return "case_reserve", _by_case_reserve(quarter)
    return None


def _closed_status(quarter: Quarter, output: Output) -> str | None:
    """SQL for whether a row's status means closed; None if the column has words that may mean either."""
    assert quarter.book.claims
    word = _WORD.format("status")
    stated = quarter.book.claims.closed_status
    if stated:
        is_closed = f"{word} IN ({', '.join(_WORD.format(literal(each)) for each in stated)})"
        if quarter.query(f"SELECT bool_or({is_closed}) FROM {all_rows(quarter)}").item():
            return is_closed
        message = f"No claim has the status {listing(stated)}, so the status is not used. Correct closed_status."
        output.add_notes("claims", Note("unused_key", message))
        return None
    is_closed = f"({word} IN ({', '.join(map(literal, CLOSED))}) OR starts_with({word}, 'closed'))"
    sql = f"""
        FROM (SELECT DISTINCT status FROM {all_rows(quarter)})
        WHERE NOT {is_closed} AND {word} NOT IN ({", ".join(map(literal, OPEN))}) ORDER BY ALL
    """
    unknown = quarter.query(sql)["status"]
    if unknown.is_empty():
        return is_closed
    message = (
        f"The status is not used to count closed claims, since {listing(unknown)} may mean open or closed. If it is "
        'the claim\'s, list the words for closed: closed_status = ["..."].'
    )
    output.add_notes("claims", Note("file_reading", message, "info"))
    return None


def _status_has_history(quarter: Quarter, is_closed: str) -> bool:
    """An extract that repeats today's status on every row does not say when a claim closed."""
    changing = f"SELECT 1 FROM {all_rows(quarter)} GROUP BY {_CLAIM} HAVING min({is_closed}) <> max({is_closed})"
    return has_snapshots(quarter) or quarter.query(f"SELECT EXISTS ({changing})").item()


def _by_status(quarter: Quarter, is_closed: str) -> str:
    return f"""
        SELECT {_CLAIM}, {_QUARTER.format("transaction_date")} AS booked,
               arg_max({is_closed}, (transaction_date, file, line)) AS closed
        FROM {_rows(quarter)} WHERE status IS NOT NULL GROUP BY ALL
    """


def _by_last_status(quarter: Quarter, is_closed: str) -> str:
    """A closed claim closed with its last transaction, which may lie after the valuation."""
    return f"""
        SELECT {_CLAIM}, {_QUARTER.format("max(transaction_date)")} AS booked, true AS closed
        FROM {all_rows(quarter)} SEMI JOIN {_rows(quarter)} USING ({_CLAIM})
        GROUP BY {_CLAIM} HAVING bool_or({is_closed}) AND max(transaction_date) <= DATE '{quarter.end}'
    """


def _by_closing_date(quarter: Quarter) -> str:
    """A row reopens its claim if it has a later closing date; or has none, and is a snapshot or raises the reserve."""
    columns = ledger_columns(quarter)
    reported = "least(report_date, transaction_date)" if "report_date" in columns else "transaction_date"
    raises_the_reserve = "case_reserve > 0" if "case_reserve" in columns else "false"
    without_a_date = "true" if has_snapshots(quarter) else raises_the_reserve
    return f"""
        WITH own AS (SELECT *, min({reported}) OVER (PARTITION BY {_CLAIM}) AS reported FROM {_rows(quarter)})
        SELECT {_CLAIM}, {_QUARTER.format("day")} AS booked, arg_max(closes, (day, closes)) AS closed FROM (
            SELECT {_CLAIM}, greatest(closed_date, reported) AS day, true AS closes FROM own
            WHERE closed_date <= DATE '{quarter.end}'
            UNION ALL
            SELECT {_CLAIM}, transaction_date, false FROM own
            WHERE coalesce(closed_date > transaction_date, {without_a_date})
        ) GROUP BY ALL
    """


def _by_case_reserve(quarter: Quarter) -> str:
    return f"""
        SELECT {_CLAIM}, booked, sum(movement) OVER (PARTITION BY {_CLAIM} ORDER BY booked) = 0 AS closed FROM (
            SELECT {_CLAIM}, {_QUARTER.format("transaction_date")} AS booked, sum(case_reserve) AS movement
            FROM {_rows(quarter)} GROUP BY ALL
        )
    """
