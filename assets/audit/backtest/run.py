"""A whole back-test: computed in a scratch warehouse, and stored in the book's own beside its quarters."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from actuarial import Note
from actuarial.text import listing
from assets.audit.backtest.cuts import cut_twice
from assets.audit.backtest.scoring import add_backtest_notes, summarise, try_segment
from assets.engine.files import replace_file
from assets.engine.step import Output, Quarter
from assets.engine.store import now, replace_rows
from assets.engine.tables import QUARTERS
from assets.engine.warehouse import Warehouse
from assets.report.layout import html_page
from assets.report.pages.backtest import backtest_chapters
from assets.report.step import report_folder
from assets.subjects.reserving.backtest_tables import BACKTEST_RESERVES, BACKTEST_TABLES, BACKTESTS
from assets.subjects.reserving.tables import RESERVES, SELECTED
from assets.subjects.subject import Catalog


def page_path(quarter: Quarter) -> Path:
    return quarter.warehouse.path.parent / report_folder(quarter) / "backtest.html"


def run_backtest(folder: Path, quarter: Quarter, catalog: Catalog) -> None:
    """Replace the quarter's back-test and its page. The quarter itself stays as it is, and may be closed."""
    with TemporaryDirectory() as scratch:
        then = Quarter(Warehouse(Path(scratch)), quarter.end)
        with then.warehouse.writing():
            pairs, output = cut_twice(folder, then.warehouse, then.end)
        trials = [trial for own in quarter.workers.map(try_segment, pairs, "back-test") for trial in own]
        output.extend(*(trial.output for trial in trials), summarise(trials))
        seen_to = max(later.valued_at for _, later in pairs if later)
        output.add(BACKTESTS, then.read(QUARTERS), seen_to=seen_to, made_at=now())
        with quarter.warehouse.transaction():
            quarter.warehouse.prepare(catalog.tables)
            _compare_with_run(quarter, output)
            for table in BACKTEST_TABLES:
                rows = output.frame(table)
                replace_rows(quarter, table, rows.unique(maintain_order=True), "backtest")
            front, *pages = backtest_chapters(quarter)
            replace_file(page_path(quarter), html_page(then, "Back-test", [front], pages))


def _compare_with_run(quarter: Quarter, output: Output) -> None:
    """A back-test reads today's files and settings, which may not be those that the quarter was run with."""
    booked, predicted = (
        rows.filter(method=SELECTED).group_by("segment").agg(pl.col("ultimate").sum())
        for rows in (quarter.read(RESERVES), output.frame(BACKTEST_RESERVES))
    )
    both = booked.join(predicted, on="segment").sort("segment")
    changed = both.filter(~pl.col("ultimate").is_close(pl.col("ultimate_right")))["segment"]
    if len(changed):
        message = (
            f"The selected ultimate of {listing(changed)} is not that of the stored run, since files, settings or code "
            "have changed. What is scored is the book as it now stands, cut at the quarter, and not what was booked."
        )
        add_backtest_notes(output, quarter.label, Note("differs_from_run", message))
