"""Trying the book with the real readers, so that what they cannot tell is asked now."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from assets.book.errors import InputError
from assets.runner import trial_load
from pipelines.starter.drafts import Draft, Question
from pipelines.starter.planning import Plan
from pipelines.starter.writing import book_text

# A reader that meets two readings stops, and names the key that settles it.
_DOUBTS = {
    "date_order": Question("Does the day or the month come first in its dates?", ["day_first", "month_first"]),
    "decimal": Question("Which is the decimal mark in its amounts?", [".", ","]),
    "negative": Question("Which of CR and DR marks a negative amount?", ["CR", "DR"]),
    "empty_amounts": Question("Some amounts are empty. Is each of them 0?", ["zero", None]),
    "developments": Question("How do its developments count?", ["from_0", "from_1", "months"]),
}


def try_book(plan: Plan) -> str | None:
    """Add the questions that reading raises. Gives whatever else would stop a run."""
    with TemporaryDirectory() as scratch:
        while True:
            Path(scratch, "book.toml").write_text(book_text("Trial", plan, Path.as_posix, trial=True), encoding="utf-8")
            try:
                trial_load(Path(scratch), None)
            except InputError as error:
                if not _ask_about(str(error), plan.drafts):
                    return None if _is_vague(plan) else str(error)
            else:
                return None


def _is_vague(plan: Plan) -> bool:
    """Whether a fault may lie in the stand-in for an open question about which columns and rows are read."""
    keys = [key for draft in plan.drafts for key, value in draft.keys.items() if isinstance(value, Question)]
    return any(key[0] in ("columns", "keep", "layout") for key in keys)


def _ask_about(message: str, drafts: list[Draft]) -> bool:
    """Whether the message raised a question that is new, and got a value to go on with."""
    for draft in drafts:
        if any(sample.path.as_posix() in message for sample in draft.samples):
            for key, question in _DOUBTS.items():
                if re.search(rf"\b{key} = ", message) and (key,) not in draft.keys:
                    example = re.search(r'line \d+[^"]*?: "[^"]+"', message)
                    text = f"{question.text} See {example[0]}." if example else question.text
                    rare = ["year_first"] if 'date_order = "year_first"' in message else []
                    draft.settle((key,), text, [*question.choices, *rare])
                    return (key,) in draft.keys
    return False
