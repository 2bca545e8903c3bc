"""Chain ladder, and the warnings that its pattern calls for."""

from collections.abc import Iterator

import numpy as np

from actuarial.reserving._pattern import Choices, Pattern, fit_pattern
from actuarial.reserving._result import Reserves
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing

BARELY_DEVELOPED = 0.05  # an origin with less of its ultimate seen is mostly noise
STILL_DEVELOPING = 1.02  # a last factor above this calls for a tail


def chain_ladder(triangle: Triangle, choices: Choices | None = None) -> Reserves:
    """Project each origin's latest amount to ultimate.

        ultimate[i] = latest[i] * product of the factors still ahead of origin i * tail

    Mack (1993), ASTIN Bulletin 23(2).
    """
    pattern = fit_pattern(triangle, choices)
    latest = triangle.latest
    ultimate = latest * pattern.to_ultimate(triangle)
    return Reserves(
        origins=triangle.origins,
        latest=latest,
        ultimate=ultimate,
        reserve=ultimate - latest,
        pattern=pattern,
        notes=(*pattern.notes, *_cautions(triangle, pattern)),
    )


def _cautions(triangle: Triangle, pattern: Pattern) -> Iterator[str]:
    origins, to_ultimate = np.array(triangle.origins), pattern.to_ultimate(triangle)
    remedy = "An exposure method such as Bornhuetter-Ferguson is the remedy."
    steps = triangle.incremental[:, 1:]
    steps = steps[~np.isnan(steps)]
    if len(steps) > 1 and (steps < 0).all():
        yield "Every origin falls at every step. These look like increments that were declared cumulative."
    if (empty := (triangle.latest == 0) & (to_ultimate != 1)).any():
        yield f"Origin {listing(origins[empty])} has nothing so far, so chain ladder gives it nothing. {remedy}"
    if (young := (triangle.latest != 0) & (to_ultimate > 1 / BARELY_DEVELOPED)).any():
        yield f"Origin {listing(origins[young])} is under 5% developed, so chain ladder is mostly noise. {remedy}"
    if pattern.tail == 1 and not len(pattern.ldf):
        yield "The triangle has one development only, so it shows no run-off and the reserve is nil. State a tail."
    elif pattern.tail == 1 and pattern.ldf[-1] > STILL_DEVELOPING:
        yield (
            f"The last factor is still {pattern.ldf[-1]:.3f} and there is no tail, so development beyond the "
            "triangle is not in the reserve. Consider a tail."
        )
