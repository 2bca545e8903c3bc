"""SQL for the ledger's stored rows, and for its movements within a quarter's dates."""

from datetime import date

from assets.engine.step import Quarter
from assets.engine.warehouse import literal

REGISTER = "claims.register"


def all_rows(quarter: Quarter) -> str:
    """SQL for the ledger's rows at any date, with the columns that the register adds to them."""
    rows = quarter.rows("claims")
    if not has_register(quarter):
        return _merged_snapshots(quarter) if has_snapshots(quarter) and quarter.book.segments.renamed else rows
    added = register_columns(quarter)
    register = f"SELECT DISTINCT ON (claim_id) {', '.join(['claim_id', *added])} FROM {quarter.rows(REGISTER)}"
    has_segment = "segment" in added or "segment" in quarter.warehouse.columns(rows)
    segment = "" if has_segment else f", {literal(quarter.book.segments.renamed.get('all', 'all'))} AS segment"
    return f"(SELECT *{segment} FROM {rows} JOIN ({register}) USING (claim_id))"


def _merged_snapshots(quarter: Quarter) -> str:
    """Segments that are merged may each have a claim of one id. Such ids are led by the segment's name in the file."""
    rows = quarter.rows_as_read("claims")
    claims = f"""(
        SELECT claim_id, segment, arg_max(accident_date, transaction_date) AS accident,
               min(transaction_date) AS first, max(transaction_date) AS last
        FROM {rows} GROUP BY claim_id, segment
    )"""
    shared = f"""
        SELECT claim_id FROM {quarter.with_segments_renamed(claims)} GROUP BY claim_id, segment
        HAVING count(*) > 1 AND (min(accident) <> max(accident) OR min(last) >= max(first))
    """
    claim_id = f"if(claim_id IN ({shared}), segment || '/' || claim_id, claim_id) AS claim_id"
    return quarter.with_segments_renamed(f"(SELECT * REPLACE ({claim_id}) FROM {rows})")


def has_register(quarter: Quarter) -> bool:
    return bool(quarter.book.claims and quarter.book.claims.register_of_claims)


def register_columns(quarter: Quarter) -> list[str]:
    """Those that the ledger lacks."""
    own = quarter.warehouse.columns(quarter.rows("claims"))
    return [name for name in quarter.warehouse.columns(quarter.rows(REGISTER)) if name not in own]


def first_accident(quarter: Quarter) -> date:
    return (quarter.book.claims and quarter.book.claims.accidents_from) or date.min


def within_dates(quarter: Quarter) -> str:
    return f"accident_date >= DATE '{first_accident(quarter)}' AND transaction_date <= DATE '{quarter.end}'"


def ledger_columns(quarter: Quarter) -> list[str]:
    return quarter.warehouse.columns(all_rows(quarter))


def ledger_rows(quarter: Quarter) -> str:
    """SQL for the ledger's rows within the dates, as they were read."""
    return f"(FROM {all_rows(quarter)} WHERE {within_dates(quarter)})"


def has_snapshots(quarter: Quarter) -> bool:
    return bool(quarter.book.claims and quarter.book.claims.layout == "snapshots")


def rows_to_date(quarter: Quarter) -> str:
    """SQL for the ledger's rows up to the valuation, whatever their accident date."""
    return f"(FROM {all_rows(quarter)} WHERE transaction_date <= DATE '{quarter.end}')"


def moved_snapshots(quarter: Quarter) -> str:
    """SQL for each `segment` of a claim that has changed it, with its `latest_segment` and the day it `moved_on`.

    One id in two segments is two claims if their accident dates differ, if both are in one snapshot, or if paid to date
    falls from the one to the other.
    """
    rows = rows_to_date(quarter)
    return f"""(
        SELECT claim_id, unnest(list(DISTINCT segment)) AS segment, arg_max(segment, day) AS latest_segment,
               max(day) FILTER (changes) AS moved_on
        FROM (
            SELECT *, segment <> lag(segment) OVER in_order AS changes,
                   changes AND (day = lag(day) OVER in_order OR paid < lag(paid) OVER in_order) AS is_another
            FROM (
                SELECT claim_id, segment, transaction_date AS day, paid,
                       arg_max(accident_date, transaction_date) OVER (PARTITION BY segment, claim_id) AS accident
                FROM {rows}
                WHERE claim_id IN (SELECT claim_id FROM {rows} GROUP BY ALL HAVING min(segment) <> max(segment))
            ) WINDOW in_order AS (PARTITION BY claim_id, accident ORDER BY day, segment)
        ) GROUP BY claim_id, accident HAVING bool_or(changes) AND NOT bool_or(is_another)
    )"""


def snapshots(quarter: Quarter) -> str:
    """SQL for the snapshots up to the valuation, with each claim in its latest segment."""
    return f"""(
        SELECT own.* REPLACE (coalesce(latest_segment, own.segment) AS segment) FROM {rows_to_date(quarter)} own
        LEFT JOIN {moved_snapshots(quarter)} moved ON own.claim_id = moved.claim_id AND own.segment = moved.segment
    )"""


def latest_balances(quarter: Quarter) -> str:
    """SQL for each claim's last snapshot up to the valuation, whatever its accident date."""
    last = "row_number() OVER (PARTITION BY segment, claim_id ORDER BY transaction_date DESC) = 1"
    return f"(FROM {snapshots(quarter)} QUALIFY {last})"


def movements(quarter: Quarter) -> str:
    """SQL for the ledger's rows within the dates, in which `paid` and any `case_reserve` are movements.

    A snapshot's movement is its change from the claim's previous one, and a claim keeps its latest accident date
    and segment.
    """
    if not has_snapshots(quarter):
        return ledger_rows(quarter)
    amounts = [name for name in ("paid", "case_reserve") if name in ledger_columns(quarter)]
    changes = ", ".join(f"{name} - lag({name}, 1, 0) OVER in_order AS {name}" for name in amounts)
    return f"""(
        SELECT * REPLACE ({changes}, arg_max(accident_date, transaction_date) OVER claim AS accident_date)
        FROM {snapshots(quarter)}
        WINDOW claim AS (PARTITION BY segment, claim_id), in_order AS (claim ORDER BY transaction_date)
        QUALIFY arg_max(accident_date, transaction_date) OVER claim >= DATE '{first_accident(quarter)}'
    )"""
