"""Running a quarter through Dagster in this process, so that the command line's runs stand in its history."""

import os
import shutil
import time
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import dagster as dg

from assets.book.errors import INTERRUPTED, StepError
from assets.catalog import CATALOG
from assets.engine.staleness import resting_on
from assets.engine.step import Quarter, Step
from assets.graph import STATE, Graph, states
from assets.runner import Runner
from assets.subjects.loading import SOURCES_STEP
from pipelines.abandoned import FROM_COMMAND_LINE, fail_runs, started_runs
from pipelines.build import JOB, quarter_end_job, quarters_from, schedule_of

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def dagster_home(folder: Path) -> Path:
    """The folder of the book's Dagster records. Its dagster.yaml is written once, and is then the engineer's."""
    home = folder / "output" / "dagster"
    if not (home / "dagster.yaml").exists():
        home.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(Path(__file__).with_name("dagster.yaml"), home / "dagster.yaml.part")
        (home / "dagster.yaml.part").replace(home / "dagster.yaml")
    return home


def open_records(folder: Path) -> dg.DagsterInstance:
    """Dagster's records of the book's runs. Its public way to name them is an environment variable."""
    before = os.environ.get("DAGSTER_HOME")
    os.environ["DAGSTER_HOME"] = str(dagster_home(folder))
    try:
        return dg.DagsterInstance.get()
    finally:
        if before is None:
            del os.environ["DAGSTER_HOME"]
        else:
            os.environ["DAGSTER_HOME"] = before


def materialise(runner: Runner, quarter: Quarter, instance: dg.DagsterInstance) -> None:
    """Run the steps that the warehouse or Dagster lacks, between the run's first and its last. Hold the run lock."""
    fail_runs(instance, runner.folder, started_runs(instance, FROM_COMMAND_LINE, time.time()))
    due = {step.name for step in runner.to_do(quarter)}
    for name, state in states(quarter).items():
        if name not in due and state != _recorded_state(instance, name, quarter.end):
            due = resting_on({*due, name}, CATALOG.steps)
    due |= {SOURCES_STEP.name, runner.steps[-1].name}
    _execute(runner, quarter.end, [step for step in runner.steps if step.name in due], instance)


def record_failure(folder: Path, end: date, error: BaseException, instance: dg.DagsterInstance) -> None:
    """A run of `sources` that fails as loading did. It touches nothing of the book, and so needs no lock."""
    runner = Runner(folder, failures=[error])
    try:
        _execute(runner, end, [SOURCES_STEP], instance)
    except BaseException as raised:
        if raised is not error:
            raise


def _recorded_state(instance: dg.DagsterInstance, name: str, end: date) -> str | None:
    wanted = dg.AssetRecordsFilter(dg.AssetKey(name), asset_partitions=[end.isoformat()])
    for record in instance.fetch_materializations(wanted, limit=1).records:
        if record.asset_materialization:
            return (record.asset_materialization.tags or {}).get(STATE)
    return None


def _execute(runner: Runner, end: date, steps: Sequence[Step], instance: dg.DagsterInstance) -> None:
    """It raises the run's first failure as the product met it, and not as Dagster wraps it."""
    settings = schedule_of(runner.folder)
    graph = Graph(quarters_from(min(settings.first_quarter, end), settings.timezone))
    repository = dg.create_repository_using_definitions_args(
        "__repository__",
        assets=[graph.asset(step) for step in CATALOG.steps],
        jobs=[quarter_end_job(graph, runner.folder)],
        resources={"runner": runner},
    )
    try:
        repository.get_job(JOB).execute_in_process(
            run_config=QUIET,
            instance=instance,
            partition_key=end.isoformat(),
            asset_selection=[graph.key(step.name) for step in steps],
            tags=FROM_COMMAND_LINE,
        )
    except dg.DagsterExecutionInterruptedError as error:
        raise StepError(INTERRUPTED) from error
    except Exception:
        if not runner.failures:
            raise
        raise runner.failures[0] from runner.failures[0].__cause__
