"""What the commands print. Users' text is never read as markup, an escape code or a formula."""

import csv
import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from assets.report import blocks

MOST_FINDINGS = 12
_UNBOUNDED = 10_000  # a table is as wide as it needs to be, so that no figure is cut short


def say(text: str = "", style: str = "", error: bool = False) -> None:
    Console(stderr=error, soft_wrap=True).print(_plain(text), style=style)


def _plain(text: str) -> Text:
    return Text(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], is_text: Sequence[bool]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title, left in zip(header, is_text, strict=True):
        table.add_column(_plain(title), justify="left" if left else "right")
    for row in rows:
        table.add_row(*map(_plain, row))
    Console(width=_UNBOUNDED).print(table)


def print_blocks(parts: Iterable[blocks.Block]) -> None:
    """Blocks of the report, without the charts."""
    for block in parts:
        if isinstance(block, blocks.Tiles):
            say(
                "   ".join(f"{tile.label}: {blocks.shown(tile.value, tile.style, cents=True)}" for tile in block.tiles),
                "bold",
            )
        elif isinstance(block, blocks.Grid):
            say(f"\n{block.title}", "bold")
            print_table(block.header, block.texts(), [block.format_of(at) == "text" for at in range(len(block.header))])
            if block.note:
                say(block.note, "dim")
        elif isinstance(block, blocks.Notices):
            print_findings(block.findings, len(block.findings))
        elif isinstance(block, blocks.Heading):
            say(f"\n{block.text}", "bold")
        elif isinstance(block, blocks.Text):
            say(block.text)


def print_findings(findings: Sequence[tuple[str, str, str]], most: int = MOST_FINDINGS) -> None:
    for severity, subject, message in findings[:most]:
        prefix = "" if severity == "info" else f"{severity}: "
        say(f"{prefix}{subject}: {message}", {"error": "red", "warning": "yellow"}.get(severity, ""))
    if len(findings) > most:
        say(f"{len(findings) - most:,} more are in the table of findings.")


def print_rows(header: Sequence[str], rows: Iterable[Sequence[object]], style: str) -> None:
    """Rows as `table`, `csv` or `json`, with every digit."""
    if style == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)
    elif style == "json":
        objects = (
            ", ".join(f"{json.dumps(name)}: {_json(value)}" for name, value in zip(header, row, strict=True))
            for row in rows
        )
        print("[" + ",\n ".join(f"{{{members}}}" for members in objects) + "]")
    else:
        cells = list(rows)
        is_text = [not any(isinstance(row[at], int | float | Decimal) for row in cells) for at in range(len(header))]
        print_table(header, (["" if value is None else str(value) for value in row] for row in cells), is_text)


def _inert(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def _json(value: object) -> str:
    if isinstance(value, Decimal):
        return f"{value:f}"
    return json.dumps(None if isinstance(value, float) and not math.isfinite(value) else value, default=str)
