"""A killed run stays `started` in Dagster's records, and would hold the queue's one place for ever.

A live run holds the book's run lock, which dies with its process. So a started run is dead if the lock is free.
"""

import time
from datetime import date
from pathlib import Path

import dagster as dg

from assets.engine.versions import digest
from assets.engine.warehouse import Warehouse
from pipelines.notices import notify

FROM_COMMAND_LINE = {"quarterend/started_by": "command line"}  # such a run holds the lock from before it starts
GRACE = 60.0  # seconds in which any other run may not have taken the lock yet
LAST_WORDS = 2.0  # seconds in which a run that has let go of the lock records its end
BETWEEN_STEPS = 30.0  # seconds for which a live run of another job may be without the lock, if each step has a process
KILLED = "The process of this run ended before the run did. Run the quarter again."


def book_tag(folder: Path) -> dict[str, str]:
    return {"quarterend/book": digest(folder.as_posix())}


def started_runs(instance: dg.DagsterInstance, tags: dict[str, str], before: float) -> list[dg.DagsterRun]:
    statuses = [dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
    records = instance.get_run_records(dg.RunsFilter(statuses=statuses, tags=tags))
    return [record.dagster_run for record in records if (record.start_time or 0) <= before]


def fail_runs(instance: dg.DagsterInstance, folder: Path, runs: list[dg.DagsterRun]) -> int:
    """Those that have not ended meanwhile. It gives their number."""
    latest = (instance.get_run_by_id(run.run_id) for run in runs)
    dead = [run for run in latest if run and not run.is_finished]
    for run in dead:
        instance.report_run_failed(run, KILLED)  # Dagster has no public call for this
        _tell(folder, run, KILLED)
    return len(dead)


def abandoned_runs_sensor(name: str, folder: Path, keys: set[dg.AssetKey]) -> dg.SensorDefinition:
    @dg.sensor(
        name=name,
        minimum_interval_seconds=30,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Marks a run whose process was killed as failed, so that the queue moves on.",
    )
    def abandoned_runs(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        instance = context.instance
        runs = started_runs(instance, FROM_COMMAND_LINE | book_tag(folder), time.time())
        older = started_runs(instance, {}, time.time() - GRACE)
        runs += [run for run in older if _is_of_the_book(run, folder, keys) and run not in runs]
        are_of_the_job = all(book_tag(folder).items() <= run.tags.items() for run in runs)
        if not runs or not _stays_free(Warehouse(folder / "output"), LAST_WORDS if are_of_the_job else BETWEEN_STEPS):
            return dg.SkipReason("No run has been abandoned.")
        return dg.SkipReason(f"Abandoned runs that were marked as failed: {fail_runs(instance, folder, runs)}.")

    return abandoned_runs


def crashed_runs_sensor(name: str, folder: Path, keys: set[dg.AssetKey]) -> dg.SensorDefinition:
    @dg.run_failure_sensor(
        name=name,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Tells the webhook of a run that Dagster itself failed, such as one that ran out of memory.",
    )
    def crashed_runs(context: dg.RunFailureSensorContext) -> None:
        was_told = context.get_step_failure_events() or context.failure_event.message == KILLED
        if _is_of_the_book(context.dagster_run, folder, keys) and not was_told:
            _tell(folder, context.dagster_run, context.failure_event.message or KILLED)

    return crashed_runs


def _is_of_the_book(run: dg.DagsterRun, folder: Path, keys: set[dg.AssetKey]) -> bool:
    """A run from an asset's page, or of a backfill, lacks the job's tag."""
    return book_tag(folder).items() <= run.tags.items() or bool(run.asset_selection and run.asset_selection <= keys)


def _tell(folder: Path, run: dg.DagsterRun, message: str) -> None:
    partition = run.tags.get("dagster/partition")
    notify("failure", folder, date.fromisoformat(partition) if partition else None, message)


def _stays_free(warehouse: Warehouse, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not warehouse.is_being_run():
        if time.monotonic() >= deadline:
            return True
        time.sleep(0.25)
    return False
