"""A review of one stored quarter: the edits so far, kept in step with book.toml and the warehouse."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from threading import Timer
from typing import NamedTuple

import duckdb

from actuarial.reserving import Pick
from assets.book.book import parse_book
from assets.book.errors import InputError
from assets.book.settings_file import SettingsFile, normalised
from assets.engine.step import Quarter
from assets.engine.warehouse import InUseError, Warehouse
from assets.engine.workers import fix_arithmetic
from assets.subjects.trial.changes import changed_files, changed_release, changed_settings, in_force, lacking_claims
from assets.subjects.trial.comparison import Comparison, by_need
from assets.subjects.trial.draft import Draft
from assets.subjects.trial.keys import Edit
from assets.subjects.trial.pattern_edits import PATTERN_EDITS
from assets.subjects.trial.stored import Booked, Stored, read_inputs, read_stored
from assets.subjects.trial.trial import Trial

LONGEST_QUERY = 5.0  # seconds, which is half of what a run waits for the warehouse
TRIALS_KEPT = 32
BEING_RUN = "The warehouse is in use, by a run or another program. Try again when that has ended."
FILE_CHANGED = "book.toml has been changed by someone else since your first edit. Nothing is overwritten."


Stamp = list[tuple[int, int]]


class _Reading(NamedTuple):
    file: SettingsFile
    stamp: Stamp
    stored: Stored
    draft: Draft
    unusable: str = ""  # why the recorded settings stand in for the file's


class Review:
    """The warehouse is open only while it is read. Call `refresh` before each use, from one thread at a time."""

    _file: SettingsFile

    def __init__(self, folder: Path, end: date) -> None:
        fix_arithmetic()
        self.folder = folder
        self.end = end
        self.version = 0  # rises whenever the figures may change
        self.has_conflict = False  # there are edits, and the file is no longer the one that they were made on
        self.behind = ""  # why the warehouse could not be read again, after a change
        self.dropped: list[str] = []  # what the last loading did to the edits
        self.differences: list[str] = []  # why a run could give other figures than these
        self._adopt(self._read(SettingsFile.read(folder)))

    @property
    def why_read_only(self) -> str:
        return FILE_CHANGED if self.has_conflict else self._unusable

    def refresh(self) -> None:
        """Take in a run, a closing or an edit of the file. Unsaved edits move to a changed file only when asked."""
        file = SettingsFile.read(self.folder)
        self.has_conflict = file != self._file and bool(self.draft.changes)
        self.behind = ""
        if not self.has_conflict and (file != self._file or self._stamp() != self._seen):
            try:
                self._move_to(self._read(file))
            except InputError as error:
                self.behind = BEING_RUN if isinstance(error, InUseError) else str(error)

    def take_file(self, keep_edits: bool) -> None:
        """Go on from book.toml as it now stands."""
        reading = self._read(SettingsFile.read(self.folder))
        if not keep_edits:
            self._adopt(reading)
        elif reading.unusable:
            raise InputError(reading.unusable)
        else:
            self._move_to(reading)

    def check_data(self) -> None:
        """Bring `differences` up to date. It hashes the data files, which is too slow for every click."""
        files = [] if self.stored.closed else changed_files(self.folder, self.stored, self.draft.saved)
        advice = "The figures here rest on the stored data, and a run may give others."
        self.differences = [*(f"{each} {advice}" for each in files), *changed_release(self.stored)]

    def trial(self, name: str, draft: Draft | None = None) -> Trial:
        draft = draft or self.draft
        key = f"{name!r} {in_force(draft.book, name, self.end)}"
        trial = self._trials.pop(key, None) or draft.trial(name)
        self._trials[key] = trial
        if len(self._trials) > TRIALS_KEPT:
            del self._trials[next(iter(self._trials))]
        return trial

    def comparison(self, name: str) -> Comparison:
        return Comparison.of(name, self.trial(name).booked, self.stored, self.draft.inputs)

    def comparisons(self) -> list[Comparison]:
        inputs = self.draft.inputs
        return by_need([Comparison.of(name, self._booked(name), self.stored, inputs) for name in inputs.segments])

    def _booked(self, name: str) -> Booked | None:
        """A segment whose judgement is as it was run is not worked out again."""
        stored = self.stored
        keys = in_force(self.draft.book, name, self.end)
        is_as_run = keys == in_force(stored.book, name, self.end) and not keys["hold"] and not changed_release(stored)
        return stored.booked.get(name) if is_as_run and stored.booked is not None else self.trial(name).booked

    def edit(self, name: str, edit: Edit) -> None:
        """One that would withhold the reserve, or leave a pattern without a factor, is refused and changes nothing."""
        self._require_writable()
        draft = self.draft.edited(name, edit)
        before = self.trial(name)
        after = self.trial(name, draft)
        if edit.kind in PATTERN_EDITS:
            ladder = Pick(edit.basis or before.basis.name, "chain_ladder")
            if isinstance(after.result(ladder), str) and not isinstance(before.result(ladder), str):
                raise InputError(f"Chain ladder would have no answer: {after.result(ladder)}.")
        if before.booking and not after.booking:
            raise InputError(after.why_withheld.replace("is withheld", "would be withheld", 1))
        self._go_to(draft)

    def undo(self, name: str) -> None:
        self._require_writable()
        self._go_to(self.draft.undo(name))

    def redo(self, name: str) -> None:
        self._require_writable()
        self._go_to(self.draft.redo(name))

    @property
    def digest(self) -> str:
        """Of the change to save, so that none is saved but the one that was shown."""
        return hashlib.sha256(repr((self.draft.saved_text, self.draft.text())).encode()).hexdigest()[:16]

    def save(self, reason: str, digest: str) -> None:
        self._require_writable()
        if self.behind:
            raise InputError(f"Nothing is saved. {self.behind}")
        if not self.draft.changes:
            raise InputError("There is no change to save.")
        if digest != self.digest:
            raise InputError("The edits have changed in another window. Look at the change again, and then save.")
        if not reason.strip():
            raise InputError("Give the reason for the change. It is kept in book.toml, and shown in the report.")
        text = self.draft.text(reason)
        self._file.replace(text)
        saved = Draft(self.draft.inputs, text, parse_book(normalised(text)))
        self._file = replace(self._file, text=text)
        self._go_to(saved)

    @contextmanager
    def reading(self) -> Iterator[Quarter]:
        """The stored quarter, for a query or two. One that would keep a run waiting is stopped."""
        try:
            quarter = self._quarter()
            with quarter.warehouse.reading() as connection:
                timer = Timer(LONGEST_QUERY, connection.interrupt)
                timer.start()
                try:
                    if self._stamp() != self._seen:
                        raise InUseError(BEING_RUN)
                    yield quarter
                finally:
                    timer.cancel()
        except InUseError:
            raise InputError(BEING_RUN) from None
        except duckdb.InterruptException:
            raise InputError("This takes too long to read here. Use `quarterend explain --rows`.") from None

    def _require_writable(self) -> None:
        if self.why_read_only:
            raise InputError(self.why_read_only)

    def _go_to(self, draft: Draft) -> None:
        self.draft = draft
        self.dropped = []
        self.version += 1

    def _stamp(self) -> Stamp:
        """It differs after any write to the warehouse."""
        path = Warehouse(self.folder / "output").path
        stamp = []
        for file in (path, path.with_name(f"{path.name}.wal")):
            try:
                status = file.stat()
            except OSError:
                continue
            stamp.append((status.st_mtime_ns, status.st_size))
        return stamp

    def _quarter(self) -> Quarter:
        """It is not read between the steps of a run, which would have to wait, and has stored only a part."""
        warehouse = Warehouse(self.folder / "output", patience=0)
        if warehouse.is_being_run():
            raise InUseError(BEING_RUN)
        return Quarter(warehouse, self.end)

    def _read(self, file: SettingsFile) -> _Reading:
        quarter = self._quarter()
        with quarter.warehouse.reading():
            stamp = self._stamp()
            stored = read_stored(quarter)
            stored.require_triangles()
            unusable = stored.closed
            if not unusable:
                try:
                    return _Reading(file, stamp, stored, _on_stored_data(file, quarter, stored))
                except InputError as error:
                    unusable = f"{error} Until then, the page shows the quarter as it was run."
            as_run = Draft(read_inputs(quarter, stored.book), stored.settings, stored.book)
            return _Reading(file, stamp, stored, as_run, unusable)

    def _move_to(self, reading: _Reading) -> None:
        draft = reading.draft
        dropped = ["The edits that were not saved are dropped."] if self.draft.changes else []
        if not reading.unusable:
            draft, dropped = self.draft.moved_to(draft)
        self._adopt(reading._replace(draft=draft))
        self.dropped = dropped

    def _adopt(self, reading: _Reading) -> None:
        self._file = reading.file
        self._seen = reading.stamp
        self._unusable = reading.unusable
        self._trials: dict[str, Trial] = {}
        self.stored = reading.stored
        self.has_conflict = False
        self._go_to(reading.draft)
        self.check_data()


def _on_stored_data(file: SettingsFile, quarter: Quarter, stored: Stored) -> Draft:
    book = parse_book(normalised(file.text))
    reasons = changed_settings(stored, book)
    if not reasons:
        inputs = read_inputs(quarter, book)
        reasons = lacking_claims(stored, inputs, book)
    if reasons:
        raise InputError(f"{reasons[0]} Run the quarter again.")
    return Draft(inputs, file.text, book)
