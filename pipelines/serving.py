"""`quarterend ui`: Dagster's web server and its daemon, on the book's records."""

import os
import shutil
import signal
import socket
import subprocess
import sysconfig
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from assets.book.book import parse_book, read_settings
from assets.book.errors import InputError
from assets.engine.warehouse import Warehouse
from pipelines.abandoned import fail_runs, started_runs
from pipelines.printing import say
from pipelines.recording import dagster_home, open_records

TICK_SECONDS = 1_800  # for a schedule or sensor, which may have to read a large ledger; Dagster allows 60


def serve(folder: Path, port: int, read_only: bool = False) -> int:
    """Run both on loopback until they are stopped or one fails, and give the exit status."""
    try:
        parse_book(read_settings(folder))
    except InputError as error:  # a service must come up all the same
        say(f"warning: every run will fail until this is put right. {error}", "yellow", error=True)
    if "[" in str(folder):
        advice = "so runs are not queued one at a time, and its telemetry is on. Rename the folder."
        say(f"warning: Dagster ignores dagster.yaml in a path with square brackets, {advice}", "yellow", error=True)
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", port)) == 0:
            raise InputError(f"Port {port} is in use. Choose another with --port.")
    with open_records(folder) as instance, suppress(InputError), Warehouse(folder / "output").run_lock():
        fail_runs(instance, folder, started_runs(instance, {}, time.time()))

    shared = ["-m", "pipelines.definitions", "--log-level", "warning", "--code-server-log-level", "warning"]
    server = ["dagster-webserver", "-h", "127.0.0.1", "-p", str(port), "--dagster-log-level", "warning", *shared]
    if read_only:
        server.append("--read-only")
    say(f"Dagster will be at http://127.0.0.1:{port} in a few seconds. Stop it with Ctrl+C.")
    for stop in (signal.SIGINT, signal.SIGTERM):  # where a shell has the first ignored, Dagster would ignore both
        signal.signal(stop, signal.default_int_handler)
    with ExitStack() as running, suppress(KeyboardInterrupt):
        processes = [_start(command, folder, running) for command in (server, ["dagster-daemon", "run", *shared])]
        while all(process.poll() is None for process in processes):
            time.sleep(0.5)
        return 1
    return 0


def _start(command: list[str], folder: Path, running: ExitStack) -> "subprocess.Popen[bytes]":
    home = dagster_home(folder)
    timeouts = {f"DAGSTER_{kind}_GRPC_TIMEOUT_SECONDS": str(TICK_SECONDS) for kind in ("SCHEDULE", "SENSOR")}
    environment = timeouts | os.environ | {"DAGSTER_HOME": str(home), "QUARTEREND_BOOK": str(folder)}
    program = shutil.which(command[0], path=sysconfig.get_path("scripts")) or command[0]
    process = running.enter_context(subprocess.Popen([program, *command[1:]], env=environment, cwd=home))
    running.callback(process.terminate)
    return process
