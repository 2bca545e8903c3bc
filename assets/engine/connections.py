"""Opening a DuckDB file for a short while, many times over.

Starting DuckDB takes several times as long as opening a file. So a file is attached to an engine that is already
running, and detached as soon as the last connection ends, which checkpoints it and frees it for other programs.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import RLock
from typing import Any

import duckdb

CONFIG: dict[str, Any] = {
    "storage_compatibility_version": "v1.5.0",  # so that older clients open the file
    "autoinstall_known_extensions": False,
    "memory_limit": "1GB",  # beyond it DuckDB spills to a folder beside the file
}


@dataclass
class _OpenFile:
    """A process opens a file only once at a time, since closing it anywhere would give up the process's lock on it."""

    engine: duckdb.DuckDBPyConnection
    read_only: bool
    settings: dict[str, Any]
    connections: int = 0


_open_files: dict[Path, _OpenFile] = {}
_idle_engines: list[duckdb.DuckDBPyConnection] = []
_lock = RLock()


@contextmanager
def connect(path: Path, read_only: bool, settings: dict[str, Any]) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection to the file, with these of DuckDB's settings on top of `CONFIG`.

    Readers may share a file. A writer has it alone, so that nothing changes behind any connection's back.
    """
    path = path.resolve()
    with _lock:
        if path not in _open_files:
            _open_files[path] = _attach(path, read_only, settings)
        file = _open_files[path]
        is_shareable = read_only and file.read_only and settings == file.settings
        if file.connections and not is_shareable:
            raise duckdb.ConnectionException(f"{path} is already open in another way")
        file.connections += 1
    try:
        with file.engine.cursor() as connection:
            yield connection.execute("USE warehouse; SET enable_progress_bar = false")
    finally:
        with _lock:
            file.connections -= 1
            if not file.connections:
                _detach(_open_files.pop(path))


def literal(text: str) -> str:
    """Text as an SQL literal, for the places that take no parameter."""
    return "'" + text.replace("'", "''") + "'"


def _attach(path: Path, read_only: bool, settings: dict[str, Any]) -> _OpenFile:
    engine = _idle_engines.pop() if _idle_engines else duckdb.connect(config=CONFIG)
    try:
        engine.execute(f"SET enable_progress_bar = false; SET temp_directory = {literal(f'{path}.tmp')}")
        engine.execute(f"ATTACH {literal(str(path))} AS warehouse (READ_ONLY {read_only})")
        for name, value in settings.items():
            engine.execute(f"SET {name} = {literal(str(value))}")
    except BaseException:
        engine.close()
        raise
    return _OpenFile(engine, read_only, settings)


def _detach(file: _OpenFile) -> None:
    """The engine is kept only if it is as good as new."""
    if file.settings:
        file.engine.close()
        return
    try:
        file.engine.execute("DETACH warehouse; RESET temp_directory")
    except duckdb.Error:  # it has spilled, or the disk is full and what was committed stays in the write-ahead log
        file.engine.close()
    else:
        _idle_engines.append(file.engine)
