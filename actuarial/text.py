"""Names and amounts, worded for a message."""

from collections.abc import Iterable
from decimal import Decimal
from difflib import get_close_matches

__all__ = ["amount_text", "closest", "counted", "level_name", "listing", "nearest"]

MOST_CHOICES = 30


def amount_text(amount: float | Decimal) -> str:
    """An amount with its cents, if it has any: ``1,250.50``, ``300``."""
    return f"{amount:,.2f}".removesuffix(".00")


def counted(count: float, noun: str) -> str:
    """``1 row``, ``2,500 rows``."""
    return f"{amount_text(count)} {noun}{'' if count == 1 else 's'}"


def level_name(value: object) -> str:
    """The name of a rating level, a risk or a period: 4, 4.0 and "4" have the same."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def listing(names: Iterable[object], most: int = 6) -> str:
    """Names for a message: ``a, b, c and 4 more``."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a mistyped word most likely meant; None if none is near."""
    return next(iter(get_close_matches(word.lower(), list(choices), n=1)), None)


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the closest choice, or else lists them."""
    names = list(choices)
    if not names:
        return "There are none."
    close = closest(word, names)
    if close:
        return f'Did you mean "{close}"?'
    rest = ", ..." if len(names) > MOST_CHOICES else ""
    return f"The choices are: {', '.join(names[:MOST_CHOICES])}{rest}."
