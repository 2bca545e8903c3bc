"""What `preview` does."""

from pathlib import Path

from actuarial.text import nearest
from assets.audit.closing.stored import stored_quarter, stored_warehouse
from assets.book.book import Book, book_folder, parse_book, read_settings
from assets.book.errors import InputError
from assets.engine.step import Quarter
from assets.engine.workers import fix_arithmetic
from assets.report.review.before_after import origins_grid, segments_grid
from assets.runner import scratch_quarter
from assets.subjects.trial.changes import changed_files, changed_release, changed_settings, in_force, lacking_claims
from assets.subjects.trial.comparison import Comparison, book_total
from assets.subjects.trial.draft import Draft
from assets.subjects.trial.stored import Inputs, Stored, read_inputs, read_stored
from pipelines.printing import print_blocks, print_findings, say


def preview(path: Path, quarter_name: str | None, segment: str | None) -> int:
    fix_arithmetic()
    folder = book_folder(path)
    settings = read_settings(folder)
    book = parse_book(settings)
    warehouse = stored_warehouse(folder)
    with warehouse.reading():
        quarter = stored_quarter(warehouse, quarter_name)
        stored = read_stored(quarter)
    inputs, remarks = _inputs(folder, quarter, stored, book)
    if not inputs.segments:
        raise InputError("The book has no claims or triangles, so it has no reserve to preview.")
    if segment is not None and segment not in inputs.segments:
        raise InputError(f'{stored.label} has no segment "{segment}". {nearest(segment, inputs.segments)}')
    draft = Draft(inputs, settings, book)
    trials = {name: draft.trial(name) for name in inputs.segments if segment in (None, name)}
    rows = [Comparison.of(name, trial.booked, stored, inputs) for name, trial in trials.items()]

    say(f"{book.name} at {stored.end} ({stored.label}), under book.toml as it stands", "bold")
    for remark in (*filter(None, [stored.closed]), *remarks, *changed_release(stored)):
        say(remark, "yellow")
    print_blocks([segments_grid(rows, None if segment else book_total(rows, stored), trials, stored)])
    if segment is not None and trials[segment].booked:
        print_blocks([origins_grid(trials[segment], stored)])
    withheld = [("error", name, trial.why_withheld) for name, trial in trials.items() if trial.why_withheld]
    warnings = [
        ("warning", name, note.message)
        for name, trial in trials.items()
        if segment or remarks or in_force(book, name, stored.end) != in_force(stored.book, name, stored.end)
        for note in trial.warnings
        if book.controls.why_accepted(note.code, name, stored.end) is None
    ]
    print_findings([*withheld, *warnings])
    return int(bool(withheld))


def _inputs(folder: Path, quarter: Quarter, stored: Stored, book: Book) -> tuple[Inputs, list[str]]:
    """The stored triangles if a run would make the same. Otherwise the files are read again, as a remark then says."""
    reasons = changed_settings(stored, book) or changed_files(folder, stored, book)
    if stored.has_triangles and not reasons:
        with quarter.warehouse.reading():
            inputs = read_inputs(quarter, book)
        reasons = lacking_claims(stored, inputs, book)
        if not reasons:
            return inputs, []
    with scratch_quarter(folder, stored.end) as fresh:
        inputs = read_inputs(fresh, book, history=quarter)
    return inputs, [f"{reason} The preview rests on the files as they are now." for reason in reasons]
