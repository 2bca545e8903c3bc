"""A docstring as Markdown. Its indented formulas are plain text, so they keep their layout in a block."""

import re
import textwrap
from itertools import groupby

from docs.generate.markdown import fenced

LAID_OUT = re.compile(r"\A  |\S {3,}\S")  # indented, or in columns
CODE = re.compile(r"``.+?``|`.+?`", re.DOTALL)
MARKUP = re.compile(r"[*\\]|(?<=\])[(\[]|(?<!\w)_|_(?!\w)")  # what Markdown would take for emphasis or a link


def as_markdown(docstring: str) -> str:
    parts = []
    paragraphs = [paragraph for paragraph in docstring.split("\n\n") if paragraph.strip()]
    for is_laid_out, alike in groupby(paragraphs, key=lambda paragraph: bool(LAID_OUT.search(paragraph))):
        text = "\n\n".join(alike)
        parts.append(fenced("text", textwrap.dedent(text)) if is_laid_out else _prose(text))
    return "\n\n".join(parts)


def _prose(text: str) -> str:
    names = [f"`{code.strip('`')}`" for code in CODE.findall(text)]
    between = [MARKUP.sub(r"\\\g<0>", words).replace("<", "&lt;") for words in CODE.split(text)]
    joined = "".join(words + name for words, name in zip(between, [*names, ""], strict=True))
    return re.sub(r"(?<!\n)\n(?!\n) *", " ", joined)  # so that no line starts like a list
