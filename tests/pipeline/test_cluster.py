"""A run on a real Dask scheduler and two workers, all on loopback."""

import os
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import polars as pl
from distributed import Client

from tests.books import HEADER, LEDGER, Book, command, payments
from tests.processes import QUARTEREND, background, free_port, is_listening, wait_until
from tests.support import ROOT

SETTINGS = f'{LEDGER}[reserving]\nmethods = ["mack", "bootstrap", "lognormal"]\ndraws = 1000\n[report]\nsegments = 0\n'
CLAIMS = f"segment,{HEADER}" + "".join(
    payments(f"100 5{n} 25 5 / 110 66 22 / 120 54 / 130", prefix=f"s{n},") for n in range(10)
)
DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def busy_workers(client):
    return [address for address, tasks in client.processing().items() if tasks]


def test_the_figures_are_those_of_a_local_run_even_if_a_worker_is_killed(tmp_path):
    local = Book(tmp_path / "local", SETTINGS, claims=CLAIMS).run()
    remote, port = Book(tmp_path / "remote", SETTINGS, claims=CLAIMS), free_port()
    address, quiet = f"tcp://127.0.0.1:{port}", {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    with ExitStack() as running:
        running.enter_context(background(*DASK, "scheduler", *LOOPBACK, "--port", port, **quiet))
        wait_until(lambda: is_listening(port))
        assert "has no workers" in command("run", remote.folder, "--scheduler", address).err
        worker = [*DASK, "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", 1]
        workers = [running.enter_context(background(*worker, **quiet)) for _ in range(2)]
        client = running.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2)
        run = running.enter_context(
            background(*QUARTEREND, "run", remote.folder, "--only", "reserving", "--scheduler", address)
        )
        wait_until(lambda: len(busy_workers(client)) == 2)
        workers[0].kill()
        assert run.wait() == 0
        rest = command("run", remote.folder, "--scheduler", address)
        assert (rest.status, "  report (" in rest.out, "  bootstrap (" in rest.out) == (0, True, False)
    published = pl.read_parquet(remote.folder / "output" / "published" / "2024Q4" / "book_totals.parquet")
    assert published.rows() == local.rows("FROM book_totals")
    for table in ("reserves", "reserve_quantiles", "cdr_totals", "book_totals"):
        assert (
            remote.warehouse.query(f"FROM {table} ORDER BY ALL").rows()
            == local.rows(f"FROM {table} ORDER BY ALL")
            != []
        )


def test_an_unreachable_scheduler_is_told_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("pipelines.cluster.CONNECT_SECONDS", 0.5)
    result = command("run", Book(tmp_path, SETTINGS, claims=CLAIMS).folder, "--scheduler", f"127.0.0.1:{free_port()}")
    assert (result.status, "No Dask scheduler answers" in result.err) == (2, True)
    assert not (tmp_path / "output" / "warehouse.duckdb").exists()


def test_the_figures_do_not_depend_on_the_number_of_cores(tmp_path):
    rng = np.random.default_rng(1)  # large enough for the linear algebra to be split over threads
    cells = " / ".join(" ".join(map(str, rng.integers(50, 150, size))) for size in range(36, 0, -1))
    settings, errors = f'{LEDGER}[reserving]\nmethods = ["calibrated"]\ndraws = 100\n', []
    script = "import pathlib, sys, tests.books; tests.books.Book(pathlib.Path(sys.argv[1])).run(until='calibrated')"
    for threads in "12":
        book = Book(tmp_path / threads, settings, claims=HEADER + payments(cells, first=1989))
        environment = os.environ | {"OPENBLAS_NUM_THREADS": threads}
        subprocess.run([sys.executable, "-c", script, book.folder], env=environment, cwd=ROOT, check=True)
        errors.append(book.warehouse.query("SELECT std_error FROM reserves WHERE method = 'calibrated'").rows())
    assert errors[0] == errors[1] != []
