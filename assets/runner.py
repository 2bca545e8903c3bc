"""Running steps on a book, with or without Dagster."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from assets.catalog import CATALOG
from assets.engine.step import Check, Output, Quarter, Step
from assets.engine.store import run_step
from assets.engine.tables import FINDINGS
from assets.engine.warehouse import Warehouse
from assets.engine.workers import Workers
from assets.sources.tables import SOURCES
from assets.subjects.loading import ingest


@dataclass
class Runner:
    """One run on the book in a folder. Hold `warehouse.run_lock()` around it."""

    folder: Path
    workers: Workers = field(default_factory=Workers)
    on_step: Callable[[Step, float], None] = lambda step, seconds: None
    _quarter: Quarter | None = None

    @property
    def warehouse(self) -> Warehouse:
        return Warehouse(self.folder / "output")

    def load(self, end: date | None) -> Quarter:
        """Record the book's files and settings, once for the run. Any step then sees whether it is out of date."""
        if self._quarter is None or self._quarter.end != end:
            self._quarter = replace(ingest(self.folder, self.warehouse, end, CATALOG), workers=self.workers)
        return self._quarter

    def run(self, step: Step, end: date) -> tuple[Output, dict[Check, list[str]]]:
        start = time.perf_counter()
        quarter = self.load(end)
        with quarter.warehouse.reading():  # opening the file costs more than most queries
            result = run_step(quarter, step, CATALOG.steps)
        self.on_step(step, time.perf_counter() - start)
        return result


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
