"""How a table's recomputed rows differ from its stored ones: by rounding, in wording, or by a real change."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from actuarial import Bools, Floats

WORDING = ("message", "reason", "note")  # the columns that hold sentences
BY_ROUNDING = ("iterations",)  # whole numbers that the last digits can tip
ALIKE = ("segment", "study", "parameter", "diagnostic", "test")  # rows that share these have figures of one kind
NIL = 1e-10  # such as the probability that lies beyond a grid


@dataclass(frozen=True)
class Tolerance:
    """What counts as rounding. A figure near nil is the difference of larger ones, and has their noise."""

    of_the_figure: float
    of_the_largest: float  # among the figures of its kind
    money: float = 1e-4  # in a sum of amounts that were each rounded to six decimals

    def least(self, column: pl.Series) -> float:
        """The difference that is rounding in any figure of the column."""
        return self.money if column.dtype.is_decimal() else NIL


@dataclass(frozen=True)
class Gap:
    """One figure that is not as it is stored."""

    place: str
    stored: float
    computed: float

    @property
    def absolute(self) -> float:
        return abs(self.computed - self.stored)

    @property
    def relative(self) -> float:
        return self.absolute / max(abs(self.stored), abs(self.computed)) if self.absolute else 0.0


@dataclass
class Tally:
    """How many values differ in one way, with each column's largest gap in amount and in proportion."""

    count: int = 0
    by_amount: list[Gap] = field(default_factory=list)
    by_proportion: list[Gap] = field(default_factory=list)


@dataclass
class Differences:
    """Those of one table or file. `examples` has a sentence for the first change of each kind."""

    name: str
    changed: Tally = field(default_factory=Tally)
    rounded: Tally = field(default_factory=Tally)
    reworded: int = 0
    examples: list[str] = field(default_factory=list)


def compare(name: str, stored: pl.DataFrame, computed: pl.DataFrame, tolerance: Tolerance | None) -> Differences:
    """The order of the rows does not count. Without a tolerance, every difference is a change."""
    found = Differences(name)
    if stored.equals(computed):
        return found
    stored = stored.with_columns(_largest_of_its_kind(stored))
    columns = computed.columns
    old, new, only_stored, only_computed = _paired(
        _split(stored, computed, columns)[1], _split(computed, stored, columns)[1]
    )
    is_changed = np.zeros(len(old), dtype=bool)
    for column in columns:
        is_changed |= _compare_column(found, old, new, column, tolerance)
    if is_changed.any():
        row = int(is_changed.argmax())
        found.examples.append(_example(name, old.select(columns)[row], new[row]))
    for rows, fault in ((only_stored, "stored, but not recomputed"), (only_computed, "recomputed, but not stored")):
        _add_unpaired(found, rows.select(columns), fault, tolerance)
    return found


def _amounts(rows: pl.DataFrame) -> list[str]:
    return [name for name, kind in rows.schema.items() if kind.is_float() or kind.is_decimal()]


def _largest_of_its_kind(rows: pl.DataFrame) -> list[pl.Expr]:
    alike = [name for name in ALIKE if name in rows]
    sizes = {name: pl.col(name).cast(pl.Float64).abs().max() for name in _amounts(rows)}
    return [(size.over(alike) if alike else size).alias(f"_largest_{name}") for name, size in sizes.items()]


def _split(rows: pl.DataFrame, others: pl.DataFrame, keys: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows whose keys the others have too, in the others' order; and the rest. A repeated key counts each time."""
    repeat = (pl.int_range(pl.len()).over(keys) if keys else pl.int_range(pl.len())).alias("_repeat")
    mine = rows.with_columns(repeat)
    theirs = others.select(*keys, repeat)
    shared = theirs.join(mine, on=theirs.columns, nulls_equal=True, maintain_order="left")
    rest = mine.join(theirs, on=theirs.columns, how="anti", nulls_equal=True, maintain_order="left")
    return shared.select(rows.columns), rest.select(rows.columns)


def _paired(stored: pl.DataFrame, computed: pl.DataFrame) -> tuple[pl.DataFrame, ...]:
    """Two frames whose rows stand for each other, and what is left of each side.

    Rows pair by their labels. If as many are left on both sides, a label has changed, and they pair in order.
    """
    labels = [name for name in computed.columns if name not in (*_amounts(computed), *WORDING, *BY_ROUNDING)]
    old, only_stored = _split(stored, computed, labels)
    new, only_computed = _split(computed, old, labels)
    if len(only_stored) != len(only_computed):
        return old, new, only_stored, only_computed
    return pl.concat([old, only_stored]), pl.concat([new, only_computed]), stored.clear(), computed.clear()


def _compare_column(
    found: Differences, old: pl.DataFrame, new: pl.DataFrame, column: str, tolerance: Tolerance | None
) -> Bools:
    """Add a column's differences to those found, and give the rows in which it has changed."""
    differs = old[column].ne_missing(new[column]).to_numpy()
    if not differs.any():
        return differs
    has_both = differs & (old[column].is_not_null() & new[column].is_not_null()).to_numpy()
    is_excused = np.zeros_like(differs)
    if tolerance and column in WORDING:
        is_excused = has_both
        found.reworded += int(has_both.sum())
    elif tolerance and column in BY_ROUNDING:
        is_excused = has_both
        found.rounded.count += int(has_both.sum())
    elif column in _amounts(new):
        then = old[column].cast(pl.Float64).to_numpy()
        now = new[column].cast(pl.Float64).to_numpy()
        gap = np.abs(now - then)
        size = np.maximum(np.abs(then), np.abs(now))
        relative = np.divide(gap, size, out=np.zeros_like(gap), where=size > 0)
        if tolerance:
            largest = old[f"_largest_{column}"].to_numpy()
            floor = np.maximum(tolerance.of_the_largest * largest, tolerance.least(new[column]))
            is_excused = has_both & (gap <= np.maximum(tolerance.of_the_figure * size, floor))
            found.rounded.count += int(is_excused.sum())
            found.rounded.by_amount += _widest(found.name, old, new, column, is_excused, gap)
            is_sizeable = is_excused & (size > 1_000 * floor)  # a proportion of what is next to nil says nothing
            found.rounded.by_proportion += _widest(found.name, old, new, column, is_sizeable, relative)
        found.changed.by_amount += _widest(found.name, old, new, column, has_both & ~is_excused, gap)
        found.changed.by_proportion += _widest(found.name, old, new, column, has_both & ~is_excused, relative)
    is_changed = differs & ~is_excused
    found.changed.count += int(is_changed.sum())
    return is_changed


def _widest(name: str, old: pl.DataFrame, new: pl.DataFrame, column: str, among: Bools, measure: Floats) -> list[Gap]:
    if not among.any():
        return []
    row = int(np.where(among, measure, -1).argmax())
    place = ", ".join([f"{name}.{column}", *_labels(new[row], [column])])
    return [Gap(place, float(old[column][row]), float(new[column][row]))]


def _add_unpaired(found: Differences, rows: pl.DataFrame, fault: str, tolerance: Tolerance | None) -> None:
    """Some tables have no row for an amount of nil, so rounding can add one or take one away."""
    if tolerance and "amount" in _amounts(rows):
        is_nil = (rows["amount"].cast(pl.Float64).abs() <= tolerance.least(rows["amount"])).fill_null(False)
        found.rounded.count += int(is_nil.sum())
        rows = rows.filter(~is_nil)
    if len(rows):
        found.changed.count += len(rows)
        cells = ", ".join(f"{name} {value}" for name, value in rows.row(0, named=True).items())
        found.examples.append(f"{found.name}: this row is {fault}: {cells.rstrip('.')}.")


def _example(name: str, old: pl.DataFrame, new: pl.DataFrame) -> str:
    then: dict[str, Any] = old.row(0, named=True)
    now: dict[str, Any] = new.row(0, named=True)
    changed = [column for column in now if then[column] != now[column]]
    values = [f"{column} is stored as {then[column]}, and recomputed as {now[column]}" for column in changed[:2]]
    return f"{', '.join([name, *_labels(new, changed)])}: {'; '.join(values)}."


def _labels(row: pl.DataFrame, changed: list[str]) -> list[str]:
    """Those of a frame of one row: its columns before the first amount, hash or sentence."""
    labels = []
    for name, value in row.row(0, named=True).items():
        if name in (*_amounts(row), *WORDING, "sha256") and name != "probability":
            break
        if name not in changed and value is not None:
            labels.append(f"{name} {value}")
    return labels
