"""Running a quarter through Dagster, and opening Dagster's UI on the same records."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

import dagster as dg

from assets.book.errors import InputError, StepError
from assets.engine.step import Step
from assets.runner import Runner
from pipelines.build import JOB, build_definitions

FROM_COMMAND_LINE = {"quarterend/started_by": "command line"}


def dagster_home(runner: Runner) -> Path:
    """The folder of the book's Dagster records. Its dagster.yaml is written once, and is then the engineer's."""
    home = runner.warehouse.path.with_name("dagster")
    if not (home / "dagster.yaml").exists():
        home.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(Path(__file__).with_name("dagster.yaml"), home / "dagster.yaml.part")
        (home / "dagster.yaml.part").replace(home / "dagster.yaml")
    return home


def _fail_abandoned_runs(instance: dg.DagsterInstance, tags: dict[str, str]) -> None:
    """A killed run stays `started`, and would hold the queue's one place. Call this only while holding the run lock."""
    for run in instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED], tags=tags)):
        instance.report_run_failed(run, "The process of this run ended before the run did.")


def open_records(runner: Runner) -> dg.DagsterInstance:
    """Dagster's records of the book's runs."""
    return dg.DagsterInstance.from_config(str(dagster_home(runner)))


def materialise(runner: Runner, end: date, steps: Sequence[Step], instance: dg.DagsterInstance) -> None:
    """Run the steps in this process, which holds the run lock."""
    job = build_definitions(runner, earliest=end).resolve_job_def(JOB)
    _fail_abandoned_runs(instance, FROM_COMMAND_LINE)
    try:
        job.execute_in_process(
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            instance=instance,
            partition_key=end.isoformat(),
            asset_selection=[dg.AssetKey(step.name) for step in steps],
            tags=FROM_COMMAND_LINE,
        )
    except dg.Failure as failure:
        raise StepError(failure.description) from failure
    except dg.DagsterError as error:
        if "check" not in type(error).__name__.lower():
            raise
        raise StepError(f"{error}. The failing cases are in the table of findings.") from error


def serve(runner: Runner, port: int) -> int:
    """Run the web UI and the daemon on loopback until they are stopped, and give their exit status."""
    build_definitions(runner)  # a bad book is better told here than in the UI
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", port)) == 0:
            raise InputError(f"Port {port} is in use. Choose another with --port.")
    home = dagster_home(runner)
    with open_records(runner) as instance, suppress(InputError), runner.warehouse.run_lock():
        _fail_abandoned_runs(instance, {})
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    environment = os.environ | {"DAGSTER_HOME": str(home), "QUARTEREND_BOOK": str(runner.folder), "PATH": path}
    command = [
        sys.executable,
        "-W",
        "ignore",
        "-m",
        "dagster",
        "dev",
        "-m",
        "pipelines.definitions",
        "-h",
        "127.0.0.1",
        "-p",
        str(port),
    ]
    print(f"Dagster will be at http://127.0.0.1:{port} in a few seconds. Stop it with Ctrl+C.", flush=True)
    with subprocess.Popen([*command, "--log-level", "warning"], env=environment, cwd=home) as process:
        signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        with suppress(KeyboardInterrupt):  # Dagster gets it too, and shuts down
            return process.wait()
    return 0
