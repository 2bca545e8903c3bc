"""The booked figure and its range, for one who is trying out a judgement and cannot wait for every method."""

from collections.abc import Collection
from dataclasses import replace

from actuarial.reserving._basis import Basis
from actuarial.reserving._fitting import RANGE_METHODS, methods_of, relied_on
from actuarial.reserving._judgement import Judgement
from actuarial.reserving._project import Projection, run_by_basis
from actuarial.reserving._segment import Segment


def project_booked(segment: Segment, judgement: Judgement, *, seed: int = 1) -> Projection:
    """As ``project``, with the same ``selected``, but with the results of only those methods that it rests on."""
    booked = Basis.booked_for(segment, judgement, seed)
    projection = _with_ranges(booked, ())
    is_skipped = any(name == booked.name for name, _ in projection.skipped)
    if projection.selected is None or (projection.selected.one_year and not is_skipped):
        return projection
    return _with_ranges(booked, RANGE_METHODS)  # the first choice of range has given way


def _with_ranges(booked: Basis, ranges: Collection[str]) -> Projection:
    wanted = {name: relied_on(replace(booked, name=name)) for name in booked.segment.bases}
    wanted[booked.name].update(ranges)
    methods = {name: [each for each in methods_of(booked.judgement) if each in own] for name, own in wanted.items()}
    return run_by_basis(booked.segment, booked.judgement, methods, booked.seed).with_selection()
