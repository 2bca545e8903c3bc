"""The shape of a triangle's known cells, which tells how its labels are meant and where its last diagonal lies."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from actuarial import Note
from actuarial.periods import PERIOD_NAMES, month_of
from assets.book.errors import InputError
from assets.book.triangles import ReadyMade
from assets.subjects.triangles.cells import Cell
from assets.subjects.triangles.development_labels import Developments
from assets.subjects.triangles.origin_labels import SAY_THE_LENGTH, Origins
from assets.subjects.triangles.origin_readings import is_numbered
from assets.subjects.triangles.spellings import Places


@dataclass(frozen=True)
class Staircase:
    """How far each origin's row goes."""

    developments: Developments
    first: dict[str, str]  # by origin, the first development that has an amount
    last: dict[str, str]
    has_gaps: bool  # whether a row skips a development

    @classmethod
    def of(cls, cells: Sequence[Cell], developments: Developments) -> Self:
        """Where every row is full, zeros at the end of a row are taken for padding."""
        known = {(cell.origin, cell.development) for cell in cells if cell.value is not None}
        is_full = len(known) == len({origin for origin, _ in known}) * len(developments.numbers)
        counted = {(cell.origin, cell.development) for cell in cells if cell.value} if is_full else known
        in_order = sorted(counted, key=lambda pair: (developments.numbers[pair[1]], pair))
        last = dict(in_order)
        rank = {number: at for at, number in enumerate(sorted(set(developments.numbers.values())), 1)}
        widths = Counter(origin for origin, _ in counted)
        has_gaps = any(widths[origin] < rank[developments.numbers[label]] for origin, label in last.items())
        return cls(developments, dict(reversed(in_order)), last, has_gaps)

    def ends(self, origins: Origins) -> dict[range, int]:
        """By origin, the month of its last amount."""
        periods = origins.periods
        return {periods[origin]: self.developments.month(label, periods[origin]) for origin, label in self.last.items()}

    def fit(self, origins: Origins) -> float:
        """The share of the origins that end on the last diagonal, or in the last column."""
        ends = self.ends(origins)
        if not ends:
            return 1.0
        diagonal = max(ends.values())
        width = max(end - period.start for period, end in ends.items())
        return sum(end == diagonal or end - period.start == width for period, end in ends.items()) / len(ends)

    def bears_out(self, origins: Origins, source: ReadyMade) -> bool:
        """Whether the reading gives the last diagonal its stated date, or dated columns their usual first age."""
        if not origins.dated or not self.last:
            return False
        if self.developments.kind == "dates":
            months = self.developments.numbers
            ages = [months[label] + 1 - origins.periods[origin].start for origin, label in self.first.items()]
            return min(ages) == min(origins.months, self.developments.step or origins.months)
        if source.as_at is None:
            return False
        early = max(self.ends(origins).values()) - month_of(source.as_at)
        is_calendar_year = origins.months == 12 and next(iter(origins.periods.values())).start % 12 == 0
        return early == 0 or (is_calendar_year and 0 < early < 12)

    def choose(self, readings: Sequence[Origins], source: ReadyMade) -> Origins:
        """The reading that the dates bear out; else the first that leaves a staircase; else the likeliest."""
        if len(readings) == 1 and not readings[0].doubt:
            return readings[0]
        borne_out = [reading for reading in readings if self.bears_out(reading, source)]
        possible = [reading for reading in readings if not reading.doubt or reading in borne_out]
        if not possible:
            raise InputError(readings[0].doubt)
        fitting = [reading for reading in possible if self.fit(reading) == 1] or possible[:1]
        return next((reading for reading in fitting if reading in borne_out), fitting[0])

    def with_ages_as_periods(self, origins: Origins) -> tuple[Self, list[Note]]:
        """Ages of another step than the origins' are mere counts, if the two newest origins are one column apart."""
        step = self.developments.step
        newest = sorted(self.last, key=lambda origin: origins.periods[origin].start)[-2:]
        ages = [self.developments.numbers[self.last[origin]] for origin in newest]
        is_one_apart = len(ages) == 2 and ages[0] - ages[1] == step
        if self.developments.kind != "ages" or step == origins.months or not is_one_apart:
            return self, []
        if self.fit(origins) == 1 and len(self.last) > 2:  # the origins between them are missing
            return self, []
        message = (
            f"Its ages step by {step} months and its origins by {origins.months}, so each age is read as one period."
        )
        return replace(self, developments=self.developments.as_counts()), [Note("layout_assumed", message)]

    def require_fit(self, origins: Origins, places: Places, source: ReadyMade, by_chance: bool) -> None:
        """Refuse labels that the shape shows to be misread, unless so few cells may have any shape `by_chance`."""
        place = next(iter(places.values()))
        if (source.development_months or 0) > origins.months:
            raise InputError(f"{place}: {_coarser(origins)}")
        fit = self.fit(origins)
        if fit == 1 or by_chance:
            return
        if self.developments.kind == "counts" and not source.development_months:
            self._require_same_length(origins, place)
        ends = self.ends(origins)
        runs_over = max(ends.values()) > max(period[-1] for period in ends)
        starts = [period.start for period in origins.periods.values()]
        is_consecutive = max(starts) - min(starts) < origins.months * len(starts)
        if not is_consecutive and not self.has_gaps and self._fits_without_gaps(origins):
            raise InputError(
                f'{place}: by labels such as "{next(iter(places))}", origins are missing between the rows, yet each '
                "row is one development shorter than the last. Write the origins as 2024, 2024Q3 or 2024-08. If they "
                "are not dates, set origin_months; if they run across, transposed = true."
            )
        if not origins.dated and fit <= 0.5 and runs_over and not (is_numbered(places) and is_consecutive):
            raise InputError(
                f'{place}: the origins, such as "{next(iter(places))}", cannot be read as periods, and in their order '
                "the rows do not get shorter as a triangle's do. Write them as 2024, 2024Q3 or 2024-08. Or number "
                "them 1, 2, 3 from the oldest, and set first_origin."
            )

    def _fits_without_gaps(self, origins: Origins) -> bool:
        """Whether the rows would make a staircase if their origins followed one another."""
        starts = sorted({period.start for period in origins.periods.values()})
        closed_up = {start: range(at * origins.months, (at + 1) * origins.months) for at, start in enumerate(starts)}
        periods = {label: closed_up[period.start] for label, period in origins.periods.items()}
        is_telling = self.developments.kind != "dates" and len(set(self.last.values())) > (3 if origins.dated else 2)
        return is_telling and self.fit(replace(origins, periods=periods)) == 1

    def _require_same_length(self, origins: Origins, place: str) -> None:
        """Counted developments are taken to be as long as origins, unless the steps of the staircase deny it."""
        reached = {origins.periods[origin].start: self.developments.numbers[at] for origin, at in self.last.items()}
        counts = [reached[start] for start in sorted(reached)]
        is_consecutive = max(reached) - min(reached) < origins.months * len(reached)
        per_origin = self._even_step(counts) if is_consecutive else None
        cause = f"{place}: each origin has {per_origin} more developments than the next"
        if per_origin and origins.months % per_origin == 0 and origins.months // per_origin in PERIOD_NAMES:
            months = origins.months // per_origin
            also = "" if origins.dated else f" and origin_months = {origins.months}"
            raise InputError(
                f"{cause}, so the developments seem to be {PERIOD_NAMES[months]}s. If so, add development_months = "
                f"{months}{also}; if not, development_months = {origins.months}."
            )
        if per_origin and not origins.dated:
            raise InputError(f"{cause}. {SAY_THE_LENGTH}")
        if origins.dated and len(set(counts)) > 1 and len(counts) > 4 and _falls_yearly(reached):
            raise InputError(
                f"{place}: {_coarser(origins)} If they are not, set development_months = {origins.months}."
            )

    def _even_step(self, counts: Sequence[int]) -> int | None:
        """By how many columns each row is longer than the next, if chance would not give so even a staircase."""
        step = counts[-2] - counts[-1]
        even = [min(counts[0], counts[-1] + step * back) for back in reversed(range(len(counts)))]
        steps_needed = 1 + (step < 4) + self.has_gaps
        return step if step in (2, 3, 4, 6, 12) and counts == even and len(set(counts)) > steps_needed else None


def _falls_yearly(reached: Mapping[int, int]) -> bool:
    """Whether the count falls by one from each calendar year of origins to the next, and not within one."""
    return len({count + start // 12 for start, count in reached.items()}) == 1


def _coarser(origins: Origins) -> str:
    return (
        f"the developments are longer than the origins, which are {PERIOD_NAMES[origins.months]}s, so no two origins "
        "are seen at the same ages. Sum the origins into periods as long as the developments."
    )
