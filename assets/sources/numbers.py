"""Numbers as they are written: decimal commas, thousands marks, brackets, currency signs and percentages."""

import polars as pl

_CODES = "EUR|USD|GBP|CHF|AUD|CAD|NZD|JPY|CNY|HKD|SGD|INR|IDR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|BRL|MXN"
_CURRENCY = rf"\p{{Sc}}|{_CODES}|kr\.?|zł"

_PERCENT = r"\s*[%％]\s*(\)?)\s*$"

NO_NUMBER = ["", "-", "–", "—", "?", "na", "n/a", "nan", "null", "none"]  # ways to write that a cell has none


def _bare(text: pl.Expr) -> pl.Expr:
    """Digits, marks and a leading minus."""
    text = text.str.replace(_PERCENT, "${1}").str.normalize("NFKC")
    text = text.str.replace_all("[−–‒]", "-").str.replace(rf"\s*(?:{_CURRENCY})\s*", "")
    text = text.str.strip_chars().str.replace(r"^\(\s*([^-]*?)\s*\)$", "-${1}").str.replace(r"^([^-]+)-$", "-${1}")
    return text.str.replace(r"^([-+])\s+", "${1}")


def _pattern(decimal: str) -> str:
    thousands = "[" + ("," if decimal == "." else ".") + " '’]"
    grouped = rf"[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"  # the second is Indian
    return rf"^[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d{{1,3}})?$"


def decimal_votes(text: pl.Series) -> dict[str, int]:
    """How many values can be read only with a decimal point, only with a comma, or both ways with different results."""
    bare = text.filter(text.str.contains("[.,，．]")).to_frame("text").select(_bare(pl.col("text"))).to_series()
    point, comma = (bare.str.contains(_pattern(mark)) for mark in ".,")
    both = point & comma & bare.str.contains("[.,]")
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum()), "either": int(both.sum())}


def currencies(text: pl.Series) -> set[str]:
    """The currency signs and codes among the values."""
    return set(text.str.extract(f"({_CURRENCY})").drop_nulls().unique())


def parse_numbers(text: pl.Series, decimal: str, kind: pl.DataType) -> pl.Series:
    """The numbers, with null for what is none. An amount of money is never a percentage."""
    bare = _bare(pl.col("text"))
    hundredths = pl.lit("e-2" if kind.is_float() else None, pl.String)
    digits = bare.str.replace_all(r"[, '’]" if decimal == "." else r"[. '’]", "").str.replace(",", ".", literal=True)
    scale = pl.when(~pl.col("text").str.contains(_PERCENT)).then(pl.lit("")).otherwise(hundredths)
    plain = pl.when(bare.str.contains(_pattern(decimal))).then(digits + scale)
    return finite(text.to_frame("text").select(plain).to_series().cast(kind, strict=False))


def finite(numbers: pl.Series) -> pl.Series:
    """The numbers, with null for NaN and infinity."""
    return numbers.set(~numbers.is_finite().fill_null(True), None) if numbers.dtype.is_float() else numbers
