"""What the development labels of a ready-made triangle mean."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Self

from actuarial.periods import month_of, period_named
from assets.book.errors import InputError
from assets.book.triangles import ReadyMade
from assets.subjects.triangles.spellings import (
    Places,
    days_named,
    development_number,
    month_code,
    split_year,
    year_and_number,
)


@dataclass(frozen=True)
class Developments:
    """By label: a count from 1, an age in months, or a month of the calendar."""

    kind: Literal["counts", "ages", "dates"]
    numbers: dict[str, int]
    months: int | None = None  # from one count to the next; by default, the length of an origin

    @property
    def step(self) -> int | None:
        """The shortest time between two of them, in months, where the labels show it."""
        gaps = [later - earlier for earlier, later in pairwise(sorted(set(self.numbers.values())))]
        return None if self.kind == "counts" else min(gaps, default=None)

    def month(self, label: str, origin: range) -> int:
        """The month at whose end an origin has reached a development."""
        number = self.numbers[label]
        if self.kind == "dates":
            return number
        return origin.start + number * (1 if self.kind == "ages" else self.months or len(origin)) - 1

    def as_counts(self) -> Self:
        """With each age as one period."""
        lowest = min(self.numbers.values())
        counts = {label: (age - lowest) // (self.step or 1) + 1 for label, age in self.numbers.items()}
        return replace(self, kind="counts", numbers=counts)


def read_developments(places: Places, source: ReadyMade, year_end: int, others: Collection[str]) -> Developments:
    """`others` are the labels of all the section's segments, which show how a sparse one counts."""
    dates = _dates(places, source, year_end)
    if dates:
        return Developments("dates", dates)
    numbers = {}
    for label, place in places.items():
        number = development_number(label)
        if number is None:
            raise InputError(f'{place}: the development "{label}" is not a count, an age in months or a date.')
        numbers[label] = number
    _require_in_step(numbers, places)

    own = set(numbers.values())
    shared = {number for number in map(development_number, others) if number is not None}
    is_even = len({later - earlier for earlier, later in pairwise(sorted(shared))}) == 1
    telling = shared if is_even and min(own) != 1 else own
    lowest = min(telling)
    step = math.gcd(*telling)
    kind = source.developments or ("months" if step and step % 3 == 0 else {0: "from_0", 1: "from_1"}.get(lowest))
    if kind is None or (kind == "from_1" and 0 in own):
        label = min(numbers, key=numbers.__getitem__)
        raise InputError(
            f'{places[label]}: the developments start at "{label}". Say how they count: developments = "from_0", '
            '"from_1" or "months". If the file has no labels, set first_origin.'
        )
    offset = {"from_0": 1, "from_1": 0, "months": 0 if lowest else step}[kind]
    counted = {label: number + offset for label, number in numbers.items()}
    if kind != "months":
        return Developments("counts", counted, source.development_months)
    ages = Developments("ages", counted)
    if source.development_months and (ages.step or 0) % source.development_months:
        raise InputError(
            f"{next(iter(places.values()))}: its ages are {ages.step} months apart, but book.toml has "
            f"development_months = {source.development_months}. Correct one of them."
        )
    return ages


def _dates(places: Places, source: ReadyMade, year_end: int) -> dict[str, int]:
    """The month of each label, if they are dates or periods of the calendar; otherwise nothing."""
    years = {label: 12 * year + year_end - 1 for label in places if (year := split_year(label))}
    if len(years) == len(places):
        return years
    found = {label: period[-1] for label in places if (period := period_named(label, year_end))}
    found |= {label: month for label in places if (month := month_code(label))}
    found |= {label: month_of(day) - (day.day == 1) for label, day in days_named(places, source).items()}
    numbered = {label: pair for label in places if (pair := year_and_number(label))}
    if len(numbered) == len(places) and len(found) < len(places):
        return _numbered_periods(numbered, places, source)
    odd = [label for label in places if label not in found]
    if found and odd:
        raise InputError(f'{places[odd[0]]}: the development "{odd[0]}" is not a date like the others. Correct it.')
    return found


def _numbered_periods(numbered: dict[str, tuple[int, int]], places: Places, source: ReadyMade) -> dict[str, int]:
    """`20243` counts as many periods in a year as come before the turn of one."""
    pairs = set(numbered.values())
    highest = max(number for _, number in pairs)
    turns = highest in (2, 4, 12) and any((year + 1, 1) in pairs for year, number in pairs if number == highest)
    length = source.development_months or (12 // highest if turns else source.origin_months)
    if not length or length * highest > 12:
        label = next(iter(places))
        raise InputError(
            f'{places[label]}: developments such as "{label}" may be months, quarters or half-years. Say which: '
            "development_months = 1, 3 or 6."
        )
    return {label: 12 * year + number * length - 1 for label, (year, number) in numbered.items()}


def _require_in_step(numbers: dict[str, int], places: Places) -> None:
    """One age that stands in the place of a regular one, and off their grid, is a slip."""
    ages = sorted(set(numbers.values()))
    if len(ages) < 3:
        return
    for step in (12, 6, 3):
        for first in {ages[0], ages[1] - step}:
            odd = [(age, first + step * at) for at, age in enumerate(ages) if age != first + step * at]
            if len(odd) != 1:
                continue
            age, due = odd[0]
            if due > 0 and (age - due) % step and (len(ages) > 3 or (abs(age - due) < 3 and due % 3 == 0 and step > 3)):
                label = next(label for label, number in numbers.items() if number == age)
                raise InputError(
                    f'{places[label]}: the age "{label}" is out of step with the others, which are {step} months '
                    f"apart. Correct it: {due} would fit."
                )
