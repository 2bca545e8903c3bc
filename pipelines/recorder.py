"""Keeping a run of the command line in Dagster's history, without making the run wait for it.

Importing Dagster and writing its events take a third as long as a small book does. So the command line runs the steps
itself, and sends each one's receipt to a second process, which runs the book's job on them: see `recording.py`.
This module imports little, so that the second process starts at once.
"""

import gc
import multiprocessing
import signal
import sys
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from threading import Thread
from typing import Any, Self

from assets.book.errors import StepError, described


@dataclass(frozen=True)
class Start:
    """A run begins. A receipt follows for each of its steps, and then its `End`."""

    folder: Path
    end: date
    steps: list[str]
    holds_lock: bool = True


@dataclass(frozen=True)
class End:
    failure: str | None = None


class Recorder:
    def __init__(self) -> None:
        self._pipe, theirs = multiprocessing.Pipe()
        self._worker: Any
        if "dagster" in sys.modules:  # then a process would only have to import it again
            self._worker = Thread(target=_record, args=[theirs])
            self._worker.start()
        else:
            self._worker = multiprocessing.get_context("spawn").Process(target=_record_apart, args=[theirs])
            self._worker.start()
            theirs.close()
        self.runs = 0  # that have been started
        self._awaited = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pipe.close()
        if self._awaited == self.runs and not isinstance(self._worker, Thread):
            self._worker.kill()  # it has nothing left to write, and would be slow to wind down
        self._worker.join()

    def send(self, message: object) -> None:
        self.runs += isinstance(message, Start)
        with suppress(OSError):  # `wait` tells of it
            self._pipe.send(message)

    def wait(self) -> None:
        """Until each run that has ended is in Dagster's history."""
        while self._awaited < self.runs:
            self._awaited += 1
            try:
                fault = self._pipe.recv()
            except (EOFError, OSError):
                fault = "its process was stopped"
            if fault:
                raise StepError(f"Dagster could not record the run: {fault}. Check the disk, and run again.")


def _record_apart(pipe: Any) -> None:
    for stop in (signal.SIGINT, signal.SIGTERM):  # the command line hears them too, and sends the run's end
        signal.signal(stop, lambda *_: None)  # SIG_IGN would pass to any process that Dagster starts
    gc.set_threshold(50_000)  # as the command line does
    recording = Thread(target=_record, args=[pipe])  # in the main thread, Dagster would listen for them itself
    recording.start()
    recording.join()


def _record(pipe: Any) -> None:
    with pipe, suppress(EOFError, OSError):
        from pipelines.recording import record

        while True:
            start = pipe.recv()
            try:
                record(start, pipe.recv)
            except Exception as error:
                pipe.send(described(error).splitlines()[0])
                return
            pipe.send(None)
