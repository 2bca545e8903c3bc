"""Why a segment's reserve moved. Every step is the difference between two projections that differ in one thing."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal

from actuarial._common import Refusal
from actuarial._notes import Note
from actuarial.reserving._amounts import ByOrigin
from actuarial.reserving._changes import Changes, JudgementChange
from actuarial.reserving._estimates import Estimate, Estimator
from actuarial.reserving._fixed import Fixed, fixed_judgements
from actuarial.reserving._judgement import Judgement
from actuarial.reserving._payments import Payments
from actuarial.reserving._routes import Route, current_route, recorded_route
from actuarial.reserving._segment import Segment
from actuarial.reserving._treaty import Treaty

Booked = Decimal | Mapping[str, Decimal]  # a reserve on record: in total, or by origin
_FROM_THE_DATA = ("payments", "restated_data", "experience", "new_accidents")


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
    by_origin: Mapping[str, ByOrigin] = field(default_factory=dict)  # by the name of each step above
    changes: tuple[JudgementChange, ...] = ()  # they add up to ``changed_judgement``
    paid: Payments = field(default_factory=Payments)  # all payments, those on new accidents too
    projected: tuple[Decimal, Decimal] | None = None  # the opening and closing reserves, whatever is on record


@dataclass(frozen=True, eq=False, kw_only=True)
class _Way:
    """The projections along a route, in order."""

    route: Route
    fixed: Fixed  # the judgement of the first three
    first: Estimate  # of the opening segment
    start: Estimate
    run_off: Estimate
    before_new: Estimate  # the same, under a judgement that suits the new accidents
    later: Fixed  # the judgement of the last two
    end: Estimate
    last: Estimate  # of the closing data


def movement(
    opening: Segment,
    closing: Segment,
    before: Judgement,
    after: Judgement | None = None,
    *,
    booked: tuple[Booked, Booked] | None = None,
    seed: int = 1,
    net_of: Sequence[Treaty] = (),
) -> Movement:
    """From the reserve of ``opening`` under the judgement ``before``, to that of ``closing`` under ``after``.

    The opening data and judgement are carried to the closing date; only then come restatements, and new judgement.
    The judgement is held at the ages that it meant at the opening date, so a key whose meaning moves is never taken for
    experience. Where the opening data or judgement cannot be carried, that change is made first, and a note says so.

    ``booked`` gives the two reserves where they are on record. Any gap to their projections is changed judgement; where
    only a total is on record, the gap goes to the newest origin. The result's ``projected`` shows each gap.

    ``net_of`` gives the movement in the net reserve, under the same treaties at both dates.
    """
    after = after or before
    earns_evenly = before.hold is not None and opening.monthly_premium is None
    estimator = Estimator(seed, earns_evenly=earns_evenly, treaties=net_of)
    opened = _on_record(estimator, opening, before, booked[0] if booked else None)
    closed = _on_record(estimator, closing, after, booked[1] if booked else None)
    current = current_route(opening, closing)
    way, notes = _way(estimator, opening, closing, current, before, after)

    at_opening = way.first.reserve - opened
    midway = way.before_new.reserve - way.run_off.reserve
    at_closing = closed - way.last.reserve
    steps = {
        "opening": opened,
        "payments": way.start.paid - way.run_off.paid,
        "restated_data": (way.start.reserve - way.first.reserve) + (way.last.reserve - way.end.reserve),
        "experience": way.run_off.ultimate - way.start.ultimate,
        "changed_judgement": at_opening + midway + at_closing,
        "new_accidents": way.end.reserve - way.before_new.reserve,
        "closing": closed,
    }

    def opening_under(judgement: Judgement, _: bool = False) -> Decimal:
        return estimator.whole(opening, Fixed.as_written(judgement)).reserve.total

    def run_off_under(judgement: Judgement, _: bool) -> Decimal:
        return estimator.run_off(way.route, Fixed.as_written(judgement), way.fixed).reserve.total

    def closing_under(judgement: Judgement, at_new_grain: bool) -> Decimal:
        return estimator.whole(closing if at_new_grain else current.end, Fixed.as_written(judgement)).reserve.total

    changes = Changes(opening, closing, before, after)
    if at_opening.total:
        with suppress(Refusal):
            changes.walk(opening_under, before, way.fixed.judgement, opening_under(before))
    projected_opening = way.first.reserve.total - changes.explained
    if midway.total:
        changes.walk(run_off_under, way.fixed.judgement, after, way.run_off.reserve.total)
    regrained_from = None if current.end is closing else current.end
    if at_closing.total or changes.is_rewritten or regrained_from:
        changes.walk(closing_under, way.later.judgement, after, way.last.reserve.total, regrained_from)
    explained = changes.explained + sum(steps[step].total for step in _FROM_THE_DATA)
    return Movement(
        **{step: amounts.total for step, amounts in steps.items()},
        projected=(projected_opening, projected_opening + explained),
        notes=notes,
        by_origin=steps,
        changes=changes.lines(steps["changed_judgement"].total),
        paid=Payments(
            opening=way.first.paid.total,
            restated=(way.start.paid - way.first.paid).total + (way.last.paid - way.end.paid).total,
            on_earlier_accidents=-steps["payments"].total,
            on_new_accidents=(way.end.paid - way.run_off.paid).total,
        ),
    )


def _on_record(estimator: Estimator, segment: Segment, judgement: Judgement, booked: Booked | None) -> ByOrigin:
    if isinstance(booked, Mapping):
        return ByOrigin(booked)
    try:
        reserve = estimator.whole(segment, Fixed.as_written(judgement)).reserve
    except Refusal:
        if booked is None:
            raise
        reserve = ByOrigin()
    return reserve if booked is None else reserve + {segment.origins[-1]: booked - reserve.total}


def _way(
    estimator: Estimator, opening: Segment, closing: Segment, current: Route, before: Judgement, after: Judgement
) -> tuple[_Way, tuple[Note, ...]]:
    """By the first judgement and route that can be projected all along."""
    routes = [route for route in (recorded_route(opening, current), current) if route]
    refusals: list[Refusal] = []
    for fixed in fixed_judgements(opening, closing, current, before, after):
        for route in routes:
            try:
                way = _along(estimator, opening, route, current.end, fixed, after)
            except Refusal as refusal:
                refusals.append(refusal)
                continue
            notes = []
            if route.start is not opening:
                message = (
                    "Its past data differ too much from those of the opening quarter, so the effect of restating "
                    "them is measured first, at the opening date."
                )
                notes.append(Note("movement_order", message, "info"))
            if fixed.is_new:
                message = (
                    "The effect of its new judgement is measured at the opening date, since under the old judgement "
                    f"{refusals[0]}."
                )
                notes.append(Note("movement_order", message, "info"))
            return way, tuple(notes)
    raise refusals[0]


def _along(estimator: Estimator, opening: Segment, route: Route, last: Segment, fixed: Fixed, after: Judgement) -> _Way:
    first = estimator.whole(opening, fixed)
    start = estimator.whole(route.start, fixed)
    run_off = estimator.run_off(route, fixed, fixed)
    suited = fixed if fixed.suits_new_accidents else Fixed.as_written(after)
    later = estimator.for_new_accidents(route, suited)
    return _Way(
        route=route,
        fixed=fixed,
        first=first,
        start=start,
        run_off=run_off,
        before_new=run_off if suited is fixed else estimator.run_off(route, suited, fixed),
        later=later,
        end=estimator.whole(route.end, later),
        last=estimator.whole(last, later),
    )
