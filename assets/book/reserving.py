"""The section [reserving], with its layers: the book's, a segment's, and each of them from a quarter on.

The keys of a judgement are those of `actuarial.reserving.Judgement`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from actuarial.reserving import Judgement, PatternJudgement
from assets.book.periods import quarter_label
from assets.book.section import QuarterEnd

Rho = Annotated[float, Field(ge=-1, le=1)]
Correlation = Rho | dict[str, Rho | dict[str, Rho]]  # for every pair; or by one segment and another, with a `default`
CORRELATION = 0.5
BASES = ("paid", "incurred")
Path = tuple[str, ...]  # a key, or a table and one of its keys


@dataclass(frozen=True)
class Layer:
    """One table of book.toml."""

    place: str
    start: date | None  # the quarter of a `from` table
    keys: "Reserving"


@dataclass(frozen=True)
class Stated:
    """A value in force, and the table that states it."""

    value: Any
    layer: Layer


class Reserving(Judgement):
    grain: Literal["year", "quarter"] = "year"
    """The length of an origin period."""
    year_end: int = Field(default=12, ge=1, le=12)
    """The month that ends the financial year. A fiscal origin is labelled like `2024-07/2025-06`, for which a book may
    write `2025`."""
    correlation: Correlation = CORRELATION
    """The correlation between the segments' reserves. Give one number, or a table of pairs such as `{ default = 0.25,
    motor = { liability = 0.5 } }`. It cannot be set for a single segment."""
    since: dict[QuarterEnd, "Reserving"] = Field(default={}, alias="from")
    """Keys that hold from a quarter on, as in `[reserving.from.2025Q4]`. Earlier quarters keep their settings."""
    segments: dict[str, "Reserving"] = {}
    """Keys for one segment, as in `[reserving.segments.motor]`. They override the book's, and may have a `from` of
    their own."""

    @model_validator(mode="after")
    def _nests_once(self) -> Self:
        if any(own.segments for own in self.segments.values()) or any(
            layer.since or layer.segments for layer in self.since.values()
        ):
            raise ValueError("these tables do not nest. Write [reserving.segments.NAME.from.QUARTER].")
        return self

    def layers(self) -> Iterator[Layer]:
        """Every table, in force or not."""
        yield from self._own_layers("reserving")
        for name, own in self.segments.items():
            yield from own._own_layers(f"reserving.segments.{name}")

    def layers_in_force(self, segment: str, quarter: date) -> list[Layer]:
        """The weakest first: a segment's tables come over the book's, and later quarters' over earlier ones."""
        layers = list(self._own_layers("reserving"))
        if segment in self.segments:
            layers += self.segments[segment]._own_layers(f"reserving.segments.{segment}")
        return [layer for layer in layers if layer.start is None or layer.start <= quarter]

    def in_force(self, segment: str, quarter: date, booked: str | None = None) -> dict[Path, Stated]:
        """Each stated key that holds. A table of options merges key by key; any other value is replaced whole.

        A plain key also replaces the same key in an earlier `paid` or `incurred` table, for each basis that it reaches.
        That depends on the `booked` basis, which is the stated one unless it is given.
        """
        layers = self.layers_in_force(segment, quarter)
        bases = [layer.keys.basis for layer in layers if "basis" in layer.keys.model_fields_set]
        booked = booked or ["paid", *bases][-1]
        stated: dict[Path, Stated] = {}
        for layer in layers:
            for basis in BASES:
                for key in layer.keys._reaching(basis == booked):
                    stated.pop((basis, key), None)
            stated |= {path: Stated(value, layer) for path, value in layer.keys._stated()}
        return stated

    def for_segment(self, segment: str, quarter: date, booked: str | None = None) -> "Reserving":
        """The settings in force. Their `why` is that of the last table, since each table speaks only for itself."""
        values: dict[str, Any] = {}
        for (key, *within), stated in self.in_force(segment, quarter, booked).items():
            if within:
                values.setdefault(key, {})[within[0]] = stated.value
            else:
                values[key] = stated.value
        values |= {basis: PatternJudgement.model_construct(**values[basis]) for basis in BASES if basis in values}
        speaking = [layer.keys for layer in self.layers_in_force(segment, quarter) if layer.keys._says_something()]
        return Reserving.model_construct(**values, why=speaking[-1].why if speaking else "")

    def as_of(self, quarter: date) -> "Reserving":
        """Without the tables that start later."""
        since = {start: layer for start, layer in self.since.items() if start <= quarter}
        segments = {name: own.as_of(quarter) for name, own in self.segments.items()}
        return self.model_copy(update={"since": since, "segments": segments})

    def only(self, keys: set[str]) -> "Reserving":
        """Without any other key, and without the tables that then state nothing."""
        kept = {key: value for key, value in self if key in keys and key in self.model_fields_set}
        for nest in ("since", "segments"):
            tables = {name: table.only(keys) for name, table in getattr(self, nest).items()}
            if stating := {name: table for name, table in tables.items() if table.model_fields_set}:
                kept[nest] = stating
        return Reserving.model_construct(set(kept), **kept)

    def _own_layers(self, place: str) -> Iterator[Layer]:
        yield Layer(place, None, self)
        for start in sorted(self.since):
            yield Layer(f"{place}.from.{quarter_label(start)}", start, self.since[start])

    def _stated(self) -> Iterator[tuple[Path, Any]]:
        for key, value in self:
            if key not in self.model_fields_set or key in ("since", "segments", "why"):
                continue
            if key in BASES:
                yield from (((key, name), own) for name, own in value if name in value.model_fields_set)
            elif key in Reserving.model_fields:
                yield (key,), value
            else:
                yield from (((key, name), own) for name, own in value.items())

    def _says_something(self) -> bool:
        return bool(self.model_fields_set - {"since", "segments"})

    def _reaching(self, booked: bool) -> set[str]:
        """The plain keys of a pattern that this table states for the booked basis, or for the other."""
        stated = self.model_fields_set & PatternJudgement.model_fields.keys()
        if booked:
            return stated
        return stated - {"pattern", "factors"} - (set() if self.tail_curve else {"tail"})
