"""The part of each claim that lies in a layer, as a triangle.

layer(c) = min(max(c - lower, 0), width),    of each claim's cumulative amount c at each date
"""

from collections.abc import Sequence

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial.reserving._history import MILLIONTHS, Ledger
from actuarial.reserving._segment import Segment
from actuarial.reserving._triangle import Triangle


def layer_ledger(segment: Segment, lower: Floats, width: Floats) -> Ledger:
    """The layer's movements. Its bounds are by origin, and infinite where there is none."""
    claims = segment.ledger and segment.ledger.claims
    if not claims:
        raise Refusal(
            "a threshold or a layer needs single claims, which need a claim_id in the ledger and a run of the "
            "quarter with that key set"
        )
    if lower.min() < claims.above:
        raise Refusal(f"only the claims above {claims.above:,.2f} are at hand; run the quarter with this threshold")
    origin = (claims.accident - segment.periods[segment.origins[0]].start) // segment.period_months
    covered = (origin >= 0) & (origin < len(lower)) & np.isfinite(lower[origin.clip(0, len(lower) - 1)])
    claims = claims.where(covered)
    bounds = np.round(np.array([lower, lower + width]) * MILLIONTHS, 3)  # whole millionths stay whole, and add exactly
    start, end = bounds[:, origin[covered]]
    movements = {measure: claims.in_layer(measure, start, end) for measure in segment.bases}
    return Ledger(claims.accident, claims.booked, movements).summed()


def triangles_of(segment: Segment, ledger: Ledger, measures: Sequence[str]) -> dict[str, Triangle]:
    """Another ledger's triangles, with the segment's origins and ages."""
    accidents = list(segment.periods.values())
    accidents[-1] = accidents[-1][: segment.accident_months]
    other = Segment(name=segment.name, periods=segment.periods, valued=segment.valued, ledger=ledger)
    return {measure: other._triangle(measure, segment.periods, accidents, segment.valued) for measure in measures}


def layer_triangles(segment: Segment, lower: Floats, width: Floats) -> dict[str, Triangle]:
    """By basis."""
    return triangles_of(segment, layer_ledger(segment, lower, width), segment.bases)


def is_empty(layer: Triangle) -> bool:
    """Whether no claim has ever been in it."""
    return not np.nan_to_num(layer.cumulative).any()
