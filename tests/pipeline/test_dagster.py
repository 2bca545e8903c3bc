"""The definitions: assets, checks, schedule and sensor."""

from datetime import UTC, date, datetime

import dagster as dg
import pytest

from assets.book.errors import StepError
from assets.book.periods import quarter_before
from assets.catalog import CATALOG
from assets.runner import Runner
from assets.subjects.triangles import steps as triangle_steps
from assets.subjects.triangles.ties import TIES
from pipelines.build import JOB, build_definitions
from tests.books import HEADER, LEDGER, Book, command, payments
from tests.support import ROOT


@pytest.fixture
def book(tmp_path):
    return Book(tmp_path, f"{LEDGER}[schedule]\ndays_after = 35\n", claims=HEADER + payments())


def test_every_asset_is_described_owned_and_partitioned_by_quarter(book):
    definitions = build_definitions(Runner(book.folder))
    dg.Definitions.validate_loadable(definitions)
    specs = definitions.resolve_all_asset_specs()
    assert len(specs) == len(CATALOG.steps)
    assert all(spec.description and spec.owners and spec.metadata["dagster/column_schema"] for spec in specs)
    assert specs[0].partitions_def.get_last_partition_key() == quarter_before(date.today()).isoformat()


def test_column_lineage_names_real_columns():
    columns = {
        f"{step.name}.{column.name}" for step in CATALOG.steps for table in step.tables for column in table.columns
    }
    for step in CATALOG.steps:
        assert {f"{step.name}.{name}" for name in step.lineage}.union(*step.lineage.values()) <= columns


def test_the_schedule_fires_the_set_days_after_each_quarter_for_that_quarter(book):
    definitions = build_definitions(Runner(book.folder))
    schedule = definitions.resolve_schedule_def("after_quarter_end")
    assert list(schedule.cron_schedule) == ["0 6 4 2,8,11 *", "0 6 5 5 *"]
    context = dg.build_schedule_context(
        scheduled_execution_time=datetime(2025, 2, 4, 6, tzinfo=UTC), repository_def=definitions.get_repository_def()
    )
    assert [request.partition_key for request in schedule.evaluate_tick(context).run_requests] == ["2024-12-31"]


def test_the_sensor_asks_for_a_run_only_when_a_file_has_changed(book):
    definitions, cursor, asked = build_definitions(Runner(book.folder)), None, []
    for change in (False, False, True):
        if change:
            book.write(claims=HEADER + payments() + "2024-01-01,2024-02-01,5\n")
        context = dg.build_sensor_context(cursor=cursor, definitions=definitions)
        tick = definitions.resolve_sensor_def("changed_files").evaluate_tick(context)
        cursor = tick.cursor
        asked.append([request.partition_key for request in tick.run_requests])
    assert asked == [["2024-12-31"], [], ["2024-12-31"]]


def test_one_asset_alone_refuses_to_build_on_inputs_that_have_changed(book):
    book.run(only="triangles").write(claims=HEADER + payments("1 2 / 3", 2023))
    job = build_definitions(Runner(book.folder)).resolve_job_def(JOB)
    with pytest.raises(dg.Failure, match="reserves needs triangles"):
        job.execute_in_process(partition_key="2024-12-31", asset_selection=[dg.AssetKey("reserves")])


def test_a_triangle_that_does_not_tie_blocks_this_run_and_later_ones(book, monkeypatch):
    build = triangle_steps.ledger_triangles
    monkeypatch.setattr(triangle_steps, "ledger_triangles", lambda sums, *rest, **more: build(sums[1:], *rest, **more))
    result = command("run", book.folder, "--only", "reserving")
    assert (result.status, "paid_ties_to_ledger" in result.err) == (1, True)
    reserves = next(step for step in CATALOG.steps if step.name == "reserves")
    with pytest.raises(StepError, match="reserves needs triangles"):
        Runner(book.folder).run(reserves, date(2024, 12, 31))
    found = book.warehouse.query("SELECT message FROM findings WHERE severity = 'error'").item()
    assert found == "all, origin 2021: the paid triangle has 80.000000, but the ledger has 180.000000."


def test_the_incurred_check_sees_a_changed_case_reserve(tmp_path):
    book = Book(tmp_path, LEDGER, claims=f"case_reserve,{HEADER}{payments(prefix='5,')}").run(only="triangles")
    assert [check.failures(book.quarter) for check in TIES] == [[], []]
    with book.quarter.warehouse.transaction():
        book.quarter.warehouse.execute("UPDATE triangles SET value = value + 0.000001 WHERE measure = 'incurred'")
    assert [len(check.failures(book.quarter)) for check in TIES] == [0, 4]


def test_backfills_queue_one_at_a_time_under_either_copy_of_the_settings(tmp_path):
    settings = (ROOT / "dagster.yaml").read_text()
    assert settings == (ROOT / "pipelines" / "dagster.yaml").read_text()
    (tmp_path / "dagster.yaml").write_text(settings)
    with dg.DagsterInstance.from_config(str(tmp_path)) as instance:
        assert instance.get_concurrency_config().run_queue_config.max_concurrent_runs == 1
        assert not instance.telemetry_enabled
