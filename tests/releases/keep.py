"""Keep a book as this code leaves it, for later releases to open: `python -m tests.releases.keep NAME`.

It is a tenth of the sample, with two quarters, a back-test and a sign-off log. Never make a kept book again.
"""

import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import tomlkit

from tests.processes import QUARTEREND

HISTORY = [
    "run --quarter 2025Q3",
    "close --quarter 2025Q3 --by Actuary",
    "reopen --quarter 2025Q3 --by Actuary --why Review",
    "close --quarter 2025Q3 --by Actuary",
    "run --quarter 2025Q4",
    "backtest --quarter 2023Q4",
]


def anonymous(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return None if Path(member.name).name in ("dagster", "run.lock") else member


def keep(name, book):
    subprocess.run([*QUARTEREND, "init", book], check=True)
    for path in [book / "policies.csv", *book.glob("claims/*.csv")]:
        rows = pl.read_csv(path, infer_schema=False)
        owner = pl.coalesce(pl.col("^policy_id$"), pl.first())
        rows.filter(owner.str.ends_with("3")).write_csv(path)
    settings = tomlkit.parse((book / "book.toml").read_text(encoding="utf-8"))
    settings["controls"]["strict"] = False  # a tenth does not tie to the general ledger
    settings["reserving"]["draws"] = 200
    (book / "book.toml").write_text(tomlkit.dumps(settings), encoding="utf-8")
    for verb, *options in map(str.split, HISTORY):
        subprocess.run([*QUARTEREND, verb, book, *options], check=True)
    with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz"), "x:xz") as archive:
        archive.add(book, "book", filter=anonymous)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        keep(sys.argv[1], Path(scratch, "book"))
