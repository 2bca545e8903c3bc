"""The decimal mark and the order of day and month: as the book states them, or as enough of a file's cells show."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from assets.book.errors import InputError
from assets.sources.dates import may_be_year_first, order_vote, without_time
from assets.sources.files import File
from assets.sources.numbers import decimal_vote

Texts = Callable[[], Iterator[pl.DataFrame]]  # a file's text cells of some kind, as `line` and `text`
SAMPLE = 5_000
HANDFUL = 5
PLENTY = 200  # with so many cells in agreement, the rest of the file need not be searched


@dataclass
class Convention:
    """One of two ways to read a file's values. A cell that fits only one way is a vote for it."""

    file: File
    key: str  # of book.toml
    ways: dict[str, str]  # the words for each value of the key, with the usual one first
    vote: Callable[[pl.Series], pl.Series]
    texts: Texts
    chosen: str | None = None
    _counts: Counter[str] = field(default_factory=Counter)
    _firsts: dict[str, tuple[int, str]] = field(default_factory=dict)  # the line and text of each kind's first cell

    def choice(self) -> str:
        self.chosen = self.chosen or self._decide()
        return self.chosen

    def explanation(self, text: str) -> str:
        """If a cell would be read the other way: how this way was settled."""
        if not self.chosen or self.vote(pl.Series([text])).item() in (None, self.chosen):
            return ""
        if self.chosen not in self._firsts:
            return f" with {self.ways.get(self.chosen, self.chosen)}, as {self.key} has it"
        line, first = self._firsts[self.chosen]
        return f' with {self.ways[self.chosen]}, which "{first}" on line {line} shows the file to have'

    def _decide(self) -> str:
        for part in (part for cells in self.texts() for part in (cells.head(SAMPLE), cells.slice(SAMPLE))):
            self._count(part)
            if max(self._counts[way] for way in self.ways) >= max(PLENTY, self._counts["either"]):
                break
        way, other = sorted(self.ways, key=lambda way: (-self._counts[way], self._firsts.get(way, (0, ""))))
        if self._counts["either"]:
            self._require_enough(way, other)
        return way

    def _count(self, cells: pl.DataFrame) -> None:
        voted = cells.with_columns(vote=self.vote(cells["text"])).drop_nulls("vote")
        for vote, count, line, text in voted.group_by("vote").agg(pl.len(), pl.first("line", "text")).iter_rows():
            self._counts[vote] += count
            self._firsts.setdefault(vote, (line, text))

    def _require_enough(self, way: str, other: str) -> None:
        """The cells that fit both ways are read as the others show, unless those are few or disagree."""
        votes = self._counts[way]
        open_cells = self._counts["either"]
        line, text = self._firsts["either"]
        doubt = f'{self.file.name}, line {line}: "{text}" may have {" or ".join(self.ways.values())}'
        keys = " or ".join(f'{self.key} = "{each}"' for each in self.ways)
        advice = f"Add {keys} to its section of book.toml."
        if not votes:
            raise InputError(f"{doubt}, and nothing in the file settles which. {advice}")
        shown = f'"{self._firsts[way][1]}" on line {self._firsts[way][0]} has {self.ways[way]}'
        if 10 * self._counts[other] >= votes:
            against = f'"{self._firsts[other][1]}" on line {self._firsts[other][0]} has {self.ways[other]}'
            raise InputError(f"{doubt}, and the file mixes the two: {shown}, and {against}. Write them all one way.")
        tally = f"only {votes:,} such against {open_cells:,} that fit both ways"
        if open_cells >= votes * (3 if votes < HANDFUL else 20):
            raise InputError(f"{doubt}. {shown}, but may be a slip: there are {tally}. {advice}")
        if open_cells > votes * (1 if votes == 1 else 5):
            self.file.notes.append(f'"{text}" on line {line} is read as {shown}, though there are {tally}. {advice}')


def decimal_mark(file: File, texts: Texts) -> Convention:
    ways = {".": "a decimal point", ",": "a decimal comma"}
    return Convention(file, "decimal", ways, decimal_vote, texts, file.source.decimal)


def date_order(file: File, texts: Texts) -> Convention:
    def checked() -> Iterator[pl.DataFrame]:
        for number, cells in enumerate(texts()):
            if number == 0:
                _refuse_a_possible_year_first(file, cells)
            yield cells

    ways = {"day_first": "the day first", "month_first": "the month first"}
    return Convention(file, "date_order", ways, _order_votes, checked, file.source.date_order)


def _order_votes(text: pl.Series) -> pl.Series:
    spellings = without_time(text)
    distinct = spellings.unique()
    votes = pl.Series([order_vote(spelling) for spelling in distinct], dtype=pl.String)
    return spellings.replace_strict(distinct, votes, default=None, return_dtype=pl.String).cast(pl.String)


def _refuse_a_possible_year_first(file: File, cells: pl.DataFrame) -> None:
    short = cells.filter(pl.col("text").str.contains(r"^\s*\d\d?[-/.] ?\d\d?[-/.] ?\d\d(\D|$)"))
    if len(short) and may_be_year_first(without_time(short["text"]).unique().to_list(), date.today().year):
        line, text = short.row(0)
        raise InputError(
            f'{file.name}, line {line}: "{text}" may have its year first or last. Add date_order = "year_first", '
            '"day_first" or "month_first" to its section of book.toml.'
        )
