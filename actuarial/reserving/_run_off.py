"""What the methods on case reserves, counts and curves share: their tail, and the open origin inside a year.

Each can project beyond the triangle by its own reckoning. A tail in the choices replaces that, so that no development
is counted twice.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from actuarial._common import Bools, Floats, Refusal
from actuarial._notes import Note
from actuarial.reserving._pattern import Choices, fit_pattern, step_factors
from actuarial.reserving._result import Reserves
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing


@dataclass(frozen=True, eq=False, kw_only=True)
class RunOff(Reserves):
    """Inside a year, a subclass's details are of whole years. ``newest`` is the result that the open origin takes."""

    at_last_age: Floats  # per origin: the projected amount at the triangle's last development
    tail: float | None = None  # the factor applied to that; None where the method goes on by itself
    newest: "RunOff | None" = None
    by_same_months: bool = False  # whether ``newest`` is of the accidents so far; otherwise it is of the whole year

    def within_triangle(self) -> Reserves:
        """The projection up to the last development, as a back-test needs it. Any range is for more, and is dropped."""
        if np.allclose(self.at_last_age, self.ultimate, rtol=1e-12):
            return self
        reserve = self.reserve - (self.ultimate - self.at_last_age)
        return Reserves(origins=self.origins, latest=self.latest, ultimate=self.at_last_age, reserve=reserve)


Result = TypeVar("Result", bound=RunOff)


def tail_of(triangle: Triangle, choices: Choices, to_last_age: bool) -> float | None:
    """The factor after the last development; None if that is left to the method."""
    if choices.tail == 1:
        return 1.0 if to_last_age else None
    return fit_pattern(triangle, choices).tail


def require_alike(*triangles: Triangle) -> None:
    """Refuse triangles that do not have the same cells, or that show no development."""
    first = triangles[0]
    for other in triangles[1:]:
        if other.origins != first.origins or not np.array_equal(other.latest_index, first.latest_index):
            raise Refusal("its triangles must have the same origins and developments; supply the cells that one lacks")
    if len(first.ages) < 2:
        raise Refusal("the triangle has one development only, so it shows no run-off")


def whole_years(triangle: Triangle) -> Triangle:
    """The same cells, to be projected as if the newest origin's accidents went on to the end of its period."""
    return replace(triangle, elapsed=1.0, same_months=None, first_age=triangle.ages[0])


def same_months(triangle: Triangle) -> Triangle:
    """In every origin, only the accident months that the newest has had."""
    assert triangle.same_months is not None
    return replace(whole_years(triangle), cumulative=triangle.same_months)


def to_date(project: Callable[..., Result], triangles: Sequence[Triangle], choices: Sequence[Choices]) -> Result:
    """``project(*triangles, *choices)``, without the accidents yet to happen. The first choices are the first's.

    The newest origin is projected from the triangles of the same accident months. Without those, it takes the share
    of its whole year that has elapsed, as in chain ladder.
    """
    require_alike(*triangles)
    whole = project(*map(whole_years, triangles), *choices)
    first = triangles[0]
    if first.elapsed == 1:
        return whole
    notes = whole.notes
    own_choices = list(map(for_same_months, triangles, choices))
    by_same_months = None not in own_choices and all(triangle.same_months is not None for triangle in triangles)
    if by_same_months:
        try:
            newest = project(*map(same_months, triangles), *own_choices)
        except Refusal as refusal:
            raise Refusal(f"among the accident months that origin {first.origins[-1]} has had, {refusal}") from None
        share = 1.0
    elif first.latest_index[-1] == 0:
        newest = whole
        share = first.elapsed
        message = (
            f"Origin {first.origins[-1]} is taken as {share:.0%} of its projected full-year ultimate, "
            "which assumes that accidents fall evenly through the year."
        )
        notes += (Note("even_accidents", message),)
    else:
        return whole
    ultimate = np.append(whole.ultimate[:-1], share * newest.ultimate[-1])
    at_last_age = np.append(whole.at_last_age[:-1], share * newest.at_last_age[-1])
    reserve = ultimate - whole.latest
    whole = replace(whole, ultimate=ultimate, reserve=reserve, at_last_age=at_last_age, notes=notes)
    return replace(whole, newest=newest, by_same_months=by_same_months)


def for_same_months(triangle: Triangle, choices: Choices) -> Choices | None:
    """A selected factor moves the same months' average by the same percentage, and their tail is chain ladder's.

    None where chain ladder takes accidents to fall evenly instead.
    """
    if not choices.factors and choices.tail == 1:
        return choices
    part_year = fit_pattern(triangle, choices).part_year
    if part_year is None:
        return choices
    if part_year.same_months_ldf is None or part_year.whole_year_ldf is None:
        return None
    ratio = part_year.same_months_ldf / part_year.whole_year_ldf
    factors = {development: factor * ratio[development - 1] for development, factor in choices.factors.items()}
    return replace(choices, factors=factors, tail=part_year.same_months_tail)


def averages_only(choices: Choices, triangle: Triangle) -> Choices:
    """The average, window and exclusions, for a triangle of something else than the amounts they were made for."""
    unknown = np.argwhere(triangle.past[:, 1:] & np.isnan(np.diff(triangle.cumulative)))
    lacking = {(triangle.origins[row], step + 1) for row, step in unknown.tolist()}
    exclude = [(origin, step) for origin, step in choices.exclude if (str(origin), step) not in lacking]
    return replace(choices, exclude=exclude, factors={}, tail=1.0)


def kept_ratios(triangle: Triangle, choices: Choices) -> Bools:
    """By origin and step, the link ratios that the window and the exclusions leave."""
    used, _, _ = step_factors(triangle, averages_only(choices, triangle))
    return used


def ignoring(choices: Choices, *names: str) -> Iterator[Note]:
    """A note, if any of the named choices was made."""
    defaults = Choices()
    made = [name for name in names if getattr(choices, name) != getattr(defaults, name)]
    if made:
        yield Note("choice_ignored", f"This method ignores the choice of {listing(made)}.", "info")
