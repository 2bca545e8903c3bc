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
from assets.engine.staleness import history, open_quarters_after, resting_on, up_to_date, upstream_of
from assets.engine.step import Quarter, Step
from assets.engine.store import require_open, run_step
from assets.engine.tables import FINDINGS
from assets.engine.warehouse import Warehouse
from assets.engine.workers import Workers
from assets.receipts import Receipt, receipt_of
from assets.sources.tables import SOURCES
from assets.subjects.controls.steps import CONTINUITY_STEP
from assets.subjects.loading import SOURCES_STEP, changes_since_loading, ingest

READER_PATIENCE = 600.0  # seconds that a run waits for another program to let go of the warehouse


@dataclass
class Runner:
    """One run on the book in a folder. Hold `warehouse.run_lock()` around it."""

    folder: Path
    workers: Workers = field(default_factory=Workers)
    steps: Sequence[Step] = field(default_factory=lambda: CATALOG.steps)  # all that the run is meant to reach
    on_wait: Callable[[], None] = lambda: None
    failures: list[BaseException] = field(default_factory=list)
    end: date | None = None  # of the quarter that it has been asked for
    _quarter: Quarter | None = None
    _told: set[date] = field(default_factory=set)

    @property
    def warehouse(self) -> Warehouse:
        return Warehouse(self.folder / "output", READER_PATIENCE, self.on_wait)

    def load(self, end: date | None) -> Quarter:
        """Record the book's files and settings, once for the run. Any step then sees whether it is out of date."""
        if self._quarter is None or self._quarter.end != end:
            self._quarter = replace(ingest(self.folder, self.warehouse, end, CATALOG), workers=self.workers)
        return self._quarter

    def run(self, step: Step, end: date) -> Receipt:
        """Only `sources` loads the book. The report, once written, is followed by publishing."""
        start = time.perf_counter()
        self.end = end
        if self.failures and self._quarter is None:  # the book could not be locked
            raise self.failures[0]
        with self._noting_failure():
            quarter = self.load(end) if step is SOURCES_STEP else self._as_loaded(end)
            with quarter.warehouse.reading():  # opening the file costs more than most queries
                _catch_up(quarter, step)
                outcome = run_step(quarter, step, CATALOG.steps)
                if step is CATALOG.steps[-1]:
                    publish(quarter, CATALOG.published)
                histories = self._new_histories(quarter)
        if outcome.blocking:  # Dagster fails the run when it sees the check
            failed = ", ".join(check.name for check, texts in outcome.failures.items() if check.blocking and texts)
            self.failures.append(StepError(f"{step.name} fails the check {failed}. {outcome.blocking[0]}"))
        return receipt_of(quarter, step, outcome, time.perf_counter() - start, histories)

    def conclude(self, step: Step) -> None:
        """A withheld figure fails the run only after its last step, so that it holds up no other."""
        if step is self.steps[-1] and self._quarter:
            own = pl.col("asset").is_in([step.name for step in self.steps])
            errors = self._quarter.read(FINDINGS).filter(own, severity="error").select("subject", "message")
            if len(errors):
                subject, message = errors.row(0)
                with self._noting_failure():
                    raise WithheldError(f"A figure of {self._quarter.label} is withheld. {subject}: {message}")

    def _new_histories(self, quarter: Quarter) -> dict[date, str]:
        """Once in a run: this quarter's, and that of each later one which is out of date."""
        later = [each for each in open_quarters_after(quarter) if CONTINUITY_STEP.name not in up_to_date(each)]
        news = {each.end: history(each, CATALOG.steps) for each in (quarter, *later) if each.end not in self._told}
        self._told |= news.keys()
        return news

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.failures.append(error)
            raise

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


def _catch_up(quarter: Quarter, step: Step) -> None:
    """A backfill runs quarters in pieces, so an earlier quarter may put this one's first pieces out of date again."""
    current = up_to_date(quarter)
    outdated = [earlier for earlier in upstream_of(step.name, CATALOG.steps) if earlier.name not in current]
    looking_back = resting_on((each.name for each in outdated if each.looks_back(quarter.book)), CATALOG.steps)
    if all(each.name in looking_back for each in outdated):
        for each in outdated:
            run_step(quarter, each, CATALOG.steps)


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
