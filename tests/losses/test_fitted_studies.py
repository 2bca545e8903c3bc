"""Aggregate studies whose claim sizes are fitted to a file of losses, or to the ledger."""

import csv
import re
from datetime import date
from decimal import Decimal
from io import StringIO

import numpy as np
import pytest
from numpy.testing import assert_allclose

from actuarial.losses import severity
from assets.book.errors import InputError
from assets.report.pages.aggregate.chapters import headline
from assets.subjects.aggregate.steps import AGGREGATE
from tests.books import Book, command
from tests.losses.test_stated_studies import findings, kept_open, moments, poisson, risk, studies
from tests.support import real_data

VALUES = severity("lognormal", meanlog=7, sdlog=1).sample(400, seed=1).round(2)
EXPONENTIAL = poisson(10) + 'families = ["exponential"]\n'
GROUPS = "lower,upper,count\n100,200,200\n0,100,400\n200,,200\n"  # exactly exponential, with a median of 100
LEDGER = """claim_id,policy_id,segment,accident_date,transaction_date,paid,case_reserve
A,1,motor,2024-07-01,2024-08-01,0,900
A,1,motor,2024-07-01,2025-01-01,1000,-900
B,2,motor,2025-07-01,2025-08-01,500,2500
B,2,motor,2025-07-01,2026-02-01,9000,-2500
C,3,motor,2025-07-01,2025-08-01,0,700
C,3,motor,2025-07-01,2025-09-01,0,-700
D,4,motor,2025-07-01,2025-08-01,200,0
,4,fire,2025-07-01,2025-08-01,55,0
E,4,fire,2025-07-01,2025-08-01,77,0
"""
CHAINED = """
[claims]
file = "claims.csv"
[policies]
file = "policies.csv"
[rating.tariff]
segment = "motor"
factors = ["zone"]
hold_out = 0
next_exposure = 80
[rating.every]
factors = ["zone"]
hold_out = 0
"""
POLICIES = "policy_id,exposure,zone\n1,10,a\n2,10,a\n3,10,b\n4,10,b\n"


def parameters(book, study, family="exponential"):
    where = f"study = '{study}' AND family = '{family}'"
    return dict(book.rows(f"SELECT parameter, value FROM severity_parameters WHERE {where}"))


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    three = poisson(20) + 'file = "many.csv"\nfamilies = ["gamma", "lognormal", "exponential"]\n'
    settings = studies(
        best=three + "layer = { attachment = 2000, width = 3000 }\nboundaries = [1000, 5000]",
        chosen=three + 'selected = "exp"\nlayer = { attachment = 50000 }',
        distance=three + 'estimator = "cvm"',
        threshold=EXPONENTIAL
        + 'file = "many.csv"\ntruncation = 1000\ncensored_at = 4000\nlayer = { attachment = 500 }',
        by_row=EXPONENTIAL + 'file = "rows.csv"',
        dated=EXPONENTIAL + 'file = "dated.csv"\ninflation = 0.1\ntruncation = 50\naccidents_from = 2020-01-01',
        groups=EXPONENTIAL + 'file = "groups.csv"\nlayout = "grouped"',
        upper_groups=EXPONENTIAL + 'file = "groups.csv"\nlayout = "grouped"\ntruncation = 100\nestimator = "las"',
        unfit=EXPONENTIAL + 'file = "rows.csv"\nselected = "beta"',
        nil=EXPONENTIAL + 'file = "nil.csv"',
    )
    files = {
        "many": "loss\n" + "".join(f"{value}\n" for value in VALUES),
        "rows": "Loss,Truncation,Censored\n5,1,\n13,,no\n20,10,Yes\n30,10,0\n0,,\n-4,,\n",
        "dated": "accident_date,amount\n2019-12-31,999\n2021-12-31,100\n2025-12-31,200\n2026-01-01,999\n",
        "groups": GROUPS,
        "nil": "loss\n0\n",
    }
    yield from kept_open(Book(tmp_path_factory.mktemp("files"), settings, **files))


def test_the_best_family_is_selected_and_compared(book):
    logs = np.log(VALUES)
    assert parameters(book, "best", "lognormal") == pytest.approx({"meanlog": logs.mean(), "sdlog": logs.std()})
    ranking = book.rows("SELECT family, selected FROM severity_fits WHERE study = 'best' ORDER BY rank")
    assert ranking == [("lognormal", True), ("gamma", False), ("exponential", False)]
    rows = book.rows("SELECT family, mean, var, tvar FROM aggregate_by_family WHERE study = 'best' AND share = 'ceded'")
    ceded, mean = {family: rest for family, *rest in rows}, VALUES.mean()
    assert tuple(ceded["lognormal"][1:]) == risk(book, "best", "ceded")
    assert ceded["exponential"][0] == pytest.approx(20 * mean * (np.exp(-2000 / mean) - np.exp(-5000 / mean)))
    assert moments(book, "best", "burning_cost", "ceded")[0] == pytest.approx(20 * (VALUES - 2000).clip(0, 3000).mean())
    assert findings(book, "best", "warning") == ""
    assert book.rows("SELECT family, aic FROM severity_fits WHERE study = 'distance' AND selected") == [
        ("lognormal", None)
    ]


def test_losses_are_grouped(book):
    rows = book.rows("SELECT upper, losses, amount, ogive, limited_mean FROM loss_groups WHERE study = 'best'")
    middle = VALUES[(VALUES > 1000) & (VALUES <= 5000)]
    assert [row[0] for row in rows] == [1000, 5000, None]
    assert_allclose(rows[1][1:], [len(middle), middle.sum(), (VALUES <= 5000).mean(), VALUES.clip(0, 5000).mean()])
    assert book.rows("SELECT losses, ogive, limited_mean FROM loss_groups WHERE study = 'groups'") == [
        (400, 0.5, 75),
        (200, 0.75, 112.5),
        (200, 1, None),
    ]


def test_a_selected_family_is_used_with_warnings(book):
    assert moments(book, "chosen", "mean, std_dev") == pytest.approx((20 * VALUES.mean(), 40**0.5 * VALUES.mean()))
    for words in ("exponential fits poorly", "No loss has reached the layer", "The answer depends on the family"):
        assert words in findings(book, "chosen", "warning")


def test_truncation_and_censoring(book):
    kept = VALUES[VALUES >= 1000]
    excess = (kept.clip(0, 4000) - 1000).sum() / (kept < 4000).sum()
    assert moments(book, "threshold", "mean, burning_cost") == (pytest.approx(10 * (1000 + excess)), None)
    assert f"truncation point 1,000: {400 - len(kept)} of 400 losses" in findings(book, "threshold", "warning")
    assert "ceded total is too low" in findings(book, "threshold", "warning")
    assert parameters(book, "by_row") == pytest.approx({"rate": 3 / (4 + 13 + 10 + 20)})
    assert "nil or negative: 2 of 6 losses, for -4.00" in findings(book, "by_row", "warning")
    assert "truncation points run from 0 to 10" in findings(book, "by_row", "warning")


def test_losses_and_their_truncation_are_inflated_to_next_year(book):
    old, new = 1.1**4.5, 1.1**0.5
    assert moments(book, "dated", "mean")[0] == pytest.approx(10 * (50 * new + (50 * old + 150 * new) / 2))
    assert book.rows("SELECT rows_used, rows_outside FROM sources WHERE section = 'aggregate.dated'") == [(2, 2)]


@pytest.mark.parametrize(("study", "rate"), [("groups", np.log(2) / 100), ("upper_groups", 0.0060586)])
def test_a_file_of_groups(book, study, rate):
    # The second solves (1 - exp(-100 rate)) / rate = 75, the average in the one closed layer.
    assert parameters(book, study)["rate"] == pytest.approx(rate, rel=1e-5)


def test_a_study_that_cannot_be_fitted_is_withheld_alone(book):
    assert "the beta cannot be fitted" in findings(book, "unfit", "error")
    assert "every loss is nil or negative" in findings(book, "nil", "error")
    rows = headline(book.quarter).blocks[0].rows
    assert [study for study, _, *figures in rows if "withheld" in figures] == ["unfit", "nil"]
    assert "VaR: Withheld" in command("explain", book.folder, "--aggregate", "nil").out


def test_checks_catch_spoilt_rows(tmp_path):
    settings = studies(a=EXPONENTIAL + 'file = "a.csv"\ntruncation = 1\nlayer = { attachment = 4 }')
    book = Book(tmp_path, settings, a="loss\n2\n7\n").run("2025Q4", only="aggregate")
    checks = [check for step in AGGREGATE.steps for check in step.checks]
    assert not any(check.failures(book.quarter) for check in checks)
    with book.quarter.warehouse.transaction():
        for change in ("loss_groups SET losses = 9", "severity_fits SET mean = 0.5", "aggregate_moments SET mean = 1"):
            book.quarter.warehouse.execute(f"UPDATE {change}")
        book.quarter.warehouse.execute("UPDATE aggregate_risk SET var = -probability, grid_error = 0.01")
    assert [len(check.failures(book.quarter)) for check in checks] == [1] * 5


@pytest.mark.parametrize(
    ("keys", "text", "message"),
    [
        ("", "loss,truncation\n5,9\n", 'line 2, column "loss": "5" is below its truncation point'),
        ("", "loss,censored\n5,open\n", '"open" is none of yes, no'),
        ("inflation = 0.1", "loss\n5\n", "inflation needs a column of dates"),
        ('layout = "grouped"', "lower,upper,count\n0,99,1\n100,199,1\n", "line 3: the group starts at 100, but"),
        ('layout = "grouped"', "lower,upper,count\n0,,1\n100,199,1\n", "the one before is open"),
        ('layout = "grouped"', "lower,upper,count\n0,9,0.4\n", "is not a whole number"),
        ('layout = "grouped"\ntruncation = 150', GROUPS, "line 2: truncation = 150 lies inside this group"),
    ],
)
def test_bad_files_stop_the_run(tmp_path, keys, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Book(tmp_path, studies(a=f'{EXPONENTIAL}file = "a.csv"\n{keys}'), a=text).run("2025Q4", until="sources")


@pytest.fixture(scope="module")
def chained(tmp_path_factory):
    own = 'segment = "motor"\nrating = "tariff"\nfamilies = ["exponential"]\n'
    settings = CHAINED + studies(
        plain=own + 'frequency = { family = "negative_binomial", size = 4 }',
        large=own + "inflation = 0.1\ntruncation = 1100",
        settled=own + "inflation = 0\naccidents_to = 2024-12-31",
        other=own.replace("motor", "fire"),
        mixed=own.replace("tariff", "every"),
        listing=own.replace('segment = "motor"', 'file = "listing.csv"') + "truncation = 10",
    )
    book = Book(
        tmp_path_factory.mktemp("chained"), settings, claims=LEDGER, policies=POLICIES, listing="loss\n0\n5\n20\n40\n"
    )
    yield from kept_open(book)


def test_the_ledger_gives_sizes_and_the_rating_study_the_count(chained):
    # Eight claims are expected, and one in four is nil. The others are 1,000, 3,000 as it then stood, and 200.
    assert chained.rows("SELECT mean, variance FROM claim_frequencies WHERE study = 'plain'") == [
        pytest.approx((6, 6 + 36 / 4))
    ]
    assert moments(chained, "plain", "mean")[0] == pytest.approx(6 * 1400)
    assert "1 of the 4 claims are open" in findings(chained, "plain", "warning")
    assert "Case reserves are 59.5%" in findings(chained, "plain", "warning")
    assert "money of their day" in findings(chained, "plain", "warning")
    assert moments(chained, "settled", "mean")[0] == pytest.approx(8 * 1000)
    assert not re.search("open|money", findings(chained, "settled"))
    assert "want of a claim_id: 1 rows of the ledger, for 55.00" in findings(chained, "other", "warning")
    assert 'the rating study counts claims of "motor"' in findings(chained, "other", "warning")


def test_a_rating_studys_count_is_cut_to_the_losses_fitted_from_a_file(chained):
    assert moments(chained, "listing", "mean")[0] == pytest.approx(4 * 30)
    assert "only such losses as the file could hold" in findings(chained, "listing", "warning")


def test_a_count_that_may_not_be_one_years_claims_of_the_segment_is_pointed_out(chained):
    assert "state next_exposure in [rating.every]" in findings(chained, "mixed", "warning")
    assert "the claims of several segments" in findings(chained, "mixed", "warning")
    assert not re.search("next_exposure|several segments", findings(chained, "plain"))


def test_a_threshold_on_the_ledger_is_in_next_years_money(chained):
    years = [(date(2025, 12, 31) - date(year, 7, 1)).days / 365.25 + 0.5 for year in (2024, 2025)]
    assert moments(chained, "large", "mean")[0] == pytest.approx(2 * (1000 * 1.1 ** years[0] + 3000 * 1.1 ** years[1]))


def test_explain_gives_the_rows_beneath(chained, book):
    rows = list(csv.DictReader(StringIO(command("explain", chained.folder, "--aggregate", "plain", "--rows").out)))
    used = [row for row in rows if row["used"] == "True"]
    assert (len(rows), [row["line"] for row in used]) == (6, ["2", "3", "4", "8"])
    assert sum(Decimal(row["paid"]) + Decimal(row["case_reserve"]) for row in used) == 4200
    assert re.search(r"groups.csv +2 +400 +2, 4", command("explain", book.folder, "--aggregate", "upper_groups").out)


def test_snapshots_without_case_reserves(tmp_path):
    text = "claim_id,accident_date,transaction_date,paid\nA,2024-07-01,2024-12-31,40\nA,2024-07-01,2025-12-31,100\n"
    settings = '[claims]\nfile = "claims.csv"\nlayout = "snapshots"\n' + studies(a=EXPONENTIAL + 'segment = "all"')
    book = Book(tmp_path, settings, claims=text).run("2025Q4", only="aggregate")
    assert moments(book, "a", "mean")[0] == pytest.approx(1000)
    assert "counts at what has been paid so far" in findings(book, "a", "warning")
    with pytest.raises(InputError, match='Did you mean "all"'):
        book.write(settings.replace('"all"', '"al"')).run("2025Q4")


def test_the_report_of_a_study(tmp_path):
    study = (
        poisson(9) + 'file = "a.csv"\nlayout = "grouped"\nfamilies = ["exp", "invexp"]\nlayer = { attachment = 150 }'
    )
    book = Book(tmp_path, f'[aggregate."<script>alert"]\n{study}', a=GROUPS).run("2025Q4", only="report")
    page = book.report()
    for words in ("depends on the family", "Q-Q plot", "Mean excess", "Limited expected value", "Ogive", ">infinite<"):
        assert words in page
    assert (page.count("<svg"), "&lt;script&gt;" in page, "<script>alert" in page) == (9, True, False)


def test_a_layer_on_the_danish_fire_losses(tmp_path):
    study = poisson(197) + 'file = "danish.csv"\ntruncation = 1\nlayer = { attachment = 10, width = 40 }'
    book = Book(tmp_path, studies(fire=study), danish=real_data("danish_fire.csv").read_bytes())
    assert book.run(only="report").findings("error") == ""
    values = np.loadtxt(book.folder / "danish.csv", delimiter=",", skiprows=1, usecols=1)
    ceded, shape = (
        dict(book.rows("SELECT family, mean FROM aggregate_by_family WHERE share = 'ceded'")),
        1 / np.log(values).mean(),
    )
    assert ceded["single_parameter_pareto"] == pytest.approx(
        197 * (10 ** (1 - shape) - 50 ** (1 - shape)) / (shape - 1)
    )
    assert moments(book, "fire", "mean", "ceded")[0] == pytest.approx((values - 10).clip(0, 40).sum() / 11, rel=0.01)
    assert "The answer depends on the family" in book.report()
