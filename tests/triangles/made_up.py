"""Made-up triangles in any layout, and a way to read one without a warehouse."""

from datetime import date
from types import SimpleNamespace

import polars as pl

from assets.book.book import parse_book
from assets.sources.files import File
from assets.subjects.triangles.combined import combine
from assets.subjects.triangles.diagonal import nil_reserves
from assets.subjects.triangles.reader import read_cells
from assets.subjects.triangles.ready_made import file_triangles

CELLS = "210 340 395 412 418 / 190 325 371 390 / 240 378 441 / 225 371 / 260"
STEPS = "210 130 55 17 6 / 190 135 46 19 / 240 138 63 / 225 146 / 260"
RESERVE = 380.6506  # the volume-weighted chain ladder of those
YEARS = "2020 2021 2022 2023 2024"
COUNTS = "1 2 3 4 5"


def labels(text):
    return text.split("|") if "|" in text else text.split()


def wide(origins=YEARS, developments=COUNTS, cells=CELLS, caption="origin", pad="", lead=""):
    """`lead` stands before each row, as a segment does."""
    titles = labels(developments)
    lines = [",".join([caption, *titles])] if caption is not None else []
    for origin, row in zip(labels(origins), cells.split("/"), strict=True):
        amounts = [cell.replace("_", "") for cell in row.split()]
        lines.append(",".join([lead + origin, *amounts, *[pad] * (len(titles) - len(amounts))]))
    return "\n".join(lines) + "\n"


def long(origins=YEARS, developments=COUNTS, cells=CELLS, header="origin,development,value\n", lead=""):
    rows = zip(labels(origins), cells.split("/"), strict=True)
    return header + "".join(
        f"{lead}{origin},{development},{cell}\n"
        for origin, row in rows
        for development, cell in zip(labels(developments), row.split(), strict=False)
    )


def backwards(text):
    """With the rows below the header in the other order."""
    header, *rows = text.splitlines(keepends=True)
    return header + "".join(reversed(rows))


def across(text):
    """A wide triangle, transposed."""
    rows = [line.split(",") for line in text.splitlines()]
    return "".join(",".join(column) + "\n" for column in zip(*rows, strict=True))


def read(folder, content, keys="", end=date(2025, 12, 31)):
    """By segment, its cumulative cells as `100 150 / ? 176 / 120`, and more. The first segment's are at the top."""
    cumulative = "" if "cumulative" in keys else "cumulative = true\n"
    book = parse_book(f'[triangles.motor]\nfile = "t.csv"\n{cumulative}{keys}')
    path = folder / "t.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    file = File(path, "t.csv", book.triangles["motor"])
    rows = pl.concat(read_cells(book.triangles["motor"], file)).with_columns(file=pl.lit("t.csv"))
    found = {}
    notes = list(file.notes)
    for triangle in file_triangles(book, "motor", rows, end):
        (combined,) = combine([triangle.at(end)])
        by_origin = {}
        for origin, _, value in combined.anniversary_cells():
            by_origin.setdefault(origin, []).append("?" if value is None else f"{value.normalize():f}")
        found[triangle.name] = (" / ".join(map(" ".join, by_origin.values())), combined.segment)
        notes += [*combined.cautions(), *(note for _, note in nil_reserves(combined.terms))]
    cells, segment = next(iter(found.values()))
    return SimpleNamespace(
        cells=cells,
        segment=segment,
        segments={name: own for name, (own, _) in found.items()},
        notes="\n".join(notes),
        warnings={getattr(note, "code", "file_reading") for note in notes if getattr(note, "severity", "") != "info"},
        set_aside=[line for aside in file.set_aside for line in aside["line"]],
    )
