"""What has changed since a quarter was run, and what an edit would do to the quarters after it."""

from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import Any

from actuarial.reserving import Judgement
from actuarial.text import listing
from assets.book.book import Book
from assets.book.errors import InputError
from assets.book.periods import quarter_label
from assets.book.reserving import BASES
from assets.engine.versions import code_version
from assets.sources.finding import find
from assets.subjects.ledger import reading
from assets.subjects.trial.stored import Inputs, Stored
from assets.subjects.triangles import steps

_SECTIONS = ("claims", "triangles", "premiums", "segments")  # the triangles are made from these
_KEYS = ("grain", "year_end")  # and from these of [reserving]


def changed_settings(stored: Stored, book: Book) -> list[str]:
    """A sentence, if these settings would make other triangles than the stored ones."""
    changed = [f"[{name}]" for name in _SECTIONS if getattr(book, name) != getattr(stored.book, name)]
    for name in dict.fromkeys(("", *book.reserving.segments, *stored.book.reserving.segments)):
        now, then = (each.reserving.for_segment(name, stored.end) for each in (book, stored.book))
        changed += [key for key in _KEYS if getattr(now, key) != getattr(then, key)]
    if not changed:
        return []
    return [f"In book.toml, {listing(dict.fromkeys(changed))} has changed since {stored.label} was run."]


def lacking_claims(stored: Stored, inputs: Inputs, book: Book) -> list[str]:
    """A sentence, if a new threshold for large claims is below those claims that the run kept."""
    names = []
    for name, segment in inputs.segments.items():
        large, as_run = (each.reserving.for_segment(name, stored.end).large for each in (book, stored.book))
        if large and large != as_run and segment.ledger:
            claims = segment.ledger.claims
            if claims is None or (large.threshold * large.indices(segment)).min() < claims.above:
                names.append(name)
    if not names:
        return []
    return [f"The threshold of large for {listing(names)} needs claims that the run of {stored.label} did not store."]


def changed_files(folder: Path, stored: Stored, book: Book) -> list[str]:
    """A sentence, if the files behind the triangles are not the stored ones. A database is not asked again."""
    lead = f"The data have changed since {stored.label} was run:"
    wanted = [each for each in (*reading.inputs(book), *steps.inputs(book)) if not each.source.query]
    try:
        found = {(each.section, file.name, file.sha256) for each in wanted for file in find(folder, each)}
    except InputError as error:
        return [f"{lead} {error}"]
    sections = {each.section for each in wanted}
    files = sorted({file for section, file, _ in found ^ stored.files if section in sections})
    return [f"{lead} {listing(files, 3)}."] if files else []


def changed_release(stored: Stored) -> list[str]:
    if stored.code_version == code_version():
        return []
    return [f"{stored.label} was run by another release of quarterend, {stored.code_version}."]


def in_force(book: Book, segment: str, end: date) -> dict[str, Any]:
    """The judgement's values, to compare with another's. Reasons of tables do not count."""
    keys = book.reserving.for_segment(segment, end)
    values = {name: value for name, value in keys if name in Judgement.known_keys() and name != "why"}
    # A basis's key that is stated at its default overrides the plain one, so it differs from one that is not stated.
    own = {basis: getattr(keys, basis).model_dump(exclude_unset=True) for basis in BASES}
    return values | own | {"seed": book.seed}


def later_effects(stored: Stored, before: Book, after: Book, segments: Iterable[str]) -> Iterator[str]:
    """What an edit of this quarter does to each later one that has been run, or that has a table of the whole book."""
    names = list(segments)
    for end, is_closed in stored.later.items():
        label = quarter_label(end)
        reached = [name for name in names if _is_reached(stored.end, before, after, name, end)]
        if reached and is_closed:
            yield (
                f"This change carries into {label}, which is closed, for {listing(reached)}. The signed figures stay "
                f"as they are, but book.toml will no longer give them if {label} is reopened and run."
            )
        elif reached:
            yield (
                f"This change carries into {label}, which has been run, for {listing(reached)}. Run that quarter again."
            )
    for layer in after.reserving.layers():
        if layer.start and layer.start > stored.end and layer.place.startswith("reserving.from."):
            for name in names:
                was, now = (_deciding(book, name, layer.start, layer.place) for book in (before, after))
                if was - now:
                    overridden = listing(sorted(was - now))
                    yield f"For {name}, this change overrides {overridden} of the later [{layer.place}]."


def confirmed(before: Book, after: Book, name: str, end: date) -> Iterator[str]:
    """A list is replaced whole, so an edit of it states again the amounts of earlier quarters that it keeps."""
    was, now = (book.reserving.in_force(name, end) for book in (before, after))
    for key in ("ultimates", "adjustments"):
        old, new = (stated.get((key,)) for stated in (was, now))
        if old and new and old.layer.start != end and new.layer.start == end:
            if key == "ultimates":
                kept = [origin for origin, amount in old.value.items() if new.value.get(origin) == amount]
            else:
                kept = [each.origin for each in old.value if each in new.value]
            if kept:
                yield (
                    f"For {name}, this change confirms for this quarter the earlier {key} of "
                    f"{listing(dict.fromkeys(kept))}."
                )


def _is_reached(end: date, before: Book, after: Book, name: str, later: date) -> bool:
    hold = after.reserving.for_segment(name, later).hold
    holds_it = bool(hold and hold.quarter == quarter_label(end))
    return holds_it or in_force(before, name, later) != in_force(after, name, later)


def _deciding(book: Book, name: str, end: date, place: str) -> set[str]:
    """The keys that one table decides for a segment, on both bases."""
    stated = book.reserving.in_force(name, end)
    overridden = {path[1] for path, each in stated.items() if len(path) > 1 and each.layer.place != place}
    return {".".join(path) for path, each in stated.items() if each.layer.place == place and path[0] not in overridden}
