"""A large CSV ledger to triangles, start-up included, beside a bare typed load and group-by in DuckDB.

Each side runs in a process of its own, and both end with the rows in a database file. The bare side keeps money in
64 bits, which is quicker than the 128 of the warehouse, and checks nothing. Times are the best of three.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import polars as pl

from benchmarks.timing import measure_process, print_table

BARE = """
import sys, duckdb
columns = {"claim_id": "TEXT", "segment": "TEXT", "accident_date": "DATE", "report_date": "DATE",
           "transaction_date": "DATE", "paid": "DECIMAL(18,2)", "case_reserve": "DECIMAL(18,2)"}
with duckdb.connect(sys.argv[1] + "/bare.duckdb") as database:
    database.execute("SET enable_progress_bar = false")
    database.execute("CREATE TABLE claims AS FROM read_csv($1, header = true, columns = $2)",
                     [sys.argv[1] + "/claims.csv", columns])
    database.execute('''CREATE TABLE cells AS SELECT segment, year(accident_date), year(transaction_date),
                        sum(paid) AS paid, sum(case_reserve) FROM claims GROUP BY ALL''')
"""
LAYER = '[[reinsurance]]\nsegment = "line {}"\nretention = 150_000\nlimit = 500_000\n'
TREATY = "[reserving]\nlarge = { threshold = 100_000, index = 0.03 }\n" + "".join(map(LAYER.format, range(10)))


def write_ledger(path: Path, rows: int) -> None:
    """Four transactions to a claim, in ten segments and ten accident years. One claim in 500 is twenty times larger."""
    sql = """
        COPY (
            SELECT 'C' || i // 4 AS claim_id, 'line ' || hash(i // 4, 1) % 10 AS segment,
                   DATE '2016-01-01' + (hash(i // 4, 2) % 3650)::INT AS accident_date,
                   accident_date + (hash(i // 4, 3) % 60)::INT AS report_date,
                   report_date + (hash(i, 4) % 900)::INT AS transaction_date,
                   (if(hash(i // 4, 7) % 500 = 0, 20, 1) * (hash(i, 5) % 1000000) / 100)::DECIMAL(12, 2) AS paid,
                   (hash(i, 6) % 1000000 / 100 - 4000)::DECIMAL(12, 2) AS case_reserve
            FROM range($rows) AS numbers(i)
        ) TO $path
    """
    with duckdb.connect() as database:
        database.execute("SET enable_progress_bar = false").execute(sql, {"rows": rows, "path": str(path)})


def compare(rows: int) -> list[str]:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_ledger(folder / "claims.csv", rows)
        (folder / "book.toml").write_text('[claims]\nfile = "claims.csv"\n')
        run = ("-m", "pipelines", "run", folder, "--quarter", "2025Q4", "--only", "triangles")
        theirs_taken, ours_taken = [], []
        for _ in range(3):
            (folder / "bare.duckdb").unlink(missing_ok=True)
            shutil.rmtree(folder / "output", ignore_errors=True)
            theirs_taken.append(measure_process("-c", BARE, folder))
            ours_taken.append(measure_process(*run))
        (bare, _), (first, memory), (again, _) = min(theirs_taken), min(ours_taken), measure_process(*run)
        with (
            duckdb.connect(folder / "bare.duckdb") as theirs,
            duckdb.connect(folder / "output/warehouse.duckdb") as ours,
        ):
            expected = theirs.sql("SELECT sum(paid) FROM claims WHERE transaction_date <= '2025-12-31'").fetchall()
            diagonal = "SELECT sum(value) FROM triangles WHERE measure = 'paid' AND origin::INT + development = 2026"
            assert ours.sql(diagonal).fetchall() == expected
    return [f"{rows:,}", f"{bare:.1f} s", f"{first:.1f} s", f"{first / bare:.2f}", f"{memory:.2f} GB", f"{again:.1f} s"]


def with_treaty(rows: int) -> list[str]:
    """A whole run of the reserves, plain and with a threshold and a layer on every segment."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_ledger(folder / "claims.csv", rows)
        taken: dict[str, list[tuple[float, float]]] = {"": [], TREATY: []}
        for _ in range(3):
            for keys, runs in taken.items():
                (folder / "book.toml").write_text(f'[claims]\nfile = "claims.csv"\n{keys}')
                shutil.rmtree(folder / "output", ignore_errors=True)
                runs.append(
                    measure_process("-m", "pipelines", "run", folder, "--quarter", "2025Q4", "--only", "reserving")
                )
        with duckdb.connect(folder / "output/warehouse.duckdb") as ours:
            [(claims,)] = ours.sql("SELECT count(*) FROM large_claims").fetchall()
    plain, _ = min(taken[""])
    net, memory = min(taken[TREATY])
    return [f"{rows:,}", f"{claims:,}", f"{plain:.1f} s", f"{net:.1f} s", f"{net / plain:.2f}", f"{memory:.2f} GB"]


def in_files(count: int, rows: int = 20_000) -> list[str]:
    """The same rows, in order of date, in so many files."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_ledger(folder / "whole.csv", rows)
        ledger = pl.read_csv(folder / "whole.csv", infer_schema=False).sort("transaction_date", maintain_order=True)
        (folder / "claims").mkdir()
        for number, part in enumerate(ledger.iter_slices(rows // count)):
            part.write_csv(folder / "claims" / f"{number:04}.csv")
        (folder / "book.toml").write_text('[claims]\nfile = "claims"\n')
        taken, _ = measure_process("-m", "pipelines", "run", folder, "--quarter", "2025Q4", "--only", "triangles")
        size = (folder / "output/warehouse.duckdb").stat().st_size
    return [f"{count:,}", f"{taken:.1f} s", f"{size / 1e6:.1f} MB"]


def main(sizes: tuple[int, ...] = (2_000_000, 20_000_000)) -> None:
    header = ["Rows", "Bare DuckDB", "quarterend", "Ratio", "Peak memory", "Again, file unchanged"]
    print_table(header, [compare(rows) for rows in sizes])
    header = ["Rows", "Large claims", "Plain", "With a threshold and a layer", "Ratio", "Peak memory"]
    print_table(header, [with_treaty(sizes[-1])])
    print_table(["20,000 rows in files", "To triangles", "Warehouse"], [in_files(count) for count in (1, 1_000)])


if __name__ == "__main__":
    main()
