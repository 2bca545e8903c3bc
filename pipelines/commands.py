"""What `init`, `check` and `query` do. Each gives its exit status."""

import shutil
from pathlib import Path

import duckdb

from actuarial.text import listing
from assets.book.book import book_folder
from assets.book.errors import InputError
from assets.book.periods import parse_quarter, quarter_label
from assets.engine.warehouse import Warehouse
from assets.report.findings import findings
from assets.report.step import sources_table
from assets.runner import trial_load
from pipelines.printing import print_blocks, print_findings, print_rows, say


def init(target: Path) -> int:
    installed = Path(__file__).with_name("sample")
    sample = installed if installed.is_dir() else Path(__file__).parents[1] / "data"
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} exists and is not an empty folder. Name a new one.")
    try:
        shutil.copytree(
            sample, target, ignore=shutil.ignore_patterns("output", "*.py", "__pycache__"), dirs_exist_ok=True
        )
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Name another folder.") from None
    say(f'Wrote the sample book. Run it with: quarterend run "{target}"')
    return 0


def check(book: Path, quarter: str | None) -> int:
    end, sources, found = trial_load(book_folder(book), parse_quarter(quarter) if quarter else None)
    if len(sources):
        print_blocks([sources_table(sources)])
    unread = sources.drop_nulls("unread_columns").group_by("unread_columns", maintain_order=True).agg("file")
    for columns, files in unread.iter_rows():
        say(f"Columns not read in {listing(dict.fromkeys(files), 3)}: {columns}.")
    print_findings(findings(found, "error", "warning", "info"), most=len(found))
    if "error" in found["severity"]:
        return 1
    say(f"The settings and files can be run for {quarter_label(end)}.")
    return 0


def query(book: Path, sql: str, style: str) -> int:
    warehouse = Warehouse(book_folder(book) / "output")
    try:
        with warehouse.reading(enable_external_access=False) as connection:
            statements = connection.extract_statements(sql)
            if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
                raise InputError("Give one SELECT statement: `query` only reads. `SHOW TABLES` lists the tables.")
            connection.execute(sql)
            header = [column[0] for column in connection.description]
            rows = connection.fetchall()
            stale = warehouse.query("SELECT quarter FROM quarters WHERE status = 'incomplete' ORDER BY quarter")
    except duckdb.Error as error:
        raise InputError(f"The query failed. {error}") from None
    print_rows(header, rows, style)
    labels = ", ".join(map(quarter_label, stale["quarter"]))
    if labels:
        say(f"Only partly run, so some tables may lack rows or hold old ones: {labels}.", "dim", error=True)
    return 0
