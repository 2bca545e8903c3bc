"""`init --from`, on exports with headers of their own."""

import io
import re
import tomllib
import zipfile
from datetime import date

import openpyxl
import polars as pl
import pytest

from assets.book.book import UNSETTLED
from pipelines.starter import placing
from pipelines.starter.planning import plan_book
from pipelines.starter.samples import samples_of
from tests.books import BASE_WIDE, Book, command
from tests.support import real_data

INCREMENTS = [[100, 50, 25, 5], [110, 66, 22], [120, 54], [130]]
TRIANGLE = "100 150 175 180 / 110 176 198 / 120 174 / 130"


def export(header, row):
    """A claim for each origin, with a row for each year. `row` is a format of the names below."""
    lines = [header]
    for origin, amounts in enumerate(INCREMENTS):
        for step, amount in enumerate(amounts):
            days = {"loss": date(2021 + origin, 2, 1), "day": date(2021 + origin + step, 11, 15)}
            figures = {"paid": amount, "total": sum(amounts[: step + 1]), "left": sum(amounts[step + 1 :]) + 10}
            lines.append(row.format(claim=f"C{origin}", age=step + 1, **days, **figures))
    return "\n".join(lines) + "\n"


PAYMENTS = export(
    "Claim No,Date of Loss,Payment Date,Amount Paid,Line of Business", "{claim},{loss},{day},{paid},Motor"
)
BARE = export("Claim Ref,Txn Dt,Amt", "{claim},{day},{paid}")
REGISTER = "Claim Ref,DOL,Class,Total Paid\n" + "".join(f"C{at},{2021 + at}-02-01,Motor,1\n" for at in range(4))
POLICIES = "Policy No,Inception Date,Expiry Date,Area,Region\n" + "".join(
    f"P{at},2024-01-01,2024-12-31,{'ab'[at % 2]},{'NS'[at % 2]}\n" for at in range(8)
)
LISTING = "Claim No,Policy No,Loss Date,Incurred\n" + "".join(
    f"{at},P{at},2024-12-0{at},{at}00\n" for at in range(1, 7)
)


def saved(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return [folder / f"{name}.csv" for name in files]


def init(folder, *paths):
    result = command("init", folder / "book", "--from", *paths)
    assert result.status == 0, result.err
    result.settings = tomllib.loads((folder / "book" / "book.toml").read_text(encoding="utf-8"))
    return result


def settled(folder, **answers):
    """The book, with a value in the place of each marked line of those keys."""
    text = (folder / "book" / "book.toml").read_text(encoding="utf-8")
    for key, value in answers.items():
        text, count = re.subn(rf'(?m)^{key} = "{UNSETTLED}.*', f"{key} = {value}", text)
        assert count
    return Book(folder / "book", text)


def planned(folder, **files):
    samples = [sample for path in saved(folder, **files) for sample in samples_of(path)]
    return plan_book(samples, lambda place, question: question)


def test_an_export_becomes_a_report_in_two_commands(tmp_path):
    premiums = "Accident Year,LOB,Earned Premium\n" + "".join(f"{2021 + at},Motor,300\n" for at in range(4))
    result = init(tmp_path, *saved(tmp_path, payments=PAYMENTS, accounts=premiums))
    assert re.search(r"Date of Loss +accident_date", result.out)
    assert result.settings["controls"] == {"strict": True}
    assert result.settings["premiums"]["columns"] == {
        "segment": "LOB",
        "origin": "Accident Year",
        "premium": "Earned Premium",
    }
    for path in tmp_path.glob("*.csv"):
        path.unlink()  # the book has copies
    assert command("run", tmp_path / "book").status == 0
    paid = command("query", tmp_path / "book", "SELECT sum(paid)::INT FROM claims", "--format", "csv")
    assert paid.out.split()[-1] == "682"
    assert (tmp_path / "book" / "output" / "reports" / "2024Q4" / "report.html").exists()


@pytest.mark.parametrize(
    "files",
    [
        {
            "a": "Claims extract\n\n"
            + export("CLM_NBR;DOL;PMT_DT;PAID_AMT", "{claim};{loss:%d.%m.%Y};{day:%d.%m.%Y};{paid},00")
        },
        {"a": export("ClaimID,LossDate,AsAt,PaidToDate,O/S", "{claim},{loss},{day},{total},{left}")},
        {
            "a": export(
                'Claim #,Loss Date,Posted,"Paid (£)","""]\\ x"', "{claim},{loss:%m/%d/%Y},{day:%m/%d/%Y},£{paid},x"
            )
        },
        {"a": export("Claim No,Loss Year,Loss Month,Pay Date,Paid", "{claim},{loss:%Y},2,{day},{paid}")},
        {"a": export('Claim No,Paid,"Loss\nDate","Payment\nDate"', "{claim},{paid},{loss},{day}")},
        {"a": BARE, "b": REGISTER},
        {"a": PAYMENTS[: PAYMENTS.index("C2")], "b": re.sub("C[01].*\n", "", PAYMENTS)},
    ],
    ids=["abbreviated", "snapshots", "american", "year and month", "wrapped", "register", "two files"],
)
def test_a_ledger_needs_no_answer(tmp_path, files):
    init(tmp_path, *saved(tmp_path, **files))
    assert Book(tmp_path / "book").run(only="triangles").triangle() == TRIANGLE


@pytest.mark.parametrize(
    ("header", "row", "asked"),
    [
        ("Paid Indemnity,Paid Expense", "{paid},1", {"paid"}),
        ("Gross Paid,Net Paid", "{paid},1", {"paid"}),
        ("Paid,Incurred", "{paid},{total}", {"case_reserve"}),
        ("Paid,Outstanding", "{paid},{left}", {"case_reserve"}),
        ("Paid,Reserve Movement,Incurred", "{paid},-{paid},0", set()),
        ("Paid", "{total}", {"layout"}),
        ("Paid to Date", "{paid}", {"layout"}),
        ("Amount,Type", "{paid},Payment\n{claim},{loss},{day},{left},Reserve", {"Type"}),
        ("Amount,Type", "{paid},Payment\n{claim},{loss},{day},-1,Recovery", set()),
        ("Amount,Currency", "{paid},EUR\n{claim},{loss},{day},1,USD", {"Currency"}),
        ("Amount,Paid", "{paid},yes", {"paid"}),
        ("Amount,Payment", "{paid},cheque", set()),
        ("Paid,Date of Accident", "{paid},{loss}", {"accident_date"}),
        ("Betrag,Reserve Change", "{paid},1", {"paid"}),
    ],
)
def test_what_a_ledger_leaves_open_is_asked(tmp_path, header, row, asked):
    text = export(f"Claim No,Loss Date,Transaction Date,{header}", "{claim},{loss},{day}," + row)
    (draft,) = planned(tmp_path, ledger=text).drafts
    assert {key[-1] for key, value in draft.keys.items() if hasattr(value, "choices")} == asked


DOUBTFUL = export("Loss Date,Paid On,Paid", '{loss:%d/%m/%Y},01/{day:%m/%Y},"{paid},000"')


def test_marked_lines_stop_a_run_until_they_are_settled(tmp_path):
    assert "2 lines marked" in init(tmp_path, *saved(tmp_path, a=DOUBTFUL)).out
    result = command("run", tmp_path / "book")
    assert result.status == 2
    assert "claims.date_order: Does the day or the month come first" in result.err
    assert "claims.decimal: Which is the decimal mark" in result.err
    book = settled(tmp_path, date_order='"day_first"', decimal='","')
    assert book.run(only="triangles").triangle() == TRIANGLE


def test_a_terminal_is_asked(tmp_path, monkeypatch):
    terminal = io.StringIO("7\n2\n\n")
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", terminal)
    (section,) = init(tmp_path, *saved(tmp_path, motor=BASE_WIDE)).settings["triangles"].values()
    assert section["measure"] == "incurred"
    assert section["cumulative"].startswith(UNSETTLED)


@pytest.mark.parametrize(
    ("text", "cumulative"),
    [
        (BASE_WIDE.replace("origin,1,2,3,4", "AY \\ Months,12,24,36,48"), "true"),
        (export("Accident Year,Dev Year,Cumulative Paid,Incurred", "{loss:%Y},{age},{total},{total}"), "true"),
        (export("AY,Calendar Year,Amount", "{loss:%Y},{day:%Y},{paid}"), "false"),
    ],
    ids=["wide", "two measures", "calendar years"],
)
def test_cumulative_is_never_guessed(tmp_path, text, cumulative):
    init(tmp_path, *saved(tmp_path, motor_cumulative_paid=text))
    assert "cumulative: Is each cell" in command("run", tmp_path / "book").err
    assert settled(tmp_path, cumulative=cumulative).run(only="triangles").triangle(segment="motor") == TRIANGLE


def test_each_sheet_is_a_table(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Prepared for the board"])
    for title in ("Paid", "Incurred"):
        sheet = workbook.create_sheet(title)
        for row in [["Year", 1, 2, 3, 4], *([2021 + at, *amounts] for at, amounts in enumerate(INCREMENTS))]:
            sheet.append(row)
    workbook.save(tmp_path / "Home.xlsx")
    init(tmp_path, tmp_path / "Home.xlsx")
    book = settled(tmp_path, cumulative="false").run(only="triangles")
    assert book.triangle("paid", "home") == book.triangle("incurred", "home") == TRIANGLE


def test_an_archive_may_hold_several_kinds(tmp_path):
    with zipfile.ZipFile(tmp_path / "q4.zip", "w") as archive:
        archive.writestr("payments.csv", BARE + "\n(10 rows affected)\n")
        archive.writestr("register.csv", REGISTER)
    assert init(tmp_path, tmp_path / "q4.zip").settings["claims"]["file"] == "data/q4.zip/payments.csv"
    assert Book(tmp_path / "book").run(only="triangles").triangle(segment="Motor") == TRIANGLE


def test_a_partitioned_folder_is_read_where_it_is(tmp_path):
    rows = pl.read_csv(PAYMENTS.encode(), try_parse_dates=True).drop("Line of Business")
    for line in ("home", "motor"):
        (tmp_path / "lake" / f"lob={line}").mkdir(parents=True)
        rows.with_columns(pl.col("Claim No") + line).write_parquet(tmp_path / "lake" / f"lob={line}" / "0.parquet")
    assert init(tmp_path, tmp_path / "lake").settings["claims"]["file"] == (tmp_path / "lake").resolve().as_posix()
    assert Book(tmp_path / "book").run(only="triangles").triangle(segment="home") == TRIANGLE


def test_policies_and_their_claims_get_a_study(tmp_path):
    result = init(tmp_path, *saved(tmp_path, a=POLICIES, b=LISTING, c="colour,shape\nred,round\n"))
    assert result.settings["rating"]["tariff"]["factors"] == ["Area"]  # Region says the same
    assert "c.csv does not look like" in result.out
    book = Book(tmp_path / "book").run(only="rating", until="experience")
    assert book.rows("SELECT level, exposure, claim_cost FROM experience ORDER BY 1") == [("a", 4, 1200), ("b", 4, 900)]


def test_files_are_copied_unless_they_are_in_the_book_or_large(tmp_path, monkeypatch):
    (tmp_path / "book" / "data").mkdir(parents=True)
    (tmp_path / "book" / "data" / "small.csv").write_text("mine")
    (inside,) = saved(tmp_path / "book", inside=BASE_WIDE)
    small, large = saved(tmp_path, small=BASE_WIDE, large=BASE_WIDE + "\n" * 50)
    monkeypatch.setattr(placing, "LARGEST_COPY", len(BASE_WIDE) + 20)
    sections = init(tmp_path, inside, small, large).settings["triangles"].values()
    assert [section["file"] for section in sections] == ["inside.csv", "data/2-small.csv", large.resolve().as_posix()]
    assert (tmp_path / "book" / "data" / "small.csv").read_text() == "mine"
    assert "a book already" in command("init", tmp_path / "book", "--from", small).err


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a": ""}, "a.csv has no rows"),
        ({"a": "PAR1 cut short"}, "a.csv cannot be read"),
        ({"a": REGISTER}, "dates of the accident and of each payment"),
        ({"a": PAYMENTS, "b": PAYMENTS.replace("Amount Paid", "Paid")}, "Their headers differ"),
    ],
)
def test_files_that_make_no_book_write_nothing(tmp_path, files, message):
    result = command("init", tmp_path / "book", "--from", *saved(tmp_path, **files))
    assert (result.status, message in result.err) == (2, True), result.err
    assert not (tmp_path / "book").exists()


def test_the_australian_ledger(tmp_path):
    columns = init(tmp_path, real_data("aus_auto_bi_claims.csv")).settings["claims"]["columns"]
    assert columns == {"transaction_date": "finalisation_date", "paid": "amount"}


def test_a_new_book_leads_with_the_joint_range_where_the_model_puts_it(tmp_path):
    ledger = "accident_date,transaction_date,paid\n2024-02-01,2024-11-15,100\n"
    assert init(tmp_path, *saved(tmp_path, claims=ledger)).settings["reserving"] == {
        "range": "joint",
        "centre": "model",
    }
