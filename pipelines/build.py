"""Assembling Dagster's definitions for a book."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import dagster as dg

from assets.book.book import parse_book, read_settings
from assets.book.errors import InputError
from assets.catalog import CATALOG
from assets.graph import as_asset
from assets.runner import Runner
from pipelines.triggers import changed_files_sensor, quarter_end_schedule

JOB = "quarter_end"
PATIENCE = 3_600.0  # seconds that a run started from the UI waits for one started from the command line


def build_definitions(runner: Runner, earliest: date = date.max) -> dg.Definitions:
    """The assets, job, schedule and sensor. The partitions start at the book's first quarter, or at `earliest`."""
    settings = parse_book(read_settings(runner.folder)).schedule
    quarters = dg.TimeWindowPartitionsDefinition(
        cron_schedule="0 0 L 3,6,9,12 *",
        fmt="%Y-%m-%d",
        start=min(settings.first_quarter, earliest).isoformat(),
        end_offset=1,
        timezone=settings.timezone,
    )

    @dg.resource(description="The book and its warehouse, locked for the length of a run.")
    def locked_runner() -> Iterator[Runner]:
        try:
            with runner.warehouse.run_lock(PATIENCE):
                yield replace(runner)
        except InputError as error:
            raise dg.Failure(str(error)) from error

    job = dg.define_asset_job(JOB, description="One quarter, from the book's files to the report.")
    return dg.Definitions(
        assets=[as_asset(step, quarters) for step in CATALOG.steps],
        jobs=[job],
        schedules=[quarter_end_schedule(JOB, settings, runner)],
        sensors=[changed_files_sensor(JOB, runner)],
        resources={"runner": locked_runner},
        executor=dg.in_process_executor,  # steps share one warehouse file, and a process for each is slow to start
    )
