"""Where the book finds each of the user's files."""

import shutil
import unicodedata
from pathlib import Path

from assets.sources.archives import on_disk
from assets.sources.formats import folder_columns

LARGEST_COPY = 500_000_000  # bytes


class Placer:
    """Copies files into a book, so that it outlives the folder of downloads. Folders and large files stay put."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.copies: dict[Path, Path] = {}

    def place(self, path: Path) -> str:
        """The path for book.toml, of a folder, a file or a member of an archive."""
        file = on_disk(path)
        if not self._is_inside(file):
            if file.is_dir() or folder_columns(file.as_posix()) or file.stat().st_size > LARGEST_COPY:
                return path.as_posix()
            path = self._copy(file) / path.relative_to(file)
        return path.relative_to(self._folder).as_posix()

    def _is_inside(self, path: Path) -> bool:
        return path.is_relative_to(self._folder) and not path.is_relative_to(self._folder / "output")

    def _copy(self, file: Path) -> Path:
        if file not in self.copies:
            name = unicodedata.normalize("NFC", file.name).replace("\xa0", " ")  # as book.toml is read
            copy = self._folder / "data" / name
            number = 1
            while copy.exists():
                number += 1
                copy = copy.with_name(f"{number}-{name}")
            copy.parent.mkdir(exist_ok=True)
            self.copies[file] = shutil.copyfile(file, copy)
        return self.copies[file]
