"""Writing and removing the files of the output folder."""

import hashlib
from pathlib import Path

from assets.book.errors import StepError


def sha256_of(path: Path) -> str | None:
    """None if the file cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def replace_file(path: Path, content: bytes) -> None:
    """Write all of a file or none of it."""
    draft = path.with_name(f"{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        advice = "Close it if it is open in Excel or a viewer, check the disk, and run again."
        raise StepError(f"{path} cannot be written: {error.strerror}. {advice}") from error


def remove_file(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise StepError(f"{path} is out of date, and cannot be removed: {error.strerror}. Close it.") from error
