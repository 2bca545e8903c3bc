"""What `backtest` does. It gives its exit status."""

from pathlib import Path

from assets.backtest.pages import FEW_SEGMENTS, segment_blocks, summary_blocks
from assets.backtest.run import page_path, run_backtest
from assets.backtest.tables import BACKTEST_FINDINGS, BACKTEST_SCORES
from assets.book import book_folder, parse_book, read_settings
from assets.periods import parse_quarter
from assets.report.step import findings
from assets.step import Quarter
from assets.warehouse import Warehouse
from pipelines.printing import MOST_FINDINGS, print_blocks, print_findings, say


def backtest(book: Path, quarter: str) -> int:
    folder = book_folder(book)
    past = Quarter(Warehouse(folder / "output"), parse_quarter(quarter))
    name = parse_book(read_settings(folder)).name  # before the output folder is made
    with past.warehouse.run_lock():
        run_backtest(folder, past)
        with past.warehouse.reading():
            scores, warnings = past.read(BACKTEST_SCORES), findings(past.read(BACKTEST_FINDINGS), "warning")
            say(f"{name}: back-test from {past.label}", "bold")
            print_blocks([*summary_blocks(past), *segment_blocks(past) * (scores["segment"].n_unique() < FEW_SEGMENTS)])
    say()
    print_findings(warnings[:MOST_FINDINGS])
    if len(warnings) > MOST_FINDINGS:
        say(f"{len(warnings) - MOST_FINDINGS:,} more are in the table backtest_findings.")
    say(f"Report: {page_path(past)}", "bold")
    return int(scores.is_empty())
