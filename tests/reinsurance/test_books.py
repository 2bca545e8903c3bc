"""Large claims, treaties and expenses in a book, from its files to its close."""

import csv
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from actuarial.periods import last_day, month_of
from assets.book.errors import InputError
from tests.books import BASE_WIDE, HEADER, LEDGER, READY_MADE, Book, command, payments
from tests.reinsurance.worked import CLAIMS, RESERVING, TERMS, settings, treaties
from tests.report.spreadsheets import assert_as_cached, load, needs_libreoffice, recalculated
from tests.reserving.ledgers import end_of

PLAIN = '[reserving]\nmethods = ["mack"]\n'


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("worked"), settings(keys="expenses = { ratio = 0.1 }\n"), claims=CLAIMS)
    book.run("2025Q3")
    assert command("run", book.folder, "--quarter", "2025Q4").status == 0
    return book.run("2025Q4", until="sources")


def totals(book):
    return book.rows("SELECT sum(gross), sum(ceded), sum(net) FROM net_reserves WHERE quarter = $quarter")[0]


def net_steps(book):
    rows = book.rows("SELECT step, net FROM net_movements WHERE quarter = $quarter ORDER BY position")
    steps = dict(rows)
    assert sum(amount for _, amount in rows[:-1]) == steps["closing"]
    return {step: float(amount) for step, amount in steps.items()}


def test_the_worked_ledger_from_the_command_line(worked):
    assert totals(worked) == pytest.approx((792.258065, 478.633858, 313.624207))
    assert worked.reserve("selected", "incurred") == pytest.approx(792.258065)
    amounts = dict(worked.rows("SELECT amount, sum(net) FROM net_amounts WHERE quarter = $quarter GROUP BY ALL"))
    assert amounts == pytest.approx({"paid": 386, "case_reserves": 218, "ibnr": 95.624207, "ultimate": 699.624207})
    assert worked.value("SELECT sum(net) FROM net_cash_flows WHERE quarter = $quarter") == pytest.approx(313.624207)
    assert net_steps(worked)["closing"] == pytest.approx(313.624207)
    assert worked.value("SELECT provision FROM claims_expenses WHERE quarter = $quarter") == pytest.approx(
        0.1 * (430 / 2 + 362.258065)
    )
    claims = worked.rows("SELECT claim_id, excess, ceded_incurred FROM large_claims WHERE quarter = $quarter")
    assert claims == [("D", 340, 250), ("A", 160, 160)]
    assert all(title in worked.report() for title in ("Large claims", "Net of reinsurance", "Claims expenses"))


def test_the_quota_first(tmp_path):
    assert totals(Book(tmp_path, settings("quota_first"), claims=CLAIMS).run())[2] == pytest.approx(272.771634)


def test_explain_leads_from_the_ceded_reserve_to_the_treaty_and_its_claims(worked):
    options = ("explain", worked.folder, "--segment", "all", "--origin", "2024", "--share", "ceded")
    text = " ".join(command(*options).out.split())
    assert "Treaty 2 of book.toml: 200.00 over 150.00 of each claim, 100% placed, and then a quota share of 20%" in text
    assert "Net ultimate = 0.8 retained × (670.00 - 310.00) = 288.00" in text
    rows = list(csv.DictReader(command(*options, "--rows").out.splitlines()))
    assert [(row["claim_id"], row["line"]) for row in rows] == [("D", "10"), ("D", "11")]


@needs_libreoffice
def test_the_workbook_recalculates_to_the_booked_reserve(worked, tmp_path):
    content = (worked.folder / "output" / "reports" / "2025Q4" / "report.xlsx").read_bytes()
    assert_as_cached(recalculated(load(content), tmp_path), content)


def test_close_seals_the_net_figures_whatever_is_judged_for_later_quarters(worked):
    later = "[reserving.segments.all.from.2026Q1]\ntail = 1.1\n"
    worked.write((worked.folder / "book.toml").read_text() + later)
    assert command("close", worked.folder, "--quarter", "2025Q4", "--by", "Chief actuary").status == 0
    assert command("verify", worked.folder, "--quarter", "2025Q4").status == 0
    assert worked.value("SELECT net FROM signed_totals") == pytest.approx(313.624207)
    sealed = {item for (item,) in worked.rows("SELECT item FROM seals")}
    assert {"net_reserves", "treaties", "claim_amounts", "large_claims", "claims_expenses", "net_movements"} <= sealed


def random_claims(seed):
    """Balances of claims that rise and fall through the bounds, with recoveries."""
    rng = np.random.default_rng(seed)
    rows = []
    for claim in range(60):
        day = accident = date(2022, 1, 1) + timedelta(days=int(rng.integers(1460)))
        paid = 0
        size = rng.lognormal(3, 1)
        for _ in range(rng.integers(1, 7)):
            day += timedelta(days=int(rng.integers(1, 200)))
            paid += round(size * rng.uniform(-0.3, 1), 2)
            rows.append((f"C{claim}", accident, day, round(paid, 2), round(size * rng.uniform(0, 4), 2)))
    return pl.DataFrame(rows, ["claim_id", "accident_date", "transaction_date", "paid", "case_reserve"], orient="row")


def by_hand(balances, origin, age, measure):
    """The gross, capped and net amount of one cell, claim by claim."""
    day = last_day(month_of(date(origin, 1, 1)) + age - 1)
    known = balances.filter(pl.col("accident_date").dt.year() == origin, pl.col("transaction_date") <= day)
    last = known.unique("claim_id", keep="last")
    claim = (last["paid"] + last["case_reserve"] * (measure == "incurred")).to_numpy()
    kept = 0.75 * claim
    net = kept - 0.9 * (kept - 60).clip(0, 100) if origin >= 2023 else claim
    return claim.sum(), claim.clip(max=70 * 1.1 ** (origin - 2022)).sum(), net.sum()


@pytest.mark.parametrize(("seed", "layout"), [(0, "transactions"), (1, "snapshots")])
def test_the_parts_are_those_of_each_claim_and_add_up_to_gross_at_every_date(tmp_path, seed, layout):
    balances = random_claims(seed)
    amounts = pl.col("paid", "case_reserve")
    rows = (
        balances if layout == "snapshots" else balances.with_columns(amounts.diff().fill_null(amounts).over("claim_id"))
    )
    terms = (
        'origins = [2023, 2024, 2025]\nretention = 60\nlimit = 100\nplaced = 0.9\nquota = 0.25\norder = "quota_first"'
    )
    keys = f'layout = "{layout}"\n{PLAIN}basis = "incurred"\nlarge = {{ threshold = 70, index = 0.1 }}\n'
    book = Book(tmp_path, LEDGER + keys + treaties(terms), claims=rows.write_csv(float_precision=2))
    for quarter in ("2025Q1", "2025Q2", "2025Q3", "2025Q4"):
        cells = book.run(quarter).rows("""
            SELECT origin, age_months, measure, value::DOUBLE, capped, excess, ceded, net FROM triangles
            JOIN capped_triangles USING (quarter, measure, origin, age_months)
            JOIN net_triangles USING (quarter, measure, origin, age_months) WHERE quarter = $quarter
        """)
        assert len(cells) == 20
        for origin, age, measure, gross, capped, excess, ceded, net in cells:
            assert (gross, capped, net) == pytest.approx(by_hand(balances, int(origin), age, measure), abs=1e-5)
            assert (capped + excess, ceded + net) == pytest.approx((gross, gross), abs=1e-9)
        gross, ceded, net = totals(book)
        assert (gross, ceded + net) == pytest.approx((book.reserve("selected", "incurred"), gross))
        if quarter != "2025Q1":
            steps = net_steps(book)
            assert steps["closing"] == pytest.approx(net)
            assert not steps["restated_data"] and not steps["changed_judgement"] and "changed_treaties" not in steps
            opened = last_day(month_of(end_of(quarter)) - 3)
            earlier = balances.filter(pl.col("accident_date") <= opened)
            ages = {year: month_of(opened) + 1 - month_of(date(year, 1, 1)) for year in range(2022, 2026)}
            then, now = (
                sum(by_hand(earlier, year, age + more, "paid")[2] for year, age in ages.items()) for more in (0, 3)
            )
            assert steps["payments"] == pytest.approx(then - now, abs=1e-4)


def test_a_ready_made_triangle_takes_a_quota_share_with_an_exact_range_and_present_value(tmp_path):
    curve = "[regulation.curves]\n2024Q4 = [0.03]\n"
    book = Book(tmp_path, READY_MADE + PLAIN + curve + treaties("quota = 0.4", segment="base"), base=BASE_WIDE).run()
    net = book.rows("SELECT net, best_estimate, std_error, capital FROM net_book_totals")
    gross = book.rows("SELECT t.reserve, best_estimate, std_error, capital FROM book_totals t, provision_totals")
    assert net[0] == pytest.approx([0.6 * figure for figure in gross[0]])


def test_a_layer_leaves_the_net_range_empty_and_says_so(tmp_path):
    rows = random_claims(3).write_csv()
    book = Book(tmp_path, f'{LEDGER}layout = "snapshots"\n{PLAIN}{treaties("retention = 50")}', claims=rows).run(
        "2025Q4"
    )
    assert book.value("SELECT std_error FROM book_totals") > 0
    assert book.rows("SELECT std_error, capital FROM net_book_totals") == [(None, None)]
    assert "no_net_range" in book.codes("info")


@pytest.mark.parametrize(("before", "after"), [([], TERMS[:1]), (TERMS[:1], []), (["retention = 200"], TERMS[:1])])
def test_a_changed_treaty_is_a_step_of_its_own(tmp_path, before, after):
    keys = f'{LEDGER}{PLAIN}basis = "incurred"\n'
    book = Book(tmp_path, keys + treaties(*before), claims=CLAIMS).run("2024Q4")
    opening = totals(book)[2] if before else book.reserve("selected", "incurred")
    book.write(keys + treaties(*after), claims=CLAIMS + "A,2023-02-10,2025-12-30,0,30\n").run("2025Q4")
    steps = net_steps(book)
    assert steps["opening"] == pytest.approx(opening)
    assert steps["closing"] == pytest.approx(totals(book)[2] if after else book.reserve("selected", "incurred"))
    assert steps["changed_treaties"] and "not_analysed" not in steps


def test_typed_ultimates_stand_where_the_capped_claims_cannot_be_projected(tmp_path):
    keys = f"{LEDGER}{RESERVING}ultimates = {{ 2023 = 380, 2024 = 670, 2025 = 392, 2026 = 5 }}"
    book = Book(tmp_path, keys, claims=f"{CLAIMS}N,2026-01-10,2026-02-01,5,0\n").run("2026Q1")
    assert book.reserve("selected", "incurred") == 792


def test_expenses_stated_for_the_book_are_measured_against_all_its_claims(tmp_path):
    rows = "segment," + HEADER + payments(prefix="motor,") + payments(prefix="home,")
    keys = "expenses = { amounts = { 2023 = 21.1, 2024 = 21.1, 2025 = 999 } }\n"
    book = Book(tmp_path, LEDGER + PLAIN + keys, claims=rows).run("2024Q4")
    stored = book.rows("SELECT ratio, years, provision / unreported FROM claims_expenses")
    assert stored == [(pytest.approx(0.1 / 2), "2023, 2024", pytest.approx(0.1 / 2))] * 2


@pytest.mark.parametrize("row", [",2024-05-05,2024-06-30,500,0", "D,2024-03-16,2025-07-31,10,0"])
def test_a_large_amount_that_is_not_clearly_one_claim_is_a_warning(tmp_path, row):
    assert "unclear_claim" in Book(tmp_path, settings(), claims=f"{CLAIMS}{row}\n").run().codes("warning")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (LEDGER + treaties("quota = 0.1", "quota = 0.2\norigins = [2023]"), "two treaties overlap in origin 2023"),
        (LEDGER + treaties("retention = 5"), "the ledger has no claim_id"),
        (LEDGER + RESERVING, "large caps single claims"),
        (LEDGER + treaties("quota = 0.1", segment="al"), 'no segment "al"'),
        (LEDGER + treaties('quota = 0.1\norigins = ["2023Q1"]'), "only a part of the origin 2023"),
        (LEDGER + treaties("quota = 0.1\nreinstatements = 2"), "not a term that is modelled"),
        (LEDGER + '[reinsurance]\nsegment = "all"', "double brackets"),
        (READY_MADE + treaties("retention = 5", segment="base"), "base is a ready-made triangle"),
    ],
)
def test_what_cannot_be_modelled_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        Book(tmp_path, keys, claims=HEADER + payments(), base=BASE_WIDE).run()
