"""The manual's examples run, its links lead somewhere, and its generated pages are current."""

import re
import shlex
import tomllib
from collections import Counter
from functools import cache

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from actuarial import Note
from assets.book.book import parse_book
from assets.book.claims import Claims
from docs.generate.commands import examples_of
from docs.generate.descriptions import of_field
from docs.generate.docstrings import as_markdown
from docs.generate.findings import catalogue
from docs.generate.markdown import NOTICE, anchor, first_sentence
from docs.generate.pages import generated_pages
from pipelines.cli import app
from tests.support import ROOT

PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
OUTPUT = re.compile(r"\s*^```text\n(.*?)^```$", re.MULTILINE | re.DOTALL)  # what the block before it prints
COMMANDS = get_command(app).commands


def help_of(*command):
    return CliRunner().invoke(app, [*command, "--help"], terminal_width=78).output


def name_of(path):
    return path.relative_to(ROOT).as_posix()


@cache
def anchors(path):
    """The anchors that GitHub, and the site, give to a page's headings. A repeated heading is numbered."""
    page = path.read_text(encoding="utf-8")
    found = set()
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", FENCED.sub("", page), re.MULTILINE):
        name = anchor(re.sub(r"\]\(.*?\)", "", heading))
        found.add(f"{name}-{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return found


def broken_links(path, page):
    prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", page))
    for file, heading in re.findall(r"\]\((?!http)([\w./-]*)(?:#([^)\s]*))?\)", prose):
        target = path.parent / file if file else path
        if not target.exists():
            yield file
        elif heading and heading not in anchors(target):
            yield f"{file}#{heading}"


@pytest.mark.parametrize("path", PAGES, ids=name_of)
def test_examples_run_and_print_what_the_page_says(path, capsys):
    variables = {}
    for block in FENCED.finditer(PAGES[path]):
        language, code = block.groups()
        if language == "python":
            exec(code, variables)
            printed = capsys.readouterr().out
            if output := OUTPUT.match(PAGES[path], block.end()):
                assert printed == output[1]
        elif language == "toml":
            assert parse_book(code).model_fields_set == tomllib.loads(code).keys()


@pytest.mark.parametrize("path", PAGES, ids=name_of)
def test_links_lead_to_a_page_and_its_heading(path):
    assert list(broken_links(path, PAGES[path])) == []


def test_a_missing_page_or_heading_is_a_broken_link():
    page = "[a](nowhere.md) [b](reference/tables.md#reserves) [c](reference/tables.md#chairs)"
    assert list(broken_links(ROOT / "docs/index.md", page)) == ["nowhere.md", "reference/tables.md#chairs"]


def test_the_front_page_lists_every_page_once():
    front = ROOT / "docs/index.md"
    listed = [front.parent / link for link in re.findall(r"^- \[.*?\]\((.*?)\)", PAGES[front], re.MULTILINE)]
    assert sorted(listed) == sorted(PAGES.keys() - {front, ROOT / "README.md"})


def test_the_generated_pages_are_current():
    generated = generated_pages()
    committed = {path: text for path, text in PAGES.items() if NOTICE in text}
    stale = [name_of(path) for path in generated | committed if generated.get(path) != committed.get(path)]
    assert stale == [], "Write them again: python -m docs.generate"


def test_a_key_without_a_description_stops_the_reference():
    assert of_field(Claims, "quote").startswith("The quotation mark")
    with pytest.raises(LookupError, match=r"Note\.code has no description"):
        of_field(Note, "code")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_examples_that_parse(name):
    examples = examples_of(COMMANDS[name])
    assert examples
    for example in examples:
        _, named, *arguments = shlex.split(example)
        assert named == name
        COMMANDS[name].make_context(name, arguments)
        assert example in help_of(name)


def test_help_cuts_no_description_short():
    listed = help_of()
    assert [name for name, command in COMMANDS.items() if first_sentence(command.help) not in listed] == []


def test_the_codes_of_findings_are_those_in_their_catalogue():
    sources = [path for package in ("actuarial", "assets", "pipelines") for path in (ROOT / package).rglob("*.py")]
    used = {code for path in sources for code in re.findall(r'Note\(\s*"(\w+)"', path.read_text(encoding="utf-8"))}
    listed = [code for codes in catalogue().values() for code in codes]
    assert sorted(listed) == sorted(used), "Each code stands once in assets/engine/findings.toml"


def test_a_docstring_keeps_its_formulas_and_signs():
    docstring = "Give ``x_1`` for X* and\n- C[i](t) < 2.\n\n    a = b * c\n\n      + d\n\nEnd."
    written = "Give `x_1` for X\\* and - C[i]\\(t) &lt; 2.\n\n```text\na = b * c\n\n  + d\n```\n\nEnd."
    assert as_markdown(docstring) == written
