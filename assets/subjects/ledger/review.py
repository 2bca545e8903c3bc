"""What is wrong with the ledger, or left out of it, as far as that shows on loading."""

from actuarial import Note
from actuarial.text import listing
from assets.book.errors import InputError
from assets.book.periods import quarter_before
from assets.engine.step import Output, Quarter
from assets.subjects.ledger.rows import all_rows, first_accident, has_snapshots, ledger_columns, ledger_rows


def review(quarter: Quarter) -> Output:
    output = Output()
    if not quarter.book.claims:
        return output
    early, later, newest = quarter.query(
        f"""
        SELECT sum(paid) FILTER (accident_date < $start),
               sum(paid) FILTER (transaction_date > $quarter AND accident_date BETWEEN $start AND $quarter),
               max(transaction_date)
        FROM {all_rows(quarter)}
    """,
        start=first_accident(quarter),
    ).row(0)
    if newest <= quarter_before(quarter.end):
        message = (
            f"The ledger ends on {newest}, so nothing counts as paid since. If it is out of date, so are the reserves."
        )
        output.add_notes("claims", Note("stale_data", message))
    if has_snapshots(quarter):
        return output.extend(_review_snapshots(quarter))
    if later is not None:
        message = f"{later:,.2f} was paid after the valuation on accidents before it, and is left out."
        output.add_notes("claims", Note("outside_dates", message, "info"))
    if early is not None:
        message = f"{early:,.2f} was paid on accidents before accidents_from, and is left out."
        output.add_notes("claims", Note("outside_dates", message, "info"))
    return output


def _review_snapshots(quarter: Quarter) -> Output:
    output = Output()
    rows = ledger_rows(quarter)
    repeated = quarter.query(f"""
        SELECT claim_id, transaction_date, string_agg(file || ', line ' || line, ' and ' ORDER BY file, line)
        FROM {all_rows(quarter)} WHERE transaction_date <= $quarter
        GROUP BY segment, claim_id, transaction_date HAVING count(*) > 1 ORDER BY ALL LIMIT 1
    """)
    if len(repeated):
        claim, day, places = repeated.row(0)
        raise InputError(f"{places}: claim {claim} has more than one snapshot on {day}. Keep one.")
    sql = f"SELECT claim_id FROM {rows} GROUP BY claim_id HAVING min(segment) <> max(segment) ORDER BY claim_id"
    moved = quarter.query(sql)["claim_id"]
    if len(moved):
        message = "is in several segments, and counts in each. If it moved, give all its snapshots one segment."
        output.add_notes("claims", Note("moved_claims", f"Claim {listing(moved)} {message}"))
    if "case_reserve" in ledger_columns(quarter):
        claims, balance = quarter.query(f"""
            SELECT count(*), sum(balance) FROM (
                SELECT max(transaction_date) AS seen, arg_max(case_reserve, transaction_date) AS balance
                FROM {rows} GROUP BY segment, claim_id
            ) WHERE balance <> 0 AND seen < (SELECT max(transaction_date) FROM {rows})
        """).row(0)
        if claims:
            message = f"{claims:,} claims are not in the newest snapshot, and keep case reserves of {balance:,.2f}."
            advice = "If they have closed, add a snapshot with a balance of 0."
            output.add_notes("claims", Note("missing_data", f"{message} {advice}"))
    return output
