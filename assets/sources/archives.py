"""Compressed files and archives. A member is named as if its archive were a folder: `claims.zip/2025.csv`."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from assets.book.errors import InputError

DAMAGED = (zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zlib.error, EOFError)
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ": lzma}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}


def is_clutter(name: str) -> bool:
    """Whether a path inside a folder or an archive is what systems leave beside the data."""
    parts = PurePosixPath(name).parts
    is_hidden = any(part.startswith((".", "_", "~$")) and "=" not in part for part in parts[:-1])
    is_marker = parts[-1].startswith((".", "~$", "_SUCCESS", "_started", "_committed", "_metadata", "_common_metadata"))
    return is_hidden or is_marker or parts[-1].lower() in ("thumbs.db", "desktop.ini")


def members(path: Path) -> list[str]:
    """The data files in an archive; none if the file is no archive."""
    if _is_tar(path):
        with tarfile.open(path) as tar:
            names = [PurePosixPath(member.name).as_posix() for member in tar if member.isfile()]
    elif _start(path).startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names = [member.filename for member in archive.infolist() if not member.is_dir()]
        if _WORKBOOK_PARTS.intersection(names):
            return []
    else:
        return []
    return sorted(name.lstrip("/") for name in names if not is_clutter(name))


def on_disk(path: Path) -> Path:
    """The file itself, or the archive that holds it."""
    return path if path.exists() else next((parent for parent in path.parents if parent.is_file()), path)


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The bytes of a file or a member, without any compression. An archive of one member stands for that member."""
    archive = on_disk(path)
    inside = [path.relative_to(archive).as_posix()] if archive != path else members(path)
    if len(inside) > 1:
        raise InputError(f"{path.name} holds {len(inside)} files. Name one, as in {path.name}/{inside[0]}.")
    with ExitStack() as stack:
        file = _member(archive, inside[0], stack) if inside else stack.enter_context(path.open("rb"))
        start = file.read(8)
        file.seek(0)
        if start.startswith(b"BZh"):  # the digit is the size of its blocks
            start = b"BZh9" + start[4:]
        compression = next((module for mark, module in _COMPRESSIONS.items() if start.startswith(mark)), None)
        yield stack.enter_context(compression.open(file)) if compression else file


def _member(archive: Path, name: str, stack: ExitStack) -> IO[bytes]:
    if _is_tar(archive):
        tar = stack.enter_context(tarfile.open(archive))  # noqa: SIM115
        entry = next(entry for entry in tar if PurePosixPath(entry.name.lstrip("/")).as_posix() == name)
        file = tar.extractfile(entry)
        assert file
        return file
    zipped = stack.enter_context(zipfile.ZipFile(archive))
    member = next(member for member in zipped.infolist() if member.filename.lstrip("/") == name)
    try:
        return stack.enter_context(zipped.open(member))
    except (RuntimeError, NotImplementedError):
        raise InputError(f"{archive.name} has a password, or an unusual compression. Unpack it first.") from None


def _is_tar(path: Path) -> bool:
    return path.name.lower().endswith((".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz"))


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)
