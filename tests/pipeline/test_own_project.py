"""The example of a team's own Dagster project."""

import runpy
import shutil

import dagster as dg
import pytest

from assets.catalog import CATALOG
from pipelines.build import definitions
from tests.support import ROOT

EXAMPLE = ROOT / "examples" / "own_project"


def test_two_books_run_between_an_extract_and_an_asset_of_the_teams(tmp_path, monkeypatch):
    monkeypatch.setenv("EXAMPLE_FOLDER", str(shutil.copytree(EXAMPLE, tmp_path / "project")))
    defs = runpy.run_path(EXAMPLE / "project.py")["defs"]
    result = defs.resolve_job_def("whole_group").execute_in_process(partition_key="2024-12-31")
    (total,) = result.asset_materializations_for_node("group_reserve")
    assert total.metadata["reserve"].value == pytest.approx(138.24 * 3, abs=0.01)  # home's payments are twice motor's


def test_a_books_job_and_names_are_its_own(tmp_path):
    daily = dg.asset(name="report", partitions_def=dg.DailyPartitionsDefinition("2024-01-01"))(lambda: None)
    books = [definitions(tmp_path / name, key_prefix=["uk", name], upstream=[daily]) for name in ("a-1", "b")]
    defs = dg.Definitions.merge(*books, dg.Definitions(assets=[daily], executor=dg.multiprocess_executor))
    dg.Definitions.validate_loadable(defs)
    selected = defs.resolve_job_def("uk_a_1_quarter_end").asset_layer.executable_asset_keys
    assert selected == {dg.AssetKey(["uk", "a-1", step.name]) for step in CATALOG.steps}
    assert defs.resolve_asset_graph().get(dg.AssetKey(["uk", "b", "sources"])).parent_keys == {daily.key}
    assert defs.resolve_schedule_def("uk_b_after_quarter_end").job_name == "uk_b_quarter_end"
