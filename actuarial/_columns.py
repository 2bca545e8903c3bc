"""The columns of a caller's frame as checked arrays, and arrays as the frame of a result."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from actuarial._common import Bools, Floats, Ints, Refusal
from actuarial._notes import Note
from actuarial.sums import total
from actuarial.text import amount_text, counted, listing


def column(frame: pl.DataFrame, name: str) -> pl.Series:
    if not isinstance(frame, pl.DataFrame):
        raise Refusal(f"the data must be a Polars DataFrame, not a {type(frame).__module__}.{type(frame).__name__}")
    if name not in frame.columns:
        near = difflib.get_close_matches(str(name), frame.columns, n=1)
        hint = f"did you mean {near[0]!r}?" if near else f"the columns are {listing(frame.columns, 20)}"
        raise Refusal(f"there is no column {name!r}; {hint}")
    return frame[name]


def refuse_rows(bad: Bools, problem: str, advice: str, rows: Ints | None = None) -> None:
    """Refuse if any row is bad. ``rows`` gives the positions in the caller's frame, if some were left out."""
    if bad.any():
        where = (np.flatnonzero(bad) if rows is None else rows[bad]) + 1
        raise Refusal(f"{problem} in {counted(len(where), 'row')} (row {listing(where)}); {advice}")


def floats(series: pl.Series) -> Floats:
    """A numeric column, with NaN where it is null."""
    if not (series.dtype.is_numeric() or series.dtype in (pl.Boolean, pl.Null)):
        raise Refusal(f"{series.name} must hold numbers, not {series.dtype}")
    return series.to_numpy() if series.dtype == pl.Float64 else series.cast(pl.Float64).to_numpy()


def numbers(series: pl.Series, rows: Ints | None = None, *, signed: bool = True) -> Floats:
    """A numeric column that must be complete and finite."""
    values = floats(series)
    refuse_rows(~np.isfinite(values), f"{series.name} is missing or infinite", "fill or remove them", rows)
    if not signed:
        refuse_rows(values < 0, f"{series.name} is negative", "correct or remove them", rows)
    return values


def exposed_rows(
    frame: pl.DataFrame, volumes: Sequence[str], amounts: Sequence[str], others: Iterable[str]
) -> tuple[pl.DataFrame, Ints, list[Note]]:
    """The named columns where every volume is positive, those rows' positions, and a note of what is left out."""
    frame = pl.DataFrame([column(frame, name) for name in dict.fromkeys([*volumes, *amounts, *others])])
    keep = np.ones(frame.height, dtype=bool)
    for name in volumes:
        keep &= numbers(frame[name], signed=False) > 0
    lacking = " or ".join(volumes)
    if not keep.any():
        raise Refusal(f"no row has any {lacking}" if frame.height else "there are no rows")
    if keep.all():
        return frame, np.arange(frame.height), []
    lost = [
        f"{name} of {amount_text(total(numbers(frame[name].filter(~keep).fill_null(0), np.flatnonzero(~keep))))}"
        for name in amounts
    ]
    message = f"Left out for having no {lacking}: {counted(int((~keep).sum()), 'row')}, with {' and '.join(lost)}."
    return frame.filter(keep), np.flatnonzero(keep), [Note("rows_left_out", message)]


def divide(numerator: NDArray[Any], denominator: NDArray[Any] | float) -> Floats:
    """A ratio that is NaN, and so null in a table, where the denominator is 0."""
    return numerator / np.where(denominator != 0, denominator, np.nan)


def table(**columns: Any) -> pl.DataFrame:
    """A result frame, with null wherever a figure does not exist."""
    frame = pl.DataFrame(columns)
    real = pl.col(pl.Float64)
    return frame.with_columns(pl.when(real.is_finite()).then(real))
