"""The arithmetic from the methods' ultimates of one origin to its booked one."""

from collections.abc import Iterator
from dataclasses import replace
from math import isclose, isnan

from actuarial import Refusal
from actuarial.reserving import METHODS, Basis, Booking, Pick, booking_of
from assets.audit.explain.common import money
from assets.report.blocks import Block, Heading, Text

_ADVICE = "`quarterend verify` says whether the release or the stored rows have changed since the run."


def booking_blocks(basis: Basis, origin: str, stored_ultimate: float) -> Iterator[Block]:
    """Worked out again, from the stored triangles and judgement."""
    row = basis.segment.origins.index(origin)
    try:
        booking = booking_of(basis.segment, basis.judgement, basis.seed)
    except Refusal as refusal:
        yield Text(f"The stored ultimate cannot be worked out again: {refusal}. {_ADVICE}")
        return
    terms = []
    for pick, weight in booking.weights[row].items():
        yield Heading(f"Method: {METHODS[pick.method].title}, on {pick.basis} amounts")
        try:
            ultimate, lines = _working(basis, pick, row)
        except Refusal as refusal:
            yield Text(f"It gives nothing, as {refusal}.")
        else:
            yield from map(Text, lines)
            terms.append(f"{weight:.4g} × {money(ultimate)}")
    lines = list(_judgement(basis, booking, row, terms))
    if lines:
        yield Heading("From the methods to the booked figure")
        yield from map(Text, lines)
    if not isclose(booking.reserves.ultimate[row], stored_ultimate, rel_tol=1e-9, abs_tol=1e-6):
        yield Text(f"That is not the stored ultimate of {money(stored_ultimate)}. {_ADVICE}")


def _working(booked: Basis, pick: Pick, row: int) -> tuple[float, list[str]]:
    if pick.basis not in booked.segment.bases:
        raise Refusal(f"the segment has no {pick.basis} amounts")
    basis = replace(booked, name=pick.basis)
    method = METHODS[pick.method]
    result = method.fit(basis)
    return result.ultimate[row], list(method.working(basis, result, row))


def _judgement(basis: Basis, booking: Booking, row: int, terms: list[str]) -> Iterator[str]:
    if len(terms) > 1 and not isnan(booking.by_methods[row]):
        yield f"Weighted ultimate = {' + '.join(terms)} = {money(booking.by_methods[row])}"
    hold = basis.judgement.hold
    if hold and not isnan(booking.held[row]):
        then = (hold.ultimates or {}).get(basis.segment.origins[row], 0.0)
        since = booking.held[row] - then
        yield (
            f"Held in its place = {money(then)} at {hold.quarter}, before adjustments + {money(since)} for "
            f"accidents since, at the expected loss ratio = {money(booking.held[row])}"
        )
    if not isnan(booking.typed[row]):
        yield f"Typed in its place: {money(booking.typed[row])}"
    ultimate = booking.before_floor[row]
    raised = booking.raised_to_floor[row]
    if raised:
        where = "with the capped claims and the excess each at least incurred" if basis.judgement.large else "incurred"
        yield f"Floor at case reserves = {money(ultimate)} + {money(raised)} = {money(ultimate + raised)} {where}"
        ultimate += raised
    for adjustment in (each for each in booking.adjustments if each.origin == basis.segment.origins[row]):
        sign = "-" if adjustment.amount < 0 else "+"
        total = f"{money(ultimate)} {sign} {money(abs(adjustment.amount))} = {money(ultimate + adjustment.amount)}"
        yield f"Adjusted = {total} ({adjustment.why or 'no reason is given'})"
        ultimate += adjustment.amount
