"""The controls on the ledger: each fault draws its warning, and sound data draw none."""

from datetime import date, timedelta

import polars as pl
import pytest

from assets.book.errors import InputError
from assets.subjects.controls.gaps import unusual_gaps
from assets.subjects.controls.steps import CONTROLS_STEP
from benchmarks.controls import BOOKED, LINES, QUARTERS, Line, as_balances, ledger
from tests.books import HEADER, LEDGER, Book, command, copy_of, payments
from tests.support import real_data

FILES = '[claims]\nfile = "*.csv"\n'
SNAPSHOTS = f'{LEDGER}layout = "snapshots"\n'
COLUMNS = "claim_id,segment,accident_date,transaction_date,paid,case_reserve\n"
END = QUARTERS[-1]


def csv(*frames):
    return pl.concat(frames).write_csv(float_precision=2)


def warned(book):
    return set(book.rows("SELECT subject, code FROM findings WHERE quarter = $quarter AND severity = 'warning'"))


def quarterly(name, first=0, booked=lambda quarter: True):
    """From 2021, each accident quarter pays 40, 30, 20 and 10 in the middle of its first four quarters."""

    def day(quarter):
        return f"{2021 + quarter // 4}-{quarter % 4 * 3 + 2:02}-15"

    return "".join(
        f"{name}{quarter},{name},{day(quarter)},{day(quarter + lag)},{amount},0\n"
        for quarter in range(first, 20)
        for lag, amount in enumerate([40, 30, 20, 10])
        if quarter + lag < 20 and booked(quarter + lag)
    )


def yearly_snapshots(name, days=("12-31",), years=range(2020, 2025)):
    """One claim a year, which costs 100."""
    return "".join(
        f"{name}{origin},{name},{origin}-02-01,{year}-{day},{paid},{100 - paid}\n"
        for origin in range(2020, 2025)
        for year in years
        for day in days
        if year >= origin
        for paid in [[25, 50, 65, 80, 90, 100][min(2 * (year - origin) + (day == "12-31"), 5)]]
    )


def test_each_fault_of_a_segment_draws_its_own_warning(tmp_path):
    def busy(name):
        return ledger(Line(150), name, 1)

    book = Book(
        tmp_path,
        LEDGER,
        claims=csv(
            busy("sound"),
            busy("stale").filter(date(2025, 9, 30) >= BOOKED),
            busy("cut short").filter(date(2025, 11, 15) >= BOOKED),
            busy("hole").filter(~BOOKED.is_between(date(2023, 4, 1), date(2023, 6, 30))),
            busy("late").filter(date(2018, 1, 1) <= BOOKED),
            busy("partial").filter(pl.col("accident_date") >= date(2016, 8, 1)),
            as_balances(busy("balances")),
        ),
    ).run("2025Q4", "triangles")
    assert warned(book) == {
        ("stale", "stale_data"),
        ("cut short", "stale_data"),
        ("hole", "missing_data"),
        ("late", "late_start"),
        ("partial", "late_start"),
        ("claims", "layout_assumed"),
    }
    for words in ("In balances, a claim's paid", "set accidents_from = 2018-01-01", "accidents_from = 2017-01-01"):
        assert words in book.findings()
    failing = {check.name for check in CONTROLS_STEP.checks if check.failures(book.quarter)}
    assert failing == {
        "data_are_current",
        "data_have_arrived",
        "nothing_is_missing",
        "history_is_whole",
        "rows_are_movements",
    }
    assert not any(check.blocking for check in CONTROLS_STEP.checks)
    assert book.value("SELECT last_transaction FROM ledger_spans WHERE segment = 'cut short'") <= date(2025, 11, 15)


def test_the_same_faults_show_in_a_few_regular_rows(tmp_path):
    rows = [
        quarterly("sound"),
        quarterly("stale", booked=lambda quarter: quarter < 19),
        quarterly("hole", booked=lambda quarter: quarter != 13),
        quarterly("late", booked=lambda quarter: quarter >= 8),
        quarterly("partial", first=2),
        quarterly("new", first=14),
    ]
    book = Book(tmp_path, LEDGER, claims=COLUMNS + "".join(rows)).run("2025Q4", "triangles")
    assert warned(book) == {
        ("stale", "stale_data"),
        ("hole", "missing_data"),
        ("late", "late_start"),
        ("partial", "late_start"),
    }


@pytest.mark.parametrize("quarter", ["2025Q1", "2025Q4"])
def test_sound_segments_of_every_kind_draw_no_warning(quarter, tmp_path):
    lines = [ledger(line, f"{title} {seed}", seed) for title, line in LINES.items() for seed in range(3)]
    assert warned(Book(tmp_path, LEDGER, claims=csv(*lines)).run(quarter, "triangles")) == set()


@pytest.mark.parametrize("title", LINES)
@pytest.mark.slow
def test_few_sound_segments_in_a_hundred_have_an_unusual_gap(title):
    alarms = 0
    for seed in range(100):
        days = ledger(LINES[title], "line", seed)["transaction_date"].value_counts().sort("transaction_date")
        alarms += any(unusual_gaps(days[:, 0].to_numpy(), days[:, 1].to_numpy(), END))
    assert alarms <= 2


def test_the_sample_draws_no_warning_and_ties_to_its_general_ledger(tmp_path):
    book = copy_of("data", tmp_path)
    for quarter in ("2024Q4", "2025Q1", "2025Q2", "2025Q3", "2025Q4"):
        group = "reserving" if quarter in ("2025Q1", "2025Q2") else "triangles"  # test_browser.py runs the last two
        assert book.run(quarter, group).findings("warning") == ""
        assert book.rows("SELECT difference FROM control_totals WHERE quarter = $quarter") == [(0,)] * 4


@pytest.mark.parametrize(("start", "codes"), [("accidents_from = 1993-07-01", set()), ("", {"late_start"})])
def test_the_australian_ledger_starts_late(start, codes, tmp_path):
    settings = f"""
        [claims]
        file = '{real_data("aus_auto_bi_claims.csv")}'
        columns = {{ transaction_date = "finalisation_date", paid = "amount" }}
        {start}
        [reserving]
        year_end = 6
    """
    book = Book(tmp_path, settings)
    for quarter in ("1996Q4", "1998Q4"):
        assert book.run(quarter, "triangles").codes("warning") == codes


def test_a_stale_ledger_is_named_once_and_a_future_date_does_not_hide_it(tmp_path):
    typo = f"X,a,2025-01-01,{date.today() + timedelta(days=9_000)},7,0\n"
    rows = "".join(quarterly(name, booked=lambda quarter: quarter < 19) for name in "ab")
    book = Book(tmp_path, LEDGER, claims=COLUMNS + typo + rows).run("2025Q4", "triangles")
    assert warned(book) == {("claims", "stale_data"), ("claims", "future_date")}
    printed = command("check", book.folder, "--quarter", "2025Q4").out
    assert "The ledger ends on 2025-08-15" in printed
    assert "with 7 paid that is in no figure. The first is claims.csv, line 2" in printed


@pytest.mark.parametrize("settings", [LEDGER, SNAPSHOTS])
def test_open_claims_before_accidents_from_are_named_with_their_reserves(settings, tmp_path):
    old = "OLD,a,2015-05-01,2020-12-31,0,500\nSHUT,b,2015-05-01,2020-12-31,9,0\n"
    book = Book(tmp_path, f"{settings}accidents_from = 2020-01-01", claims=COLUMNS + old + yearly_snapshots("a"))
    assert ("b", "missing_data") not in warned(book.run("2024Q4", "triangles"))
    assert "a: Claims on accidents before 2020-01-01 are still open, with case reserves of 500 " in book.findings()
    assert ("layout_assumed" in book.codes()) == (settings == LEDGER)


def test_a_snapshot_missing_at_a_cut_is_named_with_a_key_that_gives_the_reserve(tmp_path):
    rows = yearly_snapshots("a", years=range(2020, 2024)) + yearly_snapshots("a", ["06-30"], [2023, 2024])
    settings = f"{SNAPSHOTS}[reserving]\nmethods = []\n"
    book = Book(tmp_path, settings, claims=COLUMNS + rows).run("2024Q2", "triangles")
    assert warned(book) == {("a", "missing_data")}
    assert "cut on 2021-06-30, 2022-06-30" in book.findings() and "set n_periods = 1" in book.findings()
    assert warned(book.run("2023Q4", "triangles")) == set()
    assert book.write(f"{settings}n_periods = 1").run("2024Q2").reserve("selected") == pytest.approx(120)
    assert "missing_data" not in book.codes("warning")


def test_a_claim_that_moves_in_snapshots_counts_once_and_namesakes_stay_apart(tmp_path):
    moves = """X,motor,2022-05-01,2022-12-31,0,500\nX,motor,2022-05-02,2023-12-31,20,480
        X,home,2022-05-02,2024-12-31,20,480
        SAME_ID,motor,2024-03-01,2024-12-31,0,7\nSAME_ID,home,2024-04-01,2024-12-31,0,8
        TWO_COVERS,motor,2024-03-01,2024-12-31,0,1\nTWO_COVERS,home,2024-03-01,2024-12-31,0,2
    """.replace(" ", "")
    book = Book(tmp_path, SNAPSHOTS, claims=COLUMNS + yearly_snapshots("motor") + yearly_snapshots("home") + moves)
    totals = "SELECT segment, sum(case_reserve), sum(claim_count) FROM ledger_sums WHERE quarter = $quarter GROUP BY 1"
    assert sorted(book.run("2024Q4", "triangles").rows(totals)) == [("home", 560, 8), ("motor", 78, 7)]
    assert warned(book) == {("claims", "moved_claims")}
    assert "Claim X changed segment in 2024Q4" in book.findings()
    assert sorted(book.run("2023Q4", "triangles").rows(totals)) == [("home", 70, 4), ("motor", 550, 5)]


def test_a_claim_that_moves_in_transactions_is_named_and_one_with_two_covers_is_not(tmp_path):
    moves = "X,a,2022-05-15,2022-05-15,0,500\nX,b,2022-05-15,2023-05-15,500,-500\n"
    covers = "Y,a,2022-05-15,2022-05-15,5,0\nY,b,2022-05-15,2022-08-15,5,0\nY,a,2022-05-15,2022-11-15,5,0\n"
    book = Book(tmp_path, LEDGER, claims=COLUMNS + quarterly("a") + quarterly("b") + moves + covers)
    assert "Claim X changes segment" in book.run("2025Q4", "triangles").findings("warning")


def extracts(kind):
    rows = ledger(Line(30), "motor", 2)
    old = rows.filter(QUARTERS[-2] >= BOOKED)
    number = pl.int_range(pl.len())
    without_ids = rows.drop("claim_id")
    return {
        "left over": (old, rows),
        "without ids": (old.drop("claim_id"), without_ids),
        "some corrected": (old, rows.with_columns(pl.col("paid") + (number % 10 == 0))),
        "a quarter in both": (old, rows.filter(QUARTERS[-3] < BOOKED)),
        "many corrected": (old, rows.with_columns(pl.col("paid") + (number % 2))),
        "one after the other": (old, rows.filter(QUARTERS[-2] < BOOKED)),
        "a few equal rows": (without_ids.filter(number % 2 == 0), without_ids.filter((number % 2 == 1) | (number < 9))),
    }[kind]


@pytest.mark.parametrize("kind", ["left over", "without ids", "some corrected", "a quarter in both"])
@pytest.mark.parametrize("most_compared", [100, 100_000])
def test_a_plain_overlap_stops_the_run(kind, most_compared, tmp_path, monkeypatch):
    monkeypatch.setattr("assets.subjects.controls.overlap.MOST_COMPARED", most_compared)
    first, second = map(csv, extracts(kind))
    with pytest.raises(InputError, match=r"a.csv and b.csv share \d+ rows.*One is line \d+ of the first"):
        Book(tmp_path, FILES, a=first, b=second).run(only="ingest")


@pytest.mark.parametrize(
    ("kind", "codes"), [("many corrected", {"overlap"}), ("one after the other", set()), ("a few equal rows", set())]
)
def test_a_doubtful_overlap_warns_and_a_coincidence_does_not(kind, codes, tmp_path):
    first, second = map(csv, extracts(kind))
    assert Book(tmp_path, FILES, a=first, b=second).run(only="ingest").codes("warning") == codes


def test_a_tiny_overlap_stops_the_run_until_it_is_accepted(tmp_path):
    rows = f"claim_id,{HEADER}1,2024-01-14,2024-02-03,100.50\n2,2025-04-03,2025-06-15,200.25\n"
    book = Book(tmp_path, FILES, a=rows, b=rows + "2,2025-04-03,2025-12-15,50\n")
    result = command("run", book.folder)
    assert (result.status, "300.75 would count twice" in result.err) == (2, True)
    entry = result.err.split("[controls]: ")[1].replace("...", "two payments that look alike")
    book.write(f"{FILES}[controls]\naccept = [{entry}]")
    assert book.run(only="ingest").codes("warning") == {"overlap"}


def test_files_of_losses_that_overlap_stop_the_run(tmp_path):
    losses = "loss\n" + "".join(f"{100 + 7 * number}\n" for number in range(30))
    book = Book(
        tmp_path,
        '[aggregate.fire]\nfile = "*.csv"\nfrequency = { family = "poisson", mean = 5 }',
        a=losses,
        b=losses + "5000\n",
    )
    with pytest.raises(InputError, match="share 30 rows"):
        book.run("2024Q4", "ingest")


def test_what_the_previous_quarter_had_is_missed_but_not_a_renamed_file(tmp_path):
    rows = {name: COLUMNS + quarterly(name) for name in ("gone", "thinned", "renamed")}
    triangle = '[triangles.base]\nfile = "base.txt"\ncumulative = true\n'
    book = Book(tmp_path, FILES + triangle, **rows)
    (tmp_path / "base.txt").write_text("origin,1,2\n2023,100,150\n2024,110,\n")
    book.run("2025Q3", "triangles")
    (tmp_path / "gone.csv").unlink()
    (tmp_path / "renamed.csv").rename(tmp_path / "other.csv")
    thinned = [row for row in rows["thinned"].splitlines(True) if not row.startswith(("thinned5,", "thinned9,"))]
    book.write(FILES, thinned="".join(thinned)).run("2025Q4", "triangles")
    assert warned(book) == {(name, "missing_data") for name in ("gone", "thinned", "base")}
    assert "It has 8 rows fewer up to 2025-09-30" in book.findings()
    assert "It was in 2025Q3, with 1,800 paid" in book.findings()


GENERAL_LEDGER = """Period;Line;Paid;Reserves
2024Q3;a;1;1
31.12.2024;a;782,00;50
31.12.2024;b;680,00;50
31.12.2024;marine;30;0
31.12.2024;base;682;
"""


def test_the_tie_to_the_general_ledger(tmp_path):
    settings = f"""{LEDGER}accidents_from = 2021-01-01
        [triangles.base]\nfile = "base.csv"\ncumulative = true
        [controls]\nfile = "gl.csv"\ncolumns = {{ segment = "Line", case_reserve = "Reserves" }}
    """
    rows = "".join(payments(prefix=f"{name},5,") for name in "abc") + "a,0,2019-01-01,2021-11-15,100\n"
    base = "origin,1,2,3,4\n2021,100,150,175,180\n2022,110,176,198,\n2023,120,174,,\n2024,130,,,\n"
    book = Book(tmp_path, settings, claims=f"segment,case_reserve,{HEADER}{rows}", base=base, gl=GENERAL_LEDGER)
    assert warned(book.run("2024Q4", "triangles")) == {(name, "control_total") for name in ("b", "c", "marine")}
    assert book.rows("SELECT segment, triangles, left_out, difference FROM control_totals WHERE measure = 'paid'") == [
        ("a", 682, 100, 0),
        ("b", 682, None, 2),
        ("base", 682, None, 0),
        ("marine", None, None, -30),
    ]
    assert ("b", "control_total") not in warned(book.write(f"{settings}tolerance = 2").run("2024Q4", "triangles"))
    assert "gl.csv has no amount for 2023Q4" in book.run("2023Q4", "triangles").findings("warning")
    for text, message in (
        (GENERAL_LEDGER + "2024Q4;a;1;1\n", "line 7: an earlier row has a at 2024Q4"),
        (GENERAL_LEDGER + "soon;a;1;1\n", 'line 7: "soon" is not a quarter'),
    ):
        with pytest.raises(InputError, match=message):
            book.write(gl=text).run("2024Q4", "ingest")
