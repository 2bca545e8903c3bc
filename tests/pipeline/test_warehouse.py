"""What the warehouse remembers to save time must never show, and a file is free as soon as its connection ends."""

import subprocess
import sys
from datetime import date

import duckdb
import polars as pl
import pytest

from assets.book.errors import InputError, StepError
from assets.engine import warehouse
from assets.engine.step import Quarter
from assets.engine.store import replace_rows
from assets.engine.tables import Table
from assets.engine.warehouse import Warehouse

AMOUNTS = Table("amounts", "For these tests.", "amount DOUBLE any figure")


@pytest.fixture
def quarter(tmp_path):
    folder = tmp_path / "Ann's book"
    folder.mkdir()
    return Quarter(Warehouse(folder), date(2024, 12, 31))


def write(quarter, *amounts):
    with quarter.warehouse.transaction():
        quarter.warehouse.prepare([AMOUNTS])
        replace_rows(quarter, AMOUNTS, pl.DataFrame({"amount": amounts}, AMOUNTS.schema), "test")


def stored(quarter):
    return quarter.read(AMOUNTS)["amount"].to_list()


def test_each_write_on_one_connection_replaces_the_last_and_is_read_back(quarter):
    with quarter.warehouse.writing():
        for amounts in ([], [1, 2], [3, None], []):
            write(quarter, *amounts)
            assert stored(quarter) == amounts


def test_a_failed_transaction_is_forgotten(quarter):
    with quarter.warehouse.writing():
        with pytest.raises(ZeroDivisionError), quarter.warehouse.transaction():
            quarter.warehouse.prepare([AMOUNTS])
            raise ZeroDivisionError
        assert not quarter.warehouse.has_table("amounts")
        write(quarter, 1)
        with pytest.raises(ZeroDivisionError), quarter.warehouse.transaction():
            quarter.warehouse.execute("UPDATE amounts SET amount = 2")
            assert stored(quarter) == [2]
            raise ZeroDivisionError
        assert stored(quarter) == [1]


def test_nothing_is_remembered_from_one_connection_to_the_next(quarter):
    other = Quarter(Warehouse(quarter.warehouse.path.parent), quarter.end)
    with quarter.warehouse.writing():
        write(quarter)
        assert stored(quarter) == []
    write(other, 1)
    assert stored(quarter) == [1]
    write(quarter, 2)
    assert stored(other) == [2]


@pytest.mark.parametrize("changed", ["sums", "rates"])
def test_an_answer_from_two_tables_is_forgotten_when_either_is_written(quarter, changed):
    store = quarter.warehouse
    sql = "SELECT sums.value * rates.value FROM sums, rates"
    with store.transaction():
        store.execute("CREATE TABLE sums AS SELECT 2 AS value; CREATE TABLE rates AS SELECT 3 AS value")
        assert store.recall("sums rates", sql).item() == 6
        store.execute(f"UPDATE {changed} SET value = 10 * value")
        assert store.recall("sums rates", sql).item() == 60


def test_a_frame_that_was_read_may_be_changed(quarter):
    write(quarter, 1)
    with quarter.warehouse.reading():
        quarter.recall("amounts")[0, "amount"] = 2
        assert quarter.recall("amounts")["amount"].to_list() == [1]


@pytest.mark.parametrize("amount", [float("nan"), float("inf")])
def test_a_figure_that_is_not_finite_is_refused_even_beside_a_null(quarter, amount):
    with pytest.raises(StepError, match="not finite"), quarter.warehouse.writing():
        write(quarter, None, amount, 1)
    assert not quarter.warehouse.path.exists()


def test_readers_share_the_file_and_a_writer_has_it_alone(quarter, monkeypatch):
    monkeypatch.setattr(warehouse, "PATIENCE", 0)
    write(quarter, 1)
    other = Quarter(Warehouse(quarter.warehouse.path.parent), quarter.end)
    with quarter.warehouse.reading():
        assert stored(other) == [1]
        assert quarter.query("SELECT amount FROM amounts").item() == 1
    for holding in (quarter.warehouse.reading, quarter.warehouse.writing):
        with holding(), pytest.raises(InputError, match="open in another program"):
            write(other, 2)


def test_another_program_finds_the_file_free_whole_and_in_the_older_format(quarter):
    write(quarter, 1)
    assert stored(quarter) == [1]
    assert list(quarter.warehouse.path.parent.iterdir()) == [quarter.warehouse.path]
    sql = "SELECT amount, tags['storage_version'] FROM amounts, duckdb_databases() WHERE database_name = 'warehouse'"
    script = "import duckdb, sys; print(*duckdb.connect(sys.argv[1]).sql(sys.argv[2]).fetchall()[0])"
    printed = subprocess.check_output([sys.executable, "-c", script, quarter.warehouse.path, sql], text=True)
    assert printed.split() == ["1.0", "v1.5.0+"]


def test_a_connections_own_settings_end_with_it(quarter):
    write(quarter, 1)
    listing = quarter.warehouse.path.with_name("listing.csv")
    listing.write_text("amount\n5\n")
    sql = "FROM read_csv($file)"
    with pytest.raises(duckdb.PermissionException), quarter.warehouse.reading(enable_external_access=False):
        quarter.query(sql, file=str(listing))
    assert quarter.query(sql, file=str(listing)).item() == 5
