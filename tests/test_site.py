"""The site's settings, on a manual of two pages. `.ci/run` builds the real one."""

import shutil
import subprocess
import sys

import pytest

from tests.processes import background, browser_page, free_port, is_listening, wait_until
from tests.support import ROOT

pytest.importorskip("mkdocs")

FRONT = "# Front\n\nSee [the project](../README.md).\n\n## Methods\n\n### Reserving\n\n- [A method](method.md)\n"


def build(folder, method):
    docs = folder / "docs"
    for part in ("generate", "styles"):
        shutil.copytree(ROOT / "docs" / part, docs / part)
    shutil.copy(ROOT / "mkdocs.yml", folder)
    (docs / "index.md").write_text(FRONT, encoding="utf-8")
    (docs / "method.md").write_text(f"# A method\n\n{method}\n", encoding="utf-8")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict"]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace")


def test_search_and_formulas_work_without_a_network(tmp_path):
    built = build(tmp_path, "Set `[reserving.berquist_sherman]` if $a < b$.\n\n$$\nf = \\frac{a}{b}\n$$")
    assert built.returncode == 0, built.stderr
    assert not (tmp_path / "site/generate").exists()
    port = free_port()
    server = [sys.executable, "-m", "http.server", port, "--bind", "127.0.0.1", "--directory", tmp_path / "site"]
    with background(*server), browser_page() as page:
        wait_until(lambda: is_listening(port))
        page.goto(f"http://127.0.0.1:{port}/index.html?q=berquist_sherman")
        assert page.locator(".md-tabs__link").all_inner_texts() == ["Home", "Methods"]
        page.locator(".md-search-result__link").first.click()
        fraction = page.locator("math[display=block] mfrac > *")
        assert fraction.first.bounding_box()["y"] < fraction.last.bounding_box()["y"]
        assert page.locator("math[display=inline]").text_content() == "a<b"
        assert page.refused == []


def test_an_unknown_formula_or_anchor_fails_the_build(tmp_path):
    built = build(tmp_path, r"$\nonsense{a}$ and [this](index.md#nowhere)")
    assert built.returncode == 1
    assert r"\nonsense cannot be converted" in built.stderr
    assert "does not contain an anchor '#nowhere'" in built.stderr
    assert "2 warnings" in built.stdout
