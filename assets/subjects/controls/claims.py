"""Controls that follow single claims: those that change segment, those left out, and balances read as payments."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from actuarial import Note
from actuarial.text import amount_text, listing
from assets.book.periods import quarter_before
from assets.engine.step import Quarter
from assets.subjects.ledger.rows import (
    first_accident,
    has_snapshots,
    latest_balances,
    ledger_columns,
    ledger_rows,
    moved_snapshots,
    rows_to_date,
)

SAMPLE_ROWS = 50_000
RISES_OF_A_LEDGER = 6
RISES_OF_A_SEGMENT = 25  # more, since a book may have a thousand segments
STEEP_RISES = 3  # of over 5%, after a claim's second payment: neither an indexed annuity, nor a fee and a settlement


def _case_reserve(quarter: Quarter) -> str:
    return "case_reserve" if "case_reserve" in ledger_columns(quarter) else "0::DECIMAL(38, 6)"


def left_out(quarter: Quarter) -> pl.DataFrame:
    """By segment, `paid` and `case_reserve` on the accidents before accidents_from."""
    rows = latest_balances(quarter) if has_snapshots(quarter) else rows_to_date(quarter)
    is_early = f"accident_date < DATE '{first_accident(quarter)}'" if first_accident(quarter) > date.min else "false"
    return quarter.query(f"""
        SELECT segment, sum(paid) AS paid, sum({_case_reserve(quarter)}) AS case_reserve
        FROM {rows} WHERE {is_early} GROUP BY segment ORDER BY segment
    """)


def open_claims_left_out(quarter: Quarter, early: pl.DataFrame) -> Iterator[tuple[str, Note]]:
    for name, reserves in early.filter(pl.col("case_reserve") > 0).select("segment", "case_reserve").iter_rows():
        message = (
            f"Claims on accidents before {first_accident(quarter)} are still open, with case reserves of "
            f"{amount_text(reserves)} that are in no reserve. Take accidents_from out, or book them apart."
        )
        yield name, Note("missing_data", message)


def moved_claims(quarter: Quarter, sums: pl.DataFrame) -> Iterator[Note]:
    if "claim_id" not in ledger_columns(quarter):
        return
    if has_snapshots(quarter):
        yield from _moved_in_snapshots(quarter)
        return
    if not sums["shared_claims"].sum():
        return
    claims = _claims_in_several_segments(quarter)
    has_covers = claims["is_in_turn"].sum() < len(claims) / 2  # most have rows in several at once, as for two covers
    moved = claims.filter(pl.col("is_stranded") | (pl.col("is_in_turn") & (not has_covers)))
    if len(moved):
        yield Note(
            "moved_claims",
            f"Claim {listing(moved['claim_id'])} changes segment, so its development is split between two triangles. "
            f"It has {amount_text(float(moved['incurred'].sum()))} incurred. Give all its rows its latest segment.",
        )


def _claims_in_several_segments(quarter: Quarter) -> pl.DataFrame:
    """Of a ledger of transactions. `is_stranded` where one segment releases a case reserve that another set up."""
    rows = ledger_rows(quarter)
    case_reserve = _case_reserve(quarter)
    return quarter.query(f"""
        WITH several AS (
            SELECT hash(claim_id, accident_date) AS claim FROM {rows} WHERE claim_id IS NOT NULL
            GROUP BY claim HAVING min(hash(segment)) <> max(hash(segment))
        ), parts AS (
            SELECT claim_id, accident_date, segment, min(transaction_date) AS first, max(transaction_date) AS last,
                   sum(paid) AS paid, sum({case_reserve}) AS balance
            FROM {rows} WHERE hash(claim_id, accident_date) IN (FROM several) GROUP BY ALL
        )
        SELECT claim_id, sum(paid + balance) AS incurred, min(last) < max(first) AS is_in_turn,
               min(balance) < 0 AND max(balance) > 0 AS is_stranded
        FROM parts GROUP BY claim_id, accident_date HAVING count(*) > 1 ORDER BY claim_id, accident_date
    """)


def _moved_in_snapshots(quarter: Quarter) -> Iterator[Note]:
    """The figures are right, so only a move in this quarter is a warning."""
    moved = quarter.query(f"""
        SELECT claim_id, paid + {_case_reserve(quarter)} AS incurred, moved_on
        FROM (SELECT DISTINCT claim_id, latest_segment AS segment, moved_on FROM {moved_snapshots(quarter)})
        JOIN {latest_balances(quarter)} USING (claim_id, segment) ORDER BY ALL
    """)
    is_new = pl.col("moved_on") > quarter_before(quarter.end)
    for claims, when in ((moved.filter(is_new), "in"), (moved.filter(~is_new), "before")):
        if len(claims):
            yield Note(
                "moved_claims",
                f"Claim {listing(claims['claim_id'])} changed segment {when} {quarter.label}. It counts once, in its "
                f"latest segment, with all its history and {amount_text(float(claims['incurred'].sum()))} incurred.",
                "warning" if when == "in" else "info",
            )


def balances_as_payments(quarter: Quarter, sums: pl.DataFrame, rows: int) -> Iterator[Note]:
    """Payments rise and fall from one row of a claim to the next. Amounts paid to date hardly ever fall."""
    steps = _steps_of_claims(quarter, sums, rows)
    if has_snapshots(quarter):
        yield from _payments_as_balances(steps, sums)
        return
    names = steps.filter(_look_like_balances(RISES_OF_A_SEGMENT))["segment"]
    if len(steps.drop("segment").sum().filter(_look_like_balances(RISES_OF_A_LEDGER))):
        names = sums["segment"].unique().sort()
    if len(names):
        paid = amount_text(float(sums.filter(pl.col("segment").is_in(names.to_list()))["paid"].sum()))
        yield Note(
            "layout_assumed",
            f"In {listing(names)}, a claim's paid amount hardly ever falls from one row to the next, as if the rows "
            f"gave paid to date. They are added up as payments, to {paid}. If they are balances, set "
            'layout = "snapshots" in [claims].',
        )


def _payments_as_balances(steps: pl.DataFrame, sums: pl.DataFrame) -> Iterator[Note]:
    falls = steps["falls"].sum()
    if falls >= RISES_OF_A_LEDGER and 10 * falls >= 3 * steps["steps"].sum():
        yield Note(
            "layout_assumed",
            f"A claim's paid amount often falls from one row to the next, as if the rows were payments. Only each "
            f"claim's last row counts, which gives {amount_text(float(sums['paid'].sum()))} paid. If they are "
            'payments, set layout = "transactions" in [claims].',
        )


def _look_like_balances(fewest_rises: int) -> pl.Expr:
    rises = pl.col("rises")
    by_amounts = (rises >= fewest_rises) & (pl.col("steep_rises") >= STEEP_RISES) & (pl.col("falls") <= rises / 7)
    # Instalments also stay level from row to row. Balances that do so are those of snapshots, taken at months' ends.
    by_amounts &= (rises >= pl.col("steps") / 2) | (pl.col("at_month_ends") >= 0.9 * pl.col("steps"))
    # A payment releases its case reserve, so movements are often negative. Balances fall, but stay above zero.
    by_reserves = (pl.col("run_down") >= fewest_rises) & (pl.col("falls") <= pl.col("steps") / 10)
    return (by_amounts | by_reserves) & (pl.col("releases") <= pl.col("steps") / 20)


def _steps_of_claims(quarter: Quarter, sums: pl.DataFrame, rows: int) -> pl.DataFrame:
    """By segment, how amounts change along a claim. A large ledger is judged on some months' accidents."""
    months = sums["accident_month"].unique().sort()
    days = 31
    if rows > SAMPLE_ROWS:
        days = 31 * len(months) * SAMPLE_ROWS // rows + 1
        months = months.slice(len(months) // 2, len(months) * SAMPLE_ROWS // rows + 1)
    claim_id = "claim_id" if "claim_id" in ledger_columns(quarter) else "NULL::TEXT"
    case_reserve = _case_reserve(quarter)
    sql = f"""
        SELECT segment, count(*) AS steps,
               count(*) FILTER (paid > before) AS rises,
               count(*) FILTER (paid > 1.05 * before::DOUBLE AND earlier > 0) AS steep_rises,
               count(*) FILTER (paid < before) AS falls,
               count(*) FILTER (day(transaction_date + 3) <= 4) AS at_month_ends,
               count(*) FILTER (reserve < 0) AS releases,
               count(*) FILTER (reserve >= 0 AND reserve < reserve_before) AS run_down
        FROM (
            SELECT segment, transaction_date, paid,
                   lag(paid) OVER claim AS before, lag(paid, 2) OVER claim AS earlier,
                   {case_reserve} AS reserve, lag({case_reserve}) OVER claim AS reserve_before
            FROM {ledger_rows(quarter)}
            WHERE accident_date BETWEEN $first AND last_day($last) AND day(accident_date) <= {days}
            WINDOW claim AS (PARTITION BY segment, accident_date, {claim_id} ORDER BY transaction_date, paid DESC, line)
        ) WHERE before > 0 GROUP BY segment ORDER BY segment
    """
    return quarter.query(sql, first=months[0], last=months[-1])
