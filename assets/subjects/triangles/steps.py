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
from assets.engine.step import Output, Quarter, Step
from assets.engine.warehouse import Warehouse
from assets.sources.inputs import Input
from assets.subjects.ledger.steps import LEDGER_SUMS_STEP
from assets.subjects.ledger.tables import LEDGER_SUMS
from assets.subjects.subject import Subject
from assets.subjects.triangles import premiums
from assets.subjects.triangles.claim_amounts import claim_amounts
from assets.subjects.triangles.combined import Combined
from assets.subjects.triangles.diagonal import nil_reserves
from assets.subjects.triangles.from_ledger import ledger_triangles
from assets.subjects.triangles.reader import read_cells
from assets.subjects.triangles.ready_made import file_triangles
from assets.subjects.triangles.sections import ready_made, segments_in_files
from assets.subjects.triangles.tables import (
    CLAIM_AMOUNTS,
    CLAIM_FLOORS,
    INTERIM_CELLS,
    ORIGINS,
    SAME_MONTHS,
    SEGMENTS,
    TRIANGLES,
)
from assets.subjects.triangles.ties import TIES
from assets.subjects.triangles.totals import named_like_totals


def inputs(book: Book) -> list[Input]:
    return premiums.inputs(book) + [
        Input(
            f"triangles.{name}",
            "triangle_cells",
            source,
            partial(read_cells, source),
            variant=source.model_dump_json(include={"transposed", "first_origin", "sum_over"}),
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
    cells = (cell for triangle in ready_made(quarter, name) for cell in triangle.cells.values())
    return stored - Counter(term.file for cell in cells for term in cell.terms or [cell])


def triangles(quarter: Quarter) -> Output:
    """Paid, incurred and claim-count triangles of every segment, cut at the valuation's anniversaries."""
    output = Output()
    segments, from_files = segments_in_files(quarter)
    sections = {triangle.segment.name: triangle.terms[0].section for triangle in reversed(from_files)}
    from_ledger = [segment for name, segment in segments.items() if name not in sections]
    monthly = premiums.monthly_premiums(quarter, segments, [segment.name for segment in from_ledger], output)
    sums = quarter.read(LEDGER_SUMS)
    output.add(TRIANGLES, ledger_triangles(sums, from_ledger))
    output.add(SAME_MONTHS, ledger_triangles(sums, from_ledger, same_months=True))
    output.extend(claim_amounts(quarter, from_ledger))
    for triangle in from_files:
        _add_cells(output, triangle)
    for name, note in nil_reserves([term for triangle in from_files for term in triangle.terms]):
        output.add_notes(name, note)
    for name, segment in segments.items():
        section = sections.get(name, "claims")
        _add_origins(output, segment, section, premiums.earned(segment, monthly.get(name, {})))
        output.add_notes(name, *_cautions(quarter, segment, section))
    output.add_notes("book", *named_like_totals(list(segments), "segments"))
    for names in _spelt_alike(list(segments)):
        message = f"{listing(names)} are separate segments. If they are one, spell them alike."
        output.add_notes(names[0], Note("segments_alike", message))
    return output


def _add_cells(output: Output, triangle: Combined) -> None:
    segment = triangle.segment
    measure = triangle.measure
    keys = {"segment": segment.name, "measure": measure}
    origins, ages, values = zip(*triangle.anniversary_cells(), strict=True)
    developments = [(age - segment.first_age) // segment.period_months + 1 for age in ages]
    output.add(TRIANGLES, **keys, origin=origins, development=developments, age_months=ages, value=values)
    output.add_notes(segment.name, *triangle.cautions())
    cells = zip(origins, developments, values, strict=True)
    unknown = [f"{origin} at development {step}" for origin, step, value in cells if value is None]
    if unknown:
        message = f"Unknown {measure} cells give no link ratio: {listing(unknown)}."
        if any(cell.blank and cell.value is None for term in triangle.terms for cell in term.cells.values()):
            message += ' If an empty cell or a dash is nil, set empty_amounts = "zero".'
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
    tables=[TRIANGLES, SAME_MONTHS, SEGMENTS, ORIGINS, INTERIM_CELLS, CLAIM_AMOUNTS, CLAIM_FLOORS],
    checks=TIES,
    lineage={
        "segment": ["ledger_sums.segment"],
        "origin": ["ledger_sums.accident_month"],
        "development": ["ledger_sums.accident_month", "ledger_sums.booked_in"],
        "value": [
            "ledger_sums.paid",
            "ledger_sums.case_reserve",
            "ledger_sums.claim_count",
            "ledger_sums.closed_count",
        ],
    },
)
TRIANGLES_SUBJECT = Subject([TRIANGLES_STEP], inputs)
