"""Finding a book's files, and storing each once under the hash of its content."""

import hashlib
from dataclasses import dataclass
from functools import cache
from glob import glob
from pathlib import Path

import polars as pl

from actuarial.text import nearest
from assets.book.errors import InputError
from assets.book.source import Source
from assets.engine.warehouse import Warehouse, quoted
from assets.engine.workers import counted
from assets.sources.formats import UNREADABLE
from assets.sources.inputs import Input
from assets.sources.raw_table import read_ahead
from assets.sources.rows import BAD_ROWS, File

READER_VERSION = 1  # raise it when a release reads the same file differently, so that files are loaded again


@dataclass(frozen=True)
class Found:
    """A file as it was when it was hashed."""

    input: Input
    name: str
    path: Path
    state: tuple[int, ...]
    sha256: str

    @property
    def stored_as(self) -> str:
        """The same content read in the same way has the same table, whatever the file is called."""
        reading = self.input.source.model_dump_json(include=Source.model_fields.keys() - {"file"})
        manner = hashlib.sha256(f"{READER_VERSION} {self.input.view} {self.input.variant} {reading}".encode())
        return f"{self.input.view}_{self.sha256[:24]}_{manner.hexdigest()[:8]}"


def matching_files(folder: Path, pattern: str) -> dict[str, Path]:
    """The files that a name or a pattern means, without Excel's lock files and the book's own output."""
    pattern = pattern.replace("\\", "/")
    names = [pattern] if (folder / pattern).is_file() else glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    paths = {Path(name).as_posix(): folder / name for name in sorted(names)}
    return {
        name: path
        for name, path in paths.items()
        if path.is_file() and not path.name.startswith("~$") and not name.startswith("output/")
    }


def file_state(path: Path) -> tuple[int, ...]:
    """What changes when a file is written."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def find(folder: Path, wanted: Input) -> list[Found]:
    """The files of a section, hashed."""
    pattern = wanted.source.patterns[0]
    found = []
    for name, path in matching_files(folder, pattern).items():
        try:
            state = file_state(path)
            found.append(Found(wanted, name, path, state, _sha256(path, state)))
        except OSError as error:
            raise InputError(f"{name} cannot be read: {error.strerror}. Close it if it is open elsewhere.") from None
    if not found:
        hint = nearest(pattern, matching_files(folder, (Path(pattern).parent / "*").as_posix()))
        raise InputError(f'book.toml, {wanted.section}: no file matches "{pattern}" in {folder}. {hint}')
    return found


@cache
def _sha256(path: Path, state: tuple[int, ...]) -> str:
    digest = hashlib.sha256()
    block = memoryview(bytearray(min(state[0] + 1, 1 << 25)))
    with path.open("rb") as file:  # in large blocks, since each may have to wait for another thread's turn to end
        while size := file.readinto(block):
            digest.update(block[:size])
    return digest.hexdigest()


def store_file(warehouse: Warehouse, found: Found) -> None:
    """Load a file inside the open transaction, unless it is there already."""
    if len(warehouse.query("SELECT 1 FROM stored_files WHERE stored_as = $name", name=found.stored_as)):
        return
    file = File(found.path, found.name, found.input.source)
    table = f"inputs.{quoted(found.stored_as)}"
    rows = 0
    try:
        for number, batch in enumerate(counted(read_ahead(found.input.read(file)), found.name)):
            warehouse.execute(
                f"INSERT INTO {table} FROM frame" if number else f"CREATE TABLE {table} AS FROM frame", batch
            )
            rows += len(batch)
    except UNREADABLE as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"{found.name} cannot be read: {cause}. It may be damaged or cut short; export it again."
        ) from None
    finally:  # a file that is being written looks damaged, so this is the better message
        if not found.path.exists() or file_state(found.path) != found.state:
            raise InputError(f"{found.name} changed while it was being read. Run again once it is complete.")
    set_aside = pl.concat([pl.DataFrame(schema=BAD_ROWS), *file.set_aside])
    warehouse.execute("INSERT INTO set_aside_rows SELECT $name, * FROM frame", set_aside, name=found.stored_as)
    sql = "INSERT INTO stored_files VALUES ($name, $view, $rows, $notes)"
    warehouse.execute(sql, name=found.stored_as, view=found.input.view, rows=rows, notes=file.notes)


def tidy(warehouse: Warehouse) -> None:
    """Drop the files that no quarter rests on, and point the views at the rest."""
    stored = warehouse.query(
        "SELECT stored_as, view_name, stored_as IN (SELECT stored_as FROM sources) AS kept FROM stored_files"
    )
    for name in stored.filter(~pl.col("kept"))["stored_as"]:
        warehouse.execute(f"DROP TABLE inputs.{quoted(name)}")
        for table in ("stored_files", "set_aside_rows"):
            warehouse.execute(f"DELETE FROM {table} WHERE stored_as = $name", name=name)
    for (view,), files in stored.group_by("view_name"):
        selects = [
            f"SELECT s.quarter, s.section, s.file, r.* FROM sources s, inputs.{name} r WHERE s.stored_as = '{name}'"
            for name in files.filter("kept")["stored_as"]
        ]
        warehouse.execute(f"DROP VIEW IF EXISTS {view}")
        if selects:
            warehouse.execute(f"CREATE VIEW {view} AS {' UNION ALL BY NAME '.join(selects)}")
