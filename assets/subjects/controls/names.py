"""The names in [segments], and the settings that are keyed by a segment's name."""

from collections.abc import Iterator

from actuarial import Note
from actuarial.text import nearest
from assets.book.book import Book
from assets.book.errors import InputError
from assets.engine.step import Quarter
from assets.sources.tables import SOURCES


def refuse_merged_names(book: Book) -> None:
    """A setting for a name that is merged away would hold for nothing."""
    renamed = book.segments.renamed
    for place, name in _named_segments(book):
        if name in renamed:
            raise InputError(
                f'book.toml, {place}: [segments] merges "{name}" into {renamed[name]}. Use that name here.'
            )


def _named_segments(book: Book) -> Iterator[tuple[str, str | None]]:
    for name in book.reserving.segments:
        yield "reserving.segments", name
    for layer in book.reserving.layers():
        stated = layer.keys.correlation
        for one, others in stated.items() if isinstance(stated, dict) else ():
            if isinstance(others, dict):
                yield from ((f"{layer.place}.correlation", name) for name in (one, *others))
    for settings in (book.regulation, *book.regulation.since.values()):
        yield from (("regulation.lines", name) for name in settings.lines)
    for name, rating in book.rating.items():
        yield f"rating.{name}.segment", rating.segment
    for name, aggregate in book.aggregate.items():
        yield f"aggregate.{name}.segment", aggregate.segment
    for group, members in book.segments.groups.items():
        yield from ((f"segments.groups.{group}", name) for name in members)


def unmatched_names(quarter: Quarter) -> Iterator[Note]:
    """A name that only an earlier quarter had is in use, since it carries a renamed segment's history."""
    segments = quarter.book.segments
    if not segments.merge and not segments.groups:
        return
    earlier = quarter.query("SELECT DISTINCT segment FROM segments WHERE quarter < $quarter")["segment"]
    sections = set(quarter.read(SOURCES)["section"])
    with_claims = {section for section in sections if section.startswith(("claims", "triangles."))}
    in_files = _names_in_files(quarter, with_claims)
    known = {*in_files, *_names_in_files(quarter, sections - with_claims), *earlier}
    for old, new in segments.renamed.items():
        if old not in known:
            message = f'merge gives {new} the name "{old}", which no file and no earlier quarter has.'
            yield Note("unused_key", f"{message} {nearest(old, sorted(known - segments.renamed.keys()))}")
    present = sorted({segments.renamed.get(name, name) for name in in_files})
    for group, members in segments.groups.items():
        if group in present:
            yield Note("unused_key", f'The group "{group}" has the name of a segment. Give it another.')
        for name in members:
            if name not in present:
                message = f'The subtotal {group} lacks "{name}": the data have no such segment.'
                yield Note("unused_key", f"{message} {nearest(name, present)}")


def _names_in_files(quarter: Quarter, sections: set[str]) -> set[str]:
    """At any date, and before they are merged."""
    own_names = {f"triangles.{name}": source.segment or name for name, source in quarter.book.triangles.items()}
    names: set[str] = set()
    for section in sections:
        rows = quarter.rows_as_read(section)
        if "segment" in quarter.warehouse.columns(rows):
            names |= set(quarter.query(f"SELECT DISTINCT segment FROM {rows} WHERE segment IS NOT NULL")["segment"])
        elif section in own_names:
            names.add(own_names[section])
    return names
