"""The manual's examples run, its links lead somewhere, and it names every key and command."""

import re
import runpy
import tomllib
from typing import get_args

import pytest
from pydantic import BaseModel

from actuarial.reserving import Judgement
from assets.book.book import Book, parse_book
from pipelines.cli import app
from tests.support import ROOT

PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
MANUAL = "\n".join(PAGES.values())


def keys(annotation, within=()):
    """Every key of book.toml under a section."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel) and annotation not in within:
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from keys(field.annotation, (*within, annotation))
    for part in get_args(annotation):
        yield from keys(part, within)


def undescribed_options():
    """A method's option may be described in the method's own file instead."""
    for table in Judgement.option_tables().model_fields.values():
        yield from (name for name, field in table.annotation.model_fields.items() if not field.description)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_examples_and_links(path):
    variables = {}
    for language, code in re.findall(r"^```(python|toml)\n(.*?)^```", PAGES[path], re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, variables)
        else:
            assert parse_book(code).model_fields_set == tomllib.loads(code).keys()
    links = re.findall(r"\]\((?!http|#)([\w./-]+)(?:#[\w-]*)?\)", PAGES[path])
    assert [link for link in links if not (path.parent / link).exists()] == []


def test_every_key_command_and_page_is_in_the_manual():
    code = " ".join(re.findall(r"```.*?```|`[^`]*`", MANUAL, re.DOTALL))
    names = {*keys(Book), *undescribed_options(), *(command.callback.__name__ for command in app.registered_commands)}
    assert names - set(re.findall(r"\w+", code)) == set()
    assert [
        path.name for path in PAGES if path.name != "README.md" and path.name not in PAGES[ROOT / "README.md"]
    ] == []


def test_the_page_of_tables_is_current():
    assert PAGES[ROOT / "docs/reference/tables.md"] == runpy.run_path(ROOT / "docs" / "write_tables.py")["page"]()


def test_the_codes_of_findings_are_those_in_the_manual():
    sources = [path for package in ("actuarial", "assets", "pipelines") for path in (ROOT / package).rglob("*.py")]
    used = {code for path in sources for code in re.findall(r'Note\(\s*"(\w+)"', path.read_text(encoding="utf-8"))}
    listed = re.findall(r"^\| `(\w+)` \|", PAGES[ROOT / "docs/reference/findings.md"], re.MULTILINE)
    assert sorted(listed) == sorted(used | {"error", "warning", "info"})
