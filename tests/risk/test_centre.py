"""A book whose ranges stay where the joint model puts them."""

import numpy as np
import pytest

from actuarial.reserving import LEVELS
from assets.report.pages.reserving.percentiles import percentile_in_words
from benchmarks.joint_ledgers import DECEMBER, _dates, _years_to, simulate
from tests.books import LEDGER, Book, command
from tests.risk.books import figure, stored

SETTINGS = f"""{LEDGER}
[reserving]
methods = []
range = "joint"
centre = "model"
draws = 1000

[reserving.segments.ample]
adjustments = [{{ origin = "2025", amount = 1_200_000, why = "a margin" }}]

[reserving.segments.own]
selected = "joint"
large = {{ threshold = 30_000 }}

[reserving.segments.moved]
centre = "selected"

[[reinsurance]]
segment = "own"
quota = 0.25

[regulation.curves]
2025Q4 = [0.02]
"""
SEGMENTS = ("ample", "moved", "own")


def claims():
    lines = ["segment,claim_id,accident_date,transaction_date,paid,case_reserve"]
    for seed, segment in enumerate(SEGMENTS):
        ledger = simulate(seed, claims=60, drift=0.3)
        ids = np.tile(np.arange(len(ledger.time) // 3), 3)
        columns = ids, _dates(ledger.accident), _dates(ledger.time), ledger.paid, ledger.case_reserve
        rows = zip(*columns, ledger.time < _years_to(DECEMBER), strict=True)
        lines += [f"{segment},{segment}{at},{a},{b},{c:.2f},{d:.2f}" for at, a, b, c, d, is_past in rows if is_past]
    return "\n".join(lines)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("centre"), SETTINGS, claims=claims())
    return book.run("2025Q4", only=None)


def quantiles(book, segment, method="selected", horizon="ultimate"):
    rows = stored(book, "reserve_quantiles", segment=segment, basis="paid", method=method, horizon=horizon)
    return rows["value"].to_numpy()


def totals(book, segment, method="selected"):
    return stored(book, "reserve_totals", segment=segment, basis="paid", method=method).row(0, named=True)


def test_each_segment_is_placed_in_its_range(book):
    for segment in ("ample", "own"):
        assert quantiles(book, segment) == pytest.approx(quantiles(book, segment, "joint"))
        assert totals(book, segment)["range_mean"] == pytest.approx(totals(book, segment, "joint")["reserve"])
    assert totals(book, "moved")["range_mean"] is None
    assert totals(book, "ample")["percentile"] == 0.9975
    own = totals(book, "own")
    assert np.interp(own["percentile"], LEVELS, quantiles(book, "own")) == pytest.approx(own["reserve"])
    assert {"off_centre", "adjustment_as_margin"} <= book.codes("warning")


def test_the_books_capital_is_diversified_before_the_margin_comes_off(book):
    means = np.array([totals(book, name)["range_mean"] or totals(book, name)["reserve"] for name in SEGMENTS])
    own = np.array([quantiles(book, name, horizon="one_year")[-1] for name in SEGMENTS]) - means
    total = stored(book, "book_totals").row(0, named=True)
    assert total["range_mean"] == pytest.approx(means.sum())
    diversified = np.sqrt((own.sum() ** 2 + own @ own) / 2)
    assert 0 < total["capital"] == pytest.approx(diversified + means.sum() - total["reserve"])
    assert total["percentile"] > 0.9
    assert figure(book, "cdr_totals", "capital", segment="ample", method="selected") == 0


def test_the_risk_adjustment_tops_the_booked_reserve_up(book):
    own = stored(book, "provisions", segment="own").row(0, named=True)
    shortfall = np.interp(0.75, LEVELS, quantiles(book, "own")) - own["reserve"]
    assert own["risk_adjustment"] == pytest.approx(shortfall * own["best_estimate"] / own["reserve"])
    assert stored(book, "provisions", segment="ample").select("risk_adjustment", "confidence").row(0) == (0, 0.9975)
    assert figure(book, "provision_totals", "risk_adjustment") == 0
    assert "nil_risk_adjustment" in book.codes("info")


def test_the_net_range_stays_put_too(book):
    for segment, share in (("own", 0.75), ("ample", 1)):
        net = stored(book, "net_quantiles", segment=segment, horizon="ultimate")["value"].to_numpy()
        assert net == pytest.approx(share * quantiles(book, segment))
    assert 0 < figure(book, "net_book_totals", "capital") < figure(book, "book_totals", "capital")


def test_the_report_and_explain_say_where_the_reserve_sits(book):
    assert "sits above the 99.5th percentile" in book.report()
    assert f"sits {percentile_in_words(figure(book, 'book_totals', 'percentile'))}" in book.report()
    told = " ".join(command("explain", book.folder, "--segment", "own", "--origin", "2024").out.split())
    assert "from case reserves" in told
    assert "incurred above the threshold" in told
