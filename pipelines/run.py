"""What `run` does. Every failure is recorded in Dagster, and told to the webhook."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

import polars as pl

from actuarial.text import counted, listing
from assets.book.book import book_folder
from assets.book.errors import INTERRUPTED, InputError, StepError, WithheldError, described
from assets.book.periods import parse_quarter, quarter_before, quarter_label
from assets.catalog import CATALOG
from assets.engine.staleness import newest_run
from assets.engine.step import Quarter, Step
from assets.engine.tables import FINDINGS
from assets.engine.warehouse import Warehouse
from assets.receipts import Receipt
from assets.report.contents import CONTENTS
from assets.report.findings import findings, open_findings
from assets.report.step import report_folder
from assets.runner import READER_PATIENCE, Runner
from assets.subjects.loading import SOURCES_STEP, require_ended
from assets.subjects.movements.steps import reserved_quarters
from pipelines.cluster import workers_at
from pipelines.notices import notify_failure
from pipelines.printing import print_blocks, print_findings, say
from pipelines.recorder import End, Recorder, Start


def run(book: Path, quarter_name: str | None, only: str, scheduler: str | None, recorder: Recorder) -> int:
    try:
        folder = book_folder(book)
        end = parse_quarter(quarter_name) if quarter_name else None
        require_ended(end)
    except InputError as error:  # there is no book, or no quarter, to record it under
        notify_failure(book, None, error)
        raise
    steps = CATALOG.steps_for(only) or CATALOG.steps[:1]
    runner = Runner(folder, steps=steps, on_wait=_print_waiting)
    with (
        _reporting_failure(runner, end, recorder),
        workers_at(scheduler) as runner.workers,
        runner.warehouse.run_lock(),
    ):
        quarter = runner.load(end)
        default = "" if end else ", the newest ended quarter of its data"
        say(f"{quarter.book.name} at {quarter.end} ({quarter.label}{default})", "bold")
        if quarter.book.schedule.start_with_previous and end is None and only == "report":
            _reserve_previous(runner, quarter, recorder)
        try:
            _run_steps(runner, quarter, recorder, _print_step)
        except WithheldError as error:
            notify_failure(folder, quarter.end, error)
        except BaseException:
            with suppress(StepError):  # the first failure is the one to tell
                recorder.wait()
            raise
        with quarter.warehouse.reading():
            _print_results(quarter, steps)
        if only == "report":
            say(f"Report: {folder / 'output' / report_folder(quarter) / 'report.html'}", "bold")
        recorder.wait()  # under the lock, by which a live run is told from a killed one
    return int(bool(runner.failures))


def _run_steps(runner: Runner, quarter: Quarter, recorder: Recorder, show: Callable[[Receipt], None]) -> None:
    recorder.send(Start(runner.folder, quarter.end, [step.name for step in runner.steps]))
    warehouse = quarter.warehouse
    try:
        with warehouse.as_sole_writer(), warehouse.reading():  # which lasts until a step has something to write
            for step in runner.steps:
                receipt = runner.run(step, quarter.end)
                recorder.send(receipt)
                show(receipt)
                if runner.failures:
                    raise runner.failures[0]
                runner.conclude(step)
    except BaseException as error:
        recorder.send(End(described(error)))
        raise
    recorder.send(End())


@contextmanager
def _reporting_failure(runner: Runner, end: date | None, recorder: Recorder) -> Iterator[None]:
    """A failure that came before the first step is recorded as one of `sources`."""
    try:
        with _stopped_by_signals():
            yield
    except Exception as error:
        if runner.end is None:
            recorder.send(Start(runner.folder, end or _likely_quarter(runner), [SOURCES_STEP.name], holds_lock=False))
            recorder.send(End(described(error)))
            with suppress(StepError):  # on a full disk, say; the first failure is the one to tell
                recorder.wait()
        notify_failure(runner.folder, runner.end or end, error)
        raise


@contextmanager
def _stopped_by_signals() -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        yield
    except KeyboardInterrupt as interrupt:
        raise StepError(INTERRUPTED) from interrupt
    finally:
        if is_main:
            signal.signal(signal.SIGTERM, before)


def _likely_quarter(runner: Runner) -> date:
    """To record a failure under, where the data could not be read to choose one."""
    with suppress(InputError):
        if newest := newest_run(Warehouse(runner.folder / "output", patience=0)):
            return newest
    return quarter_before(date.today())


def _reserve_previous(runner: Runner, quarter: Quarter, recorder: Recorder) -> None:
    """So that a book's first report has a movement. A failure here leaves the quarter itself to run without one."""
    if any(end < quarter.end for end, _ in reserved_quarters(quarter)):
        return
    previous = quarter_before(quarter.end)
    say(f"  No earlier quarter has been run, so {quarter_label(previous)} is reserved first, for the movement.")
    quiet = Runner(runner.folder, runner.workers, CATALOG.steps_for("reserving"))
    try:
        _run_steps(quiet, quiet.load(previous), recorder, lambda receipt: None)
    except (InputError, StepError) as error:
        say(f"  {quarter_label(previous)} cannot be reserved. {error}", "yellow")


def _print_step(receipt: Receipt) -> None:
    if receipt.was_computed and receipt.has_rows:
        say(f"  {receipt.step} ({receipt.seconds:.1f} s)", "dim")


def _print_waiting() -> None:
    say(f"  Another program has the warehouse open. Waiting up to {READER_PATIENCE / 60:.0f} minutes.", "dim")


def _print_results(quarter: Quarter, steps: list[Step]) -> None:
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
    later = quarter.query("SELECT quarter FROM quarters WHERE quarter > $quarter AND status = 'incomplete' ORDER BY 1")
    if len(later):
        labels = listing(map(quarter_label, later["quarter"]))
        say(f"Later quarters that are out of date: {labels}. Run them again, oldest first.", "yellow")
