"""Reading a ready-made triangle, long or wide, into cells that keep their labels as written."""

from collections.abc import Iterator, Sequence

import polars as pl

from actuarial.text import listing, nearest
from assets.book.errors import InputError
from assets.book.triangles import ByOrigin, ReadyMade
from assets.book.writing import written
from assets.sources.columns import Positions, each_position
from assets.sources.formats import open_table
from assets.sources.parsing import RowParser
from assets.sources.raw_table import RawTable
from assets.sources.rows import Field, File, Rule, header_fit, locate, typed_rows
from assets.sources.totals import TOTAL_ROW
from assets.subjects.triangles.grid import Grid
from assets.subjects.triangles.spellings import says_total
from assets.subjects.triangles.wide import Wide, open_wide

SEGMENT = Field("segment", "text", optional=True, perhaps=("line_of_business", "lob", "line", "class"))
ORIGIN = Field("origin", "text", also=("accident_year", "accident_quarter", "origin_year", "ay"))
DEVELOPMENT = Field("development", "text", also=("dev", "development_year", "development_period", "lag", "age"))
VALUE = Field("value", "money", may_be_empty=True, also=("values", "amount"))
LONG = [SEGMENT, ORIGIN, DEVELOPMENT, VALUE]
_NOT_KNOWN = r"(?i)[#?]|nan"  # an error of a sheet, or a question mark


def read_cells(source: ReadyMade, file: File) -> Iterator[pl.DataFrame]:
    """Line, origin, development, value, blank, part and perhaps segment. An empty cell has a null value."""
    long_fit = header_fit(source, LONG)
    raw = open_table(file.path, file.name, source, long_fit)
    if long_fit(raw.header) < 1:
        is_long = "value" in source.columns or ("development" in source.columns and not source.transposed)
        wide = None if is_long else open_wide(file, source, ORIGIN, DEVELOPMENT)
        if wide:
            yield _wide_cells(wide, source)
            return
        if long_fit(raw.header) < 0.5 and any(raw.header):
            raise InputError(
                f"{file.name} has no header of a triangle. Give it the columns origin, development and value, or a "
                "column of origins followed by one for each development, headed 1, 2, 3 or 12, 24, 36. For a matrix "
                "without labels, name its oldest origin: first_origin = 2015. If origins run across the top, add "
                "transposed = true."
            )
        locate(file, raw, LONG)  # which names the column that is missing
    if source.transposed:
        raise InputError(f"{file.name} has a row for each cell, so transposed means nothing for it. Take the key out.")
    yield _long_cells(Grid.open(file, raw).with_row_names(), source)


def part_fields(header: Sequence[str], file: File, source: ByOrigin) -> list[Field]:
    """The columns of `sum_over`."""
    titles = [title for title in header if title]
    fields = [Field(f"sum_over {title}", "text", also=(title,)) for title in source.sum_over]
    for title, field in zip(source.sum_over, fields, strict=True):
        if header_fit(source.model_copy(update={"columns": {}}), [field])(header) < 1:
            raise InputError(f'{file.name} has no column "{title}", which sum_over names. {nearest(title, titles)}')
    return fields


def with_part(rows: pl.DataFrame, fields: Sequence[Field]) -> pl.DataFrame:
    """The columns of `sum_over` as one."""
    names = [field.name for field in fields]
    return rows.with_columns(part=pl.concat_str(names, separator="/") if names else pl.lit(None, pl.String)).drop(names)


def labelled_rows(file: File, raw: RawTable, positions: Positions, rules: Sequence[Rule] = ()) -> pl.DataFrame:
    """All the typed rows. One with a proper origin is no total of the rows above it, even in a segment named `all`."""
    rows = pl.concat(typed_rows(file, raw, positions, rules))
    totals = [line for aside in file.set_aside for line in aside.filter(reason=TOTAL_ROW)["line"]]
    parser = RowParser(file, raw, positions, rules)
    for batch in raw.batches() if totals else ():
        suspects, faults = parser.parse(batch.filter(pl.col("line").is_in(totals)))
        labels = suspects.select("line", *{"origin", "development"} & {*suspects.columns}).iter_rows()
        lines = [
            line for line, *own in labels if line not in faults["line"] and not any(map(says_total, filter(None, own)))
        ]
        rows = pl.concat([rows, suspects.filter(pl.col("line").is_in(lines))])
        file.set_aside[:] = [aside.filter(~pl.col("line").is_in(lines)) for aside in file.set_aside]
    return rows.sort("line")


def _typed(grid: Grid, fields: Sequence[Field], source: ReadyMade) -> tuple[pl.DataFrame, dict[str, tuple[int, ...]]]:
    """The rows, and the positions of each field."""
    parts = part_fields(grid.header, grid.file, source)
    positions = locate(grid.file, grid.table, [*fields, *parts])
    rows = with_part(labelled_rows(grid.file, grid.table, positions), parts)
    return rows, {field.name: each_position(position) for field, position in positions.items()}


def _long_cells(grid: Grid, source: ReadyMade) -> pl.DataFrame:
    rows, positions = _typed(grid, LONG, source)
    written = grid.text.select("line", written=pl.concat_str(map(str, positions["value"])))
    unread = [at for at in range(len(grid.header)) if not any(at in each for each in positions.values())]
    _require_told_apart(grid, rows, ["origin", "development"], unread, source)
    return _with_blank(rows.join(written, on="line", how="left", maintain_order="left"), source)


def _wide_cells(wide: Wide, source: ReadyMade) -> pl.DataFrame:
    side, top = (DEVELOPMENT, ORIGIN) if wide.transposed else (ORIGIN, DEVELOPMENT)
    header = list(wide.grid.header)
    titles = {f"amounts {at}": header[at] for at in wide.across}
    amounts = [Field(name, "money", may_be_empty=True, also=(title,)) for name, title in titles.items()]
    if not source.headers(side.name):
        header[wide.side] = header[wide.side] if wide.grid.position(header[wide.side]) == wide.side else ""
        header[wide.side] = header[wide.side] or side.name
    grid = wide.grid.headed(header)
    labels = Field(side.name, "text", also=(header[wide.side],))
    rows, positions = _typed(grid, [SEGMENT, labels, *amounts], source)

    unread = [at for at in range(len(header)) if not any(at in each for each in positions.values())]
    _require_told_apart(grid, rows, [side.name], [at for at in unread if at < wide.across.start], source)
    kept = {grid.position(title) for title in source.keep}
    names = [
        header[at] or f"number {at + 1}"
        for at in unread
        if at not in kept and (header[at] or wide.side < at < wide.across.start)
    ]
    if names:
        grid.file.notes.append(f"Columns that name no {top.name} are not read: {', '.join(names)}.")
    index = [name for name in rows.columns if name not in titles]
    cells = rows.unpivot(list(titles), index=index, variable_name="column")
    written = grid.text.select("line", **{f"amounts {at}": str(at) for at in wide.across})
    written = written.unpivot(list(titles), index="line", variable_name="column", value_name="written")
    cells = cells.join(written, on=["line", "column"], how="left", maintain_order="left")
    cells = cells.with_columns(pl.col("column").replace(titles)).rename({"column": top.name})
    return _with_blank(cells.sort("line", maintain_order=True), source)


def _with_blank(cells: pl.DataFrame, source: ReadyMade) -> pl.DataFrame:
    written = pl.col("written")
    blank = pl.col("value").is_null() & (~written.str.contains(_NOT_KNOWN) | written.is_in(source.empty))
    first = [name for name in ("line", "segment", "origin", "development", "value") if name in cells]
    return cells.select(*first, "part", blank=blank)


def _require_told_apart(
    grid: Grid, rows: pl.DataFrame, labels: list[str], unread: Sequence[int], source: ReadyMade
) -> None:
    """Rows with the same labels may differ in a column that is not read. The book must say what it means."""
    key = [*labels, "part", *(["segment"] if "segment" in rows else [])]
    repeats = rows.filter(~pl.struct(key).is_first_distinct()).head(1)
    if repeats.is_empty():
        return
    lines = rows.join(repeats, on=key, how="semi", nulls_equal=True, maintain_order="left")["line"][:2].to_list()
    pair = grid.text.filter(pl.col("line").is_in(lines))
    titles = [grid.header[at] for at in unread if grid.header[at] and pair[str(at)].n_unique() > 1]
    if not titles:
        return
    segment = [*source.headers("segment"), titles[0]] if "segment" in source.columns else [titles[0]]
    segment = ["segment", titles[0]] if "segment" in rows and "segment" not in source.columns else segment
    value = pair[str(grid.position(titles[0]))][0]
    raise InputError(
        f"{grid.file.name}, line {lines[1]}: {', '.join(f'{name} {repeats[name][0]}' for name in labels)} is also on "
        f"line {lines[0]}, with another {listing(titles)}. Say in book.toml what that column is. To add the rows up: "
        f"sum_over = {written([*source.sum_over, titles[0]])}. For a segment each: columns = {{ segment = "
        f'{written(segment)} }}. To read only some: keep = {{ "{titles[0]}" = ["{value}"] }}.'
    )
