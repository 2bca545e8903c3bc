"""The wheel holds what a user needs outside the checkout."""

import subprocess
import sys
import zipfile

from tests.support import ROOT


def test_the_wheel_writes_and_reads_the_sample_book(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        wheel.extractall(tmp_path / "site")
    assert {"assets/report/report.html.jinja", "assets/report/report.css", "pipelines/dagster.yaml"} <= names
    assert {"assets/report/review/templates/base.html", "assets/report/review/static/page.js"} <= names
    assert "pipelines/sample/book.toml" in names
    assert not [name for name in names if "/output/" in name]
    for arguments in (["init", "../book"], ["check", "../book"]):  # -m puts the unpacked wheel first on the path
        subprocess.run([sys.executable, "-m", "pipelines", *arguments], cwd=tmp_path / "site", check=True)
