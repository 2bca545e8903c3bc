"""The levels of the terms that are found from the data, which take any value, seen or not.

A ``smooth`` number falls in a band such as <21, 21-<26 or 26+, or is (empty). A ``group`` factor has the level (other)
for the values that it has not seen. A ``pair`` has bands of its own, and lists only the cells that it has seen.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np
import polars as pl

from actuarial._codes import Codes, encode, rank
from actuarial._columns import column, floats
from actuarial.rating._levels import EMPTY
from actuarial.text import level_name

Kind = Literal["smooth", "group", "pair"]
Cuts = Mapping[str, Sequence[float]]  # by number: where each of its bands but the first begins
Levels = tuple[Codes, list[str]]
OTHER = "(other)"


def band_names(cuts: Sequence[float]) -> list[str]:
    names = [level_name(float(cut)) for cut in cuts]
    if not names:
        return ["all"]
    return [f"<{names[0]}", *(f"{low}-<{high}" for low, high in itertools.pairwise(names)), f"{names[-1]}+"]


def found_levels(frame: pl.DataFrame, factor: str, cuts: Cuts) -> Levels:
    """Each row's level of a variable or a pair, and the names of the levels."""
    parts = [_levels(column(frame, name), cuts.get(name)) for name in factor.split(":")]
    return parts[0] if len(parts) == 1 else paired(*parts)


def _levels(values: pl.Series, cuts: Sequence[float] | None) -> Levels:
    if cuts is not None:
        numbers = floats(values)
        codes = np.where(np.isnan(numbers), len(cuts) + 1, np.searchsorted(cuts, numbers, side="right"))
        return codes, [*band_names(cuts), EMPTY]
    if not values.has_nulls():
        return encode(values)
    known, names = encode(values.drop_nulls())
    names = list(dict.fromkeys([*names, EMPTY]))
    codes = np.full(len(values), names.index(EMPTY))
    codes[values.is_not_null().to_numpy()] = known
    return codes, names


def paired(first: Levels, second: Levels) -> Levels:
    """The cells that occur."""
    width = len(second[1])
    cell = first[0].astype(np.int64) * width + second[0]
    codes, holders = rank(cell, len(first[1]) * width)
    return codes, [f"{first[1][each // width]}:{second[1][each % width]}" for each in cell[holders].tolist()]


def parts_of(label: str, factor: str, smooth: Iterable[str]) -> list[str]:
    """A band's name has no colon, so it is split off even a level that has one."""
    if ":" not in factor:
        return [label]
    return label.split(":", 1) if factor.split(":")[0] in smooth else label.rsplit(":", 1)


def cuts_named(factor: str, labels: Iterable[str], smooth: Sequence[str]) -> dict[str, list[float]]:
    """Those that some names of levels imply."""
    rows = [parts_of(label, factor, smooth) for label in labels]
    cuts = {}
    for at, name in enumerate(factor.split(":")):
        if name in smooth:
            bands = {row[at] for row in rows} - {EMPTY, "all"}
            cuts[name] = sorted({float(end) for band in bands for end in band.strip("<+").split("-<")})
    return cuts
