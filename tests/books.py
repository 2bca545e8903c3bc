"""Books made for a test, and run either step by step or through the command line."""

import shutil
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from io import StringIO
from textwrap import dedent
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from assets.book.periods import parse_quarter
from assets.catalog import CATALOG
from assets.engine.step import Quarter
from assets.engine.store import run_step
from assets.engine.warehouse import Warehouse
from assets.subjects.loading import ingest
from pipelines.cli import main
from pipelines.recorder import End
from tests.support import ROOT

LEDGER = '[claims]\nfile = "claims.csv"\n'
HEADER = "accident_date,transaction_date,paid\n"
READY_MADE = '[triangles.base]\nfile = "base.csv"\ncumulative = true\n'
BASE_WIDE = "origin,1,2,3,4\n2021,100,150,175,180\n2022,110,176,198,\n2023,120,174,,\n2024,130,,,\n"
SMALL = 1_000_000  # bytes in a book's files


def payments(increments="100 50 25 5 / 110 66 22 / 120 54 / 130", first=2021, prefix=""):
    """Ledger rows, without a header, that give these yearly increments. `prefix` leads each row."""
    return "".join(
        f"{prefix}{first + row}-02-01,{first + row + step}-11-15,{amount}\n"
        for row, cells in enumerate(increments.split("/"))
        for step, amount in enumerate(cells.split())
    )


def command(*arguments, recorded=False):
    """Run the command line in this process, and give its status and what it printed.

    Dagster's records take most of a tiny book's time, so a run leaves them out unless it is to be `recorded`.
    """
    records = nullcontext() if recorded or "run" not in arguments else patch("pipelines.recording.record", skip_run)
    with (
        records,
        redirect_stdout(StringIO()) as out,
        redirect_stderr(StringIO()) as err,
        pytest.raises(SystemExit) as stop,
    ):
        main([str(argument) for argument in arguments])
    return SimpleNamespace(status=stop.value.code, out=out.getvalue(), err=err.getvalue())


def skip_run(start, receive):
    while not isinstance(receive(), End):
        pass


def copy_of(name, folder):
    """A copy under `folder` of one of the project's books, beside the sample's files, which the showcase reads."""
    for part in {"data", name}:
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("output"))
    return Book(folder / name)


@contextmanager
def one_thread_if_small(connection, folder):
    """On a few rows, waking DuckDB's other threads costs more than they save. Commands still run on all of them."""
    if sum(path.stat().st_size for path in folder.glob("*.*")) < SMALL:
        connection.execute("SET threads = 1")
    try:
        yield
    finally:
        connection.execute("RESET threads")


class Book:
    """`Book(tmp_path, LEDGER, claims=text)` writes book.toml and claims.csv. Bytes are written as they are."""

    def __init__(self, folder, settings=None, **files):
        self.folder = folder
        self.warehouse = Warehouse(folder / "output")
        self.write(settings, **files)

    def write(self, settings=None, **files):
        self.folder.mkdir(parents=True, exist_ok=True)
        if settings is not None:
            (self.folder / "book.toml").write_text(dedent(settings), encoding="utf-8")
        for name, content in files.items():
            (self.folder / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return self

    def copy(self, folder):
        """The book as it stands, with its warehouse, for a test that changes it."""
        copied = Book(shutil.copytree(self.folder, folder, dirs_exist_ok=True))
        copied.quarter = Quarter(copied.warehouse, self.quarter.end)
        return copied

    def run(self, quarter=None, only="reserving", until=None):
        """Run a group's steps, or those up to the one named `until`, without Dagster, which is quicker."""
        return self.run_steps(CATALOG.steps_for(only) if only else CATALOG.steps, quarter, until)

    def run_steps(self, steps, quarter=None, until=None):
        """Load the book and run these steps, all on one connection."""
        warehouse = Warehouse(self.folder / "output")
        with warehouse.run_lock(), warehouse.writing() as connection, one_thread_if_small(connection, self.folder):
            self.quarter = ingest(self.folder, warehouse, quarter and parse_quarter(quarter), CATALOG)
            for step in steps:
                run_step(self.quarter, step, CATALOG.steps)
                if step.name == until:
                    break
        return self

    def rows(self, sql):
        """The rows of a query, in which $quarter is the quarter last run."""
        return self.quarter.query(sql).rows()

    def value(self, sql):
        return self.quarter.query(sql).item()

    def reserve(self, method="chain_ladder", basis="paid"):
        """The reserve of all segments by one method."""
        where = f"quarter = $quarter AND method = '{method}' AND basis = '{basis}'"
        return self.value(f"SELECT sum(reserve) FROM reserve_totals WHERE {where}")

    def triangle(self, measure="paid", segment="%"):
        """The stored cells, as `100 150 / ? 176 / 120`."""
        where = f"quarter = $quarter AND measure = '{measure}' AND segment LIKE '{segment}'"
        rows = self.rows(
            f"SELECT list(value ORDER BY development) FROM triangles WHERE {where} GROUP BY origin ORDER BY origin"
        )
        return " / ".join(" ".join("?" if cell is None else f"{cell.normalize():f}" for cell in row) for (row,) in rows)

    def findings(self, severity="%"):
        """The quarter's findings as one text."""
        rows = self.rows(
            f"SELECT subject, message FROM findings WHERE quarter = $quarter AND severity LIKE '{severity}'"
        )
        return "\n".join(map(": ".join, rows))

    def codes(self, severity="%"):
        """The kinds of the quarter's findings."""
        sql = f"SELECT code FROM findings WHERE quarter = $quarter AND severity LIKE '{severity}'"
        return {code for (code,) in self.rows(sql)}

    def report(self):
        return (self.folder / "output" / "reports" / self.quarter.label / "report.html").read_text(encoding="utf-8")
