"""Setting keys in the text of book.toml, however its tables are written. All else stays as it is, to the byte."""

import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from assets.book.errors import InputError
from assets.book.periods import parse_quarter, quarter_label
from assets.book.settings_file import normalised
from assets.book.statements import LINE_END, Path, Statement, assignment, key_text, statements, value_text

Keys = Mapping[Path, Any]  # each from its table, as ("tail",) or ("paid", "tail")


def with_judgement(text: str, quarter: date, by_segment: Mapping[str, Keys]) -> str:
    """With each segment's keys set in its table from that quarter on. The result is read back as a check."""
    document = _Document(text)
    for segment, keys in by_segment.items():
        tables = ("reserving", "segments", segment, "from")
        spellings = [name for name in document.value(tables) or {} if parse_quarter(name) == quarter]
        table = (*tables, spellings[-1] if spellings else quarter_label(quarter))
        for path, value in keys.items():
            document.set(table, table + path, value)
    with suppress(tomllib.TOMLDecodeError):
        if unordered(tomllib.loads(normalised(document.text))) == unordered(document.values):
            return document.text
    raise InputError("This cannot be written into book.toml as its tables are laid out. Make the change in the file.")


def unordered(value: Any) -> Any:
    """For comparing values whose lists may be in any order."""
    if isinstance(value, dict):
        return {str(key): unordered(each) for key, each in sorted(value.items())}
    if isinstance(value, list):
        return sorted(map(unordered, value), key=repr)
    return float(value) if type(value) is int else value


def _starts(path: Path, start: Path) -> bool:
    return path[: len(start)] == start


def _is_key_of(table: Path, line: Statement) -> bool:
    """Or its header. A dotted key counts, but not one under a header of its own."""
    return _starts(line.path, table) and _starts(table, line.table)


def _comes_before(table: Path, within: Path, line: Statement) -> bool:
    is_dated = _starts(line.table, table[:-1]) and len(line.table) >= len(table)
    is_later = is_dated and parse_quarter(line.table[len(table) - 1]) > parse_quarter(table[-1])
    return _starts(line.table, within) and not is_later


class _Document:
    def __init__(self, text: str) -> None:
        self.lines = statements(text)
        self.values = tomllib.loads(normalised(text))  # what the text is meant to say
        first = re.search(LINE_END, text)
        self.line_end = first[0] if first else "\n"

    @property
    def text(self) -> str:
        return "".join(line.text for line in self.lines)

    def value(self, path: Path) -> Any:
        node: Any = self.values
        for key in path:
            node = node.get(key) if isinstance(node, dict) else None
        return node

    def set(self, table: Path, path: Path, value: Any) -> None:
        """`table` is the one that gets a header, if the key needs a new one."""
        old = self.value(path)
        if old == value:
            return
        holder = self._last(lambda line: line.kind == "key" and _starts(path, line.path))
        if holder is None and isinstance(old, dict) and isinstance(value, dict) and value:
            for key in old.keys() - value.keys():
                self._remove((*path, key))
                del old[key]
            for key, each in value.items():
                self.set(table, (*path, key), each)
            return
        node = self.values
        for key in path[:-1]:
            node = node.setdefault(key, {})
        node[path[-1]] = tomllib.loads(f"value = {value_text(value)}")["value"]
        if holder is not None:
            self._rewrite(holder)
        elif isinstance(old, list) and isinstance(value, list) and value:
            self._set_items(path, old, value)
        else:
            self._remove(path)
            self._add(table, path, value)

    def _last(self, fits: Callable[[Statement], bool]) -> int | None:
        places = reversed(range(len(self.lines)))
        return next((at for at in places if self.lines[at].kind != "blank" and fits(self.lines[at])), None)

    def _ended(self, text: str) -> str:
        return re.sub(LINE_END, self.line_end, text)

    def _rewrite(self, at: int) -> None:
        """A value that spans lines is edited item by item, which keeps the comments inside it."""
        line = self.lines[at]
        before, old, after = line.parts()
        value = self.value(line.path)
        text = assignment(("key",), value).removeprefix("key = ").removesuffix("\n")
        if re.search(LINE_END, old):
            with suppress(TOMLKitError, tomllib.TOMLDecodeError):
                edited = _merged(tomlkit.value(normalised(old)), value).as_string()
                if unordered(tomllib.loads(f"value = {edited}")["value"]) == unordered(value):
                    text = edited
        new = replace(line, text=before + self._ended(text) + after)
        lost = [comment for comment in line.comments if normalised(comment) not in normalised(new.text)]
        self.lines[at : at + 1] = [*self._as_lines(line, lost), new]

    def _as_lines(self, line: Statement, comments: list[str]) -> list[Statement]:
        return [Statement(comment + self.line_end, "blank", line.table, ()) for comment in comments]

    def _drop(self, places: list[int]) -> None:
        """Their comments stay."""
        for at in reversed(places):
            self.lines[at : at + 1] = self._as_lines(self.lines[at], self.lines[at].comments)

    def _remove(self, path: Path) -> None:
        self._drop([at for at, line in enumerate(self.lines) if _starts(line.path, path)])

    def _set_items(self, path: Path, old: list[Any], new: list[Any]) -> None:
        """In an array of tables."""
        items: list[list[int]] = []
        for at, line in enumerate(self.lines):
            if line.kind == "item" and line.path == path:
                items.append([])
            if _starts(line.path, path):
                items[-1].append(at)
        added = list(new)
        gone = []
        for item, places in zip(old, items, strict=True):
            if item in added:
                added.remove(item)
            else:
                gone += places
        bodies = ["".join(assignment((key,), each) for key, each in item.items()) for item in added]
        self._insert(items[-1][-1] + 1, "".join(f"\n[[{key_text(path)}]]\n{body}" for body in bodies))
        self._drop(gone)

    def _add(self, table: Path, path: Path, value: Any) -> None:
        """Beside the nearest keys of its table, or else under a new header."""
        for length in range(len(path) - 1, len(table) - 1, -1):
            at = self._last(partial(_is_key_of, path[:length]))
            if at is not None:
                self._insert(at + 1, assignment(path[len(self.lines[at].table) :], value))
                return
        text = f"[{key_text(table)}]\n{assignment(path[len(table) :], value)}"
        self._insert(self._place_for(table), f"\n{text}" if self.lines else text)

    def _place_for(self, table: Path) -> int:
        """After the segment's tables up to that quarter, or else after those of the other segments."""
        for start in (table[:3], table[:1]):
            at = self._last(partial(_comes_before, table, start))
            if at is not None:
                return at + 1
        return len(self.lines)

    def _insert(self, at: int, text: str) -> None:
        before = "".join(line.text for line in self.lines[:at])
        if before and text and before[-1] not in "\r\n":
            before += self.line_end
        self.lines = statements(before + self._ended(text) + "".join(line.text for line in self.lines[at:]))


def _merged(item: Any, value: Any) -> Any:
    """A value of tomlkit's, changed no more than it must be."""
    if isinstance(item, dict) and isinstance(value, dict):
        for key in item.keys() - value.keys():
            del item[key]
        for key, each in value.items():
            if key not in item or item[key] != each:
                item[key] = _merged(item.get(key), each)
        return item
    if isinstance(item, list) and isinstance(value, list):
        added = list(value)
        for at in reversed(range(len(item))):
            if item[at] in added:
                added.remove(item[at])
            else:
                del item[at]
        for each in added:
            item.append(tomlkit.value(value_text(each)))
        return item
    return tomlkit.value(value_text(value))
