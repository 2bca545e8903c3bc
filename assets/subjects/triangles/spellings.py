"""What one label of a triangle can mean, taken alone. Which meaning holds is settled by all the labels together."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date
from functools import lru_cache

from actuarial.periods import YEARS, full_year, months_named, period_named
from assets.book.errors import InputError
from assets.book.source import Source
from assets.sources.dates import SAY_THE_ORDER, likeliest_order, parse_date, parse_stated

MOST_PERIODS = 240  # origins or developments: sixty years of quarters
Places = Mapping[str, str]  # for each label, in the file's order: the file and line where it first stands

_PRIOR = re.compile(
    r"\b(prior|earlier|before|previous|older|pre|up to|ant[ée]rieure?s?|anteriore?s?|avant|pr[ée]c[ée]dent\w*|"
    r"vorjahre?|vor|fr[üu]her\w*|[äa]lter|eerder\w*)(\b|(?=\d))|^\s*[<≤]",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"\b((sub)?tota+l\w*|sum|summe|summa|suma|somme|gesamt\w*|insgesamt|ensemble|all|alle|tous|toutes|overall|"
    r"combined|consolidated|whole)\b|合计|合計",
    re.IGNORECASE,
)
_NUMBERS = [
    *["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve"],
    *["thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen", "twenty"],
]
_WORD = r"[^\W\d]*"
_AND_LATER = re.compile(r"\s*(?:(?:&|and|et|und|or)\s*(?:\+|later|over|more|after|plus|später)|\+|ff\.?)$|^(?:>=|≥)\s*")


@lru_cache(4096)
def says_prior(label: str) -> bool:
    """Whether it gathers the years before the oldest origin: `Prior`, `2014 & earlier`, `<2015`."""
    return bool(_PRIOR.search(label))


def says_total(label: str) -> bool:
    return bool(_TOTAL.search(label))


@lru_cache(4096)
def says_and_later(label: str) -> bool:
    """Whether a development gathers all later ones: `4 & +`, `10+`."""
    return bool(_AND_LATER.search(label.lower()))


@lru_cache(4096)
def development_number(label: str) -> int | None:
    """The number in a label such as `3`, `3.0`, `Dev 3`, `36 months`, `N+3`, `3 & +` or `Three years later`."""
    text = _AND_LATER.sub("", label.lower())
    text = re.sub(r"^[-–]\s*(?=.*(later|year))", "", text)  # a bullet in published accounts
    found = re.fullmatch(rf"{_WORD}[\s_.]*{_WORD}[\s_]*(\d{{1,3}})(?:[.,]0+)?\s*{_WORD}(?: later)?", text)
    if found:
        return int(found[1])
    if re.fullmatch(r"(at )?(the )?end of (the )?(\w+ )?year\W*", text):
        return 0
    found = re.fullmatch(r"(\w+) years? later\W*", text)
    if found and found[1] in _NUMBERS:
        return _NUMBERS.index(found[1]) + 1
    offset = years_from_n(text)
    return offset if offset is not None and offset >= 0 else None


def years_from_n(label: str) -> int | None:
    """The years from the reporting year in `N`, `N-2` or `Year N+1`."""
    found = re.fullmatch(r"(?:\w+ )?(?:n|cy|[yt](?=\s*[-−–+]))\s*(?:([-−–+])\s*(\d{1,3}))?", label.lower())
    if not found:
        return None
    return int(found[2] or 0) * (1 if found[1] == "+" else -1)


def two_digit_year(label: str) -> int | None:
    found = re.fullmatch(r"(?:[AFU]Y\s*)?['’]?(\d\d)", label.upper())
    return full_year(found[1]) if found else None


@lru_cache(4096)
def split_year(label: str) -> int | None:
    """The year in which `2023-24`, `2023/2024` or `23/24` ends."""
    found = re.fullmatch(r"(?:[AFU]Y\s*)?(\d{4}|\d\d)\s*[-–/]\s*(\d{4}|\d\d)", label.upper())
    if not found:
        return None
    year = full_year(found[1]) + 1
    return year if found[2] in (str(year), str(year)[2:]) and year in YEARS else None


@lru_cache(4096)
def year_and_number(label: str) -> tuple[int, int] | None:
    """`2024.1` or `20243`: the number counts months, quarters or half-years."""
    found = re.fullmatch(r"(\d{4})(?:[-./_ ]?([1-9])|[-./_ ](1[0-2]))", label)
    return (int(found[1]), int(found[2] or found[3])) if found and int(found[1]) in YEARS else None


@lru_cache(4096)
def month_code(label: str) -> int | None:
    """The month of `202403`, `2024-03`, `2024M3`, `03/2024` or `Mar-24`."""
    text = unicodedata.normalize("NFKC", label).lower()
    if found := re.fullmatch(r"(\d{4})(?:[-./_ ]?(\d\d)(?:\.0)?|[-_ ]?m(\d\d?)|年(\d\d?)月)", text):
        year = found[1]
        month = found[2] or found[3] or found[4]
    elif found := re.fullmatch(r"(\d\d?)[-./](\d{4})", text) or re.fullmatch(r"([^\W\d]{3,})\W*(\d{4}|\d\d)", text):
        month, year = found.groups()
    elif found := re.fullmatch(r"(\d{4})\W*([^\W\d]{3,})", text):
        year, month = found.groups()
    else:
        return None
    if not month.isdigit():
        day = parse_date(f"15 {month} {full_year(year)}", "day_first")
        month = str(day.month if day else 0)
    is_a_month = 1 <= int(month) <= 12 and full_year(year) in YEARS
    return 12 * full_year(year) + int(month) - 1 if is_a_month else None


@lru_cache(4096)
def is_dated(label: str, date_format: str | None = None) -> bool:
    """Whether it can be a period of the calendar, or a date."""
    if period_named(label) or split_year(label) or year_and_number(label) or month_code(label):
        return True
    return any(_day(label, order, date_format) for order in ("day_first", "month_first"))


def days_named(places: Places, source: Source) -> dict[str, date]:
    """The labels that are dates."""
    has_days = bool(source.date_format and re.search("%[dj]|^[^%]*$", source.date_format))
    labels = tuple(label for label in places if not _is_a_code(label) or (has_days and len(label) > 4))
    order = source.date_order or ("day_first" if source.date_format else _order(labels))
    if order is None:
        raise InputError(
            f'{places[labels[0]]}: dates such as "{labels[0]}" may have the day or the month first. {SAY_THE_ORDER}'
        )
    return {label: day for label in labels if (day := _day(label, order, source.date_format))}


@lru_cache(4096)
def _is_a_code(label: str) -> bool:
    return len(label) <= 4 or bool(months_named(label) or month_code(label) or year_and_number(label))


_order = lru_cache(256)(likeliest_order)


@lru_cache(4096)
def _day(label: str, order: str, date_format: str | None) -> date | None:
    if date_format and not re.match(r"\d{4}-\d\d-\d\d", label):  # a sheet's own dates are in no format
        day = parse_stated(label, date_format) if len(label) > 3 else None
    elif date_format:
        day = parse_stated(label, date_format) or parse_date(label, order)
    else:
        day = parse_date(label, order) if len(label) > 4 else None
    return day if day and day.year in YEARS else None
