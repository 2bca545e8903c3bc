"""What starts a run without a person: the calendar, or a change in the book's files."""

import hashlib
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import dagster as dg

from assets.book.book import Schedule, parse_book, read_settings
from assets.book.errors import InputError
from assets.book.periods import quarter_before
from assets.catalog import CATALOG
from assets.engine.step import Quarter
from assets.engine.store import require_open, why_frozen
from assets.runner import Runner, trial_load
from assets.sources.finding import file_state, matching_files


def quarter_end_schedule(job: str, settings: Schedule, runner: Runner) -> dg.ScheduleDefinition:
    days = [date(2001, month, 1) + timedelta(days=settings.days_after - 1) for month in (1, 4, 7, 10)]
    months = {day.day: ",".join(str(other.month) for other in days if other.day == day.day) for day in days}

    @dg.schedule(
        job_name=job,
        cron_schedule=[f"0 {settings.hour} {day} {months[day]} *" for day in months],
        execution_timezone=settings.timezone,
        description=f"Runs each quarter {settings.days_after} days after its end.",
    )
    def after_quarter_end(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        quarter = quarter_before(context.scheduled_execution_time.date())
        with suppress(InputError):  # the warehouse is busy; the run waits its turn, and meets the same guard
            reason = why_frozen(Quarter(runner.warehouse, quarter))
            if reason:
                return dg.SkipReason(reason)
        return dg.RunRequest(run_key=quarter.isoformat(), partition_key=quarter.isoformat())

    return after_quarter_end


def changed_files_sensor(job: str, runner: Runner) -> dg.SensorDefinition:
    @dg.sensor(
        job_name=job,
        minimum_interval_seconds=60,
        description="Runs the newest quarter again when book.toml or an input file changes.",
    )
    def changed_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        state = _state_of_files(runner.folder)
        if state == context.cursor:
            return dg.SkipReason("No file has changed.")
        try:
            quarter = _quarter_to_refresh(runner)
            require_open(Quarter(runner.warehouse, quarter))
        except InputError as error:
            return dg.SkipReason(str(error))
        context.update_cursor(state)
        return dg.RunRequest(run_key=state, partition_key=quarter.isoformat())

    return changed_files


def _state_of_files(folder: Path) -> str:
    paths = {"book.toml": folder / "book.toml"}
    with suppress(InputError):  # the run will fail on it, which is where an engineer looks
        book = parse_book(read_settings(folder))
        for wanted in CATALOG.inputs(book):
            for pattern in wanted.source.patterns:
                paths |= matching_files(folder, pattern)
    return hashlib.sha256(repr({name: file_state(path) for name, path in paths.items()}).encode()).hexdigest()[:16]


def _quarter_to_refresh(runner: Runner) -> date:
    """The newest quarter that has been run. Opening a new one is left to the schedule, except for a book's first."""
    if runner.warehouse.has_table("quarters"):
        return runner.warehouse.query("SELECT max(quarter) FROM quarters").item()
    return trial_load(runner.folder, None)[0]
