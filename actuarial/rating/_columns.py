"""Columns of a frame as checked arrays, and sums that do not depend on the order of the rows."""

import difflib
import functools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from actuarial._common import Bools, Floats, Ints, Refusal, listing

Codes = NDArray[np.integer[Any]]  # positions in a list of levels, in the narrowest type that holds them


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


def counted(count: float, noun: str) -> str:
    return f"{amount_text(count)} {noun}{'' if count == 1 else 's'}"


def amount_text(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00")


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
) -> tuple[pl.DataFrame, Ints, list[str]]:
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
    note = f"Left out for having no {lacking}: {counted(int((~keep).sum()), 'row')}, with {' and '.join(lost)}."
    return frame.filter(keep), np.flatnonzero(keep), [note]


def label(value: object) -> str:
    """The name of a level: 4, 4.0 and "4" are the same level."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def natural_order(text: str) -> tuple[object, ...]:
    """A sort key that puts -1 before 2 before 10, and P2 before P10."""
    if re.fullmatch(r"-?\d+(\.\d+)?", text):
        return 0, float(text), text
    return 1, [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", text))], text


def encode(series: pl.Series, rows: Ints | None = None) -> tuple[Codes, list[str]]:
    """Each row's level, and the levels' names in ascending order. An Enum keeps its order and its unused levels."""
    if series.dtype.is_float():
        series = series.fill_nan(None)
    if series.has_nulls():
        refuse_rows(series.is_null().to_numpy(), f"{series.name} is missing", "give them a level of their own", rows)
    if series.dtype in (pl.String, pl.Categorical):
        series = series.cast(pl.Enum(sorted(series.unique().to_list(), key=natural_order)))
    if isinstance(series.dtype, pl.Enum):
        return series.to_physical().to_numpy(), series.dtype.categories.to_list()
    if series.dtype.is_integer() and series.dtype != pl.UInt64 and len(series):
        values = series.cast(pl.Int64).to_numpy()
        low, span = int(values.min()), int(values.max()) - int(values.min()) + 1
        if span <= len(values):
            codes, first = rank(values - low, span)
            return codes.astype(np.min_scalar_type(len(first))), [str(value) for value in values[first]]
    if series.dtype.is_decimal():
        series = series.cast(pl.Float64)
    return series.rank("dense").to_numpy() - 1, [label(value) for value in series.unique().sort()]


def match_levels(series: pl.Series, known: Sequence[str], fallback: Mapping[str, object] | None) -> Ints:
    """Each row's position among the known levels, by name; -1 where it has none and no fallback is declared."""
    position = {level: i for i, level in enumerate(known)}
    default = -1
    if fallback and series.name in fallback:
        default = position.get(label(fallback[series.name]), -1)
        if default < 0:
            raise Refusal(f"the fallback for {series.name} must be a level with an estimate: {listing(known)}")
    codes, levels = encode(series)
    return np.array([position.get(level, default) for level in levels], dtype=np.int64)[codes]


def rank(key: Ints, span: int) -> tuple[Ints, Ints]:
    """Dense ranks of keys in [0, span), and one row holding each distinct key."""
    rows = np.arange(len(key))
    if span <= 2 * len(key):
        holder = np.full(span, -1)
        holder[key] = rows
        return (np.cumsum(holder >= 0) - 1)[key], holder[holder >= 0]
    bits = len(key).bit_length()
    if span.bit_length() + bits < 63:  # sorting keys with the row in their low bits is far quicker than argsort
        packed = np.sort(key << bits | rows)
        order, ordered = packed & ((1 << bits) - 1), packed >> bits
    else:
        order = np.argsort(key)
        ordered = key[order]
    first = np.append(True, ordered[1:] != ordered[:-1])
    ranks = np.empty_like(rows)
    ranks[order] = np.cumsum(first) - 1
    return ranks, order[first]


def group(codes: Iterable[Codes], rows: int) -> tuple[Ints, Ints]:
    """Number the distinct combinations of codes in ascending order: each row's group, and a row of each group."""
    key: Codes = np.zeros(rows, dtype=np.int32)
    span = 1
    for code in codes:
        size = int(code.max()) + 1
        if span * size >= 2**31:
            key = key.astype(np.int64, copy=False)
        if span * size >= 2**62:
            key, first = rank(key.astype(np.int64), span)
            span = len(first)
        key *= size
        key += code.astype(key.dtype, copy=False)
        span *= size
    return rank(key.astype(np.int64, copy=False), span)


def sums(values: Floats, groups: Codes | None, size: int) -> Floats:
    """Sums by group, the same to the last digit in any row order.

    Each value is split over ever finer grids, each so coarse for its parts that they add without error.
    """
    from actuarial.rating._loops import add_on_grids

    values = np.ascontiguousarray(values, dtype=np.float64).view()
    index = None if groups is None else groups.astype(np.int64, copy=False)
    values.flags.writeable = False  # so that one compiled version serves Polars' arrays and ours
    largest = max(values.max(initial=0.0), -values.min(initial=0.0))
    if not largest < 1e290:
        raise Refusal("the amounts are too large to add; check their units")
    spare = len(values).bit_length() + 1
    for grids in (3,) if groups is None else (2, 4, 16):  # a small group needs digits that a grand total does not
        shifts = tuple(math.ldexp(1.0, math.frexp(largest)[1] + spare - k * (52 - spare)) for k in range(grids))
        parts, left = add_on_grids(values, shifts, index, size)
        if not left:
            break
    return functools.reduce(np.add, parts.T)


def total(values: Floats) -> float:
    return float(sums(values, None, 1)[0])


def divide(numerator: NDArray[Any], denominator: NDArray[Any] | float) -> Floats:
    """A ratio that is NaN, and so null in a table, where the denominator is 0."""
    return numerator / np.where(denominator != 0, denominator, np.nan)


def table(**columns: Any) -> pl.DataFrame:
    """A result frame, with null wherever a figure does not exist."""
    frame = pl.DataFrame(columns)
    real = pl.col(pl.Float64)
    return frame.with_columns(pl.when(real.is_finite()).then(real))


def require_factors(argument: str, names: Iterable[str] | None, factors: Iterable[str]) -> None:
    known = list(factors)
    if strangers := [name for name in names or () if name not in known]:
        raise Refusal(f"{argument} names {listing(strangers)}, but the factors are {listing(known, 20) or 'none'}")


def base_level(
    factor: str, levels: Sequence[str], exposure: NDArray[Any], usable: Bools, base: Mapping[str, object] | None
) -> int:
    """The position of the chosen base level, or else of the usable level with the most exposure."""
    if not base or factor not in base:
        return int(np.argmax(np.where(usable, exposure, -1.0)))
    chosen = label(base[factor])
    candidates = [level for level, good in zip(levels, usable, strict=True) if good]
    if chosen not in candidates:
        raise Refusal(f"{factor} {chosen} has no data or no claims, so cannot be the base; use {listing(candidates)}")
    return levels.index(chosen)
