"""Running steps on a book, with or without Dagster."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from assets.book.errors import StepError, WithheldError
from assets.catalog import CATALOG
from assets.engine.publishing import publish
from assets.engine.staleness import resting_on, up_to_date
from assets.engine.step import Quarter, Step
from assets.engine.store import Outcome, require_open, run_step, still_right
from assets.engine.tables import FINDINGS
from assets.engine.warehouse import Warehouse
from assets.engine.workers import Workers
from assets.sources.tables import SOURCES
from assets.subjects.loading import SOURCES_STEP, changes_since_loading, ingest

READER_PATIENCE = 600.0  # seconds that a run waits for another program to let go of the warehouse


@dataclass
class Runner:
    """One run on the book in a folder. Hold `warehouse.run_lock()` around it."""

    folder: Path
    workers: Workers = field(default_factory=Workers)
    steps: Sequence[Step] = field(default_factory=lambda: CATALOG.steps)  # all that the run is meant to reach
    on_step: Callable[[Step, Outcome, float], None] = lambda step, outcome, seconds: None
    on_wait: Callable[[], None] = lambda: None
    failures: list[BaseException] = field(default_factory=list)
    end: date | None = None  # of the quarter that it has been asked for
    _quarter: Quarter | None = None

    @property
    def warehouse(self) -> Warehouse:
        return Warehouse(self.folder / "output", READER_PATIENCE, self.on_wait)

    def load(self, end: date | None) -> Quarter:
        """Record the book's files and settings, once for the run. Any step then sees whether it is out of date."""
        if self._quarter is None or self._quarter.end != end:
            self._quarter = replace(ingest(self.folder, self.warehouse, end, CATALOG), workers=self.workers)
        return self._quarter

    def to_do(self, quarter: Quarter) -> list[Step]:
        """The run's steps that are out of date, or that might give other rows than they stored."""
        with quarter.warehouse.reading():
            current = up_to_date(quarter)
            due: set[str] = set()
            for step in self.steps:
                if step.name not in due and not (step.name in current and still_right(quarter, step, CATALOG.steps)):
                    due = resting_on({*due, step.name}, CATALOG.steps)
        return [step for step in self.steps if step.name in due]

    def run(self, step: Step, end: date) -> tuple[Quarter, Outcome]:
        """Only `sources` loads the book. The report, once written, is followed by publishing."""
        start = time.perf_counter()
        self.end = end
        if self.failures and self._quarter is None:  # the book could not be locked or loaded
            raise self.failures[0]
        quarter = self.load(end) if step is SOURCES_STEP else self._as_loaded(end)
        with quarter.warehouse.reading():  # opening the file costs more than most queries
            outcome = run_step(quarter, step, CATALOG.steps)
            if step is CATALOG.steps[-1]:
                publish(quarter, CATALOG.published)
        self.on_step(step, outcome, time.perf_counter() - start)
        return quarter, outcome

    def require_every_figure(self, quarter: Quarter) -> None:
        """At the end of the run, so that a withheld figure holds up no other."""
        own = pl.col("asset").is_in([step.name for step in self.steps])
        errors = quarter.read(FINDINGS).filter(own, severity="error").select("subject", "message")
        if len(errors):
            subject, message = errors.row(0)
            raise WithheldError(f"A figure of {quarter.label} is withheld. {subject}: {message}")

    def _as_loaded(self, end: date) -> Quarter:
        """For a run that leaves out `sources`, and so must not build on a book that has changed."""
        if self._quarter is None or self._quarter.end != end:
            quarter = Quarter(self.warehouse, end, self.workers)
            require_open(quarter)
            change = changes_since_loading(quarter, self.folder, CATALOG)
            if change:
                raise StepError(f"{change} Materialise the whole job, from sources on. It computes only what is due.")
            self._quarter = quarter
        return self._quarter


@contextmanager
def scratch_quarter(folder: Path, end: date | None) -> Iterator[Quarter]:
    """A book's quarter as far as its triangles, in a throwaway warehouse."""
    with TemporaryDirectory() as scratch, (warehouse := Warehouse(Path(scratch))).writing():
        quarter = ingest(folder, warehouse, end, CATALOG)
        for step in (step for step in CATALOG.steps if step.group in ("ingest", "triangles")):
            run_step(quarter, step, CATALOG.steps)
        yield quarter


def trial_load(folder: Path, end: date | None) -> tuple[date, pl.DataFrame, pl.DataFrame]:
    """The quarter that a book would be run for, its sources and its findings."""
    with scratch_quarter(folder, end) as quarter:
        return quarter.end, quarter.read(SOURCES), quarter.read(FINDINGS)
