"""Levels as whole numbers: their names and order, and the groups of rows that share them."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from actuarial._columns import refuse_rows
from actuarial._common import Ints
from actuarial.text import level_name

Codes = NDArray[np.integer[Any]]  # positions in a list of levels, in the narrowest type that holds them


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
        low = int(values.min())
        span = int(values.max()) - int(values.min()) + 1
        if span <= len(values):
            codes, first = rank(values - low, span)
            return codes.astype(np.min_scalar_type(len(first))), [str(value) for value in values[first]]
    if series.dtype.is_decimal():
        series = series.cast(pl.Float64)
    return series.rank("dense").to_numpy() - 1, [level_name(value) for value in series.unique().sort()]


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
        order = packed & ((1 << bits) - 1)
        ordered = packed >> bits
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
