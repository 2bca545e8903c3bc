"""Dates as they are written. A time of day and its zone are dropped: the date counts as it stands."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

import polars as pl

from actuarial.periods import YEARS, full_year
from assets.book.source import DAY_ZERO

SAY_THE_ORDER = 'Add date_order = "day_first" or date_order = "month_first" to its section of book.toml.'
DAY_NUMBER = r"^\d{5}(?:[.,]\d+)?$"
_AFTER_YEAR_FIRST = r"^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d{8})(?:(?:[-Tt_:,]|\s)\s*\d.*|[Zz]|\s*\+\d.*|\s+UTC)$"
_COMPACT_TIME = r"^(\d{8})[0-2]\d[0-5]\d(?:[0-5]\d\d*)?(?:\.\d+)?Z?$"
_TIME = r"(?i)(\d|日)(?:T|,?\s+(?:at\s+)?|:)\d{1,2}(?:[:.h]\d\d.*|\s*[ap]m)$"
_TIMES = (_AFTER_YEAR_FIRST, _COMPACT_TIME, _TIME)
_NUMERIC = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
_MONTHS = [  # in English, German, French, Spanish, Italian, Dutch and Portuguese, without accents
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
]


def without_time(text: pl.Series) -> pl.Series:
    spellings = text.str.strip_chars()
    for pattern in _TIMES:
        spellings = spellings.str.replace(pattern, "${1}")
    return spellings


def order_vote(spelling: str) -> str | None:
    """The one order in which a spelling is a date; `either` if it is two different dates; None if it says nothing."""
    day_first = parse_date(spelling, "day_first")
    month_first = parse_date(spelling, "month_first")
    if day_first == month_first:
        return None
    if re.match(r"\s*\d+\.", spelling):  # with points, as in 03.04.2025, the day is first unless a key says otherwise
        return "day_first" if day_first else None
    return "month_first" if not day_first else "either" if month_first else "day_first"


def likeliest_order(labels: Sequence[str]) -> str | None:
    """Whether the day or the month comes first in most of these labels; None if they can all be read both ways."""
    spellings = without_time(pl.Series(labels, dtype=pl.String)).drop_nulls().unique()
    votes = [order_vote(spelling) for spelling in spellings]
    if "day_first" in votes or "month_first" in votes:
        return max(("day_first", "month_first"), key=votes.count)
    return None if "either" in votes else "day_first"


def may_be_year_first(spellings: list[str], this_year: int) -> bool:
    """Whether dates such as 24-04-03 make as much sense with the year first as with the year last."""
    short = [found for spelling in spellings if (found := _NUMERIC.fullmatch(spelling)) and len(found[4]) == 2]
    firsts = [day.year for found in short if len(found[1]) == 2 and (day := parse_date(found[0], "year_first"))]
    firsts = [year for year in firsts if year <= this_year]
    if not short or len(firsts) < 0.95 * len(short):
        return False
    lasts = [full_year(found[4]) for found in short]
    is_tighter = max(firsts) - min(firsts) < max(lasts) - min(lasts)
    return is_tighter or not max(firsts) < max(lasts) <= this_year


@lru_cache(maxsize=100_000)
def parse_date(spelling: str, order: str) -> date | None:
    """One date. `order` settles 03/04/2025 and 24-04-03. Five digits are Excel's number of a day."""
    text = _plain(spelling)
    if re.match(DAY_NUMBER, text):
        return DAY_ZERO["excel"] + timedelta(days=int(text[:5]))
    year_first = r"(\d{4})(\d\d)(\d\d)(?:\.0)?|(\d{4})(?:\W|年|년) ?(\d\d?|[a-z]{3,})(?:\W|月|월) ?(\d\d?)[.日일]?"
    if found := re.fullmatch(year_first, text):
        year, month, day = filter(None, found.groups())
    elif found := _NUMERIC.fullmatch(text):
        day, _, month, year = found.groups()
        if order == "month_first":
            day, month = month, day
    elif found := re.fullmatch(r"(\d\d?)(?:st|nd|rd|th|er)?\W*([a-z]{3,})\W*(\d{4}|\d\d)", text):
        day, month, year = found.groups()
    elif found := re.fullmatch(r"([a-z]{3,})\W+(\d\d?)(?:st|nd|rd|th)?\W+(\d{4})", text):
        month, day, year = found.groups()
    else:
        return None
    if order == "year_first" and len(year) == 2:
        year, day = day.zfill(2), year
    elif order == "year_first" and found.re is _NUMERIC:
        return None
    try:
        return date(full_year(year), _month(month), int(day))
    except ValueError:
        return None


def parse_stated(spelling: str, date_format: str) -> date | None:
    """A date in the format of `strptime`, with or without a time after it; or a day's number, counted as named."""
    if date_format in DAY_ZERO:
        found = re.fullmatch(r"(-?\d{1,6})(?:[.,]\d+)?", spelling)
        return DAY_ZERO[date_format] + timedelta(days=max(int(found[1]), -600_000)) if found else None
    if re.fullmatch(r"(%[dmyY])+", date_format):  # a sheet drops the leading zero, and strptime would take any split
        width = len(date(2000, 1, 1).strftime(date_format))
        spelling = _cut_time(spelling).removesuffix(".0")
        if len(spelling) not in (width - 1, width):
            return None
        spelling = spelling.zfill(width)
    for text in (spelling, _cut_time(spelling)):
        with suppress(ValueError):
            return datetime.strptime(text, date_format).date()
    return None


def parse_months(spelling: str) -> range | None:
    """The months of a date that names only a year, a quarter or a month, numbered as in `actuarial.periods`."""
    text = _plain(spelling).removesuffix(".0")
    months = 1
    if re.fullmatch(r"\d{4}", text):
        year = text
        part = "1"
        months = 12
    elif found := re.fullmatch(r"(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})", text):
        year = found[1] or found[4]
        part = found[2] or found[3]
        months = 3
    elif found := re.fullmatch(r"(\d{4})(?:(\d\d)|[-/m年](\d\d?)月?|\.(\d\d)|\W([a-z]{3,}))", text):
        year, part = filter(None, found.groups())
    elif found := re.fullmatch(r"(\d\d?)[-/.](\d{4})|([a-z]{3,})\W*(\d{4}|\d\d)", text):
        part, year = filter(None, found.groups())
    else:
        return None
    start = (_month(part) - 1) * months
    if full_year(year) not in YEARS or not 0 <= start < 12:
        return None
    return range(12 * full_year(year) + start, 12 * full_year(year) + start + months)


def _cut_time(text: str) -> str:
    for pattern in _TIMES:
        text = re.sub(pattern, r"\1", text)
    return text


def _plain(spelling: str) -> str:
    """In lower case, without a time, a weekday, accents or the `de` of Spanish."""
    text = _cut_time(unicodedata.normalize("NFKC", spelling).strip()).lower()
    text = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text)))
    return re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", "", text).replace(" de ", " ")


def _month(text: str) -> int:
    """The number of a month; 0 if the text names none, or two."""
    if text.isdecimal():
        return int(text)
    numbers = [at for at, names in enumerate(_MONTHS, 1) if any(name.startswith(text) for name in names.split())]
    return numbers[0] if len(numbers) == 1 else 0
