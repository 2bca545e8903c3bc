"""Books whose rows come from a real PostgreSQL."""

import os
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from decimal import Decimal
from urllib.parse import quote

import dagster as dg
import pytest

from assets.book.errors import InputError
from assets.book.source import Source
from assets.sources import database
from assets.sources.database import Extract, without_address
from pipelines.build import JOB, definitions
from pipelines.recording import open_records
from pipelines.triggers import changed_files_sensor
from tests.books import Book, command
from tests.database.postgres import DATABASE, PASSWORD, USER, Server, postgresql
from tests.processes import QUARTEREND, free_port

SECRETS = [PASSWORD, quote(PASSWORD, safe=""), "Hush", USER, DATABASE, "127.0.0.1"]
PAYMENTS = """
    CREATE TABLE payments AS
    SELECT md5(year::text)::uuid AS claim_id, 7::numeric AS segment,
           make_timestamptz(year, 1, 1, 0, 0, 0) AS accident_date, make_date(year + age, 12, 31) AS transaction_date,
           (12345678901234.56 / (1 + age * age) + year * age)::numeric(18, 2) AS paid
    FROM generate_series(2020, 2024) year, generate_series(0, 4) age WHERE year + age <= 2024
"""


def settings(query="SELECT * FROM payments"):
    return f"[claims]\nquery = '''{query}'''\nurl_env = 'CLAIMS_DB'\ntimezone = 'Europe/Berlin'\n"


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with postgresql() as server:
        server.sql(PAYMENTS)
        yield server


@pytest.fixture
def server(started, monkeypatch):
    monkeypatch.setenv("CLAIMS_DB", started.url())
    return started


def secrets_in(text):
    return [secret for secret in SECRETS if secret in text]


def secrets_under(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return [(path.name, secret) for path in files for secret in secrets_in(path.read_bytes().decode("latin-1"))]


def test_dates_zones_numerics_and_uuids_tie_to_the_server(server, tmp_path):
    book = Book(tmp_path, settings()).run(only="triangles")
    sql = "SELECT claim_id, segment, accident_date::date, transaction_date, paid FROM {} ORDER BY 3, 4"
    theirs = [line.split("|") for line in server.sql(sql.format("payments")).splitlines()]
    ours = [[*map(str, row[:-1]), row[-1]] for row in book.rows(sql.format("claims"))]
    assert ours == [[*row[:-1], Decimal(row[-1])] for row in theirs]
    assert ours[0][1:3] == ["7", "2020-01-01"]  # which is 2019 in UTC
    assert book.rows("SELECT file, rows_used FROM sources") == [("query of claims", 15)]


def test_the_same_rows_give_the_same_bytes_in_any_order(server):
    def extracted(ending):
        query = f"SELECT n % 7 AS few, nullif(n % 11, 0) / 3.0 AS more FROM generate_series(1, 250000) n {ending}"
        extract = Extract("claims", Source(query=query, url_env="CLAIMS_DB"))
        return extract.path.read_bytes()

    assert extracted("ORDER BY md5(n::text);") == extracted("-- as they come") != extracted("OFFSET 1")


def test_a_quarter_is_explained_closed_and_verified_without_the_database(server, tmp_path, monkeypatch):
    book = Book(tmp_path / "book", settings())
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    results = [command("check", book.folder)]
    assert [path.name for path in book.folder.iterdir()] == ["book.toml"]
    results.append(command("run", book.folder))
    assert list(tmp_path.glob("temporary/quarterend-*")) == []

    monkeypatch.delenv("CLAIMS_DB")
    close = ["close", book.folder, "--quarter", "2024Q4", "--by", "Ann"]
    book.write(settings("SELECT * FROM payments LIMIT 9"))
    assert "changes to book.toml" in command(*close).err
    book.write(settings())
    results += [command(*close), command("verify", book.folder)]
    results.append(command("explain", book.folder, "--segment", "7", "--origin", "2023"))
    assert [(result.status, result.err) for result in results] == [(0, "")] * 5
    assert "query of claims" in results[-1].out
    assert secrets_in("".join(result.out for result in results)) == secrets_under(tmp_path) == []


def test_infinity_is_an_open_end_of_cover(server, tmp_path):
    query = """
        SELECT date '2024-01-01' AS start_date, ends::timestamptz AS end_date, 1 AS claim_count
        FROM unnest(array['infinity', NULL, '2024-12-31']) ends
    """
    book = Book(tmp_path, settings(query).replace("[claims]", "[policies]")).run(only="ingest")
    assert book.rows("SELECT end_date::text FROM policies ORDER BY 1") == [("2024-12-31",), (None,), (None,)]


def test_a_new_row_is_a_new_extract(server, tmp_path):
    server.sql("CREATE TABLE growing AS SELECT * FROM payments")
    book = Book(tmp_path, settings("SELECT * FROM growing"))
    before = book.run(only="ingest").value("SELECT sha256 FROM sources")
    server.sql("INSERT INTO growing SELECT * FROM payments LIMIT 1")
    assert book.run(only="ingest").value("SELECT sha256 FROM sources") != before
    assert book.value("SELECT count(*) FROM claims") == 16


def test_the_sensor_watches_the_settings_and_leaves_the_database_alone(server, tmp_path, monkeypatch):
    Book(tmp_path, settings()).run(only="ingest")
    monkeypatch.delenv("CLAIMS_DB")
    sensor = changed_files_sensor("sensor", JOB, tmp_path)
    context = dg.build_sensor_context()
    assert sensor(context).partition_key == "2024-12-31"
    assert isinstance(sensor(context), dg.SkipReason)


ADDRESSES = {
    "CLAIMS_DB is not set": lambda server: "",
    "refused the login": lambda server: server.url(password=PASSWORD + "x"),
    "does not exist on its server": lambda server: server.url(database=DATABASE + "2"),
    "cannot be reached": lambda server: Server(free_port()).url(),
    "an address that cannot be read": lambda server: server.url() + "?Hush=1",
    "Write it as postgresql://": lambda server: f"user={USER} password={PASSWORD}",
}
QUERIES = {
    "SELEC 1": 'syntax error at or near "SELEC"',
    "SELECT current_user::text::int": 'invalid input syntax for type integer: "***"',
    "SELECT 1::money": "a column of the type money",
    "SELECT 'NaN'::numeric": "a numeric that is NaN",
    "SELECT 1 AS a, 2 AS a": 'two columns "a"',
    "SELECT 1 / (250000 - n) FROM generate_series(1, 250000) n": "division by zero",
    "DELETE FROM payments RETURNING *": "read-only transaction",
    "SELECT '-infinity'::date accident_date, 'infinity'::date transaction_date, 1 paid": "is not a date",
    "SELECT * FROM payments WHERE false": "has no rows",
}


def refusal(folder, capfd):
    result = command("check", folder)
    assert result.status == 2
    assert capfd.readouterr() == ("", "")
    assert secrets_in(result.out + result.err) == []
    return result.err


@pytest.mark.parametrize("message", ADDRESSES)
def test_a_bad_address_is_refused_and_not_shown(server, tmp_path, monkeypatch, capfd, message):
    monkeypatch.setenv("CLAIMS_DB", ADDRESSES[message](server))
    assert message in refusal(Book(tmp_path, settings()).folder, capfd)


@pytest.mark.parametrize("query", QUERIES)
def test_a_bad_query_is_refused(server, tmp_path, capfd, query):
    assert QUERIES[query] in refusal(Book(tmp_path, settings(query)).folder, capfd)


def test_an_address_in_the_place_of_the_variable_is_not_repeated(tmp_path, capfd):
    book = Book(tmp_path, settings().replace("CLAIMS_DB", Server(free_port()).url()))
    assert "url_env is the name of an environment variable" in refusal(book.folder, capfd)


def test_an_address_in_the_place_of_a_file_is_not_repeated(tmp_path, capfd):
    book = Book(tmp_path, f"[claims]\nfile = '{Server(free_port()).url()}'")
    assert "give query and url_env" in refusal(book.folder, capfd)


def test_a_missing_extra_is_named(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(database, "find_spec", lambda name: None)
    assert 'pip install "quarterend[database]"' in refusal(Book(tmp_path, settings()).folder, capfd)


def test_neither_a_stack_trace_nor_dagster_holds_the_address(server, tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("CLAIMS_DB", server.url(password=PASSWORD + "x"))
    Book(tmp_path, settings())
    loud = os.environ | {"RUST_LOG": "trace", "RUST_BACKTRACE": "full"}
    traced = subprocess.run([*QUARTEREND, "--debug", "run", tmp_path], capture_output=True, text=True, env=loud)
    assert "Traceback" in traced.stderr
    job = definitions(tmp_path).resolve_job_def(JOB)
    with open_records(tmp_path) as instance:
        job.execute_in_process(instance=instance, partition_key="2024-12-31", raise_on_error=False)
    logged = "".join(capfd.readouterr())
    assert "refused the login" in logged
    assert secrets_in(traced.stdout + traced.stderr + logged) == secrets_under(tmp_path) == []


def test_every_word_of_an_address_is_hidden():
    url = "mssql://sa:p%40ss@db.example:1433/Claims?token=abc123"
    text = f"{url} SA p@ss p%40ss db.example:1433 claims abc123 said"
    assert without_address(text, url) == "*** *** *** *** ***:*** *** *** said"


def test_sqlite_gives_a_triangle(tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "cells.db")) as connection, connection:
        connection.execute("CREATE TABLE cells (origin INTEGER, development INTEGER, value REAL)")
        connection.execute("INSERT INTO cells VALUES (2024, 1, 120), (2023, 2, 150.5), (2023, 1, 100)")
    monkeypatch.setenv("CELLS", f"sqlite://{quote((tmp_path / 'cells.db').as_posix())}")
    book = Book(tmp_path, "[triangles.t]\nquery = 'SELECT * FROM cells'\nurl_env = 'CELLS'\ncumulative = true")
    assert book.run(only="triangles").triangle() == "100 150.5 / 120"
    with pytest.raises(InputError, match="no such table: absent"):
        Extract("t", Source(query="SELECT * FROM absent", url_env="CELLS"))
