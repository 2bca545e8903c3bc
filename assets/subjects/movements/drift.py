"""Warning of keys by position: finding the valuations for which each may have been written."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Literal

from actuarial import Refusal
from actuarial.periods import last_day, month_of
from actuarial.reserving import Basis, PatternJudgement, Segment, drift
from assets.engine.step import Output, Quarter
from assets.subjects.reserving.segments import booked_bases

Key = Literal["exclude", "tail"]
KEYS: tuple[Key, ...] = ("exclude", "tail")


def drifted_keys(opening: Quarter | None, quarter: Quarter) -> Output:
    output = Output()
    tables = [
        keys for layer in quarter.book.reserving.layers() for keys in (layer.keys, layer.keys.paid, layer.keys.incurred)
    ]
    if not any(_is_by_position(keys, key) for keys in tables for key in KEYS):
        return output
    before = {}
    if opening:
        successors = quarter.book.segments.successors(opening.book.segments)
        stored = booked_bases(opening)
        before = {successors[name]: basis for name, basis in stored.items() if name in successors} | stored
    for name, basis in booked_bases(quarter).items():
        for key in KEYS:
            if _is_by_position(basis.keys, key):
                note = drift(basis, key, list(_written_for(quarter, basis, key, before)))
                output.add_notes(name, *filter(None, [note]))
    return output


def _is_by_position(keys: PatternJudgement, key: Key) -> bool:
    if key == "exclude":
        return any(exclusion.development is not None for exclusion in keys.exclude)
    return isinstance(keys.tail, float | int) and keys.tail != 1


def _written_for(quarter: Quarter, basis: Basis, key: Key, before: Mapping[str, Basis]) -> Iterator[Segment]:
    """The segment as it stood when the key was written, as far as that can be told; the likeliest first.

    A `from` table says so. Otherwise it is the opening quarter, if the key was the same then, or the year-end before.
    """
    segment = basis.segment
    stated = quarter.book.reserving.in_force(segment.name, quarter.end, basis.name)
    start = (stated.get((basis.name, key)) or stated[key,]).layer.start
    old = before.get(segment.name)
    if old and old.segment.period_months != segment.period_months:
        old = None
    if start:
        yield from [old.segment] if old and old.segment.valued_at == start else _as_it_stood(segment, start)
    elif old is None:
        if segment.ledger or segment.interim:
            months_back = 3 if segment.period_months <= 3 else segment.first_age % segment.period_months
            yield from _as_it_stood(segment, last_day(month_of(segment.valued_at) - months_back))
    elif getattr(old.keys, key) == getattr(basis.keys, key):
        months_back = old.segment.first_age % segment.period_months
        if months_back and (segment.ledger or segment.interim):
            yield from _as_it_stood(segment, last_day(month_of(old.segment.valued_at) - months_back))
        yield old.segment


def _as_it_stood(segment: Segment, day: date) -> Iterator[Segment]:
    """Nothing if it had no claims then, or if its years do not end with a quarter."""
    try:
        yield segment.at(day)
    except Refusal:
        return
