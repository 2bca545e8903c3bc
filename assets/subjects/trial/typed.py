"""Numbers as a person types them into a field. One that could mean two things is refused."""

import re
from decimal import Decimal

from assets.book.errors import InputError

_DECIMAL = r"\d{1,15}\.?\d{0,15}|\.\d{1,15}"
_GROUPED = r"[1-9]\d{0,2}([,_ '’])\d{3}(?:\1\d{3})*(?:\.\d+)?"
_UNITS = {"k": 10**3, "m": 10**6, "bn": 10**9}
LARGEST = 10**15
OLDEST = 1_200  # months


def _plain(text: str) -> str:
    return " ".join(text.replace("−", "-").split())


def _decimal(text: str, example: str) -> Decimal:
    if "," in text:
        raise InputError(f'"{text}" has a comma. Write decimals with a point, as in {example}.')
    if not re.fullmatch(_DECIMAL, text, re.ASCII) or Decimal(text) >= LARGEST:
        raise InputError(f'"{text}" is not a number that fits here. Write one such as {example}.')
    return Decimal(text)


def factor(text: str) -> float:
    number = _decimal(_plain(text), "1.05")
    if not number:
        raise InputError("A factor must be above 0. For no development, write 1.")
    return float(number)


def whole(text: str, least: int, most: int = OLDEST) -> int:
    text = _plain(text)
    if not re.fullmatch(r"\d{1,6}", text, re.ASCII) or not least <= int(text) <= most:
        raise InputError(f'"{text}" is not a whole number from {least} to {most:,}.')
    return int(text)


def percent(text: str, doubtful_to: float) -> float:
    """A share of 1. A bare number up to `doubtful_to` might be a share already."""
    text = _plain(text)
    number = _decimal(text.removesuffix("%").strip(), "62.5")
    if 0 < number <= doubtful_to and not text.endswith("%"):
        raise InputError(f"{text} could be {number}% or {float(number * 100):g}%. Write the one that you mean, with %.")
    return float(number / 100)


def amount(text: str) -> float:
    """Such as 5,200,000, 5 200 000.50, 5.2m, -250k or (250)."""
    text = _plain(text)
    found = re.fullmatch(r"(?:(\()|([+-]))? ?(.*?) ?(k|m|bn)?(?(1)\))", text, re.IGNORECASE)
    bracket, sign, digits, unit = found.groups() if found else (None, None, text, None)
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", digits) and not unit:
        raise InputError(f"{digits} could be read two ways. Write {digits.replace('.', '')} or {digits}0.")
    grouped = re.fullmatch(_GROUPED, digits, re.ASCII)
    if grouped and not (unit and digits.count(",") == 1 and "." not in digits):  # 1,250m may have a decimal comma
        digits = digits.replace(grouped[1], "")
    number = _decimal(digits, "1,250,000.50 or 1.25m") * _UNITS.get((unit or "").lower(), 1)
    if number >= LARGEST:
        raise InputError(f'"{text}" is too large an amount.')
    return float(-number if bracket or sign == "-" else number)
