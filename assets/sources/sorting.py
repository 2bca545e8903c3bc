"""Sorting a file's parsed rows into data, total rows and bad rows."""

import polars as pl

from actuarial import Note
from assets.book.errors import InputError
from assets.sources.cells import as_text, is_plain, text_part
from assets.sources.columns import Positions, each_position
from assets.sources.files import BAD_ROWS, File, describe_bad_rows
from assets.sources.totals import LOOSE_WORD, MOST_TESTED, TOTAL_ROW, TOTAL_WORD, Suspect, Totals

_NO_SUSPECTS = pl.DataFrame(
    schema={"line": pl.Int64, "is_sound": pl.Boolean, "says_total": pl.Boolean, "least": pl.Int32}
)


class Sorter:
    """A row that may be a total is held back until the whole file has been added up."""

    def __init__(self, file: File, positions: Positions) -> None:
        self._file = file
        self._positions = positions
        amounts = [field for field in positions if field.kind in ("money", "number")]
        self._totals = Totals([field.name for field in amounts], [field.kind == "money" for field in amounts])
        self._dates = [field for field in positions if field.kind == "date" and not field.may_be_empty]
        self._labels = [field.name for field in positions if field.kind == "text" and not field.may_be_empty]
        self._held_rows: list[pl.DataFrame] = []
        self._held_faults: list[pl.DataFrame] = []
        self._rows_seen = 0

    def sound_rows(self, batch: pl.DataFrame, rows: pl.DataFrame, faults: pl.DataFrame, is_last: bool) -> pl.DataFrame:
        suspects = self._suspects(batch, rows, faults, is_last) if self._totals.columns else _NO_SUSPECTS
        self._totals.add(rows, suspects)
        self._rows_seen += len(rows)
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
            (line, None, None, f"{wrong[line]}; rows may be missing") if line in wrong else (line, *fault)
            for line, *fault in faults.iter_rows()
        ]
        self._set_aside(pl.DataFrame(reworded, BAD_ROWS, orient="row"))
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
        if self._labels:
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
        """A bad row without a date; or, in a file without dates, a sound row that says Total or stands at an end."""
        if self._dates and faults.is_empty():
            return _NO_SUSPECTS
        has_amount = rows.select(pl.any_horizontal(pl.col(self._totals.columns).is_not_null())).to_series()
        is_sound = ~rows["line"].is_in(faults["line"].implode())
        says_total = _says(LOOSE_WORD, batch, among=~is_sound)
        if not self._dates:
            says_total |= _says(TOTAL_WORD, batch, among=is_sound)
        is_unlabelled = self._is_unlabelled(batch, rows)
        is_bad_total = ~is_sound & self._is_undated(batch) & (says_total | is_unlabelled)
        place = pl.int_range(len(rows), eager=True)
        at_the_end = (place == len(rows) - 1) & is_last
        at_the_top = (place == 0) & (self._rows_seen == 0)
        is_sound_total = is_sound & (not self._dates)
        worded = says_total & (at_the_end | (says_total.sum() <= MOST_TESTED))
        unworded = (at_the_end | at_the_top) & (is_unlabelled | (not self._labels))
        least = (
            pl.when("says_total")
            .then(2 - pl.col("at_the_end").cast(pl.Int32))
            .when("is_unlabelled")
            .then(2)
            .otherwise(4)
        )
        marked = rows.select("line").with_columns(
            is_sound=is_sound, says_total=says_total, is_unlabelled=is_unlabelled, at_the_end=at_the_end
        )
        chosen = marked.filter(has_amount & (is_bad_total | (is_sound_total & (worded | unworded))))
        return chosen.select("line", "is_sound", "says_total", least=least)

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
