"""The errors that are shown to a user as a plain message."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """Bad usage, settings or input. The message says where and what to do."""


class StepError(Exception):
    """A step that cannot finish for a reason outside the book, such as a full disk."""


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the closest choice, or else lists them."""
    names = list(choices)
    if close := get_close_matches(word.lower(), names, n=1):
        return f'Did you mean "{close[0]}"?'
    return f"The choices are: {', '.join(names[:30])}{', ...' * (len(names) > 30)}." if names else "There are none."
