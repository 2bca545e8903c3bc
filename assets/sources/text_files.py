"""A text file in any common encoding, as its first lines and as stretches of whole rows in UTF-8."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from assets.sources.archives import unpacked

BATCH_BYTES = 16_000_000  # a larger block takes fresh memory from the system each time, which is slow
LONGEST_LINE = 1_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNDECODED = re.compile("[\udc80-\udcff]")


class LineTooLong(Exception):
    """The next line runs on beyond `LONGEST_LINE`."""


@contextmanager
def open_text(path: Path, encoding: str | None) -> Iterator[io.TextIOWrapper]:
    with unpacked(path) as file:
        start = file.read(4)
        file.seek(0)
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        unmarked = "utf-16-le" if start[1::2] == b"\0\0" else "utf-16-be" if start[::2] == b"\0\0" else "utf-8"
        with io.TextIOWrapper(file, marked or encoding or unmarked, errors="surrogateescape") as text:
            yield text


def mended(text: str) -> str:
    """Text whose undecodable bytes are read as Windows' Western European code page."""
    return _UNDECODED.sub(lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def lines_of(file: io.TextIOWrapper) -> Iterator[str]:
    while line := file.readline(LONGEST_LINE):
        if len(line) == LONGEST_LINE:
            raise LineTooLong
        yield mended(line)


def utf8_blocks(file: io.TextIOWrapper) -> Iterator[bytes]:
    """The file in blocks, with each line break as a line feed. For speed, UTF-8 is not decoded."""
    if codecs.lookup(file.encoding).name not in ("utf-8", "utf-8-sig"):
        while text := file.read(BATCH_BYTES):
            yield text.encode(errors="surrogateescape")
        return
    if file.buffer.read(3) != codecs.BOM_UTF8:
        file.seek(0)
    held = b""  # a carriage return, whose line feed may be in the next block
    while block := bytes(file.buffer.read(BATCH_BYTES)):
        if held or b"\r" in block:
            block = held + block
            held = b"\r" if block.endswith(b"\r") else b""
            block = block.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield block
    yield b"\n" * len(held)


def whole_rows(blocks: Iterator[bytes], quote: str, skip: int = 0) -> Iterator[bytes]:
    """Stretches of whole rows after the first lines. A quoted cell may hold line breaks, so quotes must pair up."""
    rest = b""
    for block in blocks:
        start = 0
        while skip and start < len(block):
            found = block.find(b"\n", start)
            start = len(block) if found < 0 else found + 1
            skip -= found >= 0
        block = block[start:] if start else block
        end = _last_row_end(block, rest, quote)
        if end:
            yield b"".join([rest, memoryview(block)[:end]])
            rest = b""
        rest += block[end:]
        if len(rest) - rest.rfind(b"\n") > LONGEST_LINE:
            raise LineTooLong
    if rest:
        yield rest if rest.endswith(b"\n") else rest + b"\n"


def _last_row_end(block: bytes, held: bytes, quote: str) -> int:
    """Just past the last line break outside quotes. A quote that stays open is left for the careful path to name."""
    last = block.rfind(b"\n") + 1
    if not quote:
        return last
    mark = quote.encode()
    end = last
    quotes = held.count(mark) + (count_of(quote, memoryview(block)[:end]) if mark in block else 0)
    while quotes % 2 and end:
        if len(held) + last - end > LONGEST_LINE:
            return last
        start = block.rfind(b"\n", 0, end - 1) + 1
        quotes -= block.count(mark, start, end)
        end = start
    return end


def count_of(character: str, raw: bytes | memoryview) -> int:
    """As `bytes.count`, but quicker, and other threads run meanwhile."""
    if not character.isascii():
        return bytes(raw).count(character.encode())
    codes = np.frombuffer(raw, np.uint8)
    step = 1 << 19
    return sum(int(np.count_nonzero(codes[at : at + step] == ord(character))) for at in range(0, len(codes), step))
