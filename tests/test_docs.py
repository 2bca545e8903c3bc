"""The manual's examples run, its links lead somewhere, and its generated pages are current."""

import re
import runpy
import tomllib
from collections import Counter

import pytest

from assets.book.book import parse_book
from tests.support import ROOT

PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
OUTPUT = re.compile(r"\s*^```text\n(.*?)^```$", re.MULTILINE | re.DOTALL)  # what the block before it prints


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def anchors(page):
    """The anchors that GitHub, and the site, give to a page's headings. A repeated heading is numbered."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", FENCED.sub("", page), re.MULTILINE):
        words = re.sub(r"\]\(.*?\)", "", heading)
        anchor = re.sub(r"[^\w -]", "", words).strip().lower().replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def broken_links(path, page):
    prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", page))
    for file, anchor in re.findall(r"\]\((?!http)([\w./-]*)(?:#([^)\s]*))?\)", prose):
        target = path.parent / file if file else path
        if not target.exists():
            yield file
        elif anchor and anchor not in anchors(target.read_text(encoding="utf-8")):
            yield f"{file}#{anchor}"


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
    page = "[a](nowhere.md) [b](reference/tables.md#tables) [c](reference/tables.md#chairs)"
    assert list(broken_links(ROOT / "docs/index.md", page)) == ["nowhere.md", "reference/tables.md#chairs"]


def test_the_page_of_tables_is_current():
    assert PAGES[ROOT / "docs/reference/tables.md"] == runpy.run_path(ROOT / "docs" / "write_tables.py")["page"]()


def test_the_codes_of_findings_are_those_in_the_manual():
    sources = [path for package in ("actuarial", "assets", "pipelines") for path in (ROOT / package).rglob("*.py")]
    used = {code for path in sources for code in re.findall(r'Note\(\s*"(\w+)"', path.read_text(encoding="utf-8"))}
    listed = re.findall(r"^\| `(\w+)` \|", PAGES[ROOT / "docs/reference/findings.md"], re.MULTILINE)
    assert sorted(listed) == sorted(used | {"error", "warning", "info"})
