"""A ready-made triangle as its file has it, and cut at a valuation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Self

from actuarial import Note
from actuarial.periods import last_day, month_of
from actuarial.reserving import Segment
from actuarial.text import counted, listing
from assets.book.triangles import ReadyMade
from assets.subjects.triangles.cells import Cell, Key
from assets.subjects.triangles.origin_labels import consecutive_origins


@dataclass(frozen=True, kw_only=True)
class FileTriangle:
    """One segment's cells, by the first month of their origin and their own month."""

    section: str
    source: ReadyMade
    name: str  # of the segment, after [segments] has merged it
    name_in_file: str
    periods: dict[str, range]  # by the file's labels
    dated: bool
    cells: dict[Key, Cell]
    lag: int | None  # the real month less the month as counted here; None if the triangle has no date at all
    last_month: int  # that of the last diagonal that counts
    notes: tuple[Note, ...]

    @property
    def newest(self) -> date | None:
        return None if self.lag is None else last_day(self.last_month + self.lag)

    def at(self, end: date) -> Self | None:
        """As it stood on its last diagonal up to a valuation; None if all of it lies later."""
        lag = self.lag
        notes = self.notes
        if lag is None:
            lag = month_of(end) - self.last_month
            message = (
                "Its origins are not dates, so it is taken to stand at the valuation. Set as_at to the date of its "
                "last diagonal."
            )
            notes += (Note("undated_triangle", message),)
        limit = min(self.last_month, month_of(end) - lag)
        known = [month for (_, month), cell in self.cells.items() if cell.value is not None and month <= limit]
        if not known:
            return None
        last_month = max(known)
        short = month_of(end) - last_month
        if self.dated and not lag and 0 < short < 3 and self._misses_quarter_ends():
            lag = short
            message = (
                f"Its periods do not end with the calendar's quarters, so it is in the book's total as it stood on "
                f"{last_day(last_month)}. The accidents and payments of the {counted(short, 'month')} since are in no "
                "figure."
            )
            notes += (Note("off_quarter", message),)
        cells = {key: cell for key, cell in sorted(self.cells.items()) if key[1] <= last_month}
        return replace(self, cells=cells, lag=lag, last_month=last_month, notes=notes)

    @cached_property
    def segment(self) -> Segment:
        """Its origins and date, as yet without triangles."""
        periods = consecutive_origins(self.periods, self.dated, self.last_month)
        return Segment(name=self.name, periods=periods, valued=self.last_month, dated=self.dated, lag=self.lag or 0)

    @cached_property
    def width(self) -> int:
        """How many developments it has."""
        months = self.segment.period_months
        known = (key for key, cell in self.cells.items() if cell.value is not None)
        return max((month - start) // months + 1 for start, month in known)

    @property
    def ages(self) -> set[int]:
        """Those of all its cells, in months."""
        return {month + 1 - start for start, month in self.cells}

    def cumulative(self, start: int, age: int) -> Decimal | None:
        """The amount of the origin that starts in a month, at an age; None if it is unknown.

        An origin that is not in the file has nothing, and nothing moves after the last development.
        """
        if start not in self._rows:
            return Decimal(0)
        age = min(age, self._last_age) if age > self._last_age and age not in self._rows[start] else age
        if self.source.cumulative:
            return self._rows[start].get(age)
        steps = [step for at, step in self._rows[start].items() if at <= age]
        return None if any(step is None for step in steps) else sum(filter(None, steps), Decimal(0))

    def changes(self, origin: str) -> Iterator[tuple[int, Cell, Decimal]]:
        """The age of each of an origin's cells as the file has them, the cell, and what it adds."""
        period = self.segment.periods.get(origin)
        before: dict[str | None, Decimal] = {}
        for (start, month), cell in self.cells.items():
            if period is None or start != period.start or cell.value is None:
                continue
            for term in cell.terms or [cell]:
                value = term.value or Decimal(0)
                yield month + 1 - start, term, value - before.get(term.part, 0)
                if self.source.cumulative:
                    before[term.part] = value

    def cautions(self) -> Iterator[Note]:
        """What was assumed in reading it."""
        yield from self.notes
        segment = self.segment
        absent = [origin for origin, period in segment.periods.items() if period.start not in self._rows]
        if absent:
            yield Note("missing_data", f"Origin {listing(absent)} is not in the file, and is taken to have no claims.")
        gaps = sum(
            age not in row
            for start, row in self._rows.items()
            for age in range(segment.first_age, self.last_month + 2 - start, segment.period_months)[: self.width]
        )
        if gaps and not self.source.cumulative:
            message = f"Past cells that are not in the file are taken as increments of 0: {gaps} of them."
            yield Note("missing_data", message, "info" if self.source.empty_amounts == "zero" else "warning")

    @property
    def is_rectangle(self) -> bool:
        """Whether every origin has reached the last development."""
        return self.segment.reached[-1] >= self.width > 1 and len(self.segment.periods) > 1

    @property
    def has_idle_corner(self) -> bool:
        """Whether the newest origin has nothing in its first cell, or in its last step."""
        segment = self.segment
        start = segment.newest.start
        latest = self.cumulative(start, self._last_age)
        has_stopped = latest == self.cumulative(start, self._last_age - segment.period_months)
        return has_stopped or not latest or not self.cumulative(start, segment.first_age)

    def _misses_quarter_ends(self) -> bool:
        months = len(next(iter(self.periods.values())))
        return months in (3, 6) and all(month % 3 != 2 for _, month in self.cells)

    @cached_property
    def _last_age(self) -> int:
        return self.segment.first_age + (self.width - 1) * self.segment.period_months

    @cached_property
    def _rows(self) -> dict[int, dict[int, Decimal | None]]:
        """The values as written, by the start of their origin and their age."""
        rows: dict[int, dict[int, Decimal | None]] = {}
        for (start, month), cell in self.cells.items():
            rows.setdefault(start, {})[month + 1 - start] = cell.value
        return rows
