"""book.toml with edits that are not yet saved. Its figures come from its text, read as the run reads it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from actuarial.reserving import Basis
from assets.book.book import Book, parse_book
from assets.book.editing import unordered, with_judgement
from assets.book.errors import InputError
from assets.book.settings_file import normalised
from assets.subjects.trial.booking_edits import BOOKING_EDITS
from assets.subjects.trial.keys import DEFAULT, Changes, Edit, Key, value_of, written_as
from assets.subjects.trial.pattern_edits import PATTERN_EDITS
from assets.subjects.trial.stored import Inputs
from assets.subjects.trial.trial import Trial

_EDITS = PATTERN_EDITS | BOOKING_EDITS


@dataclass(frozen=True)
class Step:
    edit: Edit
    changes: Changes  # all of the segment's so far, less those that are back at the file's value


@dataclass(frozen=True)
class Draft:
    """Each segment has its own steps to undo."""

    inputs: Inputs
    saved_text: str
    saved: Book
    done: Mapping[str, tuple[Step, ...]] = field(default_factory=dict)
    undone: Mapping[str, tuple[Step, ...]] = field(default_factory=dict)

    @property
    def changes(self) -> dict[str, Changes]:
        return {name: steps[-1].changes for name, steps in self.done.items() if steps and steps[-1].changes}

    @cached_property
    def book(self) -> Book:
        return parse_book(normalised(self.text())) if self.changes else self.saved

    def trial(self, name: str) -> Trial:
        basis = self.inputs.basis(name, self.book)
        return Trial(basis, self.inputs.obstacle(basis))

    def text(self, reason: str = "") -> str:
        """The reason goes on each edited table, and on each new exclusion and adjustment."""
        by_segment = {}
        for name, changes in self.changes.items():
            before = self.inputs.as_written(name, self.saved)
            values = {key: _with_reason(before, key, value, reason) for key, value in changes.items()}
            by_segment[name] = dict(written_as(self.saved, self.inputs.end, before, *each) for each in values.items())
            if reason:
                by_segment[name]["why",] = self._joined_reason(name, reason)
        return with_judgement(self.saved_text, self.inputs.end, by_segment)

    def _joined_reason(self, name: str, reason: str) -> str:
        own = self.saved.reserving.segments.get(name)
        table = own.since.get(self.inputs.end) if own else None
        earlier = table.why.strip() if table else ""
        if not earlier or earlier.endswith(reason):
            return earlier or reason
        return f"{earlier} {reason}" if earlier[-1] in ".!?" else f"{earlier}. {reason}"

    def edited(self, name: str, edit: Edit) -> "Draft":
        """It is refused if the result is no valid book."""
        booked = self.inputs.as_written(name, self.book)
        segment = booked.segment
        fits = edit.basis in ("", *segment.bases) and edit.origin in ("", DEFAULT, *segment.origins)
        if edit.kind not in _EDITS or not fits:
            raise InputError("The segment has no such place. Load the page again.")
        before = self.inputs.as_written(name, self.saved)
        old = self.changes.get(name, {})
        try:
            new = _EDITS[edit.kind](booked, replace(edit, text=edit.text.strip(), basis=edit.basis or booked.name))
            new = {key: _with_old_reasons(before, key, value) for key, value in new.items()}
            changes = {
                key: value for key, value in (old | new).items() if unordered(value) != unordered(value_of(before, key))
            }
            if changes == old:
                return self
            draft = self._with(name, (*self.done.get(name, ()), Step(edit, changes)), ())
            self.inputs.as_written(name, draft.book)  # reads its text
        except ValidationError:
            raise InputError(f'"{edit.text}" is not one of the choices.') from None
        except InputError as error:
            raise InputError(re.sub(r"^book\.toml, reserving.*?: ", "", str(error))) from None
        return draft

    def without_edits(self) -> "Draft":
        return Draft(self.inputs, self.saved_text, self.saved)

    def undo(self, name: str) -> "Draft":
        done = self.done.get(name, ())
        return self._with(name, done[:-1], (*self.undone.get(name, ()), *done[-1:]))

    def redo(self, name: str) -> "Draft":
        undone = self.undone.get(name, ())
        return self._with(name, (*self.done.get(name, ()), *undone[-1:]), undone[:-1])

    def discard(self, name: str) -> "Draft":
        """Undo every step."""
        return self._with(name, (), (*self.undone.get(name, ()), *reversed(self.done.get(name, ()))))

    def _with(self, name: str, done: tuple[Step, ...], undone: tuple[Step, ...]) -> "Draft":
        return replace(self, done={**self.done, name: done}, undone={**self.undone, name: undone})

    def moved_to(self, other: "Draft") -> tuple["Draft", list[str]]:
        """The same edits on another file or other triangles, and a sentence on each that no longer fits."""
        lost = []
        for name in self.changes:
            if name not in other.inputs.segments:
                lost.append(f"The edits of {name} are dropped, as there is no longer such a segment.")
                continue
            for step in self.done[name]:
                try:
                    other = other.edited(name, step.edit)
                except InputError:
                    edit = " ".join(filter(None, (step.edit.kind, step.edit.origin, step.edit.place)))
                    lost.append(f"An edit of {name} no longer fits, and is dropped: {edit}.")
        return other, lost


def _with_old_reasons(before: Basis, key: Key, value: Any) -> Any:
    """An exclusion that is taken out and put back has the reason that it had."""
    if key.name != "exclude":
        return value
    old = value_of(before, key)
    return [next((each for each in old if each | {"why": ""} == {"why": ""} | item), item) for item in value]


def _with_reason(before: Basis, key: Key, value: Any, reason: str) -> Any:
    if key.name not in ("exclude", "adjustments") or not reason:
        return value
    old = value_of(before, key)
    return [item if item in old or "why" in item else item | {"why": reason} for item in value]
