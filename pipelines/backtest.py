"""What `backtest` does. It gives its exit status."""

from pathlib import Path

from assets.audit.backtest.run import page_path, run_backtest
from assets.book.book import book_folder, parse_book, read_settings
from assets.book.periods import parse_quarter
from assets.catalog import CATALOG
from assets.engine.step import Quarter
from assets.engine.warehouse import Warehouse
from assets.report.findings import findings
from assets.report.pages.backtest import FEW_SEGMENTS, segment_blocks, summary_blocks
from assets.subjects.reserving.backtest_tables import BACKTEST_FINDINGS, BACKTEST_SCORES
from pipelines.printing import MOST_FINDINGS, print_blocks, print_findings, say


def backtest(book: Path, quarter: str) -> int:
    folder = book_folder(book)
    past = Quarter(Warehouse(folder / "output"), parse_quarter(quarter))
    name = parse_book(read_settings(folder)).name  # before the output folder is made
    with past.warehouse.run_lock():
        run_backtest(folder, past, CATALOG)
        with past.warehouse.reading():
            scores = past.read(BACKTEST_SCORES)
            warnings = findings(past.read(BACKTEST_FINDINGS), "warning")
            say(f"{name}: back-test from {past.label}", "bold")
            print_blocks([*summary_blocks(past), *segment_blocks(past) * (scores["segment"].n_unique() < FEW_SEGMENTS)])
    say()
    print_findings(warnings[:MOST_FINDINGS])
    if len(warnings) > MOST_FINDINGS:
        say(f"{len(warnings) - MOST_FINDINGS:,} more are in the table backtest_findings.")
    say(f"Report: {page_path(past)}", "bold")
    return int(scores.is_empty())
