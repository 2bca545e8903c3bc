"""Dagster's records of a book, and the job's run on the receipts that the command line sends."""

import shutil
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path

import dagster as dg

from assets.book.errors import StepError
from assets.engine.step import Step
from assets.graph import STATE, Graph
from assets.receipts import Receipt
from pipelines.abandoned import FROM_COMMAND_LINE, KILLED, fail_runs, started_runs
from pipelines.build import JOB, quarter_end_job, quarters_from, schedule_of
from pipelines.notices import notify
from pipelines.recorder import End, Start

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
    """Dagster's records of the book's runs. It would not find its own settings in a path that has square brackets."""
    home = dagster_home(folder)
    settings = dg.config_from_yaml_strings([(home / "dagster.yaml").read_text(encoding="utf-8")])
    return dg.DagsterInstance.local_temp(str(home), overrides=settings)


class _Listener:
    """It stands in for the `Runner`, and gives each asset its step's receipt once that has come."""

    def __init__(self, start: Start, receive: Callable[[], Receipt | End]) -> None:
        self._start = start
        self._receive = receive
        self._receipts: dict[str, Receipt] = {}
        self._end: End | None = None

    def run(self, step: Step, end: date) -> Receipt:
        receipt = self.receipt(step.name)
        if receipt:
            return receipt
        failed = next(name for name in self._start.steps if name not in self._receipts)
        raise StepError(self.failure() if step.name == failed else f"The run stopped before this, at {failed}.")

    def conclude(self, step: Step) -> None:
        if step.name == self._start.steps[-1] and self.failure():
            raise StepError(self.failure())

    def receipt(self, name: str | None) -> Receipt | None:
        """None if the run ends without it."""
        while name not in self._receipts and self._end is None:
            try:
                message = self._receive()
            except (EOFError, OSError):
                message = End(KILLED)
                notify("failure", self._start.folder, self._start.end, KILLED)
            if isinstance(message, End):
                self._end = message
            else:
                self._receipts[message.step] = message
        return self._receipts.get(name or "")

    def failure(self) -> str | None:
        """It waits for the run's end."""
        self.receipt(None)
        return self._end.failure if self._end else None


def record(start: Start, receive: Callable[[], Receipt | End]) -> None:
    listener = _Listener(start, receive)
    settings = schedule_of(start.folder)
    graph = Graph(quarters_from(min(settings.first_quarter, start.end), settings.timezone))
    repository = dg.create_repository_using_definitions_args(
        "__repository__",
        assets=graph.assets(),
        jobs=[quarter_end_job(graph, start.folder)],
        resources={"runner": listener},
    )
    job = repository.get_job(JOB)
    with open_records(start.folder) as instance:
        if start.holds_lock:
            fail_runs(instance, start.folder, started_runs(instance, FROM_COMMAND_LINE, time.time()))
        result = job.execute_in_process(
            run_config=QUIET,
            instance=instance,
            partition_key=start.end.isoformat(),
            asset_selection=[graph.key(name) for name in _to_record(start, listener, instance)],
            tags=FROM_COMMAND_LINE,
            raise_on_error=False,
        )
    if not listener.failure() and not result.success:
        raise StepError(f"its run {result.run_id} failed")


def _to_record(start: Start, listener: _Listener, instance: dg.DagsterInstance) -> list[str]:
    """The run's first and last steps, and all from the first of which Dagster does not have the news already."""
    known = 0
    for name in start.steps:
        receipt = listener.receipt(name)
        if not receipt or receipt.was_computed or receipt.state != _recorded_state(instance, name, start.end):
            break
        known += 1
    return list(dict.fromkeys([start.steps[0], *start.steps[known:], start.steps[-1]]))


def _recorded_state(instance: dg.DagsterInstance, name: str, end: date) -> str | None:
    wanted = dg.AssetRecordsFilter(dg.AssetKey(name), asset_partitions=[end.isoformat()])
    for record in instance.fetch_materializations(wanted, limit=1).records:
        if record.asset_materialization:
            return (record.asset_materialization.tags or {}).get(STATE)
    return None
