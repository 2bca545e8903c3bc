"""What is wrong with the ledger, or left out of it, as far as that shows on loading."""

from datetime import date

from actuarial import Note
from actuarial.text import amount_text, counted
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter
from assets.subjects.ledger.rows import (
    all_rows,
    first_accident,
    has_snapshots,
    latest_balances,
    ledger_columns,
    ledger_rows,
    within_dates,
)


def review(quarter: Quarter) -> Output:
    output = Output()
    if not quarter.book.claims:
        return output
    today = date.today()
    early, later, future = quarter.query(
        f"""
        SELECT sum(paid) FILTER (accident_date < $start),
               sum(paid) FILTER (transaction_date > $quarter AND accident_date BETWEEN $start AND $quarter),
               count(*) FILTER (transaction_date > $today)
        FROM {all_rows(quarter)} WHERE accident_date < $start OR transaction_date > $quarter
    """,
        start=first_accident(quarter),
        today=today,
    ).row(0)
    if future:
        output.add_notes("claims", _future_rows(quarter, today))
    if has_snapshots(quarter):
        return output.extend(_review_snapshots(quarter))
    if later is not None:
        message = f"{later:,.2f} was paid after the valuation on accidents before it, and is left out."
        output.add_notes("claims", Note("outside_dates", message, "info"))
    if early is not None:
        message = f"{early:,.2f} was paid on accidents before accidents_from, and is left out."
        output.add_notes("claims", Note("outside_dates", message, "info"))
    return output


def _future_rows(quarter: Quarter, today: date) -> Note:
    """It names the day, so that it stays true."""
    sql = f"""
        SELECT count(*), sum(paid), first({{'file': file, 'line': line, 'day': transaction_date}} ORDER BY file, line)
        FROM {all_rows(quarter)} WHERE transaction_date > $today
    """
    rows, paid, first = quarter.query(sql, today=today).row(0)
    return Note(
        "future_date",
        f"When it was loaded on {today}, the ledger had {counted(rows, 'row')} dated in the future, with "
        f"{amount_text(paid)} paid that is in no figure. The first is {first['file']}, line {first['line']}: "
        f"{first['day']}. Correct the dates.",
    )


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
    if "case_reserve" in ledger_columns(quarter):
        claims, balance = quarter.query(f"""
            SELECT count(*), sum(case_reserve) FROM {latest_balances(quarter)}
            WHERE {within_dates(quarter)} AND case_reserve <> 0
                AND transaction_date < (SELECT max(transaction_date) FROM {rows})
        """).row(0)
        if claims:
            message = f"{claims:,} claims are not in the newest snapshot, and keep case reserves of {balance:,.2f}."
            advice = "If they have closed, add a snapshot with a balance of 0."
            output.add_notes("claims", Note("missing_data", f"{message} {advice}"))
    return output
