"""The triangles asset."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import partial

import polars as pl

from actuarial import Note
from actuarial.periods import first_day, last_day
from actuarial.reserving import Segment
from actuarial.text import listing
from assets.book.book import Book
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter, Step
from assets.engine.warehouse import Warehouse
from assets.sources.inputs import Input
from assets.subjects.ledger.steps import LEDGER_SUMS_STEP
from assets.subjects.ledger.tables import LEDGER_SUMS
from assets.subjects.subject import Subject
from assets.subjects.triangles import premiums
from assets.subjects.triangles.file_triangle import FileTriangle
from assets.subjects.triangles.from_ledger import ledger_segments, ledger_triangles
from assets.subjects.triangles.reader import read_cells
from assets.subjects.triangles.ready_made import file_triangles
from assets.subjects.triangles.tables import INTERIM_CELLS, ORIGINS, SAME_MONTHS, SEGMENTS, TRIANGLES
from assets.subjects.triangles.ties import TIES

MOST_SEGMENTS = 10_000


def inputs(book: Book) -> list[Input]:
    return premiums.inputs(book) + [
        Input(
            f"triangles.{name}",
            "triangle_cells",
            source,
            read_cells,
            newest=partial(_newest, book, name),
            outside=partial(_outside, name),
        )
        for name, source in book.triangles.items()
    ]


def _newest(book: Book, name: str, warehouse: Warehouse, rows: str) -> date | None:
    triangles = file_triangles(book, name, warehouse.query(f"FROM {rows}"), date.today())
    return max(filter(None, (triangle.newest for triangle in triangles)), default=None)


def _outside(name: str, quarter: Quarter) -> Counter[str]:
    stored = Counter(quarter.query(f"SELECT file FROM {quarter.rows(f'triangles.{name}')}")["file"])
    return stored - Counter(cell.file for triangle in ready_made(quarter, name) for cell in triangle.cells.values())


def ready_made(quarter: Quarter, *names: str) -> Iterator[FileTriangle]:
    """The ready-made triangles of the named sections, or of all, at the valuation."""
    for name in names or quarter.book.triangles:
        rows = quarter.query(f"FROM {quarter.rows(f'triangles.{name}')}")
        for triangle in file_triangles(quarter.book, name, rows, quarter.end):
            cut = triangle.at(quarter.end)
            if cut:
                yield cut


def segments_in_files(quarter: Quarter) -> tuple[dict[str, Segment], list[FileTriangle]]:
    """Every segment's origins and date, and the ready-made triangles. A segment has one source for each measure."""
    segments = {segment.name: segment for segment in ledger_segments(quarter)}
    sections = dict.fromkeys(segments, "claims")
    triangles = list(ready_made(quarter))
    measures = set()
    for triangle in triangles:
        own = triangle.segment
        measure = triangle.source.measure
        other = segments.setdefault(own.name, own)
        section = sections.setdefault(own.name, triangle.section)
        where = f"book.toml: {section} and {triangle.section}"
        if section == "claims" or (own.name, measure) in measures:
            raise InputError(f"{where} both give {measure} amounts of {own.name}. Rename or remove one.")
        if (other.periods, other.valued, other.lag) != (own.periods, own.valued, own.lag):
            raise InputError(f"{where} give {own.name} different origins or dates. Bring them to the same valuation.")
        measures.add((own.name, measure))
    if len(segments) > MOST_SEGMENTS:
        raise InputError(
            f"The book has {len(segments):,} segments; the limit is {MOST_SEGMENTS:,}. Check the segment column."
        )
    return dict(sorted(segments.items())), triangles


def triangles(quarter: Quarter) -> Output:
    """Paid, incurred and claim-count triangles of every segment, cut at the valuation's anniversaries."""
    output = Output()
    segments, from_files = segments_in_files(quarter)
    sections = {triangle.name: triangle.section for triangle in reversed(from_files)}
    from_ledger = [segment for name, segment in segments.items() if name not in sections]
    monthly = premiums.monthly_premiums(quarter, segments, [segment.name for segment in from_ledger], output)
    sums = quarter.read(LEDGER_SUMS)
    output.add(TRIANGLES, ledger_triangles(sums, from_ledger))
    output.add(SAME_MONTHS, ledger_triangles(sums, from_ledger, same_months=True))
    for triangle in from_files:
        _add_cells(output, triangle)
    for name, segment in segments.items():
        section = sections.get(name, "claims")
        _add_origins(output, segment, section, premiums.earned(segment, monthly.get(name, {})))
        output.add_notes(name, *_cautions(quarter, segment, section))
    for names in _spelt_alike(list(segments)):
        message = f"{listing(names)} are separate segments. If they are one, spell them alike."
        output.add_notes(names[0], Note("segments_alike", message))
    return output


def _add_cells(output: Output, triangle: FileTriangle) -> None:
    segment = triangle.segment
    measure = triangle.source.measure
    keys = {"segment": segment.name, "measure": measure}
    origins, ages, values = zip(*triangle.anniversary_cells(), strict=True)
    developments = [(age - segment.first_age) // segment.period_months + 1 for age in ages]
    output.add(TRIANGLES, **keys, origin=origins, development=developments, age_months=ages, value=values)
    output.add_notes(segment.name, *triangle.cautions())
    cells = zip(origins, developments, values, strict=True)
    unknown = [f"{origin} at development {step}" for origin, step, value in cells if value is None]
    if unknown:
        message = f"Unknown {measure} cells give no link ratio: {listing(unknown)}."
        output.add_notes(segment.name, Note("unknown_cells", message))
    interim = list(triangle.interim_cells())
    if interim:
        origins, ages, values = zip(*interim, strict=True)
        output.add(INTERIM_CELLS, **keys, origin=origins, age_months=ages, value=values)


def _add_origins(output: Output, segment: Segment, section: str, premium: list[Decimal | None]) -> None:
    periods = segment.periods.values()
    output.add(
        SEGMENTS,
        segment=segment.name,
        section=section,
        valued_at=segment.valued_at,
        period_months=segment.period_months,
        first_age_months=segment.first_age,
    )
    output.add(
        ORIGINS,
        segment=segment.name,
        origin=segment.origins,
        starts=[first_day(period.start) if segment.dated else None for period in periods],
        ends=[last_day(period[-1]) if segment.dated else None for period in periods],
        reached=segment.reached,
        premium=premium,
    )


def _cautions(quarter: Quarter, segment: Segment, section: str) -> Iterator[Note]:
    if segment.valued_at < quarter.end:
        message = f"It is valued at its last diagonal, {segment.valued_at}, and is not in the book's total."
        yield Note("not_in_total", message)
    start = quarter.book.claims and quarter.book.claims.accidents_from
    oldest = segment.origins[0]
    if start and section == "claims" and start > first_day(segment.periods[oldest].start):
        message = (
            f"Origin {oldest} has only the accidents from {start}. They are younger than a full period's, so its link "
            "ratios run high. Consider starting accidents_from with a whole period."
        )
        yield Note("late_start", message)


def _spelt_alike(names: list[str]) -> list[list[str]]:
    """The groups of names that differ only in case, spaces or punctuation."""
    spelling = pl.col("name").str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\W|_", "")
    groups = pl.DataFrame({"name": names}, {"name": pl.String}).group_by(key=spelling, maintain_order=True).all()
    return [group for group in groups["name"].to_list() if len(group) > 1]


TRIANGLES_STEP = Step(
    "triangles",
    "triangles",
    triangles,
    after=[LEDGER_SUMS_STEP],
    tables=[TRIANGLES, SAME_MONTHS, SEGMENTS, ORIGINS, INTERIM_CELLS],
    checks=TIES,
    lineage={
        "segment": ["ledger_sums.segment"],
        "origin": ["ledger_sums.accident_month"],
        "development": ["ledger_sums.accident_month", "ledger_sums.booked_in"],
        "value": ["ledger_sums.paid", "ledger_sums.case_reserve", "ledger_sums.claim_count"],
    },
)
TRIANGLES_SUBJECT = Subject([TRIANGLES_STEP], inputs)
