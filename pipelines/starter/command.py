"""What `init --from` does: look at the files, ask or mark what they leave open, and write the book."""

import sys
from collections.abc import Sequence
from pathlib import Path

import typer

from actuarial.text import counted, listing
from assets.book.book import UNSETTLED
from assets.book.errors import InputError
from assets.book.writing import written
from pipelines.printing import print_table, say
from pipelines.starter.drafts import Draft, Question
from pipelines.starter.placing import Placer
from pipelines.starter.planning import Plan, plan_book
from pipelines.starter.samples import Sample, samples_of
from pipelines.starter.trial import try_book
from pipelines.starter.writing import book_text

_NEEDS = (
    "A ledger needs the dates of the accident and of each payment, and the amount paid; a triangle, origins and "
    "developments; premiums, an origin and a premium; and policies, an exposure or dates of cover."
)


def init_from(target: Path, names: Sequence[Path]) -> int:
    if target.is_file() or (target / "book.toml").exists():
        raise InputError(f"{target} is {'a file' if target.is_file() else 'a book already'}. Name another folder.")
    samples = list({(each.path, each.sheet): each for name in names for each in samples_of(name)}.values())
    plan = plan_book(samples, _ask if sys.stdin and sys.stdin.isatty() else lambda place, question: question)
    if not plan.drafts:
        raise InputError("\n".join([*map(_not_recognised, plan.left), _NEEDS]))
    obstacle = try_book(plan)
    placer = Placer(target.resolve())
    try:
        target.mkdir(parents=True, exist_ok=True)
        text = book_text(target.resolve().name, plan, placer.place)
        (target / "book.toml").write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Name another folder.") from None
    for draft in plan.drafts:
        _show(draft)
    for file, copy in placer.copies.items():
        say(f"{file.name} is copied to {copy}, which is what a run reads.")
    for sample in plan.left:
        say(f"{_not_recognised(sample)} It is not in the book.\n", "yellow")
    _conclude(target, plan, obstacle)
    return 0


def _ask(place: str, question: Question) -> object:
    if not question.choices:
        return question
    say(f"{place}: {question.text}", "bold")
    for number, choice in enumerate(question.choices, 1):
        say(f"  {number}. {'leave it out' if choice is None else written(choice)}")
    answers = {str(number): choice for number, choice in enumerate(question.choices, 1)} | {"": question}
    while True:
        answer = typer.prompt("Its number, or Enter to settle it later", default="", show_default=False).strip()
        if answer in answers:
            return answers[answer]


def _not_recognised(sample: Sample) -> str:
    titles = listing((column.title[:40] for column in sample.columns if column.title), 20)
    if not titles:
        return f"{sample.name} has no rows."
    return f"{sample.name} does not look like a ledger, a triangle, premiums or policies. Its columns are {titles}."


def _show(draft: Draft) -> None:
    say(f"{draft.place}: {draft.kind}, in [{'.'.join(draft.table)}]", "bold")
    by_use: dict[str | None, list[str]] = {}
    for column in draft.sample.columns:
        if column.title:
            by_use.setdefault(draft.use_of(column.title), []).append(column.title)
    left = by_use.pop(None, [])
    print_table(
        ["Column", "Taken for"], [(listing(titles, 8), str(use)) for use, titles in by_use.items()], [True, True]
    )
    if left:
        say(f"Not read: {', '.join(left)}")
    for key, value in draft.keys.items():
        if isinstance(value, Question):
            say(f"To settle, {'.'.join(key)}: {value.text}", "yellow")
        elif key[0] != "columns":
            say(f"{'.'.join(key)} = {written(value)}")
    for remark in draft.remarks:
        say(remark)
    say()


def _conclude(target: Path, plan: Plan, obstacle: str | None) -> None:
    say(f"Wrote {target / 'book.toml'}.")
    count = sum(isinstance(value, Question) for draft in plan.drafts for value in draft.keys.values())
    if obstacle:
        say(f"A run will stop until this is put right: {obstacle}", "yellow")
    first = f"Settle the {counted(count, 'line')} marked {UNSETTLED.rstrip(':')} in it, then run" if count else "Run"
    say(f'{first} it with: quarterend run "{target}"', "bold")
