"""Chapters as one self-contained HTML page."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from assets.engine.step import Quarter
from assets.report.blocks import Chapter, Mark, shown
from assets.report.widths import fit, has_long_word


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("assets.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def html_page(quarter: Quarter, title: str, front: list[Chapter], pages: list[Chapter], status: str = "") -> bytes:
    """The `front` chapters run on from the header. In print, each of `pages` starts a page. `status` is a stamp."""
    return (
        _templates()
        .get_template("report.html.jinja")
        .render(
            title=title,
            book=quarter.book,
            label=quarter.label,
            valuation=shown(quarter.end),
            chapters=[*front, *pages],
            front=len(front),
            kind=lambda block: type(block).__name__,
            plain=Mark(),
            status=status,
            fit=fit,
            has_long_word=has_long_word,
        )
        .encode()
    )
