"""Tracing a reserve to its arithmetic, the actuary's choices, and the lines of the files."""

import csv
import hashlib
import io
from decimal import Decimal

import duckdb
import polars as pl
import pytest

from assets.audit.explain.common import line_runs
from tests.books import BASE_WIDE, HEADER, LEDGER, READY_MADE, Book, command, payments
from tests.support import real_data

QUICK = '[reserving]\nmethods = ["chain_ladder", "mack"]\n'


def reserved(folder, settings, quarter="2024Q4", **files):
    return Book(folder, settings, **files).run(quarter, until="selected_reserves")


def explain(book, origin, *options):
    return command("explain", book.folder, "--origin", origin, *options)


def rows(book, origin):
    found = csv.DictReader(io.StringIO(explain(book, origin, "--rows").out))
    return [(row["file"], int(row["line"]), Decimal(row["paid"])) for row in found]


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    later = "2023-02-01,2025-01-01,999\n"
    return reserved(tmp_path_factory.mktemp("base"), LEDGER + QUICK, claims=f"{HEADER}\n{payments()}{later}")


def test_the_working_leads_from_the_files_hash_to_the_reserve(base):
    out = explain(base, 2023).out
    assert "Ultimate = 174.00 paid × 1.176862 to ultimate = 204.77" in out
    assert "Reserve = 204.77 - 174.00 paid = 30.77" in out
    assert hashlib.sha256((base.folder / "claims.csv").read_bytes()).hexdigest() in out
    assert "24-36 326.00 373.00 1.1442 1.1442" in " ".join(out.split())


def test_the_rows_are_the_files_lines_up_to_the_valuation(base):
    assert rows(base, 2023) == [("claims.csv", 10, 120), ("claims.csv", 11, 54)]


def test_a_snapshot_gives_the_change_in_its_balance(tmp_path):
    text = "7,2023-05-01,2023-12-31,100\n7,2023-05-01,2024-12-31,160\n8,2024-05-01,2024-12-31,50\n"
    book = reserved(tmp_path, f'{LEDGER}layout = "snapshots"\n{QUICK}', claims=f"claim_id,{HEADER}{text}")
    assert rows(book, 2023) == [("claims.csv", 2, 100), ("claims.csv", 3, 60)]


def test_a_ready_made_triangle_gives_its_cells_up_to_the_valuation(tmp_path):
    book = reserved(tmp_path, READY_MADE + QUICK, "2023Q4", base=BASE_WIDE)
    assert rows(book, 2022) == [("base.csv", 3, 110), ("base.csv", 3, 66)]


def test_the_choices_in_force_come_with_their_reasons(tmp_path):
    judgement = """
        [premiums]
        file = "premiums.csv"
        [reserving.segments.all]
        exclude = [{ origin = "2022", development = 1, why = "lockdown" }]
        [reserving.segments.all.from.2024Q4]
        selected = { default = "chain_ladder", "2024" = "bornhuetter_ferguson" }
        loss_ratio = 0.8
        why = "too green"
        [reserving.segments.all.from.2025Q1]
        tail = 1.3
    """
    premiums = "origin,premium\n" + "".join(f"{year},250\n" for year in range(2021, 2025))
    book = reserved(tmp_path, LEDGER + QUICK + judgement, claims=HEADER + payments(), premiums=premiums)
    out = explain(book, 2024).out
    assert "250.00 earned premium × 80.0000% loss ratio (as stated) = 200.00" in out
    assert f"paid = {200 * (1 - 220 / 324 * 326 / 373 * 175 / 180):.2f}" in out
    assert "loss_ratio = 0.8: in [reserving.segments.all.from.2024Q4]. Why: too green" in out
    assert "Excluded: 2022 from 12 months: lockdown" in out
    assert "tail = 1.3" not in out


def test_the_open_years_factor_leaves_out_accidents_yet_to_happen(tmp_path):
    """Each accident quarter pays 40, 30, 20, 10 in its first four, so the first half of 2024 will cost 200."""
    days = [f"{2022 + n // 4}-{3 * (n % 4) + 2:02}-15" for n in range(14)]
    text = "".join(f"{days[n]},{days[n + lag]},{40 - 10 * lag}\n" for n in range(10) for lag in range(4))
    out = explain(reserved(tmp_path, LEDGER + QUICK, "2024Q2", claims=HEADER + text), 2024).out
    assert "Ultimate = 110.00 paid × 1.818182 to ultimate = 200.00" in out


def test_a_withheld_reserve_still_shows_its_rows_and_the_reason(tmp_path):
    book = reserved(tmp_path, LEDGER + QUICK, "2023Q4", claims=HEADER + payments("0 40 10 / 0 60 / 10"))
    out = explain(book, 2023).out
    assert ("Reserve: Withheld" in out, "error: all:" in out) == (True, True)
    assert rows(book, 2023) == [("claims.csv", 7, 10)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--origin", 1999], 'There is no origin "1999"'),
        (["--segment", "al", "--origin", 2023], 'Did you mean "all"?'),
        (["--segment", "all"], "Give --origin"),
        (["--origin", 2023, "--quarter", "2024Q3"], "2024Q3 has not been run"),
        (["--origin", 2023, "--risk", "a"], "Name one figure"),
    ],
)
def test_a_figure_that_is_not_there_is_refused(base, options, message):
    result = command("explain", base.folder, *options)
    assert (result.status, message in result.err) == (2, True)


def test_figures_that_no_longer_follow_from_the_stored_rows_are_not_explained(tmp_path):
    book = reserved(tmp_path, LEDGER + QUICK, claims=HEADER + payments())
    table = book.value("SELECT stored_as FROM sources")
    with duckdb.connect(book.warehouse.path) as connection:
        connection.execute(f"UPDATE inputs.{table} SET paid = paid + 1")
    assert "The stored rows add up to 176" in explain(book, 2023).err
    book.write(claims=HEADER + payments("1 2 / 3", 2023)).run("2024Q4", only="ingest")
    assert "no up-to-date selected_reserves" in explain(book, 2023).err


def test_many_lines_are_named_in_a_few_runs():
    assert line_runs(pl.Series([2, 3, 4, 9, 11, 13, 15, 17, 18])) == "2-4, 9, 11, 13, 15 and 2 more, to 18"


@pytest.mark.parametrize(("grain", "origin", "months"), [("year", "1995", "1995"), ("quarter", "1995Q4", "1995-1")])
def test_real_claims_are_traced_to_their_lines(tmp_path, grain, origin, months):
    text = real_data("aus_auto_bi_claims.csv").read_text(encoding="utf-8")
    keys = 'accidents_from = 1993-07-01\ncolumns = { transaction_date = "finalisation_date", paid = "amount" }\n'
    book = reserved(tmp_path, f'{LEDGER}{keys}{QUICK}grain = "{grain}"\n', "1997Q2", claims=text)
    expected = [
        ("claims.csv", line, Decimal(row["amount"]))
        for line, row in enumerate(csv.DictReader(io.StringIO(text)), 2)
        if row["accident_date"].startswith(months) and row["finalisation_date"] < "1997-07"
    ]
    assert rows(book, origin) == expected
    paid = book.value(f"SELECT paid FROM reserves WHERE method = 'selected' AND origin = '{origin}'")
    assert float(sum(amount for *_, amount in expected)) == pytest.approx(paid, abs=1e-6)
