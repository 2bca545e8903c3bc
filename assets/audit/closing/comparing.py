"""What differs between two versions of one quarter: its booked figures, its settings and its input files."""

import difflib
from collections.abc import Iterator
from typing import Any

from actuarial.text import listing
from assets.audit.closing.versions import Version
from assets.report.blocks import Block, Grid, Heading, Text
from assets.report.pages.reserving.view import method_title

FIGURES = {
    "paid": "Paid",
    "ultimate": "Ultimate",
    "reserve": "Reserve",
    "ibnr": "IBNR",
    "net": "Net reserve",
    "claims_expenses": "Claims expenses",
    "std_error": "Standard error",
    "capital": "One-year capital",
    "best_estimate": "Best estimate",
    "standard_capital": "Standard-formula capital",
    "risk_margin": "Risk margin",
    "risk_adjustment": "Risk adjustment",
}
HALF_A_CENT = 0.005
Row = dict[str, Any]  # of booked figures; empty where a version has none


def comparison(first: Version, second: Version, titles: tuple[str, str]) -> Iterator[Block]:
    """All of the book's figures, and of the segments and origins those that moved."""
    before = _by_place(first)
    after = _by_place(second)
    book = []
    segments = []
    origins = []
    for place in before | after:
        segment, origin = place
        old = before.get(place, {})
        new = after.get(place, {})
        if segment is None:
            book += _figures(old, new)
        elif origin is None:
            segments += [[segment, *row] for row in _figures(old, new) if _has_moved(*row[1:3])]
        elif any(_has_moved(old.get(name), new.get(name)) for name in ("paid", "ultimate")):
            methods = " to ".join(dict.fromkeys(method_title(row["method"]) for row in (old, new) if row))
            ultimates = [old.get("ultimate"), new.get("ultimate")]
            changes = [_change(old, new, name) for name in ("ultimate", "paid", "reserve")]
            origins.append([segment, origin, methods, *ultimates, *changes])

    if book:
        yield Grid("The book", ["Figure", *titles, "Change"], book)
    if segments:
        yield Grid("Segments", ["Segment", "Figure", *titles, "Change"], segments, ["text", "text", "amount"])
    if origins:
        header = ["Segment", "Origin", "Method", *titles, "Change", "Change in paid", "Change in reserve"]
        yield Grid("Ultimates by origin", header, origins, ["text", "text", "text", "amount"])
    if not segments and not origins:
        yield Text("No segment's booked figures differ.")
    yield Heading("What they rest on")
    yield from map(Text, _causes(first, second))


def _by_place(version: Version) -> dict[tuple[str | None, str | None], Row]:
    rows = [row for figures in version.figures.values() for row in figures.to_dicts()]
    return {(row.get("segment"), row.get("origin")): row for row in rows}


def _figures(old: Row, new: Row) -> list[list[Any]]:
    return [
        [title, old.get(name), new.get(name), _change(old, new, name)]
        for name, title in FIGURES.items()
        if old.get(name) is not None or new.get(name) is not None
    ]


def _change(old: Row, new: Row, name: str) -> float | None:
    """None where a version lacks the figure, which may be withheld and is not nil."""
    return None if old.get(name) is None or new.get(name) is None else new[name] - old[name]


def _has_moved(old: float | None, new: float | None) -> bool:
    return old != new if old is None or new is None else abs(new - old) >= HALF_A_CENT


def _causes(first: Version, second: Version) -> Iterator[str]:
    changed = sorted({file for file, _ in set(first.inputs.rows()) ^ set(second.inputs.rows())})
    yield f"These input files differ: {listing(changed)}." if changed else "The input files are the same."
    if first.code_version != second.code_version:
        yield f"The code differs: quarterend {first.code_version}, and then {second.code_version}."
    lines = list(difflib.unified_diff(first.settings.splitlines(), second.settings.splitlines(), lineterm="", n=2))
    yield "book.toml differs:" if lines else "book.toml is the same."
    yield from lines[2:]
