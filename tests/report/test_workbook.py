"""report.xlsx: its values, and its formulas as LibreOffice recalculates them."""

from io import BytesIO

import pytest
from xlsxwriter import Workbook

from assets.report.blocks import Grid, Heading, Notices, Text, Tile, Tiles
from assets.report.pages.reserving.headline import headline
from assets.report.sheet import Sheets, safe_name
from assets.report.workbook import workbook
from tests.books import BASE_WIDE, HEADER, LEDGER, Book, payments
from tests.report.spreadsheets import assert_as_cached, load, needs_libreoffice, recalculated

GAPS = "origin,1,2,3,4,5\n2019,0,90,120,130,133\n2020,100,150,175,180\n2021,,176,198\n2022,120,174\n2023,130\n"
CHOICES = {
    "plain": "",
    "window": 'n_periods = 3\nexclude = [{ origin = "2022", development = 1, why = "=1+1" }]',
    "simple": 'average = "simple"\ntail = 1.05',
    "regression": 'average = "regression"\nfactors = { 24 = 1.2 }\ntail = "exponential"',
}
TRIANGLES = dict.fromkeys(CHOICES, ("gaps", "")) | {
    "june": ("base", "as_at = 2024-06-30"),
    "incurred_only": ("base", 'measure = "incurred"'),
    "one_cell": ("one", ""),
    "no_first_factor": ("runoff", ""),
    "refused": ("zeros", ""),
}
SETTINGS = (
    f'{LEDGER}[reserving]\nmethods = ["chain_ladder"]\n'
    + "".join(
        f'[triangles.{name}]\nfile = "{file}.csv"\ncumulative = true\n{more}\n'
        for name, (file, more) in TRIANGLES.items()
    )
    + "".join(f"[reserving.segments.{name}]\n{keys}\n" for name, keys in CHOICES.items())
    + '[reserving.segments.ledger]\nbasis = "incurred"\nfactors = { 6 = 3.0 }\nn_periods = 2\n'
    + "tail = { factor = 1.2, from_age = 36 }\n"
)
CLAIMS = f"segment,{HEADER.strip()},case_reserve\n" + "".join(
    f"ledger,{year}-{month:02}-01,{year + lag}-{month + 1:02}-15,{(90 + year % 7 * month) // (lag + 1)},{9 - 5 * lag}\n"
    for year in range(2021, 2025)
    for month in (2, 5, 9)
    for lag in range(3)
)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    files = {
        "gaps": GAPS,
        "base": BASE_WIDE,
        "one": "origin,development,value\n2023,1,50\n",
        "runoff": "origin,1,2,3\n2021,0,40,50\n2022,0,60,70\n",
        "zeros": "origin,1,2,3\n2021,0,40,50\n2022,0,60\n2023,10\n",
    }
    return Book(tmp_path_factory.mktemp("book"), SETTINGS, claims=CLAIMS, **files).run("2024Q2", until="book_totals")


@pytest.fixture(scope="module")
def content(book):
    return workbook(book.quarter, [headline(book.quarter)], [])


def tables(sheet, title):
    """By segment, the rows of cells below the header of the table with this title."""
    found, rows = {}, list(sheet.iter_rows())
    for at, (first, *_) in enumerate(rows):
        if str(first.value).endswith(" amounts"):
            segment = first.value.split(",")[0]
        elif first.value == title:
            end = next(end for end in range(at + 2, len(rows)) if not rows[end][0].value or "." in rows[end][0].value)
            found[segment] = rows[at + 2 : end]
    return found


def reserves(sheet):
    found = tables(sheet, "Chain-ladder reserve")
    return {(segment, row[0].value): row[6].value for segment, rows in found.items() for row in rows}


def stored_reserves(book):
    rows = book.rows("""
        SELECT segment, coalesce(origin, 'Total'), coalesce(reserve, ibnr)
        FROM (FROM reserves UNION ALL BY NAME FROM reserve_totals)
        WHERE method = 'chain_ladder' AND (segment <> 'ledger' OR basis = 'incurred')
    """)
    assert {segment for segment, *_ in rows} == {*TRIANGLES, "ledger"} - {"refused"}
    return pytest.approx({(segment, origin): reserve for segment, origin, reserve in rows}, rel=1e-12, abs=1e-9)


def test_cached_reserves_are_the_warehouses(book, content):
    assert reserves(load(content, data_only=True)["Chain ladder"]) == stored_reserves(book)
    assert all(cell.startswith("=") for cell in reserves(load(content)["Chain ladder"]).values())


@needs_libreoffice
def test_recalculating_gives_the_warehouses_reserves_and_every_cached_value(book, content, tmp_path):
    file = recalculated(load(content), tmp_path)
    assert reserves(file["Chain ladder"]) == stored_reserves(book)
    assert_as_cached(file, content)


@needs_libreoffice
def test_a_reviewers_changes_give_what_the_same_settings_would(book, content, tmp_path):
    file = load(content)
    sheet = file["Chain ladder"]
    tables(sheet, "Window")["plain"][0][1].value = 3
    tables(sheet, "Ratios used (1) or not (0)")["plain"][3][1].value = 0
    tables(sheet, "Factors")["window"][1][1].value = 2.0
    changed = reserves(recalculated(file, tmp_path)["Chain ladder"])
    before = reserves(load(content, data_only=True)["Chain ladder"])
    assert changed["plain", "2023"] == pytest.approx(before["window", "2023"])
    assert changed["window", "2023"] == pytest.approx(130 * (2 * 493 / 416 * 310 / 295 * 133 / 130 - 1))


def test_the_same_quarter_gives_the_same_bytes(book, content):
    assert workbook(book.quarter, [headline(book.quarter)], []) == content
    assert load(content).properties.created.isoformat() == "2024-06-30T00:00:00"


def test_every_segment_is_in_the_summary_and_the_table_by_origin(tmp_path):
    names = [f"line {number}" for number in range(35)]
    claims = f"segment,{HEADER}" + "".join(payments(prefix=f"{name},") for name in names)
    settings = f'{LEDGER}[reserving]\nmethods = ["chain_ladder"]\n[report]\nsegments = 1\n'
    Book(tmp_path, settings, claims=claims).run(only="report")
    file = load((tmp_path / "output" / "reports" / "2024Q4" / "report.xlsx").read_bytes())
    assert {"Summary", "Chain ladder", "Warnings", "line 0", "Sources and notes"} <= set(file.sheetnames)
    assert {row[0] for row in file["Summary"].values} >= set(names)
    rows = [row for row in file["Reserves by origin"].values if row[0] in names]
    column = next(row for row in file["Reserves by origin"].values if row[0] == "Segment").index("Reserve")
    assert (len(rows), sum(row[column] for row in rows)) == (35 * 4, pytest.approx(35 * 138.2374, abs=0.01))


def laid_out(*blocks):
    with Workbook(content := BytesIO(), {"in_memory": True}) as file, Sheets(file).add("Sheet", "", "") as sheet:
        sheet.add(*blocks)
    return [cell for row in load(content.getvalue()).active.iter_rows() for cell in row if cell.value is not None]


@pytest.mark.parametrize("text", ["=1+1", "{=SUM(A1)}", "@SUM(A1)", "-1+1", "https://example.com", "<r>&</r>", "007"])
def test_users_text_stays_text(text):
    grid = Grid(text, [text, text], [[text, text]], footer=[[text]], note=text)
    cells = laid_out(Heading(text), Text(text), Tiles([Tile(text, text, text)]), Notices([("info", text, text)]), grid)
    assert [(cell.value.strip(), cell.data_type, cell.hyperlink) for cell in cells] == [(text, "s", None)] * 14


def test_what_does_not_fit_a_sheet_or_a_cell_is_said_to_be_cut(monkeypatch):
    monkeypatch.setattr("assets.report.sheet.MOST_ROWS", 30)
    grid = Grid("Title", ["Name"], [["row"]] * 20)
    values = [cell.value for cell in laid_out(grid, grid, Text("x" * 40_000))]
    assert 20 <= values.count("row") < 30
    assert f"{40 - values.count('row')} more rows do not fit, and are in the warehouse." in values
    assert (len(values[-1]), values[-1].endswith("(cut to fit the cell)")) == (32_767, True)


def test_numbers_keep_their_digits_and_get_a_format():
    formats = ["amount", "factor", "percent", "number"]
    cells = laid_out(Grid("", [""] * 4, [[1234.5678, 1.23456789, 0.12345, 0.0123456]], formats))
    assert [(cell.value, cell.number_format) for cell in cells] == [
        (1234.5678, "#,##0"),
        (1.23456789, "#,##0.0000"),
        (0.12345, "0.0%"),
        (0.0123456, "#,##0.00000"),
    ]


def test_sheet_names_are_ones_that_excel_takes():
    taken = ["Summary"]
    for name in ["summary", "history", "a/b[1]:*?\\", "'quoted'", "", "x" * 40, "X" * 41, "😀" * 20]:
        taken.append(safe_name(name, taken))
    assert taken[1:] == [
        "summary (2)",
        "history (2)",
        "a b 1",
        "’quoted’",
        "Sheet",
        "x" * 31,
        "X" * 27 + " (2)",
        "😀" * 15,
    ]
