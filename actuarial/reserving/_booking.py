"""From the methods' ultimates to the booked one, origin by origin:

booked = max(typed, or else held, or else the weighted methods'; the floor) + adjustments
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from actuarial._common import Bools, Floats, Refusal
from actuarial.periods import last_day
from actuarial.reserving._basis import Basis
from actuarial.reserving._capped_part import raised_in_parts
from actuarial.reserving._methods import METHODS
from actuarial.reserving._result import Reserves
from actuarial.reserving._selection_keys import Adjustment, Hold, Pick

Results = Mapping[tuple[str, str], Reserves]  # by basis and method


@dataclass(frozen=True, eq=False, kw_only=True)
class Booking:
    """Each stage on the way to the booked ultimates. They are by origin, and NaN where a stage gives none."""

    weights: tuple[Mapping[Pick, float], ...]
    by_methods: Floats  # the weighted mean of the methods' ultimates
    held: Floats  # an earlier quarter's ultimate, with the accidents since
    typed: Floats
    raised_to_floor: Floats  # what the floor adds
    adjustments: tuple[Adjustment, ...]  # by the segment's own names for their origins
    adjusted_by: Floats
    reserves: Reserves  # the booked figures, without a range

    @property
    def before_floor(self) -> Floats:
        """The typed ultimate, or else the held one, or else the methods'."""
        return _first_known(self.typed, self.held, self.by_methods)


def book(basis: Basis, results: Results, skipped: Mapping[tuple[str, str], str]) -> Booking:
    """It is refused if an origin needs a method that has no result."""
    if not basis.booked:
        raise Refusal('the booked basis is incurred, but there are no case reserves; set basis = "paid" for it')
    segment = basis.segment
    by_methods = _weighted(basis, results, "ultimate")
    to_hold = _held_ultimates(basis)
    held = _held(basis, to_hold, by_methods)
    typed = _typed(basis)
    is_held = typed == [to_hold.get(origin, np.nan) for origin in segment.origins]
    typed[is_held] = np.nan  # so that an open origin gains its accidents since
    before_floor = _first_known(typed, held, by_methods)
    _require_results(basis, np.isnan(before_floor), results, skipped)

    raised = np.zeros(len(typed))
    if basis.judgement.floor == "case_reserves" and "incurred" in segment.triangles:
        raised = (segment.triangles["incurred"].latest - before_floor).clip(min=0)
        with suppress(Refusal):  # the methods are then refused too, so nothing is projected
            raised = np.where(np.isnan(typed), raised_in_parts(basis, before_floor), raised)
    adjustments = _adjustments(basis)
    adjusted_by = np.zeros(len(typed))
    for adjustment in adjustments:
        adjusted_by[segment.origins.index(adjustment.origin)] += adjustment.amount
    ultimate = before_floor + raised + adjusted_by

    so_far = segment.triangles[segment.bases[0]].latest  # paid, if the segment has it
    reserve = np.where(ultimate == by_methods, _weighted(basis, results, "reserve"), ultimate - so_far)
    return Booking(
        weights=tuple(basis.weights),
        by_methods=by_methods,
        held=held,
        typed=typed,
        raised_to_floor=raised,
        adjustments=adjustments,
        adjusted_by=adjusted_by,
        reserves=Reserves(origins=segment.origins, latest=basis.triangle.latest, ultimate=ultimate, reserve=reserve),
    )


def hold_in_force(basis: Basis) -> Hold | None:
    """A quarter's ultimates are held only after it."""
    hold = basis.judgement.hold
    return hold if hold and hold.month < basis.segment.valued + basis.segment.lag else None


def _first_known(*stages: Floats) -> Floats:
    known = stages[-1]
    for stage in reversed(stages[:-1]):
        known = np.where(np.isnan(stage), known, stage)
    return known


def _weighted(basis: Basis, results: Results, figure: str) -> Floats:
    return np.array(
        [
            sum(weight * getattr(results[pick], figure)[row] for pick, weight in weights.items())
            if all(pick in results for pick in weights)
            else np.nan
            for row, weights in enumerate(basis.weights)
        ]
    )


def _require_results(basis: Basis, lacking: Bools, results: Results, skipped: Mapping[tuple[str, str], str]) -> None:
    if not lacking.any():
        return
    pick = next(pick for pick in basis.weights[int(lacking.argmax())] if pick not in results)
    title = METHODS[pick.method].title + ("" if pick.basis == basis.name else f" on {pick.basis}")
    has_basis = pick.basis in basis.segment.bases
    reason = skipped.get(pick, "it has not been run" if has_basis else f"the segment has no {pick.basis} amounts")
    raise Refusal(f"the selected method, {title}, does not suit it, as {reason}")


def _row_of(basis: Basis, label: str, key: str) -> int | None:
    """None for an origin that has not begun."""
    segment = basis.segment
    origin = segment.origin_named(label)
    if origin in segment.periods:
        return segment.origins.index(origin)
    months = segment.months_named(label)
    if months and months.start > segment.newest[-1]:
        return None
    raise Refusal(
        f'{key} names the origin "{label}", but the origins run from "{segment.origins[0]}" to '
        f'"{segment.origins[-1]}"; correct it'
    )


def _typed(basis: Basis) -> Floats:
    typed = np.full(len(basis.segment.origins), np.nan)
    for label, ultimate in basis.judgement.ultimates.items():
        row = _row_of(basis, label, "ultimates")
        if row is not None:
            if not np.isnan(typed[row]):
                raise Refusal(f"ultimates names the origin {basis.segment.origins[row]} twice; keep one")
            typed[row] = ultimate
    return typed


def _adjustments(basis: Basis) -> tuple[Adjustment, ...]:
    """Those on origins that have begun, each under the segment's own name for it."""
    rows = [(_row_of(basis, each.origin, "adjustments"), each) for each in basis.judgement.adjustments]
    origins = basis.segment.origins
    return tuple(each.model_copy(update={"origin": origins[row]}) for row, each in rows if row is not None)


def _held_ultimates(basis: Basis) -> dict[str, float]:
    hold = hold_in_force(basis)
    stated = (hold and hold.ultimates) or {}
    return {basis.segment.origin_named(label): ultimate for label, ultimate in stated.items()}


def _held(basis: Basis, stated: Mapping[str, float], by_methods: Floats) -> Floats:
    """The held ultimates, and the accidents since at the expected loss ratio; without one, by the selected methods."""
    segment = basis.segment
    held = np.full(len(segment.origins), np.nan)
    hold = hold_in_force(basis)
    if hold is None:
        return held
    then = hold.month - segment.lag
    strays = sorted(stated.keys() - segment.periods.keys())
    if strays:
        raise Refusal(
            f"the origin {strays[0]} of {hold.quarter} is not among this quarter's origins, so it cannot be held; set "
            'hold = ""'
        )
    ratios = basis.loss_ratios()
    for row, (origin, months) in enumerate(segment.periods.items()):
        so_far = range(months.start, min(months.stop, segment.valued + 1))
        since = range(max(so_far.start, then + 1), so_far.stop)
        if origin not in stated and months.start <= then:
            raise Refusal(f'origin {origin} had no ultimate at {last_day(hold.month)} to hold; set hold = ""')
        new_accidents = ratios[row] * segment.premium_in(since) if since else 0.0
        if np.isnan(new_accidents) and origin in stated:
            new_accidents = by_methods[row] * len(since) / len(so_far)
        held[row] = stated.get(origin, 0.0) + new_accidents
    return held
