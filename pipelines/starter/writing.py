"""The text of book.toml. tomlkit quotes every header and path, and no comment holds the user's text."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomlkit

from assets.book.book import UNSETTLED
from assets.book.writing import written
from pipelines.starter.drafts import Draft, Question
from pipelines.starter.planning import Plan

_COMMENTS = {
    "layout": 'a row is a payment in "transactions", and a claim\'s position on a day in "snapshots"',
    "cumulative": "true for totals so far, false for each period's own amount",
    "empty_amounts": "an empty amount is 0",
}


def book_text(name: str, plan: Plan, place: Callable[[Path], str], trial: bool = False) -> str:
    """`place` gives each file's path in the book. A trial takes any answer to an open question, and is never kept."""
    book = tomlkit.document()
    book.add(tomlkit.comment("Written by `quarterend init`. Paths are relative to this file."))
    book["name"] = name
    if plan.currency:
        book["currency"] = plan.currency
    for draft in plan.drafts:
        _add_section(_table(book, draft.table), draft, place, trial)
    if plan.factors:
        study = _table(book, ("rating", "tariff"))
        study["factors"] = tomlkit.item(plan.factors).comment("a first choice: the columns with a few levels")
    if any(draft.table[0] in ("claims", "triangles") for draft in plan.drafts):
        reserving = _table(book, ("reserving",))
        reserving["range"] = tomlkit.item("joint").comment("from paid and incurred amounts together")
        reserving["centre"] = tomlkit.item("model").comment('"selected" would move the range onto the booked reserve')
    controls = _table(book, ("controls",))
    controls["strict"] = tomlkit.item(True).comment("a quarter cannot be closed until each warning is accepted")
    return tomlkit.dumps(book)


def _table(within: Any, path: tuple[str, ...]) -> Any:
    for part in path:
        if part not in within:
            within[part] = tomlkit.table()
        within = within[part]
    return within


def _add_section(section: Any, draft: Draft, place: Callable[[Path], str], trial: bool) -> None:
    files = [place(path) for path in draft.paths]
    section["file"] = files[0] if len(files) == 1 else tomlkit.item(files).multiline(True)
    if draft.sample.sheet:
        section["sheet"] = draft.sample.sheet
    for key, value in sorted(draft.keys.items(), key=lambda item: len(item[0])):
        is_open = isinstance(value, Question)
        if isinstance(value, Question):
            value = next(iter(value.choices), None) if trial else marked(value)
        if value is None or (key[0] == "columns" and value == key[1]):
            continue
        item: Any = tomlkit.item(value)
        if len(key) == 1 and key[0] in _COMMENTS and not is_open:
            item.comment(_COMMENTS[key[0]])
        _table(section, key[:-1])[key[-1]] = item


def marked(question: Question) -> str:
    """The value of a line that stops a run. Single quotes spare it a backslash at every name."""
    values = [written(choice) for choice in question.choices if choice is not None]
    ways = [f"Write {' or '.join(values)}" if values else "Write its header"]
    if None in question.choices:
        ways.append("or delete this line to leave it out")
    return f"{UNSETTLED} {question.text} {', '.join(ways)}.".replace('"', "'")
