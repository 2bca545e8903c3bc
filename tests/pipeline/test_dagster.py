"""The definitions: assets and checks."""

from datetime import date

import dagster as dg
import pytest

from assets.book.errors import StepError
from assets.book.periods import quarter_before
from assets.catalog import CATALOG
from assets.runner import Runner
from assets.subjects.triangles import steps as triangle_steps
from assets.subjects.triangles.ties import TIES
from pipelines.build import definitions
from pipelines.recording import open_records
from tests.books import HEADER, LEDGER, Book, command, payments
from tests.support import ROOT


@pytest.fixture
def book(tmp_path):
    return Book(tmp_path, f"{LEDGER}[schedule]\ndays_after = 35\n", claims=HEADER + payments())


def test_every_asset_is_described_owned_and_partitioned_by_quarter(book):
    defs = definitions(book.folder)
    dg.Definitions.validate_loadable(defs)
    specs = [spec for spec in defs.resolve_all_asset_specs() if spec.key.path != ["earlier_quarters"]]
    assert len(specs) == len(CATALOG.steps)
    assert all(spec.description and spec.owners and spec.metadata["dagster/column_schema"] for spec in specs)
    assert specs[0].partitions_def.get_last_partition_key() == quarter_before(date.today()).isoformat()


def test_column_lineage_names_real_columns():
    columns = {
        f"{step.name}.{column.name}" for step in CATALOG.steps for table in step.tables for column in table.columns
    }
    for step in CATALOG.steps:
        assert {f"{step.name}.{name}" for name in step.lineage}.union(*step.lineage.values()) <= columns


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
    with open_records(tmp_path / "book [2]") as instance:
        assert instance.get_concurrency_config().run_queue_config.max_concurrent_runs == 1
        assert not instance.telemetry_enabled
