"""Sorting a file's parsed rows into data, total rows and bad rows."""

import re

import polars as pl

from actuarial import Note
from actuarial.text import listing
from assets.book.errors import InputError
from assets.sources.cells import as_text, is_plain, text_part
from assets.sources.columns import Positions, each_position
from assets.sources.files import BAD_ROWS, File, describe_bad_rows
from assets.sources.totals import LOOSE_WORD, MOST_TESTED, TOTAL_ROW, TOTAL_WORD, Suspect, Totals

_NO_SUSPECTS = pl.DataFrame(schema={"line": pl.Int64})
_STATISTIC = r"(?i)^\s*(average|avg|mean|median|count|min(imum)?|max(imum)?|number of \w+|std\w*)\W*$"


class Sorter:
    """A row that may be a total is held back until the whole file has been added up."""

    def __init__(self, file: File, positions: Positions) -> None:
        self._file = file
        self._positions = positions
        amounts = [field for field in positions if field.kind in ("money", "number")]
        self._totals = Totals([field.name for field in amounts], [field.kind == "money" for field in amounts])
        self._amount_columns = {position for field in amounts for position in each_position(positions[field])}
        self._dates = [field for field in positions if field.kind == "date" and not field.may_be_empty]
        self._labels = [field.name for field in positions if field.kind == "text" and not field.may_be_empty]
        self._held_rows: list[pl.DataFrame] = []
        self._held_faults: list[pl.DataFrame] = []
        self._rows_seen = 0

    def sound_rows(self, batch: pl.DataFrame, rows: pl.DataFrame, faults: pl.DataFrame, is_last: bool) -> pl.DataFrame:
        suspects = self._suspects(batch, rows, faults, is_last) if self._totals.columns else _NO_SUSPECTS
        self._totals.add(rows, suspects)
        self._rows_seen += len(rows)
        if is_last and not self._dates and not self._labels:
            self._note_statistics(batch)
        if suspects.is_empty() and faults.is_empty():
            return rows
        is_suspect = pl.col("line").is_in(suspects["line"].implode())
        is_bad = pl.col("line").is_in(faults["line"].implode())
        self._set_aside(faults.filter(~is_suspect))
        self._held_faults.append(faults.filter(is_suspect))
        self._held_rows.append(rows.filter(is_suspect & ~is_bad))
        return rows.filter(~is_suspect & ~is_bad)

    def with_held_rows(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The last batch's sound rows, and those held back that proved to be data."""
        if not self._totals.suspects:
            return rows
        totals = self._totals.lines()
        others = [suspect for suspect in self._totals.suspects if suspect.line not in totals]
        faults = pl.concat(self._held_faults).filter(~pl.col("line").is_in(totals))
        wrong = {each.line: self._totals.shortfall(each) for each in others if each.says_total and not each.is_sound}
        reworded = [
            (line, None, None, f"{wrong[line]}; unless it sums only the latest amounts, rows are missing")
            if line in wrong
            else (line, *fault)
            for line, *fault in faults.iter_rows()
        ]
        unproven = pl.DataFrame(reworded, BAD_ROWS, orient="row")
        is_bare = pl.col("line").is_in([each.line for each in others if each.is_bare and each.says_total])
        self._set_aside(unproven.filter(~is_bare))
        self._file.set_aside.append(unproven.filter(is_bare))  # it is no claim, and may be a total of balances
        listed = [(line, None, None, TOTAL_ROW) for line in sorted(totals)]
        self._file.set_aside.append(pl.DataFrame(listed, BAD_ROWS, orient="row"))
        self._note_doubts(totals, others)
        data = pl.concat(self._held_rows).filter(~pl.col("line").is_in(totals))
        return pl.concat([rows, data]).sort("line")

    def _set_aside(self, faults: pl.DataFrame) -> None:
        if len(faults) and self._file.source.on_bad_rows == "stop":
            raise InputError(describe_bad_rows(self._file.name, faults))
        self._file.set_aside.append(faults)

    def _note_doubts(self, totals: set[int], others: list[Suspect]) -> None:
        """Where rows have no label, a total and a large amount look alike, so the reader is told either way."""
        if self._labels and not self._dates:
            return
        sound = [each.line for each in self._totals.suspects if each.is_sound and each.line in totals]
        if sound:
            message = (
                f"Line {sound[0]} is the sum of other rows, and is set aside as their total. If it is one, delete it; "
                "if not, move it up among the others."
            )
            self._file.notes.append(Note("rows_set_aside", message))
        for each in others:
            if each.is_sound and each.says_total and each.amounts[0] > 0.5 * each.sums[0, 0] > 0 and each is others[-1]:
                self._file.notes.append(
                    f"Line {each.line} {self._totals.shortfall(each)}, so it is read as data. Check it."
                )

    def _suspects(self, batch: pl.DataFrame, rows: pl.DataFrame, faults: pl.DataFrame, is_last: bool) -> pl.DataFrame:
        """A bad row without a date; or a sound row that says Total, lacks its label or stands at an end.

        In a file with dates, a sound row is tested only if it is the last, and its id or segment says Total.
        """
        ends_in_total = is_last and any(re.search(TOTAL_WORD, cell) for cell in rows.row(-1) if isinstance(cell, str))
        if self._dates and faults.is_empty() and not ends_in_total:
            return _NO_SUSPECTS
        place = pl.int_range(len(rows), eager=True)
        at_the_end = (place == len(rows) - 1) & is_last
        is_sound = ~rows["line"].is_in(faults["line"].implode())
        is_unlabelled = self._is_unlabelled(batch, rows)
        says_total = _says(LOOSE_WORD, batch, among=~is_sound)
        if self._dates:
            may_be_total = at_the_end & ends_in_total
            says_total |= may_be_total
        else:
            says_total |= _says(TOTAL_WORD, batch, among=is_sound)
            is_marked = says_total | is_unlabelled
            at_an_end = at_the_end | ((place == 0) & (self._rows_seen == 0))
            may_be_total = is_marked & (at_an_end | (is_marked.sum() <= MOST_TESTED)) | at_an_end & (not self._labels)
        is_bad_total = ~is_sound & self._is_undated(batch) & (says_total | is_unlabelled)
        has_amount = rows.select(pl.any_horizontal(pl.col(self._totals.columns).is_not_null())).to_series()
        chosen = has_amount & (is_bad_total | (is_sound & may_be_total))

        marks = pl.DataFrame({"says": says_total, "unlabelled": is_unlabelled, "alone": at_the_end & (not self._dates)})
        least_rows = pl.when("says", "alone").then(1).when(pl.col("says") | pl.col("unlabelled")).then(2).otherwise(4)
        suspects = rows.select("line").with_columns(
            is_sound=is_sound, says_total=says_total, least_rows=marks.select(least_rows).to_series()
        )
        return suspects.filter(chosen).with_columns(
            is_bare=_filled_cells(batch.filter(chosen), self._amount_columns) <= 1
        )

    def _note_statistics(self, batch: pl.DataFrame) -> None:
        """An average or a count under a list of amounts cannot be told from an amount by arithmetic alone."""
        last_rows = batch.tail(10)
        lines = last_rows["line"].filter(_says(_STATISTIC, last_rows, among=last_rows["line"].is_not_null()))
        if len(lines):
            self._file.notes.append(f"Line {listing(lines)} looks like a statistic, but is read as data. Delete it.")

    def _is_undated(self, batch: pl.DataFrame) -> pl.Series:
        """A total may carry the day of its report, but a row with every date, even a wrong one, is meant as data."""
        undated = batch["line"].is_null() | (not self._dates)
        for field in self._dates:
            text = as_text(batch[str(each_position(self._positions[field])[0])]).fill_null("")
            undated |= ~text.str.contains(r"\d") | text.str.contains(TOTAL_WORD)
        return undated

    def _is_unlabelled(self, batch: pl.DataFrame, rows: pl.DataFrame) -> pl.Series:
        """Whether a row lacks the first cell, or its labels and dates, where other rows have them."""
        first = as_text(batch["0"]).fill_null("").str.strip_chars() == "" if is_plain(batch["0"]) else rows["line"] < 0
        lacking = first & (not first.all())
        names = [field.name for field in self._dates] or self._labels
        if self._dates:
            return lacking & rows.select(pl.all_horizontal(pl.col(names).is_null())).to_series()
        return lacking | rows.select(pl.any_horizontal(False, *(pl.col(name).is_null() for name in names))).to_series()


def _says(word: str, batch: pl.DataFrame, among: pl.Series) -> pl.Series:
    """Which of some rows have the word in a cell. A word that is in every row of a column marks none."""
    chosen = batch if among.all() else batch.filter(among)
    found = chosen["line"].is_null()
    for cells in chosen.iter_columns():
        text = text_part(cells) if cells.name.isdigit() and len(chosen) else None
        if text is not None:
            has_word = text.str.contains(word).fill_null(False)
            if len(chosen) < len(batch) or not has_word.all():
                found |= has_word
    return batch["line"].is_in(chosen["line"].filter(found).implode())


def _filled_cells(batch: pl.DataFrame, amount_columns: set[int]) -> pl.Series:
    """How many of each row's cells hold something, but for its amounts."""
    counts = batch["line"] * 0
    for cells in batch.iter_columns():
        if cells.name.isdigit() and int(cells.name) not in amount_columns and is_plain(cells):
            counts += as_text(cells).str.contains(r"\S").fill_null(False).cast(pl.Int64)
    return counts
