"""A ready-made triangle as its file has it, and cut at a valuation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple, Self

from actuarial import Note
from actuarial.periods import last_day, month_of
from actuarial.reserving import Segment
from actuarial.text import listing
from assets.book.triangles import ReadyMade
from assets.subjects.triangles.labels import consecutive_origins


class Cell(NamedTuple):
    file: str
    line: int
    origin: str
    development: str
    value: Decimal | None

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"


@dataclass(frozen=True)
class FileTriangle:
    """One segment's cells, by the first month of their origin and their own month."""

    section: str
    source: ReadyMade
    name: str  # of the segment
    periods: dict[str, range]  # by the file's labels
    dated: bool
    cells: dict[tuple[int, int], Cell]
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
            message = "Its origins are not dates, so it is taken to stand at the valuation. Set as_at to say so."
            notes += (Note("undated_triangle", message),)
        limit = min(self.last_month, month_of(end) - lag)
        known = [month for (_, month), cell in self.cells.items() if cell.value is not None and month <= limit]
        if not known:
            return None
        last_month = max(known)
        cells = {key: cell for key, cell in sorted(self.cells.items()) if key[1] <= last_month}
        return replace(self, cells=cells, lag=lag, last_month=last_month, notes=notes)

    @cached_property
    def segment(self) -> Segment:
        """Its origins and date, as yet without triangles."""
        periods = consecutive_origins(self.periods, self.dated, self.last_month)
        return Segment(name=self.name, periods=periods, valued=self.last_month, dated=self.dated, lag=self.lag or 0)

    def anniversary_cells(self) -> Iterator[tuple[str, int, Decimal | None]]:
        """Origin, age and cumulative amount at each of the last diagonal's anniversaries; None where it is unknown."""
        for origin, start, ages in self._anniversaries():
            for age in ages:
                yield origin, age, self._cumulative(start, age)

    def interim_cells(self) -> Iterator[tuple[str, int, Decimal]]:
        """The same for the known cells between them."""
        segment = self.segment
        ages = {month + 1 - start for start, month in self.cells}
        between = sorted(age for age in ages if (age - segment.first_age) % segment.period_months)
        for origin, period in segment.periods.items():
            for age in between:
                value = self._cumulative(period.start, age)
                if value is not None and period.start + age - 1 <= self.last_month:
                    yield origin, age, value

    def cautions(self) -> Iterator[Note]:
        """What was assumed in reading it."""
        yield from self.notes
        absent = [origin for origin, start, _ in self._anniversaries() if start not in self._rows]
        if absent:
            yield Note("missing_data", f"Origin {listing(absent)} is not in the file, and is taken to have no claims.")
        gaps = sum(
            age not in self._rows[start]
            for _, start, ages in self._anniversaries()
            if start in self._rows
            for age in ages
        )
        if gaps and not self.source.cumulative:
            message = f"Past cells that are not in the file are taken as increments of 0: {gaps} of them."
            yield Note("missing_data", message)

    @cached_property
    def _rows(self) -> dict[int, dict[int, Decimal | None]]:
        """The values as written, by the start of their origin and their age."""
        rows: dict[int, dict[int, Decimal | None]] = {}
        for (start, month), cell in self.cells.items():
            rows.setdefault(start, {})[month + 1 - start] = cell.value
        return rows

    def _anniversaries(self) -> Iterator[tuple[str, int, range]]:
        """Each origin, its first month, and its ages in the triangle."""
        segment = self.segment
        months = segment.period_months
        width = max(
            (month - start) // months + 1 for (start, month), cell in self.cells.items() if cell.value is not None
        )
        for origin, period in segment.periods.items():
            yield origin, period.start, range(segment.first_age, self.last_month + 2 - period.start, months)[:width]

    def _cumulative(self, start: int, age: int) -> Decimal | None:
        if start not in self._rows:
            return Decimal(0)
        if self.source.cumulative:
            return self._rows[start].get(age)
        steps = [step for at, step in self._rows[start].items() if at <= age]
        return None if None in steps else sum(filter(None, steps), Decimal(0))
