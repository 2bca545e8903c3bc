"""What `init`, `check`, `run` and `query` do. Each gives its exit status."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
import polars as pl

from actuarial.text import counted, listing
from assets.book.book import book_folder, parse_book, read_settings
from assets.book.errors import InputError, StepError
from assets.book.periods import parse_quarter, quarter_before, quarter_label
from assets.catalog import CATALOG
from assets.engine.step import Quarter
from assets.engine.tables import FINDINGS
from assets.engine.warehouse import Warehouse
from assets.report.contents import CONTENTS
from assets.report.findings import findings, open_findings
from assets.report.step import report_folder, sources_table
from assets.runner import Runner, trial_load
from assets.subjects.movements.steps import reserved_quarters
from pipelines.cluster import workers_at
from pipelines.printing import print_blocks, print_findings, print_rows, say

if TYPE_CHECKING:
    from dagster import DagsterInstance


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


def run(book: Path, quarter_name: str | None, only: str, scheduler: str | None) -> int:
    folder = book_folder(book)
    end = parse_quarter(quarter_name) if quarter_name else None
    parse_book(read_settings(folder))  # before the output folder is made
    steps = CATALOG.steps_for(only) or CATALOG.steps[:1]
    runner = Runner(folder, on_step=lambda step, seconds: say(f"  {step.name} ({seconds:.1f} s)", "dim"))
    with workers_at(scheduler) as runner.workers, runner.warehouse.run_lock():
        with ThreadPoolExecutor(1) as background:  # Dagster starts up while the files are hashed and loaded
            records = background.submit(lambda: import_module("pipelines.launch").open_records(runner))
            quarter = runner.load(end)
        default = "" if end else ", the newest ended quarter of its data"
        say(f"{quarter.book.name} at {quarter.end} ({quarter.label}{default})", "bold")
        with records.result() as instance:
            from pipelines.launch import materialise

            if quarter.book.schedule.start_with_previous and end is None and only == "report":
                _reserve_previous(runner, quarter, instance)
            materialise(runner, quarter.end, steps, instance)
        for part in CONTENTS:
            was_run = all(step in steps for step in part.subject.steps)
            chapter = part.headline(quarter) if was_run else None
            if chapter:
                say()
                print_blocks(chapter.blocks)
        found = quarter.read(FINDINGS).filter(pl.col("asset").is_in([step.name for step in steps]))
        found, accepted = open_findings(found, quarter)
    say()
    print_findings(findings(found, "error", "warning"))
    if accepted:
        say(f"book.toml accepts {counted(accepted, 'more warning')}. The report lists the reasons.", "dim")
    if only == "report":
        say(f"Report: {folder / 'output' / report_folder(quarter) / 'report.html'}", "bold")
    return int("error" in found["severity"])


def _reserve_previous(runner: Runner, quarter: Quarter, instance: "DagsterInstance") -> None:
    """So that a book's first report has a movement. A failure here leaves the quarter itself to run without one."""
    from pipelines.launch import materialise

    if any(end < quarter.end for end, _ in reserved_quarters(quarter)):
        return
    previous = quarter_before(quarter.end)
    say(f"  No earlier quarter has been run, so {quarter_label(previous)} is reserved first, for the movement.")
    quiet = Runner(runner.folder, runner.workers)
    try:
        quiet.load(previous)
        materialise(quiet, previous, CATALOG.steps_for("reserving"), instance)
    except (InputError, StepError) as error:
        say(f"  {quarter_label(previous)} cannot be reserved. {error}", "yellow")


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
        say(f"Not all assets are up to date for {labels}. See the tables quarters and steps.", "dim", error=True)
    return 0
