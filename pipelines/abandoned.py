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
        partition = run.tags.get("dagster/partition")
        notify("failure", folder, date.fromisoformat(partition) if partition else None, KILLED)
    return len(dead)


def abandoned_runs_sensor(name: str, folder: Path) -> dg.SensorDefinition:
    @dg.sensor(
        name=name,
        minimum_interval_seconds=30,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Marks a run whose process was killed as failed, so that the queue moves on.",
    )
    def abandoned_runs(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        instance = context.instance
        runs = started_runs(instance, FROM_COMMAND_LINE | book_tag(folder), time.time())
        runs += [run for run in started_runs(instance, book_tag(folder), time.time() - GRACE) if run not in runs]
        if not runs or not _stays_free(Warehouse(folder / "output")):
            return dg.SkipReason("No run has been abandoned.")
        return dg.SkipReason(f"Abandoned runs that were marked as failed: {fail_runs(instance, folder, runs)}.")

    return abandoned_runs


def _stays_free(warehouse: Warehouse) -> bool:
    if warehouse.is_being_run():
        return False
    time.sleep(LAST_WORDS)
    return not warehouse.is_being_run()
