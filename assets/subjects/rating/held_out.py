"""Which policy rows are held out. It depends on the book's seed and the row alone, so it is alike in every study."""

from actuarial import Refusal
from actuarial.text import listing
from assets.book.rating import HoldOut, RatingStudy
from assets.engine.step import Quarter
from assets.engine.warehouse import literal, quoted
from assets.subjects.rating.files import POLICIES, columns_of, has_dates

HELD = "_held"  # the column that says so
_YES = "('1', '1.0', 'true', 'yes', 'test')"
_NO = "('0', '0.0', 'false', 'no', 'train', 'learn')"


def is_held(quarter: Quarter, study: RatingStudy) -> str:
    """SQL. By share, the rows of one policy stay together, so that none is judged by a fit to its own other years."""
    rule = study.hold_out
    columns = columns_of(quarter, POLICIES)
    if not isinstance(rule, HoldOut):
        unit = "coalesce(policy_id, file || ' ' || line)" if "policy_id" in columns else "file || ' ' || line"
        return f"md5_number_lower({literal(f'{quarter.book.seed} ')} || {unit}) / pow(2, 64) < {rule!r}"
    if rule.column:
        return f"{_mark(rule.column)} IN {_YES}"
    assert rule.since
    return f"start_date >= DATE '{rule.since}'" if has_dates(columns) else f"year >= {rule.since.year}"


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
