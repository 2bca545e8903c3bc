"""How a subject, such as reserving or rating, plugs into the run: its files, their review, and its steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from assets.book.book import Book
from assets.engine.step import Output, Quarter, Step
from assets.engine.tables import CLOSINGS, FINDINGS, QUARTERS, REPORT_FILES, STEPS, Table
from assets.sources.inputs import Input


@dataclass(frozen=True)
class Subject:
    """`review` sees the loaded files before they are committed. It gives findings, or raises `InputError`."""

    steps: Sequence[Step]
    inputs: Callable[[Book], list[Input]] = lambda book: []
    review: Callable[[Quarter], Output] = lambda quarter: Output()


@dataclass(frozen=True)
class Catalog:
    """Subjects in the order of a run, and so all their steps and tables."""

    subjects: Sequence[Subject]
    other_tables: Sequence[Table] = ()  # those that no step writes

    @cached_property
    def steps(self) -> list[Step]:
        return [step for subject in self.subjects for step in subject.steps]

    @cached_property
    def tables(self) -> list[Table]:
        written = [table for step in self.steps for table in step.tables]
        return list(dict.fromkeys([QUARTERS, STEPS, CLOSINGS, FINDINGS, *written, *self.other_tables]))

    @cached_property
    def published(self) -> list[Table]:
        """The results, and what they rest on. The report's hashes change at a close, and stay in the warehouse."""
        written = (table for step in self.steps for table in step.tables if table is not REPORT_FILES)
        return list(dict.fromkeys([QUARTERS, FINDINGS, *written]))

    def inputs(self, book: Book) -> list[Input]:
        """Every section of a book that names files."""
        return [wanted for subject in self.subjects for wanted in subject.inputs(book)]

    def steps_for(self, group: str) -> list[Step]:
        """A group's steps, with all that they rest on."""
        names = {step.name for step in self.steps if step.group == group}
        for step in reversed(self.steps):
            if step.name in names:
                names |= {earlier.name for earlier in step.after}
        return [step for step in self.steps if step.name in names]
