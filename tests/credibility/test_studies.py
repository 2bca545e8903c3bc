"""Credibility studies through the pipeline, from files of experience."""

import csv
import io
import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from actuarial.credibility import Panel, hachemeister, time_varying
from assets.book.errors import InputError
from assets.book.periods import parse_quarter
from assets.catalog import CATALOG
from assets.engine.store import run_step
from assets.report.blocks import Figure, Grid
from assets.report.pages.credibility import chapters as pages
from assets.subjects.credibility.periods import periods_named
from assets.subjects.credibility.steps import PREMIUMS_STEP
from assets.subjects.loading import ingest
from tests.books import Book, command
from tests.support import cases, real_data

STUDY = '[credibility.fleets]\nfile = "fleets.csv"\n'
HEADER = "risk,period,weight,loss\n"
FLEETS = f"{HEADER}a,2023,50,10000\na,2024,60,13000\nb,2022,100,18000\nb,2023,110,21000\nb,2024,105,17000\n"
STATES = 'columns = { risk = "state", period = "quarter", ratio = "average_claim", weight = "claim_count" }\n'


def priced(folder, settings=STUDY, quarter="2024Q4", **files):
    """Load a book and run the credibility step alone, as a study on a file needs no other."""
    book = Book(folder, settings, **({"fleets": FLEETS} | files))
    with book.warehouse.run_lock(), book.warehouse.writing():
        book.quarter = ingest(folder, book.warehouse, quarter and parse_quarter(quarter), CATALOG)
        assert run_step(book.quarter, replace(PREMIUMS_STEP, after=()), CATALOG.steps).blocking == []
    return book


def column(book, name="premium", study="fleets"):
    return book.quarter.query(f"SELECT {name} FROM credibility_premiums WHERE study = '{study}'")[name].to_list()


def parameter(book, name, study="fleets"):
    sql = f"SELECT value FROM credibility_parameters WHERE study = '{study}' AND parameter = '{name}'"
    return book.quarter.query(sql)["value"].to_list()


def simulated(risks=60, periods=5):
    random = np.random.default_rng(1)
    weight, effect = random.integers(1, 9, (risks, periods)), random.normal(size=(risks, 1))
    ratio = 1000 + effect * np.linspace(60, 140, periods) + random.normal(0, 200 / np.sqrt(weight))
    risk, period = np.indices(weight.shape).reshape(2, -1) + 1
    return pl.DataFrame({"risk": risk, "period": period, "weight": weight.ravel(), "ratio": ratio.ravel()})


def test_the_textbook_example(tmp_path):
    """Two risks of which one lacks a period: the collective is 191.75, not the weighted mean 185.88."""
    book = priced(tmp_path, quarter=None)
    assert book.quarter.label == "2024Q4"
    assert column(book) == pytest.approx([203.91, 179.59], abs=0.005)
    assert column(book, "credibility") == pytest.approx([0.7015, 0.8706], abs=5e-5)
    found = [parameter(book, name)[0] for name in ("collective_mean", "between_variance", "within_variance")]
    assert found == pytest.approx([191.75, 380.90, 17830.69], abs=0.005)
    assert book.findings() == ""


@cases("credibility", "buhlmann*_hachemeister_*", "*workers_comp*", "hierarchical_2_hachemeister_*", "hachemeister_*")
def test_real_data_give_the_reference_premiums(tmp_path, case):
    given, expected = case["input"], case["expected"]["premiums"]
    rows, keys = pl.read_csv(real_data(given["data"])), STATES
    model = "buhlmann" if given["weight"] == 1 else given["model"]
    if "class" in rows:
        keys = 'columns = { risk = "class", period = "year", weight = "payroll" }\n'
    elif model == "hierarchical":
        rows, keys = rows.join(pl.DataFrame(given["levels_top_down"]), on="state"), f'{keys}levels = ["cohort"]\n'
    elif given.get("adj_intercept"):
        keys += 'intercept = "barycentre"\n'
    keys += f'model = "{model}"\nestimator = "{given["estimator"].lower().replace("-", "_")}"\n'
    book = priced(tmp_path, STUDY + keys, fleets=rows.write_csv())
    found = sorted(zip(column(book, "risk"), column(book), strict=True), key=lambda row: int(row[0].split("/")[-1]))
    expected = expected.get("state", expected.get("quarter_13")) if isinstance(expected, dict) else expected
    assert_allclose([premium for _, premium in found], expected, case["rtol"])


def test_order_spelling_and_rows_without_weight_change_nothing(tmp_path):
    plain = column(priced(tmp_path / "plain"))
    rows = [*FLEETS.splitlines()[:0:-1], "a,2022,0,700", "a,2021,,", "c,2024,0,0", "b,2025,9,99999"]
    book = priced(tmp_path, fleets=HEADER + "\n".join(rows).replace("b,2023", " b ,2023.0"))
    assert column(book) == [*plain, *parameter(book, "collective_mean")]
    assert (column(book, "mean")[2], column(book, "credibility")[2]) == (None, 0)
    assert "no weight: 3 periods, with loss of 700" in book.findings("warning")
    assert book.rows("SELECT rows_read, rows_used, rows_outside FROM sources") == [(9, 8, 1)]


def test_a_year_in_progress_is_left_out_and_said(tmp_path):
    book = priced(tmp_path, quarter="2024Q2")
    assert column(book, "weight") == [50, 210]
    assert "The period 2024 is left out" in book.findings("warning")


def test_a_negative_variance_gives_no_credibility_and_is_kept_beside_the_zero(tmp_path):
    book = priced(tmp_path, fleets="risk,period,weight,ratio\na,1,1,0\na,2,1,10\nb,1,3,10\nb,2,3,2\n")
    assert (column(book), column(book, "credibility")) == ([5.75, 5.75], [0, 0])
    assert parameter(book, "untruncated_variance") == pytest.approx([(1.5 - 73) / 3])
    assert "no variance between one risk and another" in book.findings("warning")


def test_a_risk_shrinks_to_its_parents_premium_and_is_known_by_its_path(tmp_path):
    rows = simulated(12).with_columns(line=pl.col("risk") % 3, risk=(pl.col("risk") - 1) // 3)
    rows = rows.with_columns(pl.col("ratio") + 500 * pl.col("line"))
    book = priced(tmp_path, f'{STUDY}model = "hierarchical"\nlevels = ["line"]\n', fleets=rows.write_csv())
    parents = dict(book.rows("SELECT node, premium FROM credibility_nodes"))
    assert column(book, "risk")[3:5] == ["0/3", "1/0"]
    for risk, mean, z, premium, complement in book.rows(
        "SELECT * EXCLUDE (quarter, study, weight) FROM credibility_premiums"
    ):
        assert complement == parents[risk[0]]
        assert premium == pytest.approx(z * mean + (1 - z) * complement)
    out = command("explain", tmp_path, "--credibility", "fleets", "--risk", "1/0").out
    assert f"= {parents['1']:,.7g}\n" in out


def test_limited_fluctuation_on_some_rows(tmp_path):
    keys = 'model = "limited_fluctuation"\nstandard = { cv = 0 }\nmanual_rate = 200\nkeep = { period = [2023, 2024] }\n'
    book = priced(tmp_path, STUDY + keys)
    z = np.sqrt(np.array([110, 215]) / 1082.217)
    assert_allclose(column(book), z * [23000 / 110, 38000 / 215] + (1 - z) * 200, 1e-7)
    assert "leaves out 1 of 5 rows" in book.findings("info")


def test_a_regression_follows_the_calendar_and_takes_regressors(tmp_path):
    rows = simulated(6, 8).filter(pl.col("period") != 3).with_columns(index=pl.col("period") ** 2 / 10)
    quarters = {n + 1: f"Q{n % 4 + 1} {2022 + n // 4}" for n in range(8)}
    text = rows.with_columns(pl.col("period").replace_strict(quarters)).write_csv()
    model = 'model = "hachemeister"\nintercept = "barycentre"\n'
    other = f"{STUDY.replace('.fleets', '.indexed')}{model}regressors = {{ time = 10, index = 9.5 }}\n"
    book = priced(tmp_path, STUDY + model + other, fleets=text)
    panel = Panel.from_long(rows, risk="risk", period="period", ratio="ratio", weight="weight")
    assert_allclose(column(book), hachemeister(panel, intercept="barycentre").premiums["premium"], 1e-12)
    times = [1, 2, 4, 5, 6, 7, 8, 10]
    design = pl.DataFrame({"period": times, "time": times, "index": [*(t * t / 10 for t in times[:-1]), 9.5]})
    expected = hachemeister(panel, intercept="barycentre", regressors=design).premiums["premium"]
    assert_allclose(column(book, study="indexed"), expected, 1e-12)
    assert "unevenly spaced" in book.findings("warning")


def test_time_varying_effects_and_an_estimator_that_is_stopped(tmp_path):
    rows, model = simulated(), 'model = "time_varying"\ntau_next = "linear"\nloss_weight = 0.3\n'
    stopped = f"{STUDY.replace('.fleets', '.stopped')}{model}max_iterations = 2\n"
    book = priced(tmp_path, STUDY + model + stopped, fleets=rows.write_csv())
    panel = Panel.from_long(rows, risk="risk", period="period", ratio="ratio", weight="weight")
    assert column(book) == time_varying(panel, tau_next="linear", loss_weight=0.3).premiums["premium"].to_list()
    assert book.findings().startswith("stopped: The estimates had not converged after 2 iterations, so do not rely")
    assert [row[1] for row in pages.headline(book.quarter).blocks[0].rows][1].endswith("(not converged)")
    out = command("explain", tmp_path, "--credibility", "fleets", "--risk", "7").out
    working, result = re.search(r"^Premium = (.*) = (.*)$", out.replace(",", ""), re.MULTILINE).groups()
    w, target, rest, mean, tau, effect = map(float, re.findall(r"-?[\d.]+", working))
    assert w * target + rest * (mean + tau * effect) == pytest.approx(float(result), rel=1e-6)


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        ("9|10|11.0", [9, 10, 11]),
        ("Q4 2023|2024Q1|2024-Q3", [1, 2, 4]),
        ("2023-12|2024-01|202403", [1, 2, 4]),
        ("31/12/2023|31/03/2024|30/09/2024", [1, 2, 4]),
        ("2022/23|2023/24", [2023, 2024]),
        ("year 9|year 10", [9, 10]),
        ("spring|autumn", [None, None]),
    ],
)
def test_the_times_of_periods(labels, times):
    assert [period.time for period in periods_named(dict.fromkeys(labels.split("|"), ""), None, 12).values()] == times


@pytest.mark.parametrize(
    ("keys", "rows", "message"),
    [
        ("", f"{FLEETS}a,2023.0,1,1", 'line 7: the risk "a" has the period "2023" already, in fleets.csv, line 2'),
        ("", f"{HEADER}4,1,1,1\n4.0,1,1,1", 'the risk "4" has the period "1" already'),
        ("", f"{FLEETS}c,2023,-1,1", 'line 7, column "weight": "-1" is negative'),
        ("", f"{FLEETS}c,2023,1,", 'line 7, column "loss": "" is empty'),
        ("", f"{FLEETS}c,2023,,5", "is empty, though the row has a loss"),
        ("", f"{FLEETS}c,2023Q1,1,5", "is not as long as"),
        ("", f"{FLEETS}c,23,1,5", 'line 7: the period "23" is not a year'),
        ("", FLEETS.replace("loss", "cost"), "needs one column of experience"),
        ('model = "hachemeister"', f"{HEADER}a,1,1,1\na,June,1,1", "line 3: the periods 1, June have no plain order"),
        ('model = "hachemeister"\nregressors = { weight = 1 }', FLEETS, "one value in each period"),
        ('model = "hachemeister"\nestimator = "unbiased"', FLEETS, "at the origin has no estimator"),
        ('model = "hierarchical"', FLEETS, "needs the columns above the risk"),
        ("loss_weight = 0.5", FLEETS, "does not read loss_weight"),
        ('rating = "motor"', FLEETS, "either a file"),
        ('keep = { risk = ["bb"] }', FLEETS, 'no row has risk "bb". Did you mean "b"'),
    ],
)
def test_bad_input_is_refused_with_its_place(tmp_path, keys, rows, message):
    with pytest.raises(InputError, match=re.escape(message)):
        priced(tmp_path, STUDY + keys, fleets=rows)


def test_columns_that_look_mistaken_are_warned_of(tmp_path):
    assert "every row weighs 1" in priced(tmp_path, fleets=FLEETS.replace("weight", "cars")).findings("warning")
    assert "If it is a total" in priced(tmp_path, STUDY + 'columns = { ratio = "loss" }').findings("warning")


def test_pages_stay_small_with_thousands_of_risks(tmp_path):
    book = priced(tmp_path, fleets=simulated(3000, 3).write_csv())
    blocks = pages.chapters(book.quarter)[0].blocks
    assert sum(len(block.svg) for block in blocks if isinstance(block, Figure)) < 300_000
    assert max(len(block.rows) for block in blocks if isinstance(block, Grid)) == pages.MOST_ROWS
    assert [len(grid.rows) for grid in pages.every_premium(book.quarter)] == [3000]


def test_a_run_withholds_one_study_and_reports_explains_and_verifies_the_other(tmp_path):
    settings = STUDY + '[credibility.lonely]\nfile = "lonely.csv"\n'
    book = Book(tmp_path, settings, fleets=FLEETS.replace("\na,", "\n<i>a,"), lonely=f"{HEADER}a,1,1,1\na,2,1,2\n")
    run = command("run", tmp_path)
    assert run.status == 1
    assert "lonely: Its credibility premiums are withheld: credibility needs at least two risks" in run.out
    report = (book.folder / "output/reports/2024Q4/report.html").read_text(encoding="utf-8")
    assert ("Own experience against credibility premium" in report, "<i>" in report) == (True, False)
    explain = ("explain", tmp_path, "--credibility")
    assert (
        "Premium = 0.870619 × 177.7778 own + 0.129381 × 191.7499 = 179.585"
        in command(*explain, "fleets", "--risk", "b").out
    )
    rows = csv.DictReader(io.StringIO(command(*explain, "fleets", "--risk", "b", "--rows").out))
    assert [(row["line"], float(row["loss"])) for row in rows] == [("4", 18000), ("5", 21000), ("6", 17000)]
    assert [command(*explain, *rest).status for rest in (["lonely"], ["fleets"], ["fleets", "--risk", "z"])] == [2] * 3
    assert command("verify", tmp_path).status == 0
