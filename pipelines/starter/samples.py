"""The top of a user's table, and what its columns hold."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from actuarial.periods import months_named
from assets.book.errors import InputError
from assets.book.source import Source
from assets.sources.archives import members, unpacked
from assets.sources.cells import as_text, is_plain
from assets.sources.dates import parse_date
from assets.sources.files import File
from assets.sources.finding import matching_files
from assets.sources.formats import UNREADABLE, open_table
from assets.sources.furniture import Furniture
from assets.sources.workbooks import LARGEST_WORKBOOK, workbook_sheets
from pipelines.starter.headers import ROLES, Content, compact

MOST_ROWS = 200_000
MOST_COLUMNS = 300
_JUDGED = 300  # different cells of a column
_NOTHING = ["", "-", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none"]
_NUMBER = r"(?i)[-+−(=\"\s]*[^\d\s]{0,3}\s?[-+−(]?[.,]?\d[\d.,'’\s]*(e[-+]?\d+)?[-)\"\s]*[^\d\s]{0,3}\)?"
_DATE = r"\d{1,4}\W+\w+\W+\d{2,4}.*|\d\d?[^\W\d]{3}\d{2,4}.*|[^\W\d]{3,}\W+(19|20)?\d\d"


@dataclass(frozen=True, eq=False)
class Column:
    title: str
    cells: pl.Series  # as text, with null for an empty one

    @cached_property
    def values(self) -> list[str]:
        """The different cells, in the order of the file."""
        return self.cells.drop_nulls().unique(maintain_order=True).to_list()

    def named(self, pattern: str) -> bool:
        return bool(re.fullmatch(pattern, compact(self.title)))

    def holds(self, content: Content) -> bool:
        """Whether most of the cells are of that kind. A footer or a slip is left for the reader to judge."""
        judged = self.cells.drop_nulls().gather_every(len(self.cells) // _JUDGED + 1).to_list() or self.values[:_JUDGED]
        if content == "label":
            return 0 < len(self.values) <= max(30, len(self.cells) // 3)
        return bool(judged) and sum(_is(content, cell) for cell in judged) >= 0.7 * len(judged)


def _is(content: Content, cell: str) -> bool:
    if content == "number":
        return bool(re.fullmatch(_NUMBER, cell)) and not re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", cell)
    if content == "date" and cell.isdecimal():  # a year, a code such as 20250403, or a spreadsheet's count of days
        return bool(re.fullmatch(r"(19|20)\d\d([01]\d(\d\d(\d{6})?)?)?|[2-5]\d{4}", cell))
    if content == "date":
        is_period = months_named(cell) or re.fullmatch(_DATE, cell)
        is_day = parse_date(cell, "day_first") or parse_date(cell, "month_first")
        return bool(is_day or is_period) and not re.fullmatch(r"\d+[.,]\d\d|\d+([.,])\d{3}(?!\1)[.,]\d+", cell)
    return content == "any" or bool(re.search(r"\d", cell))


@dataclass(frozen=True)
class Whole:
    """A file, or the folder or archive in which it was named."""

    path: Path
    files: int


@dataclass(frozen=True, eq=False)
class Sample:
    path: Path
    whole: Whole
    sheet: str | None  # where the workbook has several
    columns: list[Column]

    @property
    def name(self) -> str:
        return self.path.name + (f', sheet "{self.sheet}"' if self.sheet else "")

    def matches(self, role: str) -> list[Column]:
        """The columns whose header and cells both fit a role best."""
        wanted = ROLES[role]
        sure = self.fitting(wanted.sure, wanted.content)
        likely = self.fitting(wanted.likely, wanted.content)
        if wanted.content == "label":  # a column "line" may number the rows
            likely = [column for column in likely if not all(value.isdecimal() for value in column.values)]
        return sure or likely

    def fitting(self, pattern: str, content: Content) -> list[Column]:
        return [column for column in self.columns if column.named(pattern) and column.holds(content)]

    def has(self, *roles: str) -> bool:
        return all(self.matches(role) for role in roles)


def samples_of(named: Path) -> Iterator[Sample]:
    """The table of each file and sheet that a path means. Windows' shells leave patterns to the program."""
    named = named.resolve()
    found = matching_files(named.parent, named.as_posix()).values()
    if not found:
        raise InputError(f"There is no file at {named}. Name your files after --from.")
    for file in found:
        try:
            inside = members(file) if file.is_file() else []
            paths = [file / name for name in inside] if len(inside) > 1 else [file]
            whole = Whole(named, len(found)) if named.is_dir() and not inside else Whole(file, len(paths))
            for path in paths:
                yield from (Sample(path, whole, sheet, _columns(path, sheet)) for sheet in _sheets(path))
        except UNREADABLE as error:
            raise InputError(f"{file} cannot be read: {str(error).splitlines()[0]}. Export it again.") from None


def _sheets(path: Path) -> Sequence[str | None]:
    with unpacked(path) as file:
        is_workbook = file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        file.seek(0)
        names = list(workbook_sheets(file.read(LARGEST_WORKBOOK), path.name, None)) if is_workbook else []
    return names if len(names) > 1 else [None]


def _columns(path: Path, sheet: str | None) -> list[Column]:
    source = Source(file=path.as_posix(), sheet=sheet)
    raw = open_table(path, path.as_posix(), source, _ledger_fit, ragged=True)
    if _ledger_fit(raw.header) < 1:
        raw = open_table(path, path.as_posix(), source, _header_fit, ragged=True)
    furniture = Furniture(File(path, path.name, source), raw)
    first = next((furniture.without(batch) for batch in raw.batches() if len(batch)), None) if any(raw.header) else None
    if first is None:
        return []
    columns = []
    for position, title in enumerate(raw.header[:MOST_COLUMNS]):
        cells = first.get_column(str(position), default=pl.Series(dtype=pl.String)).head(MOST_ROWS)
        if not is_plain(cells):
            cells = pl.Series(dtype=pl.String).extend_constant(None, len(cells))
        text = as_text(cells).str.strip_chars()
        columns.append(Column(title, text.set(text.str.to_lowercase().is_in(_NOTHING).fill_null(False), None)))
    return columns


def names_developments(titles: Sequence[str]) -> bool:
    """Whether a row is mostly a run of labels that differ only in their numbers, as across the top of a triangle."""
    filled = [title for title in titles if title.strip()]
    shapes = [re.sub(r"\d+", "0", title) for title in filled if re.search(r"\d", title)]
    run = max((shapes.count(shape) for shape in set(shapes)), default=0)
    if shapes and shapes.count(shapes[-1]) == 1 and run > 1 and re.fullmatch(_NUMBER, filled[-1]):
        return False  # a row of a ledger, with its dates and then its amount
    dates = sum(bool(months_named(title)) for title in filled)
    return max(run, dates) >= max(3, len(filled) - 3) or (
        run == 2 and len(filled) <= 3 and filled[-1] in ("1", "2", "24")
    )


def _ledger_fit(row: Sequence[str]) -> float:
    """Asking for a whole ledger finds a header that is wrapped, or is spread over two rows."""
    names = [compact(title[:100]) for title in row[:MOST_COLUMNS]]
    patterns = [ROLES["accident_date"].sure, ROLES["transaction_date"].sure, f"{ROLES['paid'].sure}|amount"]
    return sum(any(re.fullmatch(pattern, name) for name in names) for pattern in patterns) / len(patterns)


def _header_fit(row: Sequence[str]) -> float:
    names = [compact(title[:100]) for title in row[:MOST_COLUMNS] if title.strip()]
    known = sum(any(re.fullmatch(f"{role.sure}|{role.likely}", name) for role in ROLES.values()) for name in names)
    is_captions = len(names) == 2 and not all(title.strip() for title in row[1:2])  # over tables side by side
    if (known >= 2 and not is_captions) or names_developments(row[:MOST_COLUMNS]):
        return 1.0
    return known / 2 if len(names) > 2 else 0.0
