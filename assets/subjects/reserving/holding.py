"""The ultimates that `hold` keeps: those that an earlier quarter booked."""

import polars as pl

from actuarial import Note, Refusal
from actuarial.periods import last_day, month_of
from actuarial.reserving import Basis, booking_of
from assets.book.errors import StepError
from assets.engine.staleness import up_to_date
from assets.engine.step import Output, Quarter
from assets.engine.store import why_frozen
from assets.subjects.reserving.segments import holding
from assets.subjects.reserving.tables import HELD_ULTIMATES


def with_ultimates_to_hold(quarter: Quarter, basis: Basis, output: Output) -> Basis:
    """They are recorded with this quarter, so that once it is closed it does not depend on the earlier one."""
    hold = quarter.book.reserving.for_segment(basis.segment.name, quarter.end).hold
    if hold is None or hold.ultimates is not None or hold.month >= month_of(basis.segment.valued_at):
        return basis
    name = basis.segment.name
    is_closed = bool(why_frozen(quarter))
    rows = quarter.read(HELD_ULTIMATES).filter(segment=name) if is_closed else _booked_then(quarter, basis, hold.month)
    if "recomputed" in rows["source"]:
        message = f"{hold.quarter} has not been run, so the ultimates to hold are worked out from today's files."
        output.add_notes(name, Note("held_recomputed", message))
    elif len(rows) and not is_closed and _is_outdated(quarter, name, hold.month):
        raise StepError(
            f"The judgement on {name} for {hold.quarter} has changed since that quarter was run, so its ultimates "
            f"cannot be held. Use `quarterend run --quarter {hold.quarter}`, or move the change to a later table."
        )
    elif len(rows) and not is_closed and _is_half_run(Quarter(quarter.warehouse, last_day(hold.month))):
        raise StepError(
            f"The reserves of {hold.quarter} are out of date, so its ultimates for {name} cannot be held. "
            f"Use `quarterend run --quarter {hold.quarter}` first."
        )
    output.add(HELD_ULTIMATES, rows, segment=name)
    return holding(quarter, basis, rows)


def _is_half_run(then: Quarter) -> bool:
    """Its stored ultimates are then those of other files or settings than it has recorded."""
    return "selected_reserves" not in up_to_date(then)


def _is_outdated(quarter: Quarter, name: str, month: int) -> bool:
    """Whether that quarter is still open, and book.toml now says otherwise for it. Adjustments are not held."""
    then = Quarter(quarter.warehouse, last_day(month))
    if why_frozen(then) or name in quarter.book.segments.merge:
        return False
    as_run, as_written = (each.book.reserving.in_force(name, then.end) for each in (then, quarter))
    keys = (as_run.keys() | as_written.keys()) - {("adjustments",), ("hold",), ("methods",), ("correlation",)}
    return any(key not in as_run or key not in as_written or as_run[key].value != as_written[key].value for key in keys)


def _booked_then(quarter: Quarter, basis: Basis, month: int) -> pl.DataFrame:
    then = Quarter(quarter.warehouse, last_day(month))
    sql = """
        SELECT origin, fsum(ultimate - coalesce(adjusted_by, 0) ORDER BY segment) AS ultimate, 'booked' AS source
        FROM reserves JOIN selections USING (quarter, segment, origin)
        WHERE quarter = $quarter AND segment IN (SELECT unnest($names)) AND reserves.method = 'selected'
        GROUP BY origin ORDER BY min(reserves.rowid)
    """
    name = basis.segment.name
    booked = then.query(sql, names=[name, *quarter.book.segments.merge.get(name, [])])
    if len(booked):
        return booked
    judgement = quarter.book.reserving.for_segment(basis.segment.name, then.end, basis.name)
    try:
        booking = booking_of(basis.segment.at(then.end), judgement, basis.seed)
    except Refusal:  # the selection meets it again, and withholds the reserve with the reason
        return booked
    ultimates = booking.before_floor + booking.raised_to_floor
    return pl.DataFrame({"origin": booking.reserves.origins, "ultimate": ultimates, "source": "recomputed"})
