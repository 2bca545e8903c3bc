"""What starts a run without a person: the calendar, or a change in the book's files."""

from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import dagster as dg

from assets.book.book import Schedule, parse_book, read_settings
from assets.book.errors import InputError, StepError
from assets.book.periods import quarter_before, quarter_label
from assets.catalog import CATALOG
from assets.engine.files import sha256_of
from assets.engine.staleness import newest_run, status_of
from assets.engine.step import Quarter
from assets.engine.store import require_open
from assets.engine.versions import digest
from assets.engine.warehouse import InUseError, Warehouse
from assets.runner import scratch_quarter, trial_load
from assets.sources.archives import on_disk
from assets.sources.finding import file_state, matching_files
from assets.subjects.controls.arrival import late_data
from pipelines.notices import notify


def quarter_end_schedule(name: str, job: str, folder: Path, settings: Schedule) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=name,
        job_name=job,
        cron_schedule=_daily_from(settings),
        execution_timezone=settings.timezone,
        description=f"Runs each quarter {settings.days_after} days after its end, or on the first day after that on "
        "which its data have arrived. It tries again daily until a run has finished.",
    )
    def after_quarter_end(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        today = context.scheduled_execution_time.date()
        end = quarter_before(today)
        try:
            stored = Quarter(Warehouse(folder / "output"), end)
            require_open(stored)
            if (today - end).days > settings.days_after and _has_finished(stored):
                return dg.SkipReason(f"{stored.label} has been run.")
        except InputError as error:  # it is closed; or the warehouse is busy, and the run waits its turn
            if not isinstance(error, InUseError):
                return dg.SkipReason(str(error))
        late = _late(folder, end)
        if late:
            message = f"Waiting for the data of {quarter_label(end)}, and looking again tomorrow. {' '.join(late[:3])}"
            notify("late_data", folder, end, message)
            return dg.SkipReason(message)
        return dg.RunRequest(run_key=end.isoformat(), partition_key=end.isoformat())

    return after_quarter_end


def _daily_from(settings: Schedule) -> list[str]:
    """Cron lines for each day from the one that is set to the end of that quarter."""
    lines = []
    for first_month in (1, 4, 7, 10):
        due = date(2001, first_month, 1) + timedelta(days=settings.days_after - 1)
        days = "31" if due.day == 31 else f"{due.day}-31"  # Dagster reads 31-31 as every day
        lines.append(f"0 {settings.hour} {days} {due.month} *")
        lines.append(f"0 {settings.hour} * {','.join(map(str, range(due.month + 1, first_month + 3)))} *")
    return lines


def _has_finished(quarter: Quarter) -> bool:
    """A withheld figure waits for the actuary. A run that someone made on late data does not count."""
    return status_of(quarter) in ("complete", "withheld") and not late_data(quarter)


def _late(folder: Path, end: date) -> list[str]:
    try:
        with scratch_quarter(folder, end) as quarter:
            return late_data(quarter)
    except (InputError, StepError):  # the run will fail on it, and so record it
        return []


def changed_files_sensor(name: str, job: str, folder: Path) -> dg.SensorDefinition:
    @dg.sensor(
        name=name,
        job_name=job,
        minimum_interval_seconds=60,
        description="Runs the newest quarter again when book.toml or an input file changes.",
    )
    def changed_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        paths = _watched(folder)
        touched = digest({name: file_state(path) for name, path in paths.items()})
        last_touched, _, last_content = (context.cursor or "").partition(" ")
        if touched == last_touched:
            return dg.SkipReason("No file has changed.")
        content = digest({name: sha256_of(on_disk(path)) for name, path in paths.items()})
        if content == last_content:
            context.update_cursor(f"{touched} {content}")
            return dg.SkipReason("No file has changed.")
        try:
            quarter = _quarter_to_refresh(folder)
            require_open(quarter)
        except InputError as error:
            return dg.SkipReason(str(error))
        context.update_cursor(f"{touched} {content}")
        return dg.RunRequest(run_key=touched, partition_key=quarter.end.isoformat())

    return changed_files


def _watched(folder: Path) -> dict[str, Path]:
    paths = {"book.toml": folder / "book.toml"}
    with suppress(InputError):  # the run will fail on it, which is where an engineer looks
        book = parse_book(read_settings(folder))
        for wanted in CATALOG.inputs(book):
            for pattern in wanted.source.patterns:
                paths |= matching_files(folder, pattern)
    return {name: path for name, path in paths.items() if on_disk(path).exists()}


def _quarter_to_refresh(folder: Path) -> Quarter:
    """The newest quarter that has been run. Opening a new one is left to the schedule, except for a book's first."""
    warehouse = Warehouse(folder / "output")
    end = newest_run(warehouse)
    if end is None:
        end = quarter_before(date.today())
        with suppress(InputError):  # the run will fail on it, and so record it
            end = trial_load(folder, None)[0]
    return Quarter(warehouse, end)
