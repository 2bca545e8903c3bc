"""book.toml as it lies on the disk: read however an editor saved it, and written back in the same way."""

import codecs
import os
import re
import shutil
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from assets.book.errors import InputError

_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be", b"": "utf-8"}


def normalised(text: str) -> str:
    """Without what an editor or a paste leaves: other line ends, no-break spaces, and accents apart from letters."""
    return unicodedata.normalize("NFC", re.sub("\r\n?", "\n", text).replace("\xa0", " "))


@dataclass(frozen=True)
class SettingsFile:
    path: Path
    mark: bytes  # of the byte order, if it has one
    text: str

    @classmethod
    def read(cls, folder: Path) -> "SettingsFile":
        path = folder / "book.toml"
        try:
            raw = path.read_bytes()
            mark = next(mark for mark in _MARKS if raw.startswith(mark))
            body = raw[len(mark) :]
            return cls(path, mark, body.decode(_MARKS[mark]))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        except UnicodeDecodeError as error:
            line = body[: error.start].count(b"\n") + 1
            raise InputError(f"book.toml, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None

    def replace(self, text: str) -> None:
        """Write all of the text or none of it, and only if the file is still as it was read."""
        target = self.path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.part")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError("book.toml is read-only, so nothing is saved. Make it writable, and save again.")
        try:
            with draft.open("wb") as file:
                file.write(self.mark + text.encode(_MARKS[self.mark]))
                file.flush()
                os.fsync(file.fileno())
            shutil.copymode(target, draft)
            if SettingsFile.read(self.path.parent) != self:
                raise InputError("book.toml has changed since it was read, so nothing is saved.")
            draft.replace(target)
        except OSError as error:
            advice = "Close it if another program holds it, check the disk, and save again."
            raise InputError(f"book.toml cannot be written: {error.strerror}. {advice}") from None
        finally:
            draft.unlink(missing_ok=True)
