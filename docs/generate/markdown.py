"""The pieces of Markdown that the generated pages share."""

import re
from collections.abc import Iterable, Sequence

NOTICE = "<!-- Written by `python -m docs.generate` from the code. Edit the code, not this page. -->"


def page(title: str, *parts: str) -> str:
    return "\n\n".join([f"# {title}", NOTICE, *(part.strip() for part in parts if part)]) + "\n"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [_row(header), "|" + "---|" * len(header), *map(_row, rows)]
    return "\n".join(lines)


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(one_line(cell).replace("|", r"\|") for cell in cells) + " |"


def one_line(text: str) -> str:
    return " ".join(text.split())


def first_sentence(text: str) -> str:
    return re.split(r"(?<=\.) (?=[A-Z`])", one_line(text), maxsplit=1)[0]


def fenced(language: str, code: str) -> str:
    return f"```{language}\n{code}\n```"


def anchor(heading: str) -> str:
    """As GitHub and the site make it."""
    return re.sub(r"[^\w -]", "", heading).strip().lower().replace(" ", "-")


def link_to(heading: str) -> str:
    return f"[{heading}](#{anchor(heading)})"


def alternatives(words: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
