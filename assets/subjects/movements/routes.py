"""The positions that lead from a segment's opening data to its closing data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from actuarial.periods import month_of
from assets.engine.step import Quarter
from assets.subjects.ledger.tables import LEDGER_SUMS
from assets.subjects.movements.ledger import positions
from assets.subjects.movements.positions import Position
from assets.subjects.triangles.from_ledger import BOOKED
from assets.subjects.triangles.outline import Outline
from assets.subjects.triangles.premiums import earned_premiums

REWRITTEN = 0.1  # past amounts restated by more than this share no longer go with the movements since


class Route(NamedTuple):
    """One version of the past, carried forward by the closing quarter's movements."""

    start: Position  # at the opening date
    run_off: Position  # at the closing date, with the same accidents
    end: Position  # at the closing date, with the new accidents too


@dataclass(frozen=True)
class Routes:
    opening: Position
    current: Route  # with the past as the closing quarter's files have it
    recorded: Route | None = None  # with the past as it was; only if it has been restated, and not beyond recognition


def routes(opening: Quarter, closing: Quarter, ends: Mapping[str, tuple[Position, Position]]) -> dict[str, Routes]:
    """For each segment whose two positions can be lined up, at the opening grain if it comes from a ledger."""
    ledgers = {
        name: old.outline for name, (old, new) in ends.items() if old.outline.section == new.outline.section == "claims"
    }
    current, restated = _from_ledgers(opening, closing, ledgers) if ledgers else ({}, {})
    for name, (old, new) in ends.items():
        if name not in ledgers and (route := _from_triangles(old, new)):
            current[name] = route
            if _comparable(old, route.start) and not _same(old.cells, route.start.cells):
                restated[name] = Route(old, _carried(old, route.start, route.run_off), _carried(old, *route[::2]))

    then = {name: replace(route.run_off.outline, cut=route.start.outline.cut) for name, route in current.items()}
    before = _premiums(closing, then)
    after = _premiums(closing, {name: route.end.outline for name, route in current.items()})
    found = {}
    for name, route in current.items():
        old, now = ends[name][0], _priced(route, before[name], after[name])
        was = {origin: old.premium.get(origin, premium) for origin, premium in before[name].items()}
        if not _comparable(old, route.start):
            found[name] = Routes(old, now)
        elif name in restated or not _same(was, before[name]):
            since = {origin: earned - before[name].get(origin, 0) for origin, earned in after[name].items()}
            carried = {origin: was.get(origin, 0) + earned for origin, earned in since.items()}
            found[name] = Routes(old, now, _priced(restated.get(name, route), was, carried)._replace(start=old))
        else:
            found[name] = Routes(old, now._replace(start=old))
    return found


def _from_ledgers(
    opening: Quarter, closing: Quarter, grains: Mapping[str, Outline]
) -> tuple[dict[str, Route], dict[str, Route]]:
    """The routes by the closing ledger; and for the segments whose past differs, by the opening ledger."""
    first, last = month_of(opening.end), month_of(closing.end)

    def through(sums: pl.DataFrame, wanted: Mapping[str, Outline]) -> dict[str, Route]:
        stops = [positions(sums, wanted, *dates) for dates in ((first, first), (last, first), (last, last))]
        return {name: Route(*(stop[name] for stop in stops)) for name in stops[0]}

    was, sums = (each.read(LEDGER_SUMS).drop("claim_count") for each in (opening, closing))
    both = pl.concat([was, sums.filter(BOOKED.le(first))])
    changed = set(both.filter(both.is_unique())["segment"])
    carried = pl.concat([was, sums.filter(BOOKED.gt(first))])
    return through(sums, grains), through(carried, {name: grains[name] for name in changed & grains.keys()})


def _from_triangles(old: Position, new: Position) -> Route | None:
    """The closing triangle less its new diagonals, and less its new origins."""
    outline, label = new.outline, next(reversed(old.outline.origins))
    if old.outline.dated != outline.dated or not (outline.dated or label in outline.origins):
        return None
    cut = old.outline.cut + (0 if outline.dated else outline.origins[label].start - old.newest.start)
    earlier = replace(outline, origins={name: months for name, months in outline.origins.items() if months[0] <= cut})
    if cut > outline.cut or not earlier.origins:
        return None
    rows = len(earlier.origins)
    run_off = Position(earlier, outline.cut, {basis: cells[:rows] for basis, cells in new.cells.items()})
    if (outline.cut - cut) % outline.months == 0:
        then = replace(earlier, cut=cut)
        reached = np.array([then.reached(origin) for origin in then.origins])
        past = {
            basis: np.where(np.arange(cells.shape[1]) < reached[:, None], cells, np.nan)[:, : reached[0]]
            for basis, cells in run_off.cells.items()
        }
        start = Position(then, cut, past)
    elif list(old.outline.origins) == list(earlier.origins):  # cut afresh, so it has no cell at the opening date
        start = old
    else:
        return None
    return Route(start, replace(run_off, share=start.accident_months / run_off.accident_months), new)


def _carried(old: Position, restated: Position, later: Position) -> Position:
    """The old cells, followed by the later position's increments."""
    cells = {basis: later.cells[basis].copy() for basis in old.cells.keys() & later.cells.keys()}
    for basis, carried in cells.items():
        shift = old.latest(basis) - restated.latest(basis)
        for row, reached in enumerate(old.reached(basis)):
            carried[row, :reached] = old.cells[basis][row, :reached]
            carried[row, reached:] += shift[row]
    return replace(later, cells=cells)


def _comparable(old: Position, restated: Position) -> bool:
    """Whether the two versions of the past have the same shape, and much the same amounts."""
    return list(old.outline.origins) == list(restated.outline.origins) and all(
        old.reached(basis) == restated.reached(basis)
        and np.abs(old.latest(basis) - restated.latest(basis)).sum() <= REWRITTEN * np.abs(old.latest(basis)).sum()
        for basis in old.cells.keys() & restated.cells.keys()
    )


def _same(old: Mapping[str, np.ndarray | float], new: Mapping[str, np.ndarray | float]) -> bool:
    return all(np.array_equal(old[key], new[key], equal_nan=True) for key in old.keys() & new.keys())


def _premiums(quarter: Quarter, outlines: Mapping[str, Outline]) -> dict[str, dict[str, float]]:
    earned, _ = earned_premiums(quarter, list(outlines.values()))
    return {
        name: {origin: float(earned.get((name, origin), np.nan)) for origin in outline.origins}
        for name, outline in outlines.items()
    }


def _priced(route: Route, before: Mapping[str, float], after: Mapping[str, float]) -> Route:
    """The route with the premiums earned by its two dates."""
    run_off = before if route.run_off.share == 1 else after
    return Route(*(replace(stop, premium=given) for stop, given in zip(route, (before, run_off, after), strict=True)))
