"""A run that the page starts: the ordinary command, in a process of its own."""

import subprocess
import sys
from pathlib import Path
from threading import Thread

from assets.book.errors import InputError
from assets.report.review.pages import RunState


class Run:
    def __init__(self, folder: Path, label: str) -> None:
        self._label = label
        self._command = [sys.executable, "-m", "pipelines", "run", str(folder), "--quarter", label]
        self._lines: list[str] = []
        self._watcher: Thread | None = None
        self._status: int | None = None

    @property
    def is_running(self) -> bool:
        return self._watcher is not None and self._status is None

    def state(self) -> RunState:
        status = self._status
        if self._watcher is None:
            return RunState()
        log = "".join(self._lines)
        last = log.strip().rpartition("\n")[2].strip()
        if status is None:
            return RunState(f"Running {self._label}… {last}", log, is_running=True)
        if status:
            return RunState(f"The run of {self._label} failed, or withheld a figure.", log, has_failed=True)
        return RunState(f"{self._label} has been run. {last}", log)

    def start(self) -> None:
        if self.is_running:
            raise InputError("The run is still under way.")
        process = subprocess.Popen(
            self._command,
            cwd=Path(__file__).parents[2],  # so that no other package named `pipelines` is found first
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        self._lines = []
        self._status = None
        self._watcher = Thread(target=self._watch, args=[process])
        self._watcher.start()

    def forget(self) -> None:
        """Once it has ended, and the judgement has moved on."""
        if not self.is_running:
            self._watcher = None

    def wait(self) -> None:
        if self._watcher:
            self._watcher.join()

    def _watch(self, process: "subprocess.Popen[str]") -> None:
        with process:
            for line in process.stdout or ():
                self._lines.append(line)
        self._status = process.returncode
