"""Turning a column of cells into dates."""

import re
from collections import Counter
from datetime import date, time

import polars as pl

from actuarial.periods import YEARS, first_day, last_day
from assets.book.errors import InputError
from assets.book.source import DAY_ZERO
from assets.sources.conventions import SAMPLE, Convention
from assets.sources.dates import DAY_NUMBER, parse_date, parse_months, parse_stated, without_time
from assets.sources.files import Field, File

FIRST = date(YEARS[0], 1, 1)
LAST = date(YEARS[-1], 12, 31)
EXCEL_1980 = 29_221  # day numbers that all lie below it are more likely SAS's, or days since 1970
_ISO = "%Y-%m-%d"
_ZONED_TIME = (
    r"(?i)[T\s:](?<hour>\d\d?)[:.]?(?<minute>\d\d)(?:[:.]?\d\d(?:[.,]\d+)?)?\s*(?<half>[AP]M)?\s*"
    r"(?:(?:UTC|GMT)?(?<sign>[-+])(?<hours>\d\d?):?(?<minutes>\d\d)?(?: [A-Z]{3,4})?|(?<zone>Z|[A-Z]{3,4}))\s*$"
)


class DateReader:
    """Reads the dates of one file. A date that is out of range is given as it is, for the caller to refuse."""

    def __init__(self, file: File, order: Convention, day_numbers: str | None) -> None:
        self._file = file
        self._order = order
        stated = file.source.date_format
        self._format = None if stated in DAY_ZERO else stated
        self._day_numbers = stated if stated in DAY_ZERO else day_numbers
        self._doubts_zone = False

    def parse(self, cells: pl.Series, field: Field) -> pl.Series:
        if isinstance(cells.dtype, pl.Datetime):
            return self._local(cells).dt.date()
        if cells.dtype == pl.Date:
            return cells
        if self._format:
            return self._in_zone(self._as_stated(cells, field, self._format), cells)
        days = cells.str.to_date(_ISO, strict=False, cache=False)
        if days.null_count() == cells.null_count() and (days.min() or FIRST) >= FIRST:  # type: ignore[operator]
            return days
        return self._in_zone(self._as_written(without_time(cells), field), cells)

    def _as_stated(self, cells: pl.Series, field: Field, date_format: str) -> pl.Series:
        """A date with a year of four digits first means the same in any format, and is read beside the stated one."""
        text = cells.str.strip_chars()
        has_day = any(code in date_format for code in ("%d", "%j", "%x", "%c"))
        days = {}
        for spelling in text.drop_nulls().unique():
            day = parse_stated(spelling, date_format)
            if day and not has_day:
                has_month = any(code in date_format for code in ("%m", "%b", "%B"))
                day = self._day_of(parse_months(f"{day:%Y-%m}" if has_month else str(day.year)), field)
            elif not day and spelling[:4].isdecimal() and spelling[4:5] == "-" and "%Y-%d" not in date_format:
                day = parse_date(spelling, "day_first")
            days[spelling] = day
        return _mapped(text, days)

    def _as_written(self, spellings: pl.Series, field: Field) -> pl.Series:
        """Each different spelling is parsed once. Months or years are read only in a column that is made of them."""
        counts = dict(spellings.drop_nulls().alias("spelling").value_counts().iter_rows())
        numbers = spellings.filter(spellings.str.contains(DAY_NUMBER))
        if len(numbers) and not self._day_numbers:
            self._require_excel(numbers)
        days: dict[str, date | None] = {}
        for spelling in counts:
            day = parse_stated(spelling, self._day_numbers) if self._day_numbers and len(spelling) != 8 else None
            days[spelling] = day or self._in_order(spelling)
        periods = {spelling: parse_months(spelling) for spelling, day in days.items() if not day and field.period_day}
        lengths = Counter[int]({0: sum(counts[spelling] for spelling, day in days.items() if day)})
        for spelling, months in periods.items():
            if months:
                lengths[len(months)] += counts[spelling]
        [(usual, _)] = lengths.most_common(1)
        if usual == 1 and all(re.fullmatch(r"\d\d(0[1-9]|1[0-2])\d\d", spelling) for spelling in periods):
            raise InputError(
                f'{self._file.name} has dates such as "{min(periods)}", which may be months or days. Add date_format = '
                '"%Y%m" or date_format = "%y%m%d" to its section of book.toml.'
            )
        for spelling, months in periods.items():
            if months and len(months) == usual:
                days[spelling] = self._day_of(months, field)
        return _mapped(spellings, days)

    def _in_order(self, spelling: str) -> date | None:
        readings = {parse_date(spelling, order) for order in ("day_first", "month_first", "year_first")}
        return readings.pop() if len(readings) == 1 else parse_date(spelling, self._order.choice())

    def _day_of(self, months: range | None, field: Field) -> date | None:
        if not months or not field.period_day:
            return None
        self._file.facts.dates_are_years |= len(months) == 12
        return first_day(months[0]) if field.period_day == "first" else last_day(months[-1])

    def _require_excel(self, numbers: pl.Series) -> None:
        latest = str(numbers.max())
        if int(latest[:5]) < EXCEL_1980:
            readings = ", ".join(f'"{name}" for {parse_stated(latest, name)}' for name in ("excel", "sas", "unix"))
            raise InputError(
                f"{self._file.name} has dates as numbers, up to {latest}, and systems count days from different "
                f"starts. Add date_format to its section of book.toml: {readings}. Write a quarter as 2020Q1."
            )

    def _local(self, moments: pl.Series) -> pl.Series:
        """Database drivers hand every moment over in UTC, where a local midnight may fall on the day before."""
        zone = moments.dtype.time_zone  # type: ignore[attr-defined]
        if zone and self._file.source.timezone:
            return moments.dt.convert_time_zone(self._file.source.timezone)
        if zone in ("UTC", "Etc/UTC", "+00:00") and (moments.dt.time() != time()).any():
            self._note_zone(f"{moments.filter(moments.dt.time() != time())[0]:%Y-%m-%d %H:%M}")
        return moments

    def _in_zone(self, days: pl.Series, text: pl.Series) -> pl.Series:
        """With `timezone`, a time that states its offset is moved to that zone. Any other stands as it is."""
        zone = self._file.source.timezone
        parts = (text if zone else text.head(SAMPLE).drop_nulls()).str.extract_groups(_ZONED_TIME).struct.unnest()
        hour = pl.col("hour").cast(pl.Int64)
        of_the_day = (
            pl.when(pl.col("half").is_null()).then(hour).otherwise(hour % 12 + 12 * pl.col("half").str.contains("[Pp]"))
        )
        stated = 60 * pl.col("hours").cast(pl.Int64) + pl.col("minutes").cast(pl.Int64).fill_null(0)
        is_utc = pl.col("zone").str.to_uppercase().is_in(["Z", "UTC", "GMT"])
        offset = pl.when(is_utc).then(0).when(sign="-").then(-stated).otherwise(stated)
        times = parts.select("zone", minute=60 * of_the_day + pl.col("minute").cast(pl.Int64), offset=offset)
        if not zone:
            are_midnights = (times["offset"] == 0) & (times["minute"] % 30 == 0) & (times["minute"] > 12 * 60)
            if len(times) and are_midnights.fill_null(False).all() and times["minute"].n_unique() <= 2:
                self._note_zone(text.drop_nulls()[0])
            return days
        named = times.filter(pl.col("offset").is_null())["zone"].drop_nulls()
        if len(named) and not self._doubts_zone:
            self._doubts_zone = True
            self._file.notes.append(f"Times in {named[0]} are not moved to {zone}. Give them an offset, as in +01:00.")
        moment = pl.lit(days).cast(pl.Datetime) + pl.duration(minutes=pl.col("minute") - pl.col("offset"))
        local = moment.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.date()
        return times.select(pl.coalesce(local, pl.lit(days))).to_series()

    def _note_zone(self, example: str) -> None:
        if not self._doubts_zone:
            self._doubts_zone = True
            self._file.notes.append(
                f"Its times are in UTC, such as {example}, so a local date may be a day later or earlier, and in "
                'another quarter. State the zone in which dates count, such as timezone = "Europe/Berlin" or "UTC".'
            )


def _mapped(spellings: pl.Series, days: dict[str, date | None]) -> pl.Series:
    old = pl.Series(list(days), dtype=pl.String)
    new = pl.Series(list(days.values()), dtype=pl.Date)
    return spellings.replace_strict(old, new, default=None, return_dtype=pl.Date).cast(pl.Date)
