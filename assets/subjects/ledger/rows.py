"""SQL for the ledger's stored rows, and for its movements within a quarter's dates."""

from datetime import date

from assets.engine.step import Quarter
from assets.engine.warehouse import literal

REGISTER = "claims.register"


def all_rows(quarter: Quarter) -> str:
    """SQL for the ledger's rows at any date, with the columns that the register adds to them."""
    rows = quarter.rows("claims")
    if not has_register(quarter):
        return rows
    added = register_columns(quarter)
    register = f"SELECT DISTINCT ON (claim_id) {', '.join(['claim_id', *added])} FROM {quarter.rows(REGISTER)}"
    has_segment = "segment" in added or "segment" in quarter.query(f"FROM {rows} LIMIT 0")
    segment = "" if has_segment else f", {literal(quarter.book.segments.renamed.get('all', 'all'))} AS segment"
    return f"(SELECT *{segment} FROM {rows} JOIN ({register}) USING (claim_id))"


def has_register(quarter: Quarter) -> bool:
    return bool(quarter.book.claims and quarter.book.claims.register_of_claims)


def register_columns(quarter: Quarter) -> list[str]:
    """Those that the ledger lacks."""
    own = quarter.query(f"FROM {quarter.rows('claims')} LIMIT 0").columns
    return [name for name in quarter.query(f"FROM {quarter.rows(REGISTER)} LIMIT 0").columns if name not in own]


def first_accident(quarter: Quarter) -> date:
    return (quarter.book.claims and quarter.book.claims.accidents_from) or date.min


def within_dates(quarter: Quarter) -> str:
    return f"accident_date >= DATE '{first_accident(quarter)}' AND transaction_date <= DATE '{quarter.end}'"


def ledger_columns(quarter: Quarter) -> list[str]:
    return quarter.query(f"FROM {all_rows(quarter)} LIMIT 0").columns


def ledger_rows(quarter: Quarter) -> str:
    """SQL for the ledger's rows within the dates, as they were read."""
    return f"(FROM {all_rows(quarter)} WHERE {within_dates(quarter)})"


def has_snapshots(quarter: Quarter) -> bool:
    return bool(quarter.book.claims and quarter.book.claims.layout == "snapshots")


def movements(quarter: Quarter) -> str:
    """SQL for the ledger's rows within the dates, in which `paid` and any `case_reserve` are movements.

    A snapshot's movement is its change from the claim's previous one, and a claim keeps its latest accident date.
    """
    if not has_snapshots(quarter):
        return ledger_rows(quarter)
    amounts = [name for name in ("paid", "case_reserve") if name in ledger_columns(quarter)]
    changes = ", ".join(f"{name} - lag({name}, 1, 0) OVER in_order AS {name}" for name in amounts)
    return f"""(
        SELECT * REPLACE ({changes}, arg_max(accident_date, transaction_date) OVER claim AS accident_date)
        FROM {all_rows(quarter)} WHERE transaction_date <= DATE '{quarter.end}'
        WINDOW claim AS (PARTITION BY segment, claim_id), in_order AS (claim ORDER BY transaction_date)
        QUALIFY arg_max(accident_date, transaction_date) OVER claim >= DATE '{first_accident(quarter)}'
    )"""
