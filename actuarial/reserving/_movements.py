"""Why a segment's reserve moved. Every step is the difference between two projections that differ in one thing."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache, partial

from actuarial._common import Refusal
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._by_age import pinned, starts_in_first_period, widened
from actuarial.reserving._judgement import Judgement
from actuarial.reserving._project import selected_reserves
from actuarial.reserving._routes import Route, current_route, recorded_route
from actuarial.reserving._segment import Segment


@dataclass(frozen=True, kw_only=True)
class Movement:
    """Exact decimals, so that the opening reserve and the steps add up to the closing one. A rise is positive."""

    opening: Decimal
    payments: Decimal  # on the accidents up to the opening date
    restated_data: Decimal
    experience: Decimal  # the change in those accidents' ultimate, on the past as it was and the opening judgement
    changed_judgement: Decimal
    new_accidents: Decimal
    closing: Decimal
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class _Estimate:
    paid: Decimal
    ultimate: Decimal

    @property
    def reserve(self) -> Decimal:
        return self.ultimate - self.paid


def exact_total(amounts: Iterable[float]) -> Decimal:
    """The sum of the amounts, each to six decimals, so that differences between such sums add up exactly."""
    return sum((round(Decimal(repr(float(amount))), 6) for amount in amounts), Decimal(0))


def movement(
    opening: Segment,
    closing: Segment,
    before: Judgement,
    after: Judgement | None = None,
    *,
    booked: tuple[Decimal, Decimal] | None = None,
    seed: int = 1,
) -> Movement:
    """From the reserve of ``opening`` under the judgement ``before``, to that of ``closing`` under ``after``.

    The opening data and judgement are carried to the closing date; only then come restatements, and new judgement.
    The judgement is held at the ages that it meant at the opening date, so a key whose meaning moves is never taken for
    experience. Where the opening data or judgement cannot be carried, that change is made first, and a note says so.

    ``booked`` gives the two reserves where they are on record. Any gap to their projections is changed judgement.
    """
    after = after or before
    estimate = cache(partial(_estimate, seed=seed))
    if booked is None:
        booked = estimate(opening, _Held(before)).reserve, estimate(closing, _Held(after)).reserve
    current = current_route(opening, closing)
    routes = [route for route in (recorded_route(opening, current), current) if route]

    refusals: list[Refusal] = []
    for held in _judgements(opening, closing, current, before, after):
        for route in routes:
            try:
                first = estimate(opening, held)
                start = estimate(route.start, held)
                run_off = estimate(route.run_off, held, route.share)
                later = held if held.suits_new_accidents else _Held(after)
                before_new = estimate(route.run_off, later, route.share)
                end = estimate(route.end, later)
                last = estimate(current.end, later)
            except Refusal as refusal:
                refusals.append(refusal)
                continue
            notes = []
            if route.start is not opening:
                message = (
                    "Its past data differ too much to be carried forward, so they are restated at the opening date."
                )
                notes.append(Note("movement_order", message, "info"))
            if held.is_new:
                message = f"Its judgement is changed at the opening date, since under the old one {refusals[0]}."
                notes.append(Note("movement_order", message, "info"))
            return Movement(
                opening=booked[0],
                payments=start.paid - run_off.paid,
                restated_data=(start.reserve - first.reserve) + (last.reserve - end.reserve),
                experience=run_off.ultimate - start.ultimate,
                changed_judgement=(first.reserve - booked[0])
                + (before_new.reserve - run_off.reserve)
                + (booked[1] - last.reserve),
                new_accidents=end.reserve - before_new.reserve,
                closing=booked[1],
                notes=tuple(notes),
            )
    raise refusals[0]


@dataclass(frozen=True, eq=False)
class _Held:
    """A judgement that is kept fixed between the two dates."""

    judgement: Judgement
    is_new: bool = False
    suits_new_accidents: bool = True


def _estimate(segment: Segment, held: _Held, newest_share: float = 1.0, *, seed: int) -> _Estimate:
    if "paid" not in segment.triangles:
        raise Refusal("its paid amounts at one of the two dates are not known")
    ultimate = selected_reserves(segment, held.judgement, seed).ultimate.copy()
    ultimate[-1] *= newest_share
    return _Estimate(exact_total(segment.triangles["paid"].latest), exact_total(ultimate))


def _judgements(
    opening: Segment, closing: Segment, route: Route, before: Judgement, after: Judgement
) -> Iterator[_Held]:
    """In order of preference."""
    before = _with_new_loss_ratios(before, after)
    if route.months % opening.period_months:  # the columns have moved, and an exclusion by position with them
        basis = Basis.booked_for(opening, before)
        yield _same_at_both(before.model_copy(update={basis.name: widened(basis.keys, opening)}), opening, route)
    yield _same_at_both(before, opening, route)
    if closing.origins == route.end.origins:  # or else it is for another grain
        yield replace(_same_at_both(after, opening, route), is_new=True)
        yield replace(_same_at_both(after, closing, route), is_new=True)


def _same_at_both(judgement: Judgement, meant_for: Segment, route: Route) -> _Held:
    """Keys by position become ages. A selected factor is kept only if a step starts from its age at both dates."""
    basis = Basis.booked_for(meant_for, judgement)
    keys = pinned(basis.keys, meant_for, basis.name)
    factors = dict(keys.factors)
    for segment in (route.start, route.end):
        starts = segment.ages(basis.name)[:-1] if basis.name in segment.triangles else []
        factors = {age: factor for age, factor in factors.items() if age in starts}
    held = judgement.model_copy(update={basis.name: keys.model_copy(update={"factors": factors})})
    return _Held(held, suits_new_accidents=not starts_in_first_period(keys.tail, meant_for))


def _with_new_loss_ratios(before: Judgement, after: Judgement) -> Judgement:
    """A new origin can have had no loss ratio at the opening date, and takes the closing one."""
    if not isinstance(before.loss_ratio, Mapping) or "default" in before.loss_ratio or not after.loss_ratio:
        return before
    later = after.loss_ratio if isinstance(after.loss_ratio, Mapping) else {"default": after.loss_ratio}
    return before.model_copy(update={"loss_ratio": {**later, **before.loss_ratio}})
