"""The ultimates that `hold` keeps: those that an earlier quarter booked."""

import polars as pl

from actuarial import Note, Refusal
from actuarial.periods import last_day, month_of
from actuarial.reserving import Basis, booking_of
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
    if why_frozen(quarter):
        rows = quarter.read(HELD_ULTIMATES).filter(segment=name)
    else:
        rows = _booked_then(quarter, basis, hold.month)
    if "recomputed" in rows["source"]:
        message = f"{hold.quarter} has not been run, so the ultimates to hold are worked out from today's files."
        output.add_notes(name, Note("held_recomputed", message))
    output.add(HELD_ULTIMATES, rows, segment=name)
    return holding(quarter, basis, rows)


def _booked_then(quarter: Quarter, basis: Basis, month: int) -> pl.DataFrame:
    then = Quarter(quarter.warehouse, last_day(month))
    sql = """
        SELECT origin, ultimate, 'booked' AS source FROM reserves
        WHERE quarter = $quarter AND segment = $segment AND method = 'selected' ORDER BY rowid
    """
    booked = then.query(sql, segment=basis.segment.name)
    if len(booked):
        return booked
    judgement = quarter.book.reserving.for_segment(basis.segment.name, then.end, basis.name)
    try:
        reserves = booking_of(basis.segment.at(then.end), judgement, basis.seed).reserves
    except Refusal:  # the selection meets it again, and withholds the reserve with the reason
        return booked
    return pl.DataFrame({"origin": reserves.origins, "ultimate": reserves.ultimate, "source": "recomputed"})
