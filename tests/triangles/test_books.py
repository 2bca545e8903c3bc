"""Whole books of ready-made triangles and premiums: other grains, other measures, merged segments, and limits."""

from datetime import date

import pytest

from assets.book.errors import InputError
from tests.books import LEDGER, Book, command
from tests.triangles.made_up import CELLS, RESERVE, long, wide

CASE = "200 90 30 12 5 / 210 85 35 10 / 230 100 32 / 215 95 / 250"
REPORTED = "20 25 26 26 26 / 19 23 24 24 / 22 27 28 / 21 26 / 24"
CLOSED = "9 20 24 25 26 / 8 19 22 23 / 10 22 26 / 9 21 / 11"
QUICK = '[reserving]\nmethods = ["mack"]\n'
REGULATION = '[regulation]\nlines = { default = "motor_liability" }\ncurves = { 2024Q4 = [0.03], 2024Q2 = [0.03] }\n'
PREMIUMS = '[premiums]\nfile = "premiums.csv"\n'


def section(name, keys=""):
    return f'[triangles.{name}]\nfile = "{name}.csv"\ncumulative = true\n{keys}\n'


def premiums(book):
    sql = "SELECT segment, list(premium::DOUBLE ORDER BY rowid) FROM origins WHERE quarter = $quarter GROUP BY ALL"
    return dict(book.rows(sql))


@pytest.fixture(scope="module")
def grains(tmp_path_factory):
    """One triangle as months, quarters, half-years and quarters that end in February, run at two dates."""
    files = {
        "months": wide("2024-08 2024-09 2024-10 2024-11 2024-12", "0 1 2 3 4"),
        "older": wide(
            "2024-04 2024-05 2024-06",
            "1 2 3 4 5 6 7 8 9",
            "5 8 9 10 11 11 12 12 12 / 6 9 11 12 12 13 13 14 / 4 7 8 9 10 10 11",
        ),
        "quarters": wide("2023T4 2024T1 2024T2 2024T3 2024T4"),
        "halves": wide("2022H2 2023H1 2023H2 2024H1 2024H2"),
        "february": wide("2023-09-01 2023-12-01 2024-03-01 2024-06-01 2024-09-01", "3 6 9 12 15"),
    }
    settings = "".join(map(section, files)) + QUICK + REGULATION
    return Book(tmp_path_factory.mktemp("grains"), settings, **files).run("2024Q2", only=None).run("2024Q4", only=None)


@pytest.mark.parametrize(
    ("segment", "months", "first_payment"),
    [
        ("months", 1, "2025-01-31"),
        ("quarters", 3, "2025-03-31"),
        ("halves", 6, "2025-06-30"),
        ("february", 3, "2025-02-28"),
    ],
)
def test_each_grain_has_real_ages_and_pays_on_time(grains, segment, months, first_payment):
    own = f"quarter = $quarter AND segment = '{segment}'"
    assert grains.value(f"SELECT reserve FROM reserve_totals WHERE {own} AND method = 'selected'") == pytest.approx(
        RESERVE, abs=1e-4
    )
    assert grains.value(f"SELECT max(age_months) FROM triangles WHERE {own}") == 5 * months
    flows = grains.rows(f"SELECT period_ends, sum(amount) FROM cash_flows WHERE {own} GROUP BY ALL ORDER BY ALL")
    assert flows[0][0] == date.fromisoformat(first_payment)
    present = sum(amount * 1.03 ** -((at + 0.5) * months / 12) for at, (_, amount) in enumerate(flows))
    assert grains.value(f"SELECT best_estimate FROM provisions WHERE {own}") == pytest.approx(present)


def test_a_year_sees_all_of_a_run_off_that_is_shorter(grains):
    errors = grains.rows("""
        SELECT segment, one_year.std_error / whole.std_error FROM cdr_totals one_year
        JOIN reserve_totals whole USING (quarter, segment, basis, method) WHERE quarter = $quarter AND method = 'mack'
    """)
    shares = dict(errors)
    assert (shares["months"], shares["february"]) == pytest.approx((1, 1))
    assert shares["halves"] < 1


def test_every_grain_is_in_the_total_the_movements_the_report_and_explain(grains):
    assert grains.value("SELECT segments FROM book_totals WHERE quarter = $quarter") == 5
    assert "not_analysed" not in grains.codes()
    assert "off_quarter" in grains.codes("warning")
    paid = "SELECT sum(actual) FROM actual_vs_expected WHERE quarter = $quarter AND segment = '{}'"
    assert grains.value(paid.format("halves")) == 6 + 19 + 63 + 146
    assert grains.value(paid.format("older")) == 3 + 5 + 7
    assert "Accident half-years 2022H2 to 2024H2" in grains.report()
    explained = command("explain", grains.folder, "--segment", "months", "--origin", "2024-11")
    assert (explained.status, "months.csv" in explained.out) == (0, True)


def test_case_reserves_and_counts_join_the_paid_triangle(tmp_path):
    measures = {"case_reserve": CASE, "reported": REPORTED, "closed": CLOSED}
    settings = section("motor") + "".join(section(name, f'segment = "motor"\nmeasure = "{name}"') for name in measures)
    files = {name: wide(cells=cells) for name, cells in measures.items()}
    book = Book(tmp_path, f'{settings}[reserving]\nmethods = []\nbasis = "incurred"', motor=wide(), **files).run(
        only=None
    )
    assert book.reserve() == pytest.approx(RESERVE, abs=1e-4)
    assert book.triangle("incurred") == "410 430 425 424 423 / 400 410 406 400 / 470 478 473 / 440 466 / 510"
    assert (book.triangle("claim_count"), book.triangle("closed_count")) == (REPORTED, CLOSED)
    assert "Cumulative claims closed" in book.report()
    assert "case_reserve.csv" in command("explain", tmp_path, "--segment", "motor", "--origin", "2023").out


def test_merged_segments_and_their_premiums_are_summed(tmp_path):
    young = long("2023 2024", cells="10 20 / 30", header="segment,origin,development,value\n", lead="VAN,")
    rows = "".join(f"car,{year},600\n" for year in range(2020, 2025)) + "VAN,2024,50\n"
    merge = '[segments]\nmerge = { motor = ["car", "VAN"] }\n[reserving.segments.motor]\ntail = 1.0\n'
    files = {"car": wide(), "others": young, "premiums": f"segment,origin,premium\n{rows}"}
    book = Book(tmp_path, section("car") + section("others") + PREMIUMS + merge, **files).run(only="triangles")
    assert book.triangle(segment="motor") == CELLS.replace("225 371 / 260", "235 391 / 290")
    assert premiums(book) == {"motor": [600, 600, 600, 600, 650]}
    assert "VAN has claims but no premium for 2023" in book.findings("warning")
    with pytest.raises(InputError, match="car and VAN are valued at 2024-12-31 and 2023-12-31"):
        book.write(others=young.replace("2023", "2022").replace("2024", "2023")).run(only="triangles")


def test_premiums_take_any_label_of_their_triangle(tmp_path):
    origins = {
        "dates": "2020-01-01 2021-01-01 2022-01-01 2023-01-01 2024-01-01",
        "codes": "202312 202403 202406 202409 202412",
        "months": "Aug-24 Sep-24 Oct-24 Nov-24 Dec-24",
        "digits": "20 21 22 23 24",
        "relative": "N-4 N-3 N-2 N-1 N",
        "letters": "A B C D E",
        "all": "2020 2021 2022 2023 2024",
    }
    cells = "".join(
        long(own, cells=CELLS.replace("260", str(len(name) ** 3)), header="", lead=f"{name},")
        for name, own in origins.items()
    )
    amounts = [100, 200, 300, 400, 1000]
    rows = [
        f"{name},{label},{amount}\n"
        for name, own in reversed(origins.items())
        for label, amount in zip(own.split(), amounts, strict=True)
    ]
    files = {
        "base": f"segment,origin,development,value\n{cells}",
        "premiums": f"segment,origin,premium\n{''.join(rows)}",
    }
    book = Book(tmp_path, section("base", "as_at = 2024-12-31") + PREMIUMS, **files).run(only="triangles")
    assert premiums(book) == dict.fromkeys(origins, amounts)


def test_a_premium_repeated_down_a_long_triangle_counts_once(tmp_path):
    text = long().replace("\n", ",600\n").replace("value,600", "value,premium")
    book = Book(tmp_path, section("premiums") + PREMIUMS, premiums=text)
    assert premiums(book.run(only="triangles")) == {"premiums": [600] * 5}
    with pytest.raises(InputError, match="line 3: an earlier row has premium"):
        book.write(premiums=text.replace("340,600", "340,650")).run(only="triangles")


def test_equal_premiums_of_two_companies_are_not_one(tmp_path):
    rows = "".join(f"{company},{year},300\n" for company in "AB" for year in range(2020, 2025))
    book = Book(tmp_path, section("base") + PREMIUMS, base=wide(), premiums=f"company,origin,premium\n{rows}")
    with pytest.raises(InputError, match="sum_over"):
        book.run(only="triangles")
    book.write(section("base") + PREMIUMS + 'sum_over = "company"')
    assert premiums(book.run(only="triangles")) == {"base": [600] * 5}


@pytest.mark.parametrize(
    ("keys", "message"), [('measure = "case_reserve"', "but no payments"), ('measure = "closed"', "but no amounts")]
)
def test_a_measure_that_needs_another_is_refused_alone(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Book(tmp_path, section("base", keys), base=wide()).run(only="triangles")


def test_a_small_file_that_asks_for_too_many_cells_is_refused(tmp_path):
    rows = "".join(f"s{number},1966-01-01,2025-12-01,1\n" for number in range(200))
    claims = f"segment,accident_date,transaction_date,paid\n{rows}"
    with pytest.raises(InputError, match="5,784,000 cells; the limit for a book is 4,000,000"):
        Book(tmp_path, f'{LEDGER}[reserving]\ngrain = "quarter"', claims=claims).run()
