"""Assembling Dagster's definitions for a book."""

import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import dagster as dg

from assets.book.book import Schedule, read_settings
from assets.book.errors import InputError
from assets.catalog import CATALOG
from assets.graph import Graph
from assets.runner import Runner
from pipelines.abandoned import abandoned_runs_sensor, book_tag, crashed_runs_sensor
from pipelines.notices import notify_failure
from pipelines.triggers import changed_files_sensor, quarter_end_schedule

JOB = "quarter_end"
PATIENCE = 3_600.0  # seconds that a run started from the UI waits for one started from the command line
Upstream = dg.AssetKey | dg.AssetSpec | dg.AssetDep | dg.AssetsDefinition | str


def definitions(
    book: str | PathLike[str],
    key_prefix: str | Sequence[str] | None = None,
    upstream: Upstream | Iterable[Upstream] | None = None,
) -> dg.Definitions:
    """A book's assets, job, schedule and sensors, to merge into a Dagster project.

    `book` is its folder, or its book.toml. They load even while book.toml is faulty: a run then fails, and says why.
    `key_prefix` leads each asset's key, and the names of the job, triggers, groups and resource.
    `upstream` is what the asset `sources` depends on, such as an extract. The book's own job does not run it.
    """
    path = Path(book)
    folder = (path.parent if path.name == "book.toml" else path).resolve()
    prefix = key_prefix.split("/") if isinstance(key_prefix, str) else list(key_prefix or ())
    parents = [upstream] if isinstance(upstream, Upstream) else list(upstream or ())
    settings = schedule_of(folder)
    graph = Graph(quarters_from(settings.first_quarter, settings.timezone), list(filter(None, prefix)), parents)
    keys = {graph.key(step.name) for step in CATALOG.steps}
    return dg.Definitions(
        assets=graph.assets(),
        jobs=[quarter_end_job(graph, folder)],
        schedules=[quarter_end_schedule(graph.named("after_quarter_end"), graph.named(JOB), folder, settings)],
        sensors=[
            changed_files_sensor(graph.named("changed_files"), graph.named(JOB), folder),
            abandoned_runs_sensor(graph.named("abandoned_runs"), folder, keys),
            crashed_runs_sensor(graph.named("crashed_runs"), folder, keys),
        ],
        resources={graph.named("runner"): _locked_runner(folder)},
    )


def schedule_of(folder: Path) -> Schedule:
    """Only [schedule] is read, and its defaults stand in while it cannot be."""
    try:
        return Schedule.model_validate(tomllib.loads(read_settings(folder)).get("schedule", {}))
    except (InputError, OSError, ValueError, RecursionError):
        return Schedule()


def quarters_from(first: date, timezone: str) -> dg.PartitionsDefinition:
    """Each quarter that has ended, by its last day."""
    return dg.TimeWindowPartitionsDefinition(
        cron_schedule="0 0 L 3,6,9,12 *", fmt="%Y-%m-%d", start=first.isoformat(), end_offset=1, timezone=timezone
    )


def quarter_end_job(graph: Graph, folder: Path) -> Any:
    return dg.define_asset_job(
        graph.named(JOB),
        selection=[graph.key(step.name) for step in CATALOG.steps],
        description="One quarter, from the book's files to the report.",
        tags=book_tag(folder),
        executor_def=dg.in_process_executor,  # steps share one warehouse file, and a process for each is slow to start
    )


def _locked_runner(folder: Path) -> dg.ResourceDefinition:
    @dg.resource(description="The book and its warehouse, locked for the length of a run.")
    def locked_runner() -> Iterator[Runner]:
        runner = Runner(folder)
        with ExitStack() as held:
            try:
                held.enter_context(runner.warehouse.run_lock(PATIENCE))
            except InputError as error:
                runner.failures.append(error)  # its first step fails with it
            try:
                yield runner
            finally:
                if runner.failures:
                    notify_failure(folder, runner.end, runner.failures[0])

    return locked_runner
