"""What an install may rely on: its version bounds, and no folder to write to but the book's."""

import os
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import metadata

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
ADDING = """
import numpy
from actuarial import sums
from actuarial.losses import _recursion
from actuarial.rating import _loops
from actuarial.reserving import _bootstrap_loop
print(sums.total(numpy.arange(5.0)), sums.__file__)
"""


def test_the_pinned_versions_lie_within_the_bounds():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = [Requirement(line) for line in lines if line and not line.startswith("#")]
    pinned = {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in pins}
    groups = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
    wanted = [Requirement(line) for group in groups for line in group]
    versions = {each: pinned.get(canonicalize_name(each.name)) for each in wanted}
    assert [str(each) for each, version in versions.items() if not version or version not in each.specifier] == []


def test_every_dependency_accepts_every_python_that_the_project_does():
    pythons = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{minor}.9" for minor in range(8, 30)))
    assert pythons
    for line in PROJECT["dependencies"]:
        accepted = SpecifierSet(metadata(Requirement(line).name).get("Requires-Python", ""))
        assert list(accepted.filter(pythons)) == pythons, line


@pytest.mark.parametrize("has_folder", [False, True])
def test_compiled_loops_run_with_or_without_a_folder_for_their_cache(tmp_path, has_folder):
    """A file stands where each folder would be made, which stops an administrator too."""
    library = shutil.copytree(ROOT / "actuarial", tmp_path / "actuarial", ignore=shutil.ignore_patterns("__pycache__"))
    for package in library.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    settings = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    settings["NUMBA_CACHE_DIR"] = str(tmp_path / "cache") if has_folder else ""
    result = subprocess.run(
        [sys.executable, "-c", ADDING], cwd=tmp_path, env=os.environ | settings, capture_output=True, text=True
    )
    assert (result.stdout.strip(), result.stderr) == (f"10.0 {library / 'sums.py'}", "")
    assert bool(list(tmp_path.rglob("*.nbi"))) == has_folder


def test_no_loop_asks_numba_for_a_cache_by_itself():
    sources = [path for package in ("actuarial", "assets") for path in (ROOT / package).rglob("*.py")]
    assert [path.name for path in sources if "cache=True" in path.read_text(encoding="utf-8")] == ["_compiling.py"]
