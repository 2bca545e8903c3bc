"""How the lines of a text file divide into cells: at a separator, at runs of blanks, or at fixed places."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from assets.book.source import Source, cell_range
from assets.sources.raw_table import Header, HeaderFit, best_header, header_of
from assets.sources.text_files import LONGEST_LINE

USUAL_SEPARATORS = ",;\t|"
RARE_SEPARATORS = "~^¦\x01\x1f "  # tried only where no usual one gives a header
csv.field_size_limit(max(csv.field_size_limit(), 40 * LONGEST_LINE))


class OpenQuote(Exception):
    """A quotation mark on the line with this index is not closed."""


@dataclass(frozen=True)
class Dialect:
    separator: str  # a blank stands for any run of blanks
    quote: str
    columns: slice  # of a stated range
    starts: tuple[int, ...] = ()  # of the columns after the first, where they have fixed places

    def split(self, line: str) -> list[str]:
        """The cells of one line, which forgives a stray quotation mark."""
        line = line.rstrip("\n")
        if self.starts and not any(re.fullmatch(r"\S\S", line[start - 1 : start + 1]) for start in self.starts):
            cells = [line[start:end] for start, end in pairwise([0, *self.starts, None])]
        else:
            try:
                cells = next(self._reader([self._evened(line)], strict=False), [])
            except csv.Error:
                cells = []
        return [_bare(cell.strip()) for cell in cells[self.columns]]

    def records(self, lines: Sequence[str]) -> Iterator[tuple[int, int, list[str]]]:
        """Each row's first line, the line after its last, and its cells."""
        if self.separator == " ":
            yield from ((at, at + 1, self.split(line)) for at, line in enumerate(lines))
            return
        start = 0
        while start < len(lines):
            offset = start
            reader = self._reader((lines[at] for at in range(offset, len(lines))), strict=True)
            try:
                for cells in reader:
                    end = offset + reader.line_num
                    yield start, end, [_bare(cell) for cell in cells[self.columns]]
                    start = end
            except csv.Error:
                if not self.quote or lines[start].count(self.quote) % 2:
                    raise OpenQuote(start) from None
                yield start, start + 1, self.split(lines[start])  # such as: "Hit and run" says the insured
                start += 1

    def _evened(self, line: str) -> str:
        return line.replace("\t", " ").strip() if self.separator == " " else line

    def _reader(self, lines: Iterator[str] | list[str], strict: bool) -> Any:
        return csv.reader(
            lines,
            delimiter=self.separator,
            quotechar=self.quote or None,
            quoting=csv.QUOTE_MINIMAL if self.quote else csv.QUOTE_NONE,
            skipinitialspace=True,
            strict=strict,
        )


def _bare(cell: str) -> str:
    """Without the formula in which exports wrap text, so that Excel keeps its zeros: `="007"`."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def find_header(top: Sequence[str], source: Source, fit: HeaderFit | None) -> tuple[Dialect, Header]:
    """The dialect under which the first lines give the best header."""
    columns = cell_range(source.range)[1] if source.range else slice(None)
    usual = [Dialect(mark, source.quote, columns) for mark in source.separator or USUAL_SEPARATORS]
    if fit is None:
        rare = [] if source.separator else [Dialect(" ", source.quote, columns)]
        return _headless(top, usual + rare)
    if source.separator != " ":
        for end, line in enumerate(top, 1):  # the usual case, without splitting the rows below
            found = [(dialect, header_of(dialect.split(line), end, fit)) for dialect in usual]
            best = max(found, key=lambda pair: pair[1].score)
            if best[1].fit == 1:
                return best
    likeliest = max((_under(dialect, top, fit) for dialect in usual), key=lambda pair: pair[1].score)
    if likeliest[1].fit < 1 and not source.separator:
        for mark in (mark for mark in RARE_SEPARATORS if any(mark in line for line in top)):
            dialect, header = _under(Dialect(mark, source.quote, columns), top, fit)
            is_undivided = likeliest[1].filled < 2 and header.filled > 1 and mark != " "
            if (header.fit == 1 and header.filled >= likeliest[1].filled) or is_undivided:
                return dialect, header
    return likeliest


def _under(dialect: Dialect, top: Sequence[str], fit: HeaderFit) -> tuple[Dialect, Header]:
    header = best_header([dialect.split(line) for line in top], fit)
    if dialect.separator == " ":
        for end in range(1, len(top)):
            aligned = replace(dialect, starts=_column_starts(top[end - 1 :]))
            titled = header_of(aligned.split(top[end - 1]), end, fit)
            if aligned.starts and titled.fit == 1 and (header.fit < 1 or titled.filled == header.filled):
                return aligned, titled
    elif header.fit < 1 and dialect.quote:  # a title may be wrapped over several lines
        try:
            records = list(dialect.records(top))
        except OpenQuote:
            return dialect, header
        wrapped = best_header([cells for _, _, cells in records], fit)
        if wrapped.fit == 1:
            return dialect, wrapped._replace(end=records[wrapped.end - 1][1])
    return dialect, header


def _column_starts(lines: Sequence[str]) -> tuple[int, ...]:
    """Where the columns begin, if the lines are aligned under the first: after a gap that runs through them all."""
    table = [line.rstrip() for line in lines if not re.match(r"\s*\(?\d+ (rows?|records?)", line)]
    is_padded = any("  " in line for line in table) and not any("\t" in line for line in table)
    if not is_padded or len({len(line.split()) for line in table if line}) == 1:
        return ()
    width = max(map(len, table))
    inked = "".join(
        " " if all(line[at : at + 1] in ("", " ") for line in table) else "x" for at in range(min(width, 5000))
    )
    spans = [found.span() for found in re.finditer("x+", inked)]
    return tuple(before[1] + 1 for before, (start, end) in pairwise(spans) if table[0][start:end].strip())


def _headless(top: Sequence[str], dialects: Sequence[Dialect]) -> tuple[Dialect, Header]:
    """The first separator that divides the first line. A comma comes late, since it may be part of a number."""
    first = next((line for line in top if line.strip()), "")
    ordered = sorted(dialects, key=lambda dialect: (dialect.separator == " ", dialect.separator == ","))
    dialect = next((each for each in ordered if len(each.split(first)) > 1), dialects[0])
    return dialect, best_header([dialect.split(line) for line in top], None)
