"""The tutorial, followed as it is written: its commands are run, and they print the lines that it shows."""

import re
import shlex
import shutil

from tests.books import command
from tests.support import ROOT

PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL)
EXPORT = ROOT / "examples" / "tutorial" / "claims.csv"


def words(text):
    """The text with one space around each word, so that only whole words and figures match."""
    return f" {' '.join(word.rstrip(',') for word in text.split())} "


def test_the_tutorial_prints_what_its_page_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXPORT, tmp_path)
    followed = []
    for language, block in BLOCKS:
        if language == "csv":
            assert EXPORT.read_text(encoding="utf-8").startswith(block)
        elif language == "toml":
            with (tmp_path / "my-book" / "book.toml").open("a", encoding="utf-8") as settings:
                settings.write(f"\n{block}")
        elif language == "sh":
            _, name, *arguments = shlex.split(block)
            followed.append(name)
            if name != "review":  # the block after it has the lines that its page saves
                result = command(name, *arguments)
                assert result.status == 0, result.out + result.err
        else:
            missing = [line for line in block.splitlines() if line and words(line) not in words(result.out)]
            assert missing == [], result.out
    assert followed == ["init", "run", "review", "preview", "run", "close", "verify"]
