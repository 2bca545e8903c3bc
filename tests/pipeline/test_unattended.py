"""Left alone, Dagster tells the truth: about staleness, withheld figures, late data, bad settings and killed runs."""

import json
import os
import signal
import subprocess
import sys
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import psutil
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver, StaleStatus
from dagster._core.loader import LoadingContextForTest

from assets.book.periods import parse_quarter
from assets.catalog import CATALOG
from assets.engine.staleness import up_to_date
from assets.engine.step import Quarter
from pipelines import abandoned
from pipelines.build import JOB, definitions
from pipelines.recording import open_records
from tests.books import BASE_WIDE, HEADER, LEDGER, READY_MADE, Book, command, payments
from tests.processes import QUARTEREND, background, free_port, wait_until

SETTINGS = f'{LEDGER}[schedule]\nfirst_quarter = "2023Q4"\n[reserving]\nmethods = ["mack"]\n[report]\nsegments = 0\n'
CLAIMS = HEADER + payments()
EVERY_STEP = {step.name for step in CATALOG.steps}


@pytest.fixture
def book(tmp_path):
    return Book(tmp_path / "motor", SETTINGS, claims=CLAIMS)


@pytest.fixture
def notices(monkeypatch):
    """What a webhook on loopback has been told."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("QUARTEREND_WEBHOOK", f"http://127.0.0.1:{server.server_port}/secret")
        yield received
        server.shutdown()


def run(book, *options):
    return command("run", book.folder, *options, recorded=True)


def launch(book, *names, quarter="2024-12-31"):
    """As a click in the UI does."""
    job = definitions(book.folder).resolve_job_def(JOB)
    selection = [dg.AssetKey(name) for name in names] or None
    with open_records(book.folder) as instance:
        return job.execute_in_process(
            instance=instance, partition_key=quarter, asset_selection=selection, raise_on_error=False
        )


def failure_of(result):
    return result.get_step_failure_events()[0].step_failure_data.error.message


def statuses(book):
    """Of Dagster's runs, oldest first."""
    with open_records(book.folder) as instance:
        return [record.dagster_run.status.value for record in instance.get_run_records(ascending=True)]


def stale(book, quarter="2024Q4"):
    """The steps that are out of date, once Dagster and the warehouse are seen to agree on them."""
    end = parse_quarter(quarter)
    graph = definitions(book.folder).resolve_asset_graph()
    with open_records(book.folder) as instance:
        resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
        fresh = {name for name in EVERY_STEP if resolver.get_status(dg.AssetKey(name), str(end)) == StaleStatus.FRESH}
    assert fresh == up_to_date(Quarter(book.warehouse, end))
    return EVERY_STEP - fresh


def test_dagster_and_the_warehouse_agree_on_what_is_stale(book):
    assert run(book, "--quarter", "2023Q4", "--only", "reserving").status == 0
    book.run("2024Q4", only="report")  # without Dagster, which the next run tells of it
    assert run(book).status == 0
    assert stale(book) == set()

    book.write(claims=CLAIMS + "2022-02-01,2023-03-01,50\n")
    assert "input files have changed since 2024Q4 was loaded" in failure_of(launch(book, "report"))
    assert book.warehouse.query("SELECT arg_max(status, quarter) FROM quarters").item() == "complete"
    assert launch(book, "sources").success
    assert stale(book) == EVERY_STEP - {"sources"}
    assert launch(book).success
    assert stale(book) == set()

    assert launch(book, "sources", quarter="2023-12-31").success
    assert stale(book) == {"continuity", "controls", "movements", "report"}

    with open_records(book.folder) as instance:
        records = instance.fetch_materializations(dg.AssetKey("book_totals"), limit=9, ascending=True).records
        plotted = {each.partition_key: each.asset_materialization.metadata["reserve"].value for each in records}
    assert plotted == dict(book.warehouse.query("SELECT quarter::TEXT, reserve FROM book_totals").rows())


def test_a_rerun_with_nothing_changed_is_recorded_and_prints_no_step(book):
    first = run(book).out
    assert ("  triangles (" in first, "  tariff (" in first) == (True, False)
    written = book.warehouse.query("FROM steps ORDER BY asset")
    assert " s)" not in run(book).out
    assert book.warehouse.query("FROM steps ORDER BY asset").equals(written)
    assert statuses(book) == ["SUCCESS", "SUCCESS"]


def test_a_withheld_figure_fails_the_run_after_the_report_is_written(book, notices):
    book.write(claims=HEADER + payments("0 40 10 / 0 60 / 10", first=2022))
    result = launch(book)
    assert "A figure of 2024Q4 is withheld" in failure_of(result)
    assert (book.folder / "output" / "reports" / "2024Q4" / "report.html").exists()
    assert not (book.folder / "output" / "published").exists()
    assert book.warehouse.query("SELECT status FROM quarters").item() == "withheld"
    (check,) = (each for each in result.get_asset_check_evaluations() if each.check_name == "nothing_is_withheld")
    assert (check.passed, check.severity.value, check.partition) == (False, "ERROR", "2024-12-31")

    assert run(book).status == run(book, "--only", "reserving").status == 1
    assert statuses(book) == ["FAILURE"] * 3
    assert [(each["event"], each["book"], each["quarter"]) for each in notices] == [("failure", "motor", "2024Q4")] * 3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"claims": CLAIMS + "2024-01-01,2024-02-01,abc\n"}, '"abc" is not a number'),
        ({"settings": SETTINGS.replace("methods", "methdos")}, '"methdos" is not a key'),
        ({"settings": "[schedule\n"}, "not valid TOML"),
    ],
)
def test_bad_input_is_recorded_and_told_and_leaves_the_definitions_whole(book, notices, change, words):
    job = definitions(book.write(**change).folder).resolve_job_def(JOB)
    result = run(book)
    assert (result.status, words in result.err, statuses(book)) == (2, True, ["FAILURE"])
    assert words in failure_of(launch(book))
    assert [words in notice["text"] for notice in notices] == [True, True]

    book.write(SETTINGS, claims=CLAIMS)
    assert job.execute_in_process(partition_key="2024-12-31", asset_selection=[dg.AssetKey("sources")]).success
    assert len(notices) == 2


@pytest.mark.parametrize("address", ["http://127.0.0.1:{port}/secret", "file:///secret"])
def test_a_webhook_that_fails_hides_no_failure_and_is_not_named(book, monkeypatch, address):
    monkeypatch.setenv("QUARTEREND_WEBHOOK", address.format(port=free_port()))
    result = command("run", book.write("seed = -1").folder)
    assert (result.status, "was not told" in result.err, "secret" in result.err) == (2, True, False)
    assert "book.toml, seed" in result.err


def tick(book, *day):
    defs = definitions(book.folder)
    context = dg.build_schedule_context(
        scheduled_execution_time=datetime(*day, 6, tzinfo=UTC), repository_def=defs.get_repository_def()
    )
    result = defs.resolve_schedule_def("after_quarter_end").evaluate_tick(context)
    return result.skip_message or result.run_requests[0].partition_key


def test_the_schedule_ticks_daily_from_the_day_that_is_set(book):
    schedule = definitions(book.write("[schedule]\ndays_after = 35\n").folder).resolve_schedule_def("after_quarter_end")
    assert schedule.cron_schedule[:4] == ["0 6 4-31 2 *", "0 6 * 3 *", "0 6 5-31 5 *", "0 6 * 6 *"]
    schedule = definitions(book.write("[schedule]\ndays_after = 31\n").folder).resolve_schedule_def("after_quarter_end")
    assert schedule.cron_schedule[0] == "0 6 31 1 *"


def test_only_an_assets_own_previous_partition_is_a_parent_so_that_a_backfill_keeps_to_its_quarters(book):
    specs = definitions(book.folder).resolve_all_asset_specs()
    mapped = {(spec.key.path[0], dep.asset_key.path[0]) for spec in specs for dep in spec.deps if dep.partition_mapping}
    assert mapped == {("continuity", "continuity"), ("movements", "movements")}


def test_a_piece_of_a_backfill_catches_up_with_an_earlier_quarter_that_ran_meanwhile(book):
    book.run("2024Q4", only="report").run("2023Q4")
    assert launch(book, "movements", "report").success
    assert book.warehouse.query("SELECT arg_max(status, quarter) FROM quarters").item() == "complete"


def test_the_webhook_hears_of_a_run_that_dagster_failed_but_not_twice_of_any(book, notices):
    defs = definitions(book.folder)
    with open_records(book.folder) as instance:
        for message in ("Run execution process unexpectedly exited.", abandoned.KILLED):
            crashed = instance.create_run_for_job(defs.resolve_job_def(JOB), tags=abandoned.book_tag(book.folder))
            event = instance.report_run_failed(crashed, message)
            context = dg.build_run_status_sensor_context("crashed_runs", event, instance, crashed)
            defs.resolve_sensor_def("crashed_runs")(context.for_run_failure())
    assert [notice["message"] for notice in notices] == ["Run execution process unexpectedly exited."]


def test_the_schedule_waits_for_late_data_and_runs_the_quarter_once(book, notices):
    assert tick(book, 2025, 1, 10) == "2024-12-31"
    waiting = tick(book, 2026, 1, 10)
    assert waiting.startswith("Waiting for the data of 2025Q4") and "The ledger ends on 2024-11-15" in waiting
    assert [(notice["event"], notice["message"]) for notice in notices] == [("late_data", waiting)]
    to_controls = [step.name for step in CATALOG.steps_for("triangles")]
    checks = launch(book, *to_controls, quarter="2025-12-31").get_asset_check_evaluations()
    assert [each.check_name for each in checks if not each.passed and each.severity.value == "ERROR"] == [
        "data_have_arrived"
    ]

    book.write(claims=CLAIMS + "2025-02-01,2025-11-15,140\n")
    assert tick(book, 2026, 1, 11) == "2025-12-31"
    book.run("2025Q4", only="report")
    assert tick(book, 2026, 1, 12) == "2025Q4 has been run."


def test_the_schedule_does_not_wait_for_data_that_the_book_accepts_as_ended(book):
    book.write(SETTINGS + '[controls]\naccept = [{ code = "stale_data", why = "in run-off" }]\n')
    assert tick(book, 2026, 1, 10) == "2025-12-31"


def test_the_schedule_waits_for_a_triangle_only_while_its_diagonal_is_due(tmp_path):
    book = Book(tmp_path, READY_MADE, base=BASE_WIDE)  # yearly, to 2024
    assert tick(book, 2025, 4, 10) == "2025-03-31"
    assert tick(book, 2026, 1, 10).startswith("Waiting for the data of 2025Q4")
    assert tick(book, 2026, 4, 10) == "2026-03-31"


def test_the_sensor_asks_for_a_run_only_when_the_content_of_a_file_has_changed(book):
    defs = definitions(book.folder)
    cursor = None
    keys = []
    for change, is_asked in [
        (lambda: None, True),
        (lambda: None, False),
        (lambda: (book.folder / "claims.csv").chmod(0o600), False),
        (lambda: book.write("[claims"), True),
        (lambda: book.write(SETTINGS), True),
    ]:
        change()
        context = dg.build_sensor_context(cursor=cursor, definitions=defs)
        result = defs.resolve_sensor_def("changed_files").evaluate_tick(context)
        cursor = result.cursor
        assert bool(result.run_requests) == is_asked
        keys += [request.run_key for request in result.run_requests]
    assert len(set(keys)) == 3  # Dagster would drop a repeated one
    assert result.run_requests[0].partition_key == "2024-12-31"


PAUSING = """
import time
from assets.runner import Runner
Runner.conclude = lambda *_: (print("paused", flush=True), time.sleep(600))
import pipelines.__main__
"""


def is_started(book):
    """It does not open Dagster's records while another process is still making them."""
    has_events = len(list((book.folder / "output" / "dagster" / "history" / "runs").glob("*.db"))) > 1
    return has_events and statuses(book) == ["STARTED"]


def test_a_killed_run_is_failed_by_a_sensor_and_a_live_one_is_left_alone(book, notices, monkeypatch):
    def sense():
        defs = definitions(book.folder)
        with open_records(book.folder) as instance:
            defs.resolve_sensor_def("abandoned_runs").evaluate_tick(dg.build_sensor_context(instance, definitions=defs))
        return statuses(book)

    monkeypatch.setattr(abandoned, "LAST_WORDS", 0)
    with background(sys.executable, "-c", PAUSING, "run", book.folder, stdout=subprocess.PIPE) as process:
        assert any("paused" in line for line in process.stdout)
        wait_until(lambda: is_started(book))
        assert sense() == ["STARTED"]
        for each in [*psutil.Process(process.pid).children(), process]:
            each.kill()
    assert sense() == ["FAILURE"]
    assert ["ended before the run did" in notice["text"] for notice in notices] == [True]


@pytest.mark.skipif(os.name != "posix", reason="Windows ends a process without a signal")
def test_a_run_that_is_stopped_says_so_in_a_line(book, notices):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with background(*QUARTEREND, "run", book.folder, **pipes) as process:
        assert any("ledger_sums" in line for line in process.stdout)
        process.send_signal(signal.SIGTERM)
        assert (process.wait(), process.stderr.read().splitlines()) == (1, [f"error: {notices[0]['message']}"])
    assert "was stopped" in notices[0]["message"]
    assert statuses(book) == ["FAILURE"]
