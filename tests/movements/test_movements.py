"""The analysis of movement, and actual against expected."""

from decimal import Decimal

import pytest
from pytest import approx

from actuarial.periods import last_day
from assets.book.periods import parse_quarter
from assets.engine.step import Quarter
from assets.subjects.ledger.rows import all_rows
from assets.subjects.movements.analysis import compare
from assets.subjects.movements.steps import is_stale
from assets.subjects.movements.tables import ACTUAL_VS_EXPECTED, MOVEMENTS_TABLE
from tests.books import BASE_WIDE, HEADER, LEDGER, READY_MADE, Book, command, payments
from tests.support import real_data

BASE = HEADER + payments()
NO_RANGE = "[reserving]\nmethods = []\n"  # a movement needs none; `base` has the default methods
PLAIN = LEDGER + NO_RANGE
PREMIUMS = '[premiums]\nfile = "premiums.csv"\n'
BETWEEN = ["payments", "restated_data", "experience", "changed_judgement", "new_accidents"]


def run(book, *quarters):
    for quarter in quarters:
        book.run(quarter, until="movements")
    return book


def steps(book, segment="%"):
    """The stored steps, once they are seen to tie exactly."""
    rows = book.rows(f"SELECT step, amount FROM movements WHERE quarter = $quarter AND segment LIKE '{segment}'")
    assert (rows[0][0], rows[-1][0]) == ("opening", "closing")
    assert sum(amount for _, amount in rows[:-1]) == rows[-1][1]
    return {step: float(amount) for step, amount in rows}


def moved(before, after):
    return {step for step in BETWEEN if after[step] != approx(before[step], abs=1e-5)}


def versus(book):
    return book.rows("SELECT origin, expected, actual::DOUBLE FROM actual_vs_expected WHERE quarter = $quarter")


def steady(first=2020, last=2024):
    """Each accident quarter pays 40, 30, 20, 10, 6 and 4, and has a case reserve of half of what is left."""
    rows = [HEADER.strip() + ",case_reserve"]
    for month in range(12 * first + 2, 12 * last + 12, 3):
        for lag, paid in enumerate([40, 30, 20, 10, 6, 4]):
            rows.append(f"{last_day(month)},{last_day(month + 3 * lag)},{paid},{-paid / 2 if lag else 35}")
    return "\n".join(rows)


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return run(Book(tmp_path_factory.mktemp("base"), LEDGER, claims=BASE), "2023Q4", "2024Q4")


@pytest.fixture(scope="module")
def ledger_2023(tmp_path_factory):
    return run(Book(tmp_path_factory.mktemp("ledger"), PLAIN, claims=BASE), "2023Q4")


@pytest.fixture(scope="module")
def triangle_2023(tmp_path_factory):
    return run(Book(tmp_path_factory.mktemp("triangle"), READY_MADE + NO_RANGE, base=BASE_WIDE), "2023Q4")


@pytest.fixture(scope="module")
def half_year(tmp_path_factory):
    return run(Book(tmp_path_factory.mktemp("half_year"), PLAIN, claims=steady()), "2024Q1", "2024Q2")


def test_a_year_of_the_base_triangle_reconciles_from_a_ledger_or_ready_made(base, triangle_2023, tmp_path):
    right = [126.6667, -81, 0, -9.2355, 0, 101.8062, 138.2374]
    for book in (base, run(triangle_2023.copy(tmp_path), "2024Q4")):
        assert list(steps(book)) == ["opening", *BETWEEN, "closing"]
        assert list(steps(book).values()) == approx(right, abs=5e-5)
        assert steps(book)["restated_data"] == steps(book)["changed_judgement"] == 0
        assert versus(book) == [("2021", 0, 5), ("2022", approx(176 / 6), 22), ("2023", approx(120 * 116 / 210), 54)]


@pytest.mark.parametrize(
    ("step", "amount", "change"),
    [
        # 2022 becomes 120 186 208: factors 510/340, 383/336 and 180/175
        (
            "restated_data",
            (208 + (174 + 130 * 1.5) * 383 / 336) * 36 / 35 - 512 - 138.2374,
            {"claims": BASE + "2022-02-01,2022-06-01,10\n"},
        ),
        ("changed_judgement", 151.2186 - 138.2374, {"settings": PLAIN + "factors = { 12 = 1.6 }"}),
        ("new_accidents", 101.8062 / 10, {"claims": BASE + "2024-05-01,2024-06-01,13\n"}),
    ],
)
def test_a_change_lands_in_its_own_step_and_in_no_other(base, ledger_2023, tmp_path, step, amount, change):
    book = run(ledger_2023.copy(tmp_path).write(**change), "2024Q4")
    assert moved(steps(base), steps(book)) == {step}
    assert steps(book)[step] - steps(base)[step] == approx(amount, abs=1e-3)


def test_inside_a_year_each_change_still_lands_in_its_own_step(half_year, tmp_path):
    book = half_year.copy(tmp_path)
    plain = steps(book)
    for step, row in [("new_accidents", "2024-04-02,2024-05-01"), ("restated_data", "2023-01-05,2023-02-01")]:
        assert moved(plain, steps(run(book.write(claims=f"{steady()}\n{row},9,0"), "2024Q2"))) == {step}
    late = steps(run(book.write(claims=f"{steady()}\n2024-02-01,2024-05-01,9,0"), "2024Q2"))
    assert late["payments"] == plain["payments"] - 9 and late["experience"] > 9 and late["restated_data"] == 0


def test_a_restated_cell_of_a_ready_made_triangle_lands_in_its_own_step(base, triangle_2023, tmp_path):
    book = triangle_2023.copy(tmp_path)
    run(book.write(base=BASE_WIDE.replace("110,176,198", "120,186,208")), "2024Q4")
    assert moved(steps(base), steps(book)) == {"restated_data"}


@pytest.mark.parametrize(
    "settings",
    [
        "grain = 'quarter'",
        "grain = 'year'",
        "year_end = 6\nbasis = 'incurred'",
        "year_end = 5",
        "selected = 'bornhuetter_ferguson'\nloss_ratio = 0.55",
    ],
)
def test_a_book_that_runs_off_as_expected_has_no_experience_at_any_quarter_end(tmp_path, settings):
    premiums = "origin,premium\n" + "".join(f"{year},800\n" for year in range(2020, 2025))
    whole_years = {"year_end = 6": "2020-07-01", "year_end = 5": "2020-06-01"}.get(settings[:12], "2020-01-01")
    toml = f"{LEDGER}accidents_from = {whole_years}\n{PREMIUMS}{NO_RANGE}{settings}"
    book = run(Book(tmp_path, toml, claims=steady(), premiums=premiums), "2023Q4")
    for quarter in ("2024Q1", "2024Q2", "2024Q3", "2024Q4"):
        assert list(steps(run(book, quarter)).values()) == approx([144, -70, 0, 0, 0, 70, 144], abs=1e-4)
        closed = versus(book)[: None if quarter == "2024Q1" and "year_end" not in settings else -1]
        assert [expected for _, expected, _ in closed] == approx([actual for *_, actual in closed])


def test_the_open_year_is_expected_to_pay_as_the_same_months_of_older_years_did(half_year):
    sql = "SELECT amount FROM cash_flows WHERE quarter = '2024-03-31' AND origin = '2024' AND period = 1"
    year = half_year.value(sql)
    assert versus(half_year)[-1] == ("2024", approx(year * 30 / (30 + 20 + 10 + 6)), 30)


def test_quarters_far_apart_split_the_year_that_was_open(tmp_path):
    book = run(Book(tmp_path, PLAIN, claims=steady()), "2023Q3", "2024Q2")
    output = compare(Quarter(book.warehouse, parse_quarter("2023Q3")), book.quarter)
    assert output.frame(MOVEMENTS_TABLE)["amount"].to_list() == approx(
        [144, -130, 0, 0, 0, 130, 144], abs=Decimal("1e-4")
    )
    assert output.frame(ACTUAL_VS_EXPECTED)["actual"].sum() == 130


def test_a_selected_factor_that_lapses_is_a_change_of_judgement(tmp_path):
    book = run(Book(tmp_path, PLAIN + "factors = { 12 = 2.0 }", claims=steady()), "2023Q4", "2024Q1")
    found = steps(book)
    assert found["experience"] == approx(0, abs=1e-4) and found["changed_judgement"] == approx(144 - found["opening"])
    assert found["opening"] > 200


def test_a_change_of_grain_or_basis_is_a_change_of_judgement(tmp_path):
    claims = f"{steady()}\n2022-02-01,2023-05-01,50,20"
    book = run(Book(tmp_path, PLAIN, claims=claims), "2024Q1", "2024Q2")
    plain = steps(book)
    for change in ("grain = 'quarter'", "basis = 'incurred'", "year_end = 6"):
        assert moved(plain, steps(run(book.write(f"{PLAIN}[reserving.from.2024Q2]\n{change}"), "2024Q2"))) == {
            "changed_judgement"
        }


def test_a_new_origin_takes_its_loss_ratio_from_the_closing_quarter_and_a_premium_can_be_restated(tmp_path):
    toml = f"{LEDGER}{PREMIUMS}{NO_RANGE}selected = 'bornhuetter_ferguson'\n"
    ratios = "loss_ratio = {{ 2021 = 0.8, 2022 = 0.8, 2023 = 0.8{} }}".format
    premiums = "origin,premium\n2021,250\n2022,250\n2023,250\n2024,250\n"
    book = run(Book(tmp_path, toml + ratios(""), claims=BASE, premiums=premiums), "2023Q4")
    plain = steps(run(book.write(toml + ratios(", 2024 = 0.8")), "2024Q4"))
    assert plain["new_accidents"] == approx(87.8374, abs=5e-5) and plain["changed_judgement"] == 0
    restated = steps(run(book.write(premiums=premiums.replace("2023,250", "2023,300")), "2024Q4"))
    assert moved(plain, restated) == {"restated_data"}


def test_a_rewritten_past_is_restated_at_the_opening_date(base, ledger_2023, tmp_path):
    book = ledger_2023.copy(tmp_path)
    found = steps(run(book.write(claims=BASE + payments()), "2024Q4"))
    assert found["restated_data"] == approx(steps(base)["opening"])
    assert found["experience"] == approx(2 * steps(base)["experience"], abs=1e-5)
    assert "restating them is measured first, at the opening date" in book.findings("info")


def test_an_origin_dropped_from_a_ready_made_triangle_is_a_restatement(triangle_2023, tmp_path):
    book = triangle_2023.copy(tmp_path)
    found = steps(run(book.write(base=BASE_WIDE.replace("2021,100,150,175,180\n", "")), "2024Q4"))
    assert (found["payments"], found["restated_data"]) == approx((-76, 120 * 0.6 - 126.666667))


def test_judgement_changes_first_where_the_old_one_cannot_project_the_new_data(tmp_path):
    claims = HEADER + payments("10 40 10 5 / 0 60 10 / 0 50 / 10")
    book = run(Book(tmp_path, PLAIN + "n_periods = 2", claims=claims), "2023Q4")
    found = steps(run(book.write(PLAIN), "2024Q4"))
    assert found["new_accidents"] == approx(10 * (16 * 130 / 110 * 65 / 60 - 1)) and "not_analysed" not in found
    assert "new judgement is measured at the opening date" in book.findings("info")


def test_segments_that_appear_vanish_or_are_withheld(tmp_path):
    header, kept = "segment," + HEADER, payments(prefix="kept,") + payments(prefix="broken,")
    book = run(Book(tmp_path, PLAIN, claims=header + kept + payments(prefix="sold,")), "2023Q4")
    later = kept + payments(prefix="bought,") + "young,2024-03-01,2024-04-01,50\n"
    toml = "[reserving.segments.broken]\nselected = 'cape_cod'\n[reserving.segments.young]\ntail = 1.5"
    run(book.write(PLAIN + toml, claims=header + later), "2024Q4")

    def filled(segment):
        return {step: amount for step, amount in steps(book, segment).items() if amount}

    assert filled("sold") == approx({"opening": 126.666667, "scope": -126.666667})
    assert filled("bought") == approx({"scope": 138.2374, "closing": 138.2374}, abs=5e-5)
    assert filled("young") == {"new_accidents": 25, "closing": 25}
    assert not book.rows("FROM movements WHERE segment = 'broken'")
    assert "leaves out broken, whose reserve at 2024Q4 is withheld" in book.findings("warning")
    assert command("diff", book.folder, "2023Q4", "2024Q4").status == 1


def test_a_triangle_that_goes_stale_leaves_the_total_and_returns_with_its_whole_year(base, triangle_2023, tmp_path):
    book = run(triangle_2023.copy(tmp_path), "2024Q1")
    assert steps(book)["scope"] == -steps(book)["opening"] == -steps(base)["opening"]
    assert not run(book, "2024Q2").rows("FROM movements WHERE quarter = $quarter") and not is_stale(book.quarter)
    assert steps(run(book, "2024Q4")) == steps(base) | {"opening": 0, "scope": steps(base)["opening"]}


def test_a_ready_made_triangle_cut_afresh_splits_its_open_year_by_months(tmp_path):
    june, september = "2022,50,190,200\n2023,50,190,\n2024,50,,\n", "2022,100,195,200\n2023,100,195,\n2024,100,,\n"
    book = run(Book(tmp_path, NO_RANGE + READY_MADE + "as_at = 2024-06-30", base="origin,1,2,3\n" + june), "2024Q2")
    run(book.write(NO_RANGE + READY_MADE + "as_at = 2024-09-30", base="origin,1,2,3\n" + september), "2024Q3")
    assert list(steps(book).values()) == approx([60, -55, 0, 0, 0, 50, 55], abs=1e-5)
    assert versus(book)[1] == ("2023", approx(10 / 4), 5)


def test_triangles_that_cannot_be_lined_up_say_so(tmp_path):
    book = run(Book(tmp_path, READY_MADE + NO_RANGE, base="origin,1,2\nA,10,15\nB,12,\n"), "2023Q4")
    assert steps(run(book.write(base="origin,1,2,3\nA,10,15,16\nB,12,18,\nC,9,,\n"), "2024Q4"))["payments"] == -7
    found = steps(run(book.write(base="origin,1,2\nX,10,15\nY,20,\n"), "2024Q4"))
    assert found["not_analysed"] == 4 and "cannot be lined up" in book.findings("warning")


def test_a_comparison_goes_stale_when_an_earlier_quarter_is_run_or_changed(tmp_path):
    book = run(Book(tmp_path, PLAIN, claims=BASE), "2024Q4")
    closing = book.quarter
    assert not book.rows("FROM movements") and "No earlier quarter" in book.findings("info") and not is_stale(closing)
    run(book, "2023Q4")
    assert is_stale(closing)
    run(book, "2024Q4", "2023Q4")
    assert not is_stale(closing)
    run(book.write(PLAIN + "tail = 1.1"), "2023Q4")
    assert is_stale(closing)


def test_diff_prints_the_steps_and_refuses_what_it_cannot_compare(base):
    done = command("diff", base.folder, "2023Q4", "2024-12-31")
    assert done.status == 0 and all(text in done.out for text in ("126.67", "-81.00", "-9.24", "101.81", "138.24"))
    for quarters, message in [(("2024Q4", "2023Q4"), "earlier quarter first"), (("2022Q4", "2024Q4"), "2022Q4 has no")]:
        refused = command("diff", base.folder, *quarters)
        assert refused.status == 2 and message in refused.err


def test_the_report_shows_the_movement(base, tmp_path):
    page = base.copy(tmp_path).run("2024Q4", only="report").report()
    assert all(text in page for text in ("From opening to closing", "+101.81", "Ultimate at 2023Q4", "Payments since"))


@pytest.mark.parametrize("grain", ["year", "quarter"])
def test_real_claims_tie_for_five_quarters(tmp_path, grain):
    toml = f"""
        [claims]
        file = "{real_data("aus_auto_bi_claims.csv").as_posix()}"
        accidents_from = 1993-07-01
        columns = {{ transaction_date = "finalisation_date", paid = "amount" }}
        [reserving]
        grain = "{grain}"
        methods = []
    """
    book = run(Book(tmp_path, toml), "1996Q4")
    for quarter in ("1997Q1", "1997Q2", "1997Q3", "1997Q4"):
        opening, opened = book.reserve("selected"), book.quarter.end
        found = steps(run(book, quarter))
        paid = book.value(f"""
            SELECT sum(paid)::DOUBLE FROM {all_rows(book.quarter)} WHERE transaction_date > '{opened}'
            AND transaction_date <= $quarter AND accident_date BETWEEN '1993-07-01' AND '{opened}'
        """)
        assert (found["opening"], found["closing"]) == approx((opening, book.reserve("selected")), abs=1e-4)
        assert (-found["payments"], sum(actual for *_, actual in versus(book))) == approx((paid, paid), abs=1e-6)
        assert found["restated_data"] == found["changed_judgement"] == 0


@pytest.mark.parametrize(("amount", "warns"), [(5, False), (200, True)])
def test_a_large_restatement_of_the_opening_reserve_is_a_warning(tmp_path, amount, warns):
    book = run(Book(tmp_path, PLAIN, claims=BASE), "2023Q4")
    run(book.write(claims=BASE + f"2023-02-01,2023-11-15,{amount}\n"), "2024Q4")
    assert ("large_restatement" in book.codes("warning")) == warns


def test_a_yearly_triangle_joins_the_total_at_the_year_end_after_a_quarter_inside_the_year(tmp_path):
    book = run(Book(tmp_path, READY_MADE + NO_RANGE, base=BASE_WIDE), "2024Q3", "2024Q4")
    assert book.findings("error") == ""
    assert float(book.value("SELECT amount FROM movements WHERE step = 'closing'")) == approx(138.24, abs=0.005)
