"""Short hashes that tell one release, one set of libraries or one set of rows from another."""

import hashlib
import platform
from collections.abc import Iterable
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import polars as pl

_SOURCE_SUFFIXES = (".py", ".jinja", ".css")
_LIBRARIES = ("numpy", "scipy", "numba", "polars", "duckdb", "lightgbm")  # those that compute figures


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def digest_of_rows(frames: Iterable[pl.DataFrame]) -> str:
    """The order of the rows counts. Another release of Polars may give another hash for the same rows."""
    hashed = hashlib.sha256()
    for rows in frames:
        hashed.update(f"{len(rows)} rows".encode())
        if len(rows):
            hashed.update(rows.hash_rows(seed=0).to_numpy().tobytes())
    return hashed.hexdigest()[:16]


@cache
def code_version() -> str:
    """The release, and a hash of its source that tells edited checkouts apart."""
    hashed = hashlib.sha256()
    root = Path(__file__).parents[2]
    paths = (path for package in ("actuarial", "assets") for path in (root / package).rglob("*"))
    for path in sorted((path for path in paths if path.suffix in _SOURCE_SUFFIXES), key=Path.as_posix):
        hashed.update(path.read_bytes())
    return f"{version('quarterend')}+{hashed.hexdigest()[:10]}"


@cache
def libraries() -> str:
    """As `python 3.11.7, numpy 2.4.6, ...`."""
    installed = [f"python {platform.python_version()}"]
    for name in _LIBRARIES:
        try:
            installed.append(f"{name} {version(name)}")
        except PackageNotFoundError:  # an extra
            continue
    return ", ".join(installed)
