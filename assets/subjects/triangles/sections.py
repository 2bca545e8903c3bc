"""The segments that a quarter's ledger and ready-made triangles give."""

from collections.abc import Iterator

from actuarial.reserving import Segment
from assets.book.errors import InputError
from assets.engine.step import Quarter
from assets.subjects.ledger.rows import ledger_columns
from assets.subjects.triangles.combined import Combined, combine
from assets.subjects.triangles.file_triangle import FileTriangle
from assets.subjects.triangles.from_ledger import ledger_segments
from assets.subjects.triangles.limits import past_cells, require_few_cells, require_few_segments
from assets.subjects.triangles.ready_made import file_triangles


def ready_made(quarter: Quarter, *names: str) -> Iterator[FileTriangle]:
    """The ready-made triangles of the named sections, or of all, at the valuation."""
    for name in names or quarter.book.triangles:
        rows = quarter.query(f"FROM {quarter.rows_as_read(f'triangles.{name}')}")
        for triangle in file_triangles(quarter.book, name, rows, quarter.end):
            cut = triangle.at(quarter.end)
            if cut:
                yield cut


def segments_in_files(quarter: Quarter) -> tuple[dict[str, Segment], list[Combined]]:
    """Every segment's origins and date, and the ready-made triangles. A segment has one source for each measure."""
    segments = {segment.name: segment for segment in ledger_segments(quarter)}
    require_few_segments(segments)
    cells = 0
    if segments:
        measures = 1 + len({"case_reserve", "claim_id"} & set(ledger_columns(quarter)))
        cells = measures * sum(map(past_cells, segments.values()))
        require_few_cells(cells)

    stored = (quarter.rows_as_read(f"triangles.{name}") for name in quarter.book.triangles)
    require_few_cells(cells + sum(quarter.query(f"SELECT count(value) FROM {rows}").item() for rows in stored))

    by_segment: dict[str, list[FileTriangle]] = {}
    for triangle in ready_made(quarter):
        if triangle.name in segments:
            raise InputError(
                f"book.toml: claims and {triangle.section} both give {triangle.source.measure} amounts of "
                f"{triangle.name}. Rename or remove one."
            )
        cells += past_cells(triangle.segment, triangle.width)
        require_few_cells(cells)
        by_segment.setdefault(triangle.name, []).append(triangle)
    combined = [measure for triangles in by_segment.values() for measure in combine(triangles)]
    segments |= {measure.segment.name: measure.segment for measure in combined}
    require_few_segments(segments)
    return dict(sorted(segments.items())), combined
