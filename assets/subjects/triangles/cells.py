"""A cell of a ready-made triangle, and the sum of several."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from actuarial import Note
from actuarial.text import listing
from assets.book.errors import InputError
from assets.book.triangles import ReadyMade

Key = tuple[int, int]  # the first month of a cell's origin, and its own month


class Cell(NamedTuple):
    file: str
    line: int
    origin: str
    development: str
    value: Decimal | None
    blank: bool | None = None  # whether it is empty or a dash, rather than an error or a question mark
    part: str | None = None  # its row's values in the columns of `sum_over`
    terms: tuple["Cell", ...] = ()  # the cells of which it is the sum

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"


def first_places(cells: Sequence[Cell], axis: str) -> dict[str, str]:
    """For each `origin` or `development`, where it first stands."""
    first: dict[str, Cell] = {}
    for cell in cells:
        first.setdefault(getattr(cell, axis), cell)
    return {label: cell.place for label, cell in first.items()}


def summed(cells: Sequence[Cell], segment: str, source: ReadyMade) -> Cell:
    """The one cell that several rows make. They must differ in the columns of `sum_over`."""
    if len(cells) == 1:
        return cells[0]
    by_part: dict[str | None, Cell] = {}
    for cell in cells:
        twin = by_part.setdefault(cell.part, cell)
        if twin is not cell:
            raise InputError(_repeated(cell, twin, segment, source))
    amounts = [cell.value for cell in cells if cell.value is not None]
    unknown = [cell for cell in cells if cell.value is None and not (cell.blank and source.empty_amounts == "zero")]
    if unknown and any(amounts):
        raise InputError(
            f"{unknown[0].place}: origin {unknown[0].origin}, development {unknown[0].development} has no amount, "
            "while other rows have one, so they cannot be added up. Bring the rows to one valuation, or set "
            'empty_amounts = "zero" if an empty cell is nil.'
        )
    value = sum(amounts, Decimal(0)) if amounts and not unknown else None
    return cells[0]._replace(value=value, blank=all(cell.blank for cell in unknown), terms=tuple(cells))


def review_parts(cells: Mapping[Key, Cell], last_month: int, source: ReadyMade) -> Iterator[Note]:
    """Rows that are added up must all go on to the last diagonal."""
    seen: dict[int, dict[str | None, Cell]] = {}  # by origin and part, the latest cell
    starts: dict[str | None, set[int]] = {}
    ends: dict[str | None, int] = {}
    for (start, month), cell in sorted(cells.items()):
        if month > last_month or cell.value is None:
            continue
        terms = {term.part: term for term in cell.terms or [cell]}
        before = seen.setdefault(start, {})
        gone = [term for part, term in before.items() if part not in terms and term.value] if source.cumulative else []
        if gone and source.measure != "case_reserve":
            raise InputError(
                f"{gone[0].place}: {gone[0].part} has an amount for origin {cell.origin}, but no row for development "
                f"{cell.development}, so the sum would fall. Give every row of sum_over up to the last diagonal."
            )
        before |= terms
        for part in terms:
            starts.setdefault(part, set()).add(start)
            ends[part] = max(month, ends.get(part, month))
    early = [part for part, month in ends.items() if month < last_month and len(starts[part]) > 1]
    if early:
        yield Note("missing_data", f"The rows of {listing(early)} end before the last diagonal, and add nothing to it.")


def _repeated(cell: Cell, twin: Cell, segment: str, source: ReadyMade) -> str:
    where = f"line {twin.line}" if twin.file == cell.file else twin.place
    start = f"{cell.place}: origin {cell.origin}, development {cell.development} of {segment} is also on {where}"
    if source.sum_over:
        return f"{start}, with the same {listing(source.sum_over)}. Keep one, or add to sum_over what tells them apart."
    return (
        f'{start}. Keep one of them. If a column tells them apart, name it: columns = {{ segment = "..." }} gives a '
        'segment for each of its values, sum_over = ["..."] adds them up, and keep chooses one.'
    )
