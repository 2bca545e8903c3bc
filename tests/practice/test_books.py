"""Closed counts from a ledger, and the methods and diagnostics through a whole run."""

import pytest

from assets.subjects.ledger import closures
from tests.books import LEDGER, Book, command
from tests.support import ROOT, cases

MADE_UP = ROOT / "tests" / "reference"
HEADER = "claim_id,accident_date,transaction_date,paid,case_reserve,"
# A closes in 2024 and reopens in 2025. B closes in 2025, though its reserve is nil from the start. C stays open.
ROWS = [
    "A,2023-02-01,2023-03-01,0,50",
    "A,2023-02-01,2024-03-01,50,-50",
    "A,2023-02-01,2025-03-01,0,10",
    "B,2023-05-01,2023-06-01,5,0",
    "B,2023-05-01,2025-06-01,5,0",
    "C,2024-05-01,2024-06-01,5,20",
]
BY_RESERVE = "1 2 1 / 0 0 / 0"


def closed(folder, column, values, keys=""):
    rows = [f"{row},{value}" for row, value in zip(ROWS, values.split(","), strict=True)]
    book = Book(folder, LEDGER + keys, claims="\n".join([HEADER + column, *rows]))
    return book.run("2025Q4", only=None, until="triangles")


@cases("practice", "counts_from_ledger/*")
def test_a_claim_is_closed_while_its_case_reserve_is_nil(case, tmp_path):
    book = Book(tmp_path, LEDGER, claims=(MADE_UP / "made_up_ledger.csv").read_text())
    book.run("2025Q4", only=None, until="triangles")
    for name, measure in {"reported": "claim_count", "closed": "closed_count"}.items():
        rows = [" ".join(str(cell) for cell in row if cell is not None) for row in case["expected"][name]]
        assert book.triangle(measure) == " / ".join(rows)


@pytest.mark.parametrize(
    ("column", "values", "keys", "expected", "said"),
    [
        ("Status", "Open,Closed,Re-opened,O,closed nil,open", "", "0 1 1 / 0 0 / 0", ""),
        ("claim_status", "open,open,open,closed,closed,open", "", "0 0 1 / 0 0 / 0", ""),
        ("status", "1,9,1,1,9,1", "", BY_RESERVE, "1, 9 may mean open or closed"),
        ("status", "1,9,1,1,9,1", 'closed_status = ["9"]', "0 1 1 / 0 0 / 0", ""),
        ("closed_date", ",2024-03-01,,,2025-06-01,9999-12-31", "", "0 1 1 / 0 0 / 0", ""),
        ("date closed", ",,,2024-08-01,2024-08-01,tbc", "", "0 1 1 / 0 0 / 0", '"tbc" on line 7'),
        ("status", "a,a,a,a,a,a", "closed_counts = false", "", ""),
    ],
)
def test_a_status_or_a_closing_date_comes_first(tmp_path, column, values, keys, expected, said):
    book = closed(tmp_path, column, values, keys)
    assert book.triangle("closed_count") == expected
    assert said in book.findings() and ("file_reading" in book.codes()) == bool(said)


def test_snapshots_and_a_register(tmp_path):
    claims = "claim_id,transaction_date,paid\nA,2024-12-31,5\nA,2025-12-31,9\nB,2024-12-31,1\nB,2025-12-31,1\n"
    register = "claim_id,accident_date,closed_date\nA,2024-02-01,2025-02-01\nB,2024-03-01,\n"
    book = Book(tmp_path, LEDGER + 'layout = "snapshots"\nregister = "register.csv"', claims=claims, register=register)
    assert book.run("2025Q4", only=None, until="triangles").triangle("closed_count") == "0 1 / 0"


@pytest.mark.parametrize(
    ("keys", "expected"),
    [("", ""), ("closed_counts = true", BY_RESERVE), ('[reserving.segments.all]\nmethods = ["disposal"]', BY_RESERVE)],
)
def test_a_large_ledger_is_counted_only_if_the_book_asks(tmp_path, monkeypatch, keys, expected):
    monkeypatch.setattr(closures, "MOST_ROWS_UNASKED", len(ROWS) - 1)
    assert closed(tmp_path, "note", ",,,,,", keys).triangle("closed_count") == expected


def test_a_restated_book_is_stored_reported_explained_and_verified(tmp_path):
    measures = ("paid", "incurred", "reported", "closed")
    sections = "".join(
        f'[triangles.{name}]\nfile = "cells.csv"\nsegment = "motor"\nmeasure = "{name}"\ncumulative = true\n'
        f'columns = {{ value = "{name}" }}\n'
        for name in measures
    )
    judgement = """
        [reserving]
        methods = ["mack", "munich", "case_outstanding", "average_cost", "disposal", "double_chain_ladder", "clark_ldf"]
        berquist_sherman = { settlement_rate = true }
        [reserving.from.2025Q4]
        berquist_sherman = { case_adequacy = true, trend = 0.05 }
        selected = { default = "chain_ladder", "2025" = "disposal" }
        inflation = { past = 0.04, future = [0.06, 0.03] }
    """.replace("        ", "")
    book = Book(tmp_path, sections + judgement, cells=(MADE_UP / "made_up_practice.csv").read_text()).run(only=None)
    assert book.reserve("chain_ladder", "incurred") == pytest.approx(3162.457670431)
    assert book.value("SELECT sum(amount) FROM cash_flows") == pytest.approx(book.reserve("selected"))
    sql = "SELECT value FROM diagnostics WHERE diagnostic = 'closure_rate' AND origin = '2025'"
    assert book.value(sql) == pytest.approx(137 / 203)
    sql = "SELECT factor FROM link_ratio_averages WHERE (basis, average, age_months) = ('paid', 'median', 12)"
    assert book.value(sql) == pytest.approx(905 / 410)
    for title in ("Cumulative paid, restated", "Case reserve per open claim", "Cost per closure", "Clark LDF on paid"):
        assert title in book.report()

    explained = " ".join(command("explain", tmp_path, "--segment", "motor", "--origin", "2025").out.split())
    assert "closures ×" in explained and "Future inflation takes" in explained
    assert "not the stored ultimate" not in explained
    assert command("verify", tmp_path).status == 0
