"""Dates as they are written. A time of day and its zone are dropped: the date counts as it stands."""

import re
import unicodedata
from datetime import date, timedelta

import polars as pl

_TIME = r"(?i)(?:T|,?\s+)\d{1,2}:\d\d.*$"
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_EXCEL_ZERO = date(1899, 12, 30)


def _spellings(text: pl.Series) -> pl.Series:
    return text.str.strip_chars().str.replace(_TIME, "")


def order_votes(text: pl.Series) -> dict[str, int]:
    """How many spellings are dates only day first, only month first, or both ways with different results."""
    votes = {"day_first": 0, "month_first": 0, "either": 0}
    for spelling in _spellings(text).drop_nulls().unique():
        day_first = parse_date(spelling, "day_first")
        month_first = parse_date(spelling, "month_first")
        if day_first != month_first:
            votes["month_first" if not day_first else "either" if month_first else "day_first"] += 1
    return votes


def parse_dates(text: pl.Series, order: str) -> pl.Series:
    """The dates, with null for what is none. Each different spelling is parsed once."""
    spellings = _spellings(text)
    distinct = spellings.drop_nulls().unique()
    days = pl.Series([parse_date(spelling, order) for spelling in distinct], dtype=pl.Date)
    return spellings.replace_strict(distinct, days, default=None, return_dtype=pl.Date).cast(pl.Date)


def parse_date(spelling: str, order: str) -> date | None:
    """One date. `order` settles 03/04/2025; with points, as in 03.04.2025, the day is always first."""
    text = re.sub(_TIME, "", unicodedata.normalize("NFKC", spelling).strip()).lower()
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return _EXCEL_ZERO + timedelta(days=int(text[:5]))
    found = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0)?", text) or re.fullmatch(r"(\d{4})\W(\d\d?)\W(\d\d?)", text)
    if found:
        year, month, day = found.groups()
    elif found := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        day, mark, month, year = found.groups()
        if order == "month_first" and mark != ".":
            day, month = month, day
    elif found := re.fullmatch(r"(\d\d?)(?:st|nd|rd|th)?\W*([a-z]{3,})\W*(\d{4}|\d\d)", text):
        day, month, year = found.groups()
    elif found := re.fullmatch(r"([a-z]{3,})\W+(\d\d?)(?:st|nd|rd|th)?\W+(\d{4})", text):
        month, day, year = found.groups()
    else:
        return None
    month = next((str(number) for number, name in enumerate(_MONTHS, 1) if name.startswith(month)), month)
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None
