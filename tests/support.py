"""Reference cases and real data sets, for any test."""

import json
import os
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHOWCASE = ROOT / "examples" / "showcase"


def cases(file, *patterns):
    """Parametrise a test's `case` over the cases in tests/reference/<file>.json whose name fits any pattern."""
    stored = json.loads((ROOT / "tests" / "reference" / f"{file}.json").read_text(encoding="utf-8"))
    chosen = [case for case in stored if any(fnmatchcase(case["name"], glob) for glob in patterns or ["*"])]
    assert chosen, f"no case in {file}.json is named {patterns}"
    return pytest.mark.parametrize("case", chosen, ids=[case["name"] for case in chosen])


def real_data(name):
    """The path of a real data set. The project may not hold these, so the test is skipped without them."""
    folder = os.environ.get("QUARTEREND_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("QUARTEREND_TEST_DATA names no folder of real data sets")
    return Path(folder).resolve() / name
