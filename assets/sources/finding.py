"""Finding the files that a section names, and hashing them."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache, cached_property
from pathlib import Path, PurePath

from actuarial.text import nearest
from assets.book.errors import InputError
from assets.book.source import Source
from assets.engine.step import Quarter
from assets.sources.archives import DAMAGED, is_clutter, members, on_disk, unpacked
from assets.sources.database import Extract
from assets.sources.formats import folder_columns
from assets.sources.inputs import Input
from assets.sources.tables import SOURCES

READER_VERSION = 2  # raise it when a release reads the same file differently, so that files are loaded again
_READING_KEYS = Source.model_fields.keys() - {"file", "query", "url_env"}


@dataclass(frozen=True)
class Found:
    """A file as it was when it was hashed."""

    input: Input
    name: str
    path: Path
    state: tuple[int, ...]
    sha256: str
    extract: Extract | None = field(default=None, compare=False)  # keeps a query's file from being deleted

    @cached_property
    def stored_as(self) -> str:
        """The same content read in the same way has the same table, whatever the file is called."""
        reading = self.input.source.model_dump_json(include=_READING_KEYS)
        manner = f"{READER_VERSION} {self.input.view} {self.input.variant} {reading} {folder_columns(self.name)}"
        return f"{self.input.view}_{self.sha256[:24]}_{hashlib.sha256(manner.encode()).hexdigest()[:8]}"


def find(folder: Path, wanted: Input) -> list[Found]:
    """The files of a section, hashed. A file that two patterns match counts once. A query is run for its one file."""
    if wanted.source.query:
        extract = Extract(wanted.section, wanted.source)
        state = file_state(extract.path)
        return [Found(wanted, _extract_name(wanted), extract.path, state, _sha256(extract.path, state), extract)]
    paths: dict[Path, str] = {}
    for pattern in wanted.source.patterns:
        matches = matching_files(folder, pattern)
        if not matches and re.match(r"[\w+-]{2,}://", pattern):  # not repeated, as it may hold a password
            advice = "For a database, give query and url_env; download anything else first."
            raise InputError(f"book.toml, {wanted.section}: file takes a path, not an address. {advice}")
        if not matches:
            hint = nearest(pattern, matching_files(folder, (Path(pattern).parent / "*").as_posix()))
            raise InputError(f'book.toml, {wanted.section}: no file matches "{pattern}" in {folder}. {hint}')
        for name, path in matches.items():
            paths.setdefault(path, name)
    found: list[Found] = []
    for path, name in paths.items():
        try:
            found += _hashed(wanted, name, path)
        except OSError as error:
            raise InputError(f"{name} cannot be read: {error.strerror}. Close it if it is open elsewhere.") from None
        except DAMAGED as error:
            raise InputError(f"{name} cannot be read: {error}. It may be cut short; export it again.") from None
    return sorted(found, key=lambda file: file.name)


def find_again(quarter: Quarter, folder: Path, wanted: Input) -> list[Found]:
    """As `find`, but a query stands for the extract that the quarter rests on, since a live database never rests."""
    if not wanted.source.query:
        return find(folder, wanted)
    hashes = quarter.read(SOURCES).filter(section=wanted.section, file=_extract_name(wanted))["sha256"]
    return [Found(wanted, _extract_name(wanted), Path(), (), sha256) for sha256 in hashes]


def _extract_name(wanted: Input) -> str:
    return f"query of {wanted.section}"


def _hashed(wanted: Input, name: str, path: Path) -> list[Found]:
    """The file, or each member of an archive of several."""
    state = file_state(path)
    inside = members(path) if path.is_file() else []
    if len(inside) < 2 and not any(map(folder_columns, inside)):
        return [Found(wanted, name, path, state, _sha256(path, state))]
    return [Found(wanted, f"{name}/{each}", path / each, state, _sha256(path / each, state)) for each in inside]


def matching_files(folder: Path, pattern: str) -> dict[str, Path]:
    """The files that a name, a folder or a pattern means, without Excel's lock files and the book's own output.

    Case does not matter, so that a book gives the same figures on every system.
    """
    written = PurePath(pattern.replace("\\", "/"))
    start = Path(written.anchor)
    parts = written.parts[1:] if written.anchor else written.parts
    names = sorted({path.as_posix() for path in _matches(folder, start, parts, is_literal=True)})
    return {
        name: folder / name
        for name in names
        if not PurePath(name).name.startswith("~$") and not name.startswith("output/") and name != "book.toml"
    }


def _matches(folder: Path, at: Path, parts: Sequence[str], is_literal: bool) -> Iterator[Path]:
    here = folder / at
    if not parts:
        if here.is_file():
            yield at
        elif is_literal:  # a folder that is named in full stands for all that it holds
            yield from (at / name for name in _files_in(here))
    elif here.is_file():
        if is_literal:
            yield from (at / name for name in members(here) if _fits(name, "/".join(parts)))
    elif parts[0] == "**":
        _refuse_delta_table(here)
        yield from _matches(folder, at, parts[1:] or ["*"], is_literal=False)
        for name in _entries(here, "*"):
            if (here / name).is_dir() and not is_clutter(f"{name}/file"):
                yield from _matches(folder, at / name, parts, is_literal=False)
    elif os.path.exists(here / parts[0]):  # noqa: PTH110 - Path.exists raises for a star on Windows
        yield from _matches(folder, at / parts[0], parts[1:], is_literal)
    else:
        has_wildcard = any(mark in parts[0] for mark in "*?[")
        for name in _entries(here, parts[0]):
            yield from _matches(folder, at / name, parts[1:], is_literal and not has_wildcard)


def _entries(folder: Path, pattern: str) -> list[str]:
    try:
        names = [path.name for path in folder.iterdir()]
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    return [name for name in names if _fits(name, pattern) and (pattern.startswith(".") or not is_clutter(name))]


def _fits(name: str, pattern: str) -> bool:
    """A bracket may be part of a name, as in `claims [final]`."""
    lowered = pattern.casefold()
    return any(fnmatchcase(name.casefold(), each) for each in (lowered, lowered.replace("[", "[[]")))


def _files_in(folder: Path) -> list[Path]:
    _refuse_delta_table(folder)
    names = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return [name for name in names if not is_clutter(name.as_posix())]


def _refuse_delta_table(folder: Path) -> None:
    if (folder / "_delta_log").is_dir():
        raise InputError(f"{folder} is a Delta table, whose files also hold deleted rows. Export it as plain Parquet.")


def file_state(path: Path) -> tuple[int, ...]:
    """What changes when a file is written."""
    status = on_disk(path).stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@cache
def _sha256(path: Path, state: tuple[int, ...]) -> str:
    digest = hashlib.sha256()
    block = memoryview(bytearray(min(state[0] + 1, 1 << 25)))  # large, as each may have to wait for another thread
    with path.open("rb") if path.is_file() else unpacked(path) as file:
        while size := file.readinto(block):  # type: ignore[attr-defined]
            digest.update(block[:size])
    return digest.hexdigest()
