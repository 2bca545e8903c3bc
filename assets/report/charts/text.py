"""The text of a chart: numbers for an axis, and labels measured, cut and wrapped without a font at hand."""

import unicodedata
from functools import lru_cache
from html import escape

FONT_SIZE = 11.5
LINE_HEIGHT = 14
_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))


def compact(value: float, digits: int = 4) -> str:
    """An amount for an axis: 950, 12k, 3.4m, 1.2bn."""
    size, unit = next((pair for pair in _UNITS if abs(value) >= pair[0]), (1, ""))
    return f"{value / size:z.{digits}g}{unit}"


def percentage(value: float, digits: int = 4) -> str:
    return f"{100 * value:z.{digits}g}%"


def short(label: str, most: int = 28) -> str:
    """A user's label on one line, of at most so many characters."""
    label = " ".join(label.split())
    return label if len(label) <= most else f"{label[: most - 1]}…"


@lru_cache(maxsize=1024)
def _advance(character: str) -> float:
    """In ems, a little above that of the widest of the usual sans-serif fonts."""
    if character in " .,:;'|!ijlI":
        return 0.34
    if character in "ftr()[]-/":
        return 0.42
    if character in "mwMW%@&…—жмшщыюЖМШЩЫЮфФæœÆŒ":
        return 1.1 if character.isupper() else 1.0
    if unicodedata.east_asian_width(character) in "WF":
        return 1.25
    return 0.8 if character.isupper() or character in "+<=>#~^−" else 0.65


def width(text: str) -> float:
    """The room that a line of text needs."""
    return FONT_SIZE * sum(map(_advance, text))


def fitted(label: str, room: float) -> str:
    """The label on one line, and cut if it is wider than `room`. The cut spares the end, where names often differ."""
    label = " ".join(label.split())
    if width(label) <= room:
        return label
    for kept in range(min(len(label) - 1, int(room / FONT_SIZE * 3)), 0, -1):
        end = kept // 3
        cut = f"{label[: kept - end]}…{label[len(label) - end :]}"
        if width(cut) <= room:
            return cut
    return "…"


def wrapped(label: str, room: float) -> list[str]:
    """Lines broken between words. A single word may be wider than `room`."""
    lines: list[str] = []
    for word in label.split():
        if lines and width(f"{lines[-1]} {word}") <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines or [""]


def written(text: str, x: float, y: float, anchor: str = "middle", turn: int = 0) -> str:
    """An SVG element for a line of text whose middle is at height `y`, turned about (x, y) by so many degrees."""
    rotation = f' transform="rotate({turn} {x:.1f} {y:.1f})"' if turn else ""
    return f'<text x="{x:.1f}" y="{y + 0.35 * FONT_SIZE:.1f}" text-anchor="{anchor}"{rotation}>{escape(text)}</text>'
