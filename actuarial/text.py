"""Names and amounts, worded for a message."""

from collections.abc import Iterable
from difflib import get_close_matches

__all__ = ["listing", "nearest"]

MOST_CHOICES = 30


def listing(names: Iterable[object], most: int = 6) -> str:
    """Names for a message: ``a, b, c and 4 more``."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the closest choice, or else lists them."""
    names = list(choices)
    if not names:
        return "There are none."
    close = get_close_matches(word.lower(), names, n=1)
    if close:
        return f'Did you mean "{close[0]}"?'
    rest = ", ..." if len(names) > MOST_CHOICES else ""
    return f"The choices are: {', '.join(names[:MOST_CHOICES])}{rest}."
