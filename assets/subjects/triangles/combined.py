"""A segment's triangles from ready-made ones: merged segments are added up, and so are paid and case reserves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from actuarial import Note
from actuarial.reserving import Segment
from actuarial.text import listing
from assets.book.errors import InputError
from assets.subjects.triangles.file_triangle import FileTriangle
from assets.subjects.triangles.origin_labels import consecutive_origins

STORED_AS = {"case_reserve": "incurred", "reported": "claim_count", "closed": "closed_count"}


@dataclass(frozen=True)
class Combined:
    """One measure of one segment, as the sum of some triangles of the files."""

    segment: Segment
    measure: str  # as in the table `triangles`
    terms: Sequence[FileTriangle]
    width: int

    def anniversary_cells(self) -> Iterator[tuple[str, int, Decimal | None]]:
        """Origin, age and cumulative amount at each of the last diagonal's anniversaries; None where it is unknown."""
        segment = self.segment
        for origin, period in segment.periods.items():
            for age in range(segment.first_age, segment.valued + 2 - period.start, segment.period_months)[: self.width]:
                yield origin, age, self._cumulative(period.start, age)

    def interim_cells(self) -> Iterator[tuple[str, int, Decimal]]:
        """The same for the known cells between them."""
        segment = self.segment
        ages = [{age for age in term.ages if (age - segment.first_age) % segment.period_months} for term in self.terms]
        between = sorted(set.union(*ages)) if all(ages) else []
        for origin, period in segment.periods.items():
            for age in between:
                value = self._cumulative(period.start, age)
                if value is not None and period.start + age - 1 <= segment.valued:
                    yield origin, age, value

    def cautions(self) -> Iterator[Note]:
        for term in self.terms:
            is_merged = term.name_in_file != term.name
            yield from (note.led_by(term.name_in_file) if is_merged else note for note in term.cautions())
        amounts = (cell.value for term in self.terms for cell in term.cells.values())
        if self.measure.endswith("_count") and any(value % 1 for value in amounts if value):
            message = (
                f"{self.terms[0].section} counts claims, but not in whole numbers. For reported amounts, set "
                'measure = "incurred".'
            )
            yield Note("implausible", message)

    def _cumulative(self, start: int, age: int) -> Decimal | None:
        total = Decimal(0)
        for term in self.terms:
            amount = term.cumulative(start, age)
            if amount is None:
                return None
            total += amount
        return total


def combine(triangles: Sequence[FileTriangle]) -> list[Combined]:
    """The measures of the segment that these triangles share. They must stand at one valuation."""
    by_measure: dict[str, dict[str, FileTriangle]] = {}
    for triangle in triangles:
        measure = STORED_AS.get(triangle.source.measure, triangle.source.measure)
        twin = by_measure.setdefault(measure, {}).setdefault(triangle.name_in_file, triangle)
        if twin is not triangle:
            raise InputError(
                f"book.toml: {twin.section} and {triangle.section} both give {measure} amounts of {triangle.name}. "
                "Rename or remove one."
            )
    first = triangles[0]
    if by_measure.keys().isdisjoint(["paid", "incurred"]):
        raise InputError(
            f"book.toml, {first.section}: {first.name} has counts of claims, but no amounts. Give the section the "
            'segment of a paid or incurred triangle: segment = "...".'
        )
    paid = by_measure.get("paid", {})
    combined = []
    for measure, named in by_measure.items():
        own = list(named.values())
        terms = own + _paid_beside(own, paid)
        combined.append(Combined(_merged(own), measure, terms, max(term.width for term in own)))
        _require_same_parts(named, next(iter(by_measure.values())))
    for other in combined[1:]:
        if _dates(other.segment) != _dates(combined[0].segment):
            raise InputError(
                f"book.toml: {first.section} and {other.terms[0].section} give {first.name} different origins or "
                "dates. Bring them to the same valuation."
            )
    return combined


def _dates(segment: Segment) -> tuple[object, ...]:
    return segment.periods, segment.valued, segment.lag


def _paid_beside(own: Sequence[FileTriangle], paid: dict[str, FileTriangle]) -> list[FileTriangle]:
    """The payments that make incurred amounts of case reserves."""
    reserves = [triangle for triangle in own if triangle.source.measure == "case_reserve"]
    if not reserves:
        return []
    if paid and len(reserves) == len(own):
        return list(paid.values())
    lacking = [triangle for triangle in reserves if triangle.name_in_file not in paid]
    if lacking:
        raise InputError(
            f"book.toml, {lacking[0].section}: {lacking[0].name_in_file} has case reserves, but no payments. Give the "
            'section the segment of a paid triangle: segment = "...".'
        )
    return [paid[triangle.name_in_file] for triangle in reserves]


def _require_same_parts(one: dict[str, FileTriangle], other: dict[str, FileTriangle]) -> None:
    """A measure must not lack a part of a merged segment. It may have the whole under a name of its own."""
    fewer, more = sorted([one, other], key=len)
    if fewer.keys() < more.keys():
        triangle = next(iter(fewer.values()))
        raise InputError(
            f"book.toml, segments: {triangle.name} merges {listing(more)}, but {listing(more.keys() - fewer.keys())} "
            f"has no {triangle.source.measure} triangle. Give each the same measures, or keep them apart."
        )


def _merged(triangles: Sequence[FileTriangle]) -> Segment:
    """The origins of them all."""
    first = triangles[0].segment
    periods = dict(first.periods)
    for triangle in triangles[1:]:
        own = triangle.segment
        cause = None
        if own.valued_at != first.valued_at:
            cause = f"are valued at {first.valued_at} and {own.valued_at}"
        elif (own.period_months, own.first_age, own.dated) != (first.period_months, first.first_age, first.dated):
            cause = "have origins of different kinds"
        elif own.lag != first.lag or (not own.dated and own.origins[-1] != first.origins[-1]):
            cause = f"end with different diagonals of their origins {first.origins[-1]} and {own.origins[-1]}"
        if cause:
            raise InputError(
                f"book.toml, segments: {triangles[0].name_in_file} and {triangle.name_in_file} {cause}, so they cannot "
                f"be merged into {first.name}. Bring them to the same valuation and grain, or keep them apart."
            )
        periods |= own.periods
    if len(triangles) == 1:
        return first
    return replace(first, periods=consecutive_origins(periods, first.dated, first.valued))
