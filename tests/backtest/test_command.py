"""`quarterend backtest`: what it predicts from, what it scores against, and what it leaves alone."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

from actuarial.reserving import scorecard
from assets.catalog import CATALOG
from assets.engine.step import Quarter
from assets.report.pages.backtest import newest_backtest
from assets.subjects.reserving.backtest_tables import BACKTEST_TABLES
from benchmarks import calibration
from tests.books import HEADER, LEDGER, READY_MADE, Book, command, payments
from tests.support import real_data

NEXT_YEAR = "100 50 25 5 / 110 66 22 7 / 120 54 26 / 130 60 / 140"
SQUARE = "origin,1,2,3,4\n2018,100,150,175,180\n2019,110,176,198,205\n2020,120,174,200,207\n2021,130,190,220,228\n"
QUICK = '[reserving]\nmethods = ["mack"]\n'
PREMIUMS = '[premiums]\nfile = "premiums.csv"\n'


def ledger(folder, settings=QUICK, increments=NEXT_YEAR, extra=""):
    return Book(folder, LEDGER + settings, claims=HEADER + payments(increments, 2018) + extra)


def backtest(book, quarter="2021Q4"):
    result = command("backtest", book.folder, "--quarter", quarter)
    assert result.status == 0, result.err
    return result.out


def table(book, name):
    return book.warehouse.query(f"FROM {name} ORDER BY ALL")


def other_tables(book):
    with book.warehouse.reading():
        return [table(book, each.name) for each in CATALOG.tables if each not in BACKTEST_TABLES]


def score(book, method="mack", **keys):
    return table(book, "backtest_scores").filter(method=method, **keys).row(0, named=True)


def page(book):
    return (book.folder / "output/reports/2021Q4/backtest.html").read_text(encoding="utf-8")


def test_complete_run_off_meets_the_stored_quantiles(tmp_path):
    book = Book(tmp_path, 'name = "<b>"\n' + READY_MADE + QUICK, base=SQUARE)
    assert "with the method's own quantiles" in backtest(book)
    found, quantiles = score(book), table(book, "backtest_quantiles").filter(method="mack")["value"].to_numpy()
    assert (found["outcome"], found["share_seen"], found["size"]) == (7 + 33 + 98, 1, 180 + 198 + 174 + 130)
    assert found["expected"] == pytest.approx(138.2374, abs=1e-4)
    assert_allclose([found["lower"], found["upper"]], quantiles[[9, 189]])
    assert found["percentile"] == pytest.approx(np.mean(quantiles < 138), abs=0.005)
    assert "P-P plot" in page(book)
    assert "<h1>&lt;b&gt;</h1>" in page(book)
    sql = "SELECT method, scored, with_range, inside_90 FROM backtest_summary ORDER BY ALL"
    rows = command("query", book.folder, sql, "--format", "csv").out.split()[1:]
    assert rows == ["chain_ladder,1,0,", "mack,1,1,1.0", "selected,1,1,1.0"]


def test_live_ledger_is_scored_on_the_diagonal_seen_and_says_so(tmp_path):
    book = ledger(tmp_path, extra="2018-02-01,2022-11-15,3\n")
    printed, found = backtest(book), score(book)
    assert (found["outcome"], found["beyond"]) == (7 + 26 + 60, 3)
    assert found["expected"] == pytest.approx(97.7127, abs=1e-4)
    for words in ("which hold 70.7% of the predicted", "Another 3.00 came after", "The ledger ends on 2022-11-15"):
        assert words in printed
        assert words in page(book)


def test_changing_later_data_changes_no_prediction(tmp_path):
    settings = PREMIUMS + '[reserving]\nmethods = ["mack", "calibrated", "bootstrap", "cape_cod"]\ndraws = 200\n'
    premiums = "segment,origin,premium\n" + "".join(
        f"{segment},{year},{year - 1800}\n" for segment in ("all", "base") for year in range(2018, 2022)
    )
    first = ledger(tmp_path / "first", READY_MADE + settings).write(base=SQUARE, premiums=premiums + "all,2022,250\n")
    second = ledger(
        tmp_path / "second",
        READY_MADE + settings + "[reserving.segments.all.from.2022Q1]\ntail = 1.5\ngrain = 'quarter'\nyear_end = 6\n",
        "100 50 25 5 9 / 110 66 22 70 1 / 120 54 -26 3 / 130 600 5 / 1 2 / 3",
        extra="2015-02-01,2022-03-01,999\n",  # an old accident that is first heard of later
    ).write(base=SQUARE.replace("205", "905").replace("190", "19"), premiums=premiums + "all,2022,9\nall,2023,99\n")
    backtest(first)
    assert "Origin 2015 had no claims to predict from" in backtest(second)
    for name in ("backtest_reserves", "backtest_quantiles"):
        assert table(first, name).equals(table(second, name))
    assert table(first, "backtest_reserves").n_unique(["segment", "method"]) == 2 * 6
    assert score(second, segment="all")["outcome"] == 70 + (-26 + 3) + (600 + 5)
    assert score(second, segment="base")["outcome"] == 707 + 33 + 98


@pytest.mark.parametrize("lender", ["mack", "calibrated"])
def test_predictions_are_those_of_a_run(tmp_path, lender):
    judgement = f"""
[reserving]
methods = ["mack", "calibrated"]
range = "{lender}"
draws = 200
[reserving.from.2021Q1]
tail = 1.05
loss_ratio = 0.9
selected = {{ 2021 = "bornhuetter_ferguson" }}
"""
    book = ledger(tmp_path, PREMIUMS + judgement)
    book.write(premiums="origin,premium\n2018,200\n2019,220\n2020,240\n2021,260\n").run("2021Q4")
    assert "stored run" not in backtest(book)
    for ours, stored in ("backtest_reserves", "reserves"), ("backtest_quantiles", "reserve_quantiles"):
        predicted, run = table(book, ours), table(book, stored)
        run = (run.filter(horizon="ultimate") if "horizon" in run else run).select(predicted.columns)
        assert_frame_equal(predicted, run, check_row_order=False, rel_tol=1e-12)
    selected, lent = score(book, "selected"), score(book, lender)
    assert selected["upper"] - selected["expected"] == pytest.approx(lent["upper"] - lent["expected"])
    assert selected["size"] == 920


def test_inside_a_year_it_compares_anniversaries_and_the_same_accidents(tmp_path):
    rows = "".join(
        f"{year}-{month}-01,{year + lag}-{paid_in}-15,{amount + year % 3}\n"
        for year in range(2018, 2023)
        for month, paid_in, amounts in (("02", "03", (100, 50, 20)), ("09", "10", (1000, 500, 200)))
        for lag, amount in enumerate(amounts)
        if year + lag < 2023
    )
    book = Book(tmp_path, LEDGER + QUICK, claims=HEADER + rows)
    assert "up to 30 June 2022" in backtest(book, "2021Q2")
    assert score(book)["outcome"] == 200 + (21 + 501) + 52  # of 2019, of 2020, and of February 2021 alone


def test_short_ledger_is_not_stretched_to_a_longer_triangle(tmp_path):
    book = ledger(tmp_path, READY_MADE + QUICK).write(base=SQUARE)
    backtest(book)
    assert [score(book, segment=name)["seen_to"].year for name in ("all", "base")] == [2022, 2024]


def test_incurred_is_scored_on_its_own_development(tmp_path):
    rows = payments(NEXT_YEAR, 2018).replace("\n", ",0\n") + "2021-02-01,2021-12-01,0,40\n2021-02-01,2022-12-01,0,-30\n"
    book = Book(tmp_path, LEDGER + QUICK, claims=HEADER.replace("\n", ",case_reserve\n") + rows)
    backtest(book)
    assert [score(book, basis=basis)["outcome"] for basis in ("paid", "incurred")] == [93, 63]
    assert table(book, "backtest_summary").filter(method="selected")["basis"].to_list() == ["paid"]


def test_what_cannot_be_scored_is_counted_and_explained(tmp_path):
    settings = '[reserving]\nmethods = ["weibull"]\nselected = "cape_cod"\ndraws = 200\ngrowth.tail = true\n'
    book = ledger(tmp_path, READY_MADE + settings).write(base="origin,1,2\n2020,1,2\n2021,1,\n")
    backtest(book)
    counts = table(book, "backtest_summary").select("method", "scored", "declined").rows()
    assert counts == [("cape_cod", 0, 1), ("chain_ladder", 1, 0), ("selected", 0, 1), ("weibull", 0, 1)]
    assert "Cape Cod, does not suit it, as origin 2018" in page(book)
    assert "gained no whole diagonal since 2021-12-31" in page(book)


@pytest.mark.parametrize(
    ("quarter", "words"),
    [("2022Q4", "earlier quarter"), ("2022Q1", "a year of later data"), ("2010Q4", "later quarter"), ("x", "2025Q4")],
)
def test_quarter_with_nothing_to_score_stores_nothing(tmp_path, quarter, words):
    result = command("backtest", ledger(tmp_path).folder, "--quarter", quarter)
    assert result.status == 2
    assert words in result.err
    assert not (tmp_path / "output/warehouse.duckdb").exists()


def test_closed_quarter_stays_as_it_is_and_only_later_reports_show_the_back_test(tmp_path):
    book = ledger(tmp_path).run("2021Q4", only="report")
    assert command("close", book.folder, "--quarter", "2021Q4", "--by", "Ann").status == 0
    before, report = other_tables(book), book.report()
    book.write(LEDGER + QUICK + "tail = 1.1\n")
    assert "is not that of the stored run" in backtest(book)
    assert all(rows.equals(later) for rows, later in zip(before, other_tables(book), strict=True))
    assert book.report() == report
    assert newest_backtest(Quarter(book.warehouse, date(2022, 9, 30))) == []
    assert "Back-test from 2021Q4" in book.run("2022Q4", only="report").report()
    assert command("close", book.folder, "--quarter", "2022Q4", "--by", "Ann").status == 0
    assert "stored run" not in backtest(book.write(LEDGER + QUICK))
    assert len(table(book, "backtest_summary")) == 3
    assert command("verify", book.folder).status == 0


def test_schedule_p_book_gives_the_benchmarks_figures(tmp_path):
    squares = calibration.read_squares(real_data("."))[::10]
    for name in calibration.FILES:
        rows = pl.read_csv(real_data(name))
        rows.filter(pl.col("segment").is_in([square.segment for square in squares])).write_csv(tmp_path / name)
    book = Book(tmp_path, calibration.BOOK + 'reserving.methods = ["mack", "calibrated"]')
    backtest(book, "1997Q4")
    stored = table(book, "backtest_summary").filter(method="calibrated").row(0, named=True)
    card = scorecard(calibration.run(calibration.own_mean, squares), size=[each.premium.sum() for each in squares])
    for figure in ("with_range", "inside_90", "above_995", "ks_distance", "crps", "bias"):
        assert stored[figure] == pytest.approx(getattr(card, figure), rel=1e-9)


def test_a_book_that_was_only_back_tested_has_no_quarter(tmp_path):
    book = Book(tmp_path, READY_MADE + QUICK, base=SQUARE)
    backtest(book)
    for name, *options in (
        ["verify"],
        ["explain", "--segment", "base", "--origin", "2020"],
        ["close", "--quarter", "2021Q4", "--by", "Ann"],
        ["diff", "2020Q4", "2021Q4"],
    ):
        result = command(name, book.folder, *options)
        assert (result.status, "quarterend run" in result.err) == (2, True), name
