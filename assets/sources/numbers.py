"""Numbers as they are written: decimal commas, thousands marks, brackets, currency signs and percentages."""

from collections.abc import Collection

import polars as pl

_CODES = (
    "EUR|USD|GBP|CHF|AUD|CAD|NZD|JPY|CNY|HKD|SGD|INR|IDR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|BRL|MXN|RON|TRY|AED|SAR|MYR"
)
_SIGNS = {  # the currencies that each may stand for
    "US$": "USD",
    "AU$": "AUD",
    "CA$": "CAD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "MX$": "MXN",
    "A$": "AUD",
    "C$": "CAD",
    "S$": "SGD",
    "R$": "BRL",
    "$": "USD AUD CAD NZD HKD SGD MXN",
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY CNY",
    "₹": "INR",
    "₩": "KRW",
    "Rs": "INR",
    "Rp": "IDR",
    "RM": "MYR",
    "Kč": "CZK",
    "zł": "PLN",
    "Ft": "HUF",
    "Fr": "CHF",
    "kr": "SEK NOK DKK",
    "lei": "RON",
}
_CURRENCY = "|".join(
    [_CODES, *(sign.replace("$", r"\$") + (r"\.?" if sign.isalpha() else "") for sign in _SIGNS), r"\p{Sc}"]
)
_PERCENT = r"\s*[%％]\s*(\)?)\s*$"
PLAIN_EITHER = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"  # the only plain numbers that a decimal comma reads otherwise
SIDE = r"(?i)\s*(CR|DR)\.?\s*$"


def without_currency(text: pl.Expr) -> pl.Expr:
    return text.str.replace(rf"\s*(?:{_CURRENCY})\s*", "").str.strip_chars()


def _bare(text: pl.Expr, negative: str | None) -> pl.Expr:
    """Digits, marks and a leading minus."""
    text = text.str.replace(_PERCENT, "${1}").str.normalize("NFKC").str.replace_all("[−–‒—]", "-")
    text = without_currency(text).str.replace(r"(\d[.,])--?(\)?)$", "${1}00${2}")  # 1.500,- has no cents
    if negative:
        text = text.str.replace(rf"(?i)^(.*?)\s*{negative}\.?$", "-${1}").str.replace(SIDE, "")
    text = text.str.replace(r"^\(\s*([^-]*?)\s*\)$", "-${1}").str.replace(r"^([^-]+?)\s*-$", "-${1}")
    return text.str.replace(r"^([-+])\s+", "${1}")


def _pattern(decimal: str) -> str:
    thousands = "[" + ("," if decimal == "." else ".") + " '’]"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if decimal == "." else ""
    grouped = rf"[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+{indian}"
    return rf"^[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d{{1,3}})?$"


def decimal_vote(text: pl.Series) -> pl.Series:
    """For each value, the one decimal mark that it can have; `either` if it is two numbers; null if it says nothing."""
    bare = text.to_frame("text").select(_bare(pl.col("text"), "CR")).to_series()
    point = pl.col("text").str.contains(_pattern("."))
    comma = pl.col("text").str.contains(_pattern(","))
    vote = pl.when(point & ~comma).then(pl.lit(".")).when(comma & ~point).then(pl.lit(","))
    either = point & comma & pl.col("text").str.contains("[.,]")
    return bare.to_frame().select(vote.when(either).then(pl.lit("either"))).to_series()


def currencies(text: pl.Series) -> set[str]:
    """The currency signs and codes among the values."""
    return {sign.removesuffix(".") for sign in text.str.extract(f"({_CURRENCY})").drop_nulls().unique()}


def are_one_currency(signs: Collection[str]) -> bool:
    meanings = [set(_SIGNS.get(sign, sign.upper()).split()) for sign in signs]
    return not meanings or bool(set.intersection(*meanings))


def parse_numbers(text: pl.Series, decimal: str, kind: pl.DataType, negative: str | None = None) -> pl.Series:
    """The numbers, with null for what is none. An amount of money is never a percentage."""
    cells = text.to_frame("text").with_columns(bare=_bare(pl.col("text"), negative))
    bare = pl.col("bare")
    hundredths = pl.lit("e-2" if kind.is_float() else None, pl.String)
    digits = bare.str.replace_all(r"[, '’]" if decimal == "." else r"[. '’]", "").str.replace(",", ".", literal=True)
    scale = pl.when(~pl.col("text").str.contains(_PERCENT)).then(pl.lit("")).otherwise(hundredths)
    plain = pl.when(bare.str.contains(_pattern(decimal))).then(digits + scale)
    return finite(cells.select(plain).to_series().cast(kind, strict=False))


def finite(numbers: pl.Series) -> pl.Series:
    """The numbers, with null for NaN and infinity."""
    return numbers.set(~numbers.is_finite().fill_null(True), None) if numbers.dtype.is_float() else numbers
