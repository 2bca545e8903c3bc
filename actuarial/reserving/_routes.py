"""The states of a segment that lead from one valuation to the next, each one change away from the last."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from actuarial._common import Refusal
from actuarial.reserving._history import Cells
from actuarial.reserving._segment import Segment

REWRITTEN = 0.1  # past amounts restated by more than this share no longer go with the movements since


@dataclass(frozen=True, eq=False)
class Route:
    """One version of the past, carried forward by the closing segment's movements."""

    start: Segment  # at the opening date
    run_off: Segment  # at the closing date, with the same accidents
    end: Segment  # at the closing date, with the new accidents too

    @property
    def months(self) -> int:
        """The time between the two dates."""
        return _age(self.run_off) - _age(self.start)

    @property
    def share(self) -> float:
        """Of the newest origin in ``run_off``, the part that had happened. Below 1 only without accident dates."""
        return self.start.accident_months / self.run_off.accident_months


@lru_cache(maxsize=1)  # a movement and its actual against expected follow the same one
def current_route(opening: Segment, closing: Segment) -> Route:
    """With the past as the closing segment has it; at the opening grain, if it comes from a ledger."""
    unaligned = Refusal("its origins or dates in the two quarters cannot be lined up")
    newest = opening.origins[-1]
    if opening.dated != closing.dated or not (closing.dated or newest in closing.periods):
        raise unaligned
    then = opening.valued if closing.dated else opening.valued + closing.periods[newest].start - opening.newest.start
    if then > closing.valued:
        raise unaligned
    end = closing
    if closing.ledger and (closing.period_months, closing.year_end) != (opening.period_months, opening.year_end):
        end = closing.cut(closing.valued, like=opening)
    try:
        start = end.cut(then)
    except Refusal:
        raise unaligned from None

    cut_afresh = (closing.valued - then) % end.period_months and not _is_complete(start)
    if cut_afresh and start.origins != opening.origins:
        raise unaligned
    return Route(opening if cut_afresh else start, end.cut(end.valued, last_accident=then), end)


def recorded_route(opening: Segment, current: Route) -> Route | None:
    """With the past as the opening segment had it. None if that has been restated beyond recognition."""
    restated = current.start
    if not _comparable(opening, restated):
        return None
    carried = _carried(opening, current) if restated is not opening else None
    same_premium = np.allclose(opening.premium, restated.premium, rtol=1e-12, atol=1e-5, equal_nan=True)
    if carried is None and same_premium:
        return replace(current, start=opening)

    def as_recorded(now: Segment, last_accident: int) -> Segment:
        segment = now if carried is None else carried.cut(now.valued, last_accident=last_accident)
        if same_premium:
            return replace(segment, premium=now.premium)
        premium = now.premium.copy()
        older = slice(len(opening.origins))
        premium[older] = opening.premium + np.nan_to_num(premium[older] - restated.premium)
        return replace(segment, premium=premium)

    return Route(opening, as_recorded(current.run_off, restated.valued), as_recorded(current.end, current.end.valued))


def _carried(opening: Segment, current: Route) -> Segment | None:
    """The closing segment, with the opening one's past in place of its own. None if they are the same."""
    end = current.end
    if opening.ledger and end.ledger:
        carried = replace(end, ledger=opening.ledger.followed_by(end.ledger, opening.valued))
    else:
        bases = [name for name in end.bases if name in opening.triangles]
        seen_to = {name: np.array(opening.ages(name))[opening.triangles[name].latest_index] for name in bases}
        before = Cells.of(opening.triangles, opening.interim)
        after = _as_cells(end, {age for ages in seen_to.values() for age in ages})
        columns = before.followed_by(after, seen_to).columns
        triangles = {}
        for name in bases:
            cells = np.column_stack([columns[name][age] for age in end.ages(name)])
            triangles[name] = replace(end.triangles[name], cumulative=cells)
        carried = replace(end, triangles=triangles, ledger=None, interim=columns)
    if _same(opening, current.start) and _same(carried.cut(end.valued), end):
        return None
    return carried


def _as_cells(segment: Segment, ages: set[int]) -> Cells:
    """Its cells, with a column at each of these ages too."""
    accidents = list(segment.periods.values())
    interim = {name: dict(segment.interim.get(name, {})) for name in segment.bases}
    for name, columns in interim.items():
        columns |= {age: segment.history.cumulative(name, accidents, np.array([age]))[:, 0] for age in ages}
    return Cells.of(segment.triangles, interim)


def _comparable(opening: Segment, restated: Segment) -> bool:
    """Whether two versions of the past have the same shape, and much the same amounts."""
    if opening.origins != restated.origins:
        return False
    for name in set(opening.bases) & set(restated.bases):
        old = opening.triangles[name]
        new = restated.triangles[name]
        if (old.latest_index != new.latest_index).any():
            return False
        if not np.abs(old.diagonal - new.diagonal).sum() <= REWRITTEN * np.abs(old.diagonal).sum():
            return False
    return True


def _same(one: Segment, other: Segment) -> bool:
    for name in set(one.bases) & set(other.bases):
        first = one.triangles[name]
        second = other.triangles[name]
        if not np.array_equal(first.cumulative, second.cumulative, equal_nan=True):
            return False
        both_split = first.same_months is not None and second.same_months is not None
        if both_split and not np.array_equal(first.same_months, second.same_months, equal_nan=True):  # type: ignore[arg-type]
            return False
    return True


def _is_complete(segment: Segment) -> bool:
    triangles = [segment.triangles[name] for name in segment.bases]
    return not any(np.isnan(triangle.cumulative[triangle.past]).any() for triangle in triangles)


def _age(segment: Segment) -> int:
    """Of the newest origin."""
    return segment.valued + 1 - segment.newest.start
