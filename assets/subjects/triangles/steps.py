"""The triangles asset."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from functools import partial

import polars as pl

from actuarial.periods import first_day, last_day, month_of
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
from assets.subjects.triangles.from_ledger import ledger_outlines, ledger_triangles
from assets.subjects.triangles.outline import Outline
from assets.subjects.triangles.reader import read_cells
from assets.subjects.triangles.ready_made import Cut, cut_at, dated_triangles
from assets.subjects.triangles.tables import ORIGINS, SAME_MONTHS, SEGMENTS, TRIANGLES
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
    triangles = dated_triangles(book, name, warehouse.query(f"FROM {rows}"), date.today())
    return max(filter(None, (triangle.newest for triangle in triangles)), default=None)


def _outside(name: str, quarter: Quarter) -> Counter[str]:
    stored = Counter(quarter.query(f"SELECT file FROM {quarter.rows(f'triangles.{name}')}")["file"])
    return stored - Counter(cell.file for cut in ready_made(quarter, name) for cell in cut.used)


def ready_made(quarter: Quarter, *names: str) -> Iterator[Cut]:
    """The ready-made triangles of the named sections, or of all, at the valuation."""
    for name in names or quarter.book.triangles:
        rows = quarter.query(f"FROM {quarter.rows(f'triangles.{name}')}")
        for triangle in dated_triangles(quarter.book, name, rows, quarter.end):
            yield cut_at(quarter.book, triangle, quarter.end)


def all_outlines(quarter: Quarter) -> tuple[list[Outline], list[Cut]]:
    """The outline of every segment, and the ready-made triangles. A segment has one source for each measure."""
    outlines = {outline.segment: outline for outline in ledger_outlines(quarter)}
    cuts, measures = [cut for cut in ready_made(quarter) if cut.outline], set()
    for cut in cuts:
        assert cut.outline
        segment, other = cut.outline.segment, outlines.setdefault(cut.outline.segment, cut.outline)
        where = f"book.toml: {other.section} and {cut.outline.section}"
        if other.section == "claims" or (segment, cut.measure) in measures:
            raise InputError(f"{where} both give {cut.measure} amounts of {segment}. Rename or remove one.")
        if (other.origins, other.cut, other.valued) != (cut.outline.origins, cut.outline.cut, cut.outline.valued):
            raise InputError(f"{where} give {segment} different origins or dates. Bring them to the same valuation.")
        measures.add((segment, cut.measure))
    if len(outlines) > MOST_SEGMENTS:
        raise InputError(
            f"The book has {len(outlines):,} segments; the limit is {MOST_SEGMENTS:,}. Check the segment column."
        )
    return sorted(outlines.values(), key=lambda outline: outline.segment), cuts


def triangles(quarter: Quarter) -> Output:
    """Paid, incurred and claim-count triangles of every segment, cut at the valuation's anniversaries."""
    outlines, cuts = all_outlines(quarter)
    earned, output = premiums.earned_premiums(quarter, outlines)
    from_ledger, sums = [outline for outline in outlines if outline.section == "claims"], quarter.read(LEDGER_SUMS)
    output.add(TRIANGLES, ledger_triangles(sums, from_ledger))
    output.add(SAME_MONTHS, ledger_triangles(sums, from_ledger, same_months=True))
    for cut in cuts:
        output.extend(_cells(cut))
    for outline in outlines:
        segment, periods = outline.segment, outline.origins.values()
        months = {"period_months": outline.months, "first_age_months": outline.first_age}
        output.add(SEGMENTS, segment=segment, section=outline.section, valued_at=last_day(outline.valued), **months)
        output.add(
            ORIGINS,
            segment=segment,
            origin=list(outline.origins),
            starts=[first_day(period.start) if outline.dated else None for period in periods],
            ends=[last_day(period[-1]) if outline.dated else None for period in periods],
            reached=[outline.reached(origin) for origin in outline.origins],
            premium=[earned.get((segment, origin)) for origin in outline.origins],
        )
        output.note("warning", segment, *_cautions(quarter, outline))
    spellings = pl.DataFrame({"name": [outline.segment for outline in outlines]}, {"name": pl.String})
    for alike in spellings.group_by(
        key=pl.col("name").str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\W|_", ""), maintain_order=True
    ).all()["name"]:
        if len(alike) > 1:
            output.note(
                "warning", alike[0], f"{listing(alike)} are separate segments. If they are one, spell them alike."
            )
    return output


def _cells(cut: Cut) -> Output:
    output, outline = Output(), cut.outline
    assert outline
    cells = [(origin, step, value) for origin, row in cut.values.items() for step, value in enumerate(row, 1)]
    origins, developments, values = zip(*cells, strict=True)
    ages = [outline.first_age + (development - 1) * outline.months for development in developments]
    keys = {"segment": outline.segment, "measure": cut.measure}
    output.add(TRIANGLES, **keys, origin=origins, development=developments, age_months=ages, value=values)
    output.note("warning", outline.segment, *cut.notes)
    if unknown := [f"{origin} at development {step}" for origin, step, value in cells if value is None]:
        output.note("warning", outline.segment, f"Unknown {cut.measure} cells give no link ratio: {listing(unknown)}.")
    return output


def _cautions(quarter: Quarter, outline: Outline) -> Iterator[str]:
    if outline.valued < month_of(quarter.end):
        yield f"It is valued at its last diagonal, {last_day(outline.valued)}, and is not in the book's total."
    start = quarter.book.claims and quarter.book.claims.accidents_from
    if start and outline.section == "claims" and start > first_day(outline.first.start):
        yield (
            f"Origin {next(iter(outline.origins))} has only the accidents from {start}. They are younger than a full "
            "period's, so its link ratios run high. Consider starting accidents_from with a whole period."
        )


TRIANGLES_STEP = Step(
    "triangles",
    "triangles",
    triangles,
    after=[LEDGER_SUMS_STEP],
    tables=[TRIANGLES, SAME_MONTHS, SEGMENTS, ORIGINS],
    checks=TIES,
    lineage={
        "segment": ["ledger_sums.segment"],
        "origin": ["ledger_sums.accident_month"],
        "development": ["ledger_sums.accident_month", "ledger_sums.booked_in"],
        "value": ["ledger_sums.paid", "ledger_sums.case_reserve", "ledger_sums.claim_count"],
    },
)
TRIANGLES_SUBJECT = Subject([TRIANGLES_STEP], inputs)
