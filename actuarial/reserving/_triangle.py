"""The run-off triangle, in which a zero, an unknown cell and a future cell stay distinct."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Bools, Floats, Ints, Refusal
from actuarial.text import listing


@dataclass(frozen=True, eq=False)
class Triangle:
    """Cumulative amounts by origin (oldest first) and development. Build one with ``from_cumulative``.

    A NaN up to an origin's ``latest_index`` is an unknown cell; beyond it, a future one.
    """

    cumulative: Floats
    origins: tuple[str, ...]
    latest_index: Ints  # per origin: the column at the valuation, from 0
    periods_per_year: int = 1
    elapsed: float = 1.0  # the share of the newest origin's period that has passed
    same_months: Floats | None = None  # see ``part_way``
    first_age: float | None = None  # in months, at development 1; by default, the elapsed part of a period

    @classmethod
    def from_cumulative(
        cls,
        values: ArrayLike,
        *,
        origins: Sequence[object] | None = None,
        reached: ArrayLike | None = None,
        periods_per_year: int = 1,
    ) -> Self:
        """From a 2-D array with NaN where nothing is seen, or from rows of unequal length.

        ``reached`` is each origin's development at the valuation, from 1; by default, that of its last known cell.
        """
        cells = _as_matrix(values)
        labels = tuple(map(str, range(1, len(cells) + 1) if origins is None else origins))
        if len(labels) != len(cells) or len(set(labels)) != len(labels):
            raise Refusal(f"origins must give {len(cells)} different labels, one for each row")
        if periods_per_year < 1:
            raise Refusal(f"periods_per_year must be 1 or more, not {periods_per_year}")
        last_known = np.where(np.isnan(cells), 0, np.arange(1, cells.shape[1] + 1)).max(axis=1)
        ends = last_known if reached is None else np.asarray(reached, dtype=np.int64)
        if ends.shape != last_known.shape or (ends < last_known).any() or (ends > cells.shape[1]).any():
            raise Refusal("reached must give each origin a development between its last known cell and the last column")
        if (ends == 0).any():
            empty = listing(np.array(labels)[ends == 0])
            raise Refusal(f"origin {empty} has no known cell; give zeros for an origin without claims")
        cells = cells[:, : ends.max()]
        cells.setflags(write=False)
        return cls(cells, labels, ends - 1, periods_per_year)

    @classmethod
    def from_incremental(
        cls,
        values: ArrayLike,
        *,
        origins: Sequence[object] | None = None,
        reached: ArrayLike | None = None,
        periods_per_year: int = 1,
    ) -> Self:
        """As ``from_cumulative``, from increments. An unknown increment leaves all that follows it unknown."""
        steps = cls.from_cumulative(values, origins=origins, reached=reached, periods_per_year=periods_per_year)
        cumulative = steps.cumulative.cumsum(axis=1)
        cumulative.setflags(write=False)
        return replace(steps, cumulative=cumulative)

    def part_way(self, elapsed: float, same_months: ArrayLike | None = None) -> Self:
        """This triangle, valued when only the share ``elapsed`` of the newest origin's period has passed.

        Every origin must be cut at the valuation's anniversary. Methods then leave out the accidents yet to happen.
        ``same_months`` is the cumulative triangle of just those accident months, in each origin, that the newest has
        had; without it the elapsed share of the ultimate is taken.
        """
        if not 0 < elapsed <= 1:
            raise Refusal(f"elapsed must lie above 0 and be at most 1, not {elapsed}")
        cells = None if same_months is None else _as_matrix(same_months)
        if cells is not None and cells.shape != self.cumulative.shape:
            raise Refusal(f"same_months must have the triangle's shape {self.cumulative.shape}, not {cells.shape}")
        return replace(self, elapsed=elapsed, same_months=cells)

    @property
    def period_months(self) -> float:
        """The length of an origin, and of a step of development."""
        return 12 / self.periods_per_year

    @property
    def ages(self) -> Floats:
        """The months from an origin's start to each development."""
        first = self.first_age or self.elapsed * self.period_months
        return first + self.period_months * np.arange(self.cumulative.shape[1])

    @property
    def past(self) -> Bools:
        """The cells up to the valuation, known or not."""
        return np.arange(self.cumulative.shape[1]) <= self.latest_index[:, None]

    @property
    def incremental(self) -> Floats:
        """The increments; NaN where either cumulative is not known."""
        return np.diff(self.cumulative, axis=1, prepend=0.0)

    @property
    def diagonal(self) -> Floats:
        """The cells at the valuation; NaN where one is not known."""
        return self.cumulative[np.arange(len(self.origins)), self.latest_index]

    @property
    def latest(self) -> Floats:
        """The latest diagonal, which must be known."""
        latest = self.diagonal
        if np.isnan(latest).any():
            row = np.isnan(latest).argmax()
            raise Refusal(
                f"the latest amount of origin {self.origins[row]} (development {self.latest_index[row] + 1}) is "
                "unknown; supply that cell, and any increment missing before it"
            )
        return latest

    @property
    def link_ratios(self) -> Floats:
        """C[i, k+1] / C[i, k]; NaN where a cell is not known or the ratio starts from zero."""
        start = self.cumulative[:, :-1]
        end = self.cumulative[:, 1:]
        return np.divide(end, start, out=np.full(start.shape, np.nan), where=start != 0)

    def name_cells(self, cells: Bools) -> str:
        """The marked cells, or the link ratios that start in them, for a message."""
        return listing(f"{self.origins[row]} at development {column + 1}" for row, column in np.argwhere(cells))


def per_origin(triangle: Triangle, argument: str, values: ArrayLike) -> Floats:
    """An argument that is one number, or one for each origin."""
    given = np.asarray(values, dtype=float)
    if given.shape not in ((), (len(triangle.origins),)):
        raise Refusal(f"{argument} needs one value, or one for each of the {len(triangle.origins)} origins")
    filled = np.broadcast_to(given, len(triangle.origins))
    lacking = ~(np.isfinite(filled) & (filled >= 0))
    if lacking.any():
        raise Refusal(f"origin {triangle.origins[lacking.argmax()]} needs a {argument} of zero or more; supply it")
    return filled


def _as_matrix(values: ArrayLike) -> Floats:
    try:
        rows = [np.asarray(row, dtype=float) for row in (values if isinstance(values, list) else np.asarray(values))]
    except (TypeError, ValueError) as error:
        raise Refusal(f"a triangle is rows of numbers, with NaN where nothing is seen ({error})") from error
    if not rows or any(row.ndim != 1 for row in rows) or not max(map(len, rows)):
        raise Refusal("a triangle needs two dimensions, origin by development, and at least one cell")
    cells = np.full((len(rows), max(map(len, rows))), np.nan)
    for target, row in zip(cells, rows, strict=True):
        target[: len(row)] = row
    if np.isinf(cells).any():
        origin, column = np.argwhere(np.isinf(cells))[0]
        raise Refusal(f"row {origin + 1}, development {column + 1} is infinite; use NaN for a cell that is not known")
    return cells
