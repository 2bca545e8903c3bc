"""Reading a ready-made triangle, long or wide, into cells that keep their labels as written."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import polars as pl

from actuarial.periods import months_named
from assets.book.errors import InputError
from assets.sources.dates import parse_date
from assets.sources.formats import open_table
from assets.sources.raw_table import RawTable, header_key
from assets.sources.rows import Field, File, header_fit, locate, typed_rows

SEGMENT = Field("segment", "text", optional=True)
ORIGIN = Field("origin", "text", also=("accident_year", "accident_quarter", "origin_year", "ay"))
DEVELOPMENT = Field("development", "text", also=("dev", "development_year", "development_period", "lag", "age"))
VALUE = Field("value", "money", may_be_empty=True, also=("values", "amount"))
LONG = [SEGMENT, ORIGIN, DEVELOPMENT, VALUE]


def development_number(label: str) -> int | None:
    """The number in a label such as `3`, `3.0`, `Dev 3` or `36 months`."""
    found = re.fullmatch(r"[^\W\d]*[\s_]*[^\W\d]*[\s_]*(\d{1,3})(?:[.,]0+)?\s*[^\W\d]*", label)
    return int(found[1]) if found else None


def read_cells(file: File) -> Iterator[pl.DataFrame]:
    """Batches of line, origin, development, value and perhaps segment. An empty cell has a null value."""
    long_fit = header_fit(file.source, LONG)
    raw = open_table(file.path, file.name, file.source, long_fit)
    if long_fit(raw.header) < 1:
        wide = open_table(file.path, file.name, file.source, lambda row: float(bool(_wide_columns(row))), ragged=True)
        if _wide_columns(wide.header) and not {"development", "value"} & file.source.columns.keys():
            return _wide_cells(file, wide)
        if long_fit(raw.header) < 0.5 and any(raw.header):
            raise InputError(
                f"{file.name} has no header of a triangle. Give it the columns origin, development and value, or a "
                "column of origins followed by one for each development, headed 1, 2, 3 or 12, 24, 36."
            )
    return typed_rows(file, raw, locate(file, raw, LONG), ())


def _names_development(label: str) -> bool:
    return development_number(label) is not None or bool(
        months_named(label) or parse_date(label, "day_first") or parse_date(label, "month_first")
    )


def _wide_columns(header: Sequence[str]) -> list[int]:
    """The positions of the developments, if the row can head a wide triangle: labels first, then a rising run."""
    positions = [position for position, title in enumerate(header) if _names_development(title)]
    numbers = [number for position in positions if (number := development_number(header[position])) is not None]
    in_a_run = len(positions) > 1 and positions[0] > 0 and positions[-1] - positions[0] == len(positions) - 1
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    return positions if in_a_run and len(numbers) in (0, len(positions)) and min(steps, default=1) > 0 else []


def _wide_cells(file: File, raw: RawTable) -> Iterator[pl.DataFrame]:
    developments = _wide_columns(raw.header)
    keys = [header_key(title) for title in raw.header[: developments[0]]]

    def position(field: Field) -> int | None:
        names = [*(file.source.headers(field.name) or [field.name]), *field.also]
        return next((keys.index(key) for key in map(header_key, names) if key in keys), None)

    segment = position(SEGMENT)
    origin = position(ORIGIN)
    if origin is None:  # its header is often blank, or a caption such as "Year \ Age"
        others = [index for index in range(len(keys)) if index != segment]
        origin = next((index for index in others if keys[index]), developments[0] - 1)
    positions = {ORIGIN: origin} | ({} if segment is None else {SEGMENT: segment})
    labels = ["line", *(field.name for field in positions)]
    positions |= {Field(str(index), "money", may_be_empty=True): index for index in developments}
    others = [index for index in range(len(raw.header)) if index not in positions.values()]
    unread = [raw.header[at] or f"number {at + 1}" for at in others if raw.header[at] or origin < at < len(keys)]
    if unread:
        file.notes.append(f"Columns that name no development are not read: {', '.join(unread)}.")
    titles = {str(index): raw.header[index] for index in developments}
    for rows in typed_rows(file, raw, positions, ()):
        cells = rows.unpivot(list(titles), index=labels, variable_name="development")
        yield cells.with_columns(pl.col("development").replace(titles)).sort("line", maintain_order=True)
