"""From a claims ledger to triangles and reserves."""

import random
from datetime import date
from decimal import Decimal

import pytest
from numpy.testing import assert_allclose

from assets.book.errors import InputError
from assets.book.periods import quarter_before
from tests.books import HEADER, LEDGER, Book, payments
from tests.reserving.triangles import BASE
from tests.support import cases, real_data

AROUND_A_YEAR_END = f"""{HEADER}2023-03-10,2023-12-31 17:30,100
2023-03-10,2024-01-01,40
2023-12-31,2024-05-15,25
2024-02-29,2024-05-16,60
"""
AROUND_JUNE = f"""{HEADER}2023-06-30,2023-06-30,10
2023-06-30,2023-07-01,20
2023-07-01,2024-06-30,40
2024-01-15,2024-02-01,80
"""
SNAPSHOTS = """claim_id,accident_date,transaction_date,paid,case_reserve
007,2023-05-01,2023-12-31,10,90
7,2023-06-01,2023-12-31,5,0
007,2023-05-01,2024-12-31,70,40
B,2023-12-30,2023-12-31,0,20
B,2024-01-02,2024-12-31,8,12
"""


def steady_ledger():
    """Each accident quarter pays 40, 30, 20 and 10 in its first four quarters."""

    def day(quarter):
        return f"{2021 + quarter // 4}-{quarter % 4 * 3 + 2:02}-15"

    return HEADER + "".join(
        f"{day(quarter)},{day(quarter + lag)},{amount}\n"
        for quarter in range(16)
        for lag, amount in enumerate([40, 30, 20, 10])
    )


@cases("reserving", "claims_to_reserve/*")
def test_a_real_ledger_gives_rs_reserve(case, tmp_path):
    options, expected = case["input"]["options"], case["expected"]
    settings = f"""
        [claims]
        file = '{real_data(case["input"]["claims"])}'
        accidents_from = {options["accidents_from"]}
        columns = {{ transaction_date = "finalisation_date", paid = "amount" }}
        [reserving]
        grain = "{options["grain"]}"
        methods = []
    """
    book = Book(tmp_path, settings).run(options["valuation"])
    origins, paid, reserve = zip(
        *book.rows("SELECT origin, paid, reserve FROM reserves WHERE method = 'selected'"), strict=True
    )
    factors = [factor for (factor,) in book.rows("SELECT factor FROM factors WHERE source <> 'tail'")]
    assert list(origins) == list(map(str, expected["origins"]))
    for found, key in ((paid, "paid"), (reserve, "reserve"), (factors, "factors")):
        assert_allclose(found, expected[key], rtol=case["rtol"], err_msg=key)
    assert book.value("SELECT reserve FROM book_totals") == pytest.approx(expected["total_reserve"], rel=case["rtol"])
    assert book.value("SELECT sum(claim_count) FROM ledger_sums") == expected["claim_count"]
    assert f"{expected['paid_after_valuation']:,.2f} was paid after the valuation" in book.findings()
    assert book.rows("SELECT rows_read, rows_used + rows_outside FROM sources") == [(22_036, 22_036)]


@pytest.mark.parametrize(
    ("claims", "reserving", "quarter", "cells"),
    [
        (AROUND_A_YEAR_END, "", "2023Q4", "100"),
        (AROUND_A_YEAR_END, "", "2024Q1", "0 140 / 0"),
        (AROUND_A_YEAR_END, "", "2024Q4", "100 165 / 60"),
        (AROUND_A_YEAR_END, "", "2025Q4", "100 165 165 / 60 60 / 0"),
        (AROUND_JUNE, "year_end = 6", "2024Q2", "10 30 / 120"),
        (AROUND_JUNE, "", "2024Q2", "10 70 / 80"),
        (AROUND_JUNE, "year_end = 1", "2024Q2", "10 150 / 0"),
        (HEADER + payments("100 50 25 5 / / 120 54 / 130"), "", "2024Q4", "100 150 175 180 / 0 0 0 / 120 174 / 130"),
    ],
)
def test_the_cut_follows_the_valuation_and_the_year_end(claims, reserving, quarter, cells, tmp_path):
    book = Book(tmp_path, f"{LEDGER}[reserving]\n{reserving}", claims=claims).run(quarter, only="triangles")
    assert book.triangle() == cells


def test_a_fiscal_year_is_labelled_with_its_months(tmp_path):
    book = Book(tmp_path, f"{LEDGER}[reserving]\nyear_end = 6", claims=AROUND_JUNE).run(only="triangles")
    assert book.rows("SELECT origin FROM origins") == [("2022-07/2023-06",), ("2023-07/2024-06",)]


@pytest.mark.parametrize("quarter", ["2024Q1", "2024Q2", "2024Q3", "2024Q4"])
@pytest.mark.parametrize("grain", ['grain = "year"', 'grain = "quarter"'])
def test_a_steady_book_has_the_same_reserve_at_every_quarter_end(grain, quarter, tmp_path):
    book = Book(tmp_path, f"{LEDGER}[reserving]\nmethods = []\n{grain}", claims=steady_ledger()).run(quarter)
    assert book.value("SELECT reserve FROM book_totals") == pytest.approx(100)
    assert book.value("SELECT sum(amount) FROM cash_flows") == pytest.approx(100)


def test_exposure_methods_take_the_premium_earned_so_far(tmp_path):
    settings = f"""{LEDGER}[premiums]\nfile = "premiums.csv"
        [reserving]\nmethods = ["bornhuetter_ferguson", "benktander", "cape_cod"]\nloss_ratio = 0.5"""
    premiums = "origin,premium\n2021,800\n2022,800\n2023,800\n2024Q1,200\n2024Q2,200\n2024Q3,999\n"
    book = Book(tmp_path, settings, claims=steady_ledger(), premiums=premiums).run("2024Q2")
    assert [book.reserve(name) for name in ("bornhuetter_ferguson", "benktander", "cape_cod")] == pytest.approx(
        [100] * 3
    )
    assert book.value("SELECT rows_outside FROM sources WHERE section = 'premiums'") == 1
    book.write(premiums=premiums.split("2024Q1")[0] + "2024,800\n").run("2024Q2")
    assert book.value("SELECT premium FROM origins WHERE origin = '2024'") == 400


def test_figures_depend_on_neither_row_order_nor_other_segments(tmp_path):
    rows = (payments(prefix="base,") + payments("7 3 2 2 1 1 / 8 3 3 1 1 / 9 4 2 1", 2019, "long,")).splitlines(True)
    random.Random(1).shuffle(rows)
    settings = f"{LEDGER}[reserving]\ndraws = 200"
    alone = Book(tmp_path / "alone", settings, claims=f"segment,{HEADER}{payments(prefix='base,')}").run()
    beside = Book(tmp_path / "beside", settings, claims=f"segment,{HEADER}{''.join(rows)}").run()
    assert alone.triangle() == BASE
    for table in ("reserves", "reserve_quantiles"):
        sql = f"FROM {table} WHERE segment = 'base' ORDER BY ALL"
        assert alone.rows(sql) == beside.rows(sql) != []


def test_money_is_exact_beyond_a_floats_digits(tmp_path):
    claims = HEADER + "2024-01-01,2024-02-01,4000000000000000.000001\n" + "2024-01-01,2024-02-01,0.1\n" * 3
    book = Book(tmp_path, LEDGER, claims=claims).run("2024Q4", only="triangles")
    assert book.value("SELECT value FROM triangles") == Decimal("4000000000000000.300001")


def test_snapshots_become_movements_and_a_claim_keeps_its_latest_accident_date(tmp_path):
    book = Book(tmp_path, f'{LEDGER}layout = "snapshots"', claims=SNAPSHOTS).run()
    assert [book.triangle(measure) for measure in ("paid", "incurred", "claim_count")] == [
        "15 75 / 8",
        "105 115 / 20",
        "2 2 / 1",
    ]
    paid, ultimate, reserve = book.rows("SELECT paid, ultimate, reserve FROM reserve_totals WHERE basis = 'incurred'")[
        0
    ]
    assert (paid, ultimate) == pytest.approx((83, 115 + 20 * 115 / 105))
    assert reserve == pytest.approx(ultimate - paid)


def test_a_repeated_snapshot_is_refused(tmp_path):
    book = Book(tmp_path, f'{LEDGER}layout = "snapshots"', claims=SNAPSHOTS + "7,2023-06-01,2023-12-31,6,0\n")
    with pytest.raises(InputError, match=r"line 3 and claims.csv, line 7: claim 7"):
        book.run()


def test_the_default_quarter_is_the_newest_that_has_ended(tmp_path):
    book = Book(tmp_path, LEDGER, claims=AROUND_A_YEAR_END)
    assert book.run(only="ingest").quarter.label == "2024Q2"
    book.write(claims=AROUND_A_YEAR_END + "2024-01-01,2199-01-01,1\n")
    assert book.run(only="ingest").quarter.label == "2024Q2"
    book.write(claims=AROUND_A_YEAR_END + f"2024-01-01,{date.today()},1\n")
    assert book.run(only="ingest").quarter.end == quarter_before(date.today())
