"""A TOML document as its statements, each with its own text, and values as TOML text.

An edit then touches one statement. tomlkit alone would put a new key or table after the comment that leads the next
table, and would draw together tables that stand apart.
"""

import json
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

from assets.book.settings_file import normalised

Path = tuple[str, ...]
LINE_END = r"\r\n|\r|\n"
WIDTH = 110  # beyond it, a list has a line for each item
_STRING = r'"""(?:\\.|[^\\])*?"{3,5}' + r"|'''.*?'{3,5}" + r'|"(?:\\.|[^"\\])*"' + r"|'[^']*'"
_TOKEN = re.compile(rf"{_STRING}|#[^\r\n]*|[\[\]{{}}=]|{LINE_END}", re.DOTALL)


@dataclass(frozen=True)
class Statement:
    """A header, a key with its value, or a line with at most a comment. `text` runs to the end of its last line."""

    text: str
    kind: Literal["table", "item", "key", "blank"]  # an item is a table of an array: [[...]]
    table: Path  # of the header that it is, or stands under
    path: Path  # of the table or the key

    @property
    def comments(self) -> list[str]:
        return [token for token in _TOKEN.findall(self.text) if token.startswith("#")]

    def parts(self) -> tuple[str, str, str]:
        """A key's text up to its value, the value, and all that follows it."""
        tokens = list(_TOKEN.finditer(self.text))
        equals = next(token.end() for token in tokens if token[0] == "=")
        last_line = [token.start() for token in tokens[-2:] if token[0].startswith("#")]
        has_own_comment = last_line and not re.search(r"[\r\n]\s*\S", self.text[last_line[-1] :])
        value = self.text[equals : last_line[-1] if has_own_comment else None]
        start = equals + len(value) - len(value.lstrip())
        end = equals + len(value.rstrip())
        return self.text[:start], self.text[start:end], self.text[end:]


def statements(text: str) -> list[Statement]:
    """Those of a valid document. Their texts join to it."""
    found = []
    table: Path = ()
    for piece in _pieces(text):
        start = piece.lstrip()
        if not start or start.startswith("#"):
            found.append(Statement(piece, "blank", table, ()))
        elif start.startswith("["):
            table = _path(piece)
            found.append(Statement(piece, "item" if start.startswith("[[") else "table", table, table))
        else:
            equals = next(token.end() for token in _TOKEN.finditer(piece) if token[0] == "=")
            found.append(Statement(piece, "key", table, table + _path(f"{piece[:equals]} 0")))
    return found


def _pieces(text: str) -> Iterator[str]:
    start = 0
    depth = 0
    for token in _TOKEN.finditer(text):
        first = token[0][0]
        if first in "[{":
            depth += 1
        elif first in "]}":
            depth -= 1
        elif first in "\r\n" and not depth:
            yield text[start : token.end()]
            start = token.end()
    if text[start:]:
        yield text[start:]


@lru_cache(maxsize=20_000)
def _path(line: str) -> Path:
    path: Path = ()
    node = tomllib.loads(normalised(line))
    while isinstance(node, dict) and node:
        ((key, node),) = node.items()
        path += (key,)
    return path


def key_text(path: Path) -> str:
    """A year is quoted, as the manual has it."""
    is_bare = re.compile(r"[A-Za-z_][\w-]*|\d{1,3}|\d{4}Q\d", re.ASCII).fullmatch
    return ".".join(key if is_bare(key) else value_text(key) for key in path)


def value_text(value: Any) -> str:
    """On one line."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{key_text((key,))} = {value_text(each)}" for key, each in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, str):
        text = json.dumps(value, ensure_ascii=False)
        unsafe = r"[^\x20-\x7e]" if normalised(text) != text else r"[\x7f-\x9f\u2028\u2029]"
        return re.sub(unsafe, lambda found: f"\\U{ord(found[0]):08X}", text)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        number = int(value) if value == int(value) and abs(value) < 1e15 else value
        return f"{number:_}" if abs(number) >= 10_000 else repr(number)
    return value.isoformat()


def assignment(key: Path, value: Any) -> str:
    """A key and its value, with a line end."""
    line = f"{key_text(key)} = {value_text(value)}\n"
    if len(line) <= WIDTH or not isinstance(value, list):
        return line
    return f"{key_text(key)} = [\n" + "".join(f"    {value_text(item)},\n" for item in value) + "]\n"
