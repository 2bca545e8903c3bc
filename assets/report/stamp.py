"""The line on the report that says whether it is a draft or signed. A close changes this line, and nothing else."""

import re
from html import escape

_OPEN = "<!--stamp-->"  # no user's text can hold these, since all of it is escaped
_CLOSE = "<!--/stamp-->"


def stamp(signed: bool, detail: str) -> str:
    """Its markup, which also puts the word at the foot of every printed page."""
    word = "Signed" if signed else "Draft"
    foot = f'<style>@page {{ @bottom-left {{ content: "{word}"; font: 8pt sans-serif; color: #5b6775; }} }}</style>'
    return f'{_OPEN}<p class="stamp {word.lower()}"><b>{word}</b> {escape(detail)}</p>{foot}{_CLOSE}'


def restamped(page: bytes, signed: bool, detail: str) -> bytes:
    """A page without a stamp, as the first release wrote them, stays as it is."""
    return re.sub(f"{_OPEN}.*?{_CLOSE}".encode(), lambda _: stamp(signed, detail).encode(), page, count=1, flags=re.S)
