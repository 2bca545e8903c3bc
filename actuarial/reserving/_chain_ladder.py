"""Chain ladder, and the warnings that its pattern calls for."""

from collections.abc import Iterator

import numpy as np

from actuarial._common import Bools
from actuarial._notes import Note
from actuarial.reserving._pattern import Choices, Pattern, fit_pattern
from actuarial.reserving._result import Reserves
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing

BARELY_DEVELOPED = 0.05  # an origin with less of its ultimate seen is mostly noise
STILL_DEVELOPING = 1.02  # growth above this in the triangle's last year calls for a tail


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
        notes=(*pattern.notes, *about_origins(triangle, pattern), *about_the_tail(triangle, pattern)),
    )


def about_origins(triangle: Triangle, pattern: Pattern, among: Bools | bool = True) -> Iterator[Note]:
    """Where chain ladder does not suit the amounts, or some origins ``among`` those that rest on it."""
    steps = triangle.incremental[:, 1:]
    steps = steps[~np.isnan(steps)]
    if len(steps) > 1 and (steps < 0).all():
        message = "Every origin falls at every step. These look like increments that were declared cumulative."
        yield Note("looks_incremental", message)

    origins = np.array(triangle.origins)
    to_ultimate = pattern.to_ultimate(triangle)
    remedy = "Select an exposure method for it, such as Bornhuetter-Ferguson."
    empty = among & (triangle.latest == 0) & (to_ultimate != 1)
    if empty.any():
        message = f"Origin {listing(origins[empty])} has nothing so far, so chain ladder gives it nothing."
        yield Note("empty_origin", f"{message} {remedy}")
    young = among & (triangle.latest != 0) & (to_ultimate > 1 / BARELY_DEVELOPED)
    if young.any():
        subject = f"Origin {origins[young][0]} is" if young.sum() == 1 else f"Origins {listing(origins[young])} are"
        message = f"{subject} under 5% developed, so chain ladder is mostly noise."
        yield Note("young_origin", f"{message} {remedy}")


def about_the_tail(triangle: Triangle, pattern: Pattern) -> Iterator[Note]:
    """Whether a triangle without a tail is still developing."""
    if pattern.tail != 1:
        return
    if not len(pattern.ldf):
        message = "The triangle has one development only, so it shows no run-off and the reserve is nil. State a tail."
        yield Note("no_tail", message)
        return
    last_year = pattern.ldf[-triangle.periods_per_year :].prod()
    if last_year > STILL_DEVELOPING:
        subject = "The last factor is" if triangle.periods_per_year == 1 else "The last year's factors are"
        message = (
            f"{subject} still {last_year:.3f} and there is no tail, so development beyond the triangle is not in the "
            "reserve. Consider a tail."
        )
        yield Note("no_tail", message)
