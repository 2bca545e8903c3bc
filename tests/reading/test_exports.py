"""Ledgers as systems export them: the right rows, or a stop that names the cause."""

import bz2
import gzip
import io
import tarfile
import uuid
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter

from assets.book.errors import InputError
from assets.sources import delimited, text_files
from tests.reading.test_files import CLEAN, ROWS, read

HEAD = "claim_id;paid_on;paid\n"
APRIL_3 = date(2025, 4, 3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "claims.dat"


def column(path, name, cells, **keys):
    """The values of one column, whose cells are given between bars."""
    plain = {"claim_id": "a", "paid_on": "2025-04-03", "paid": "1"}
    lines = [";".join((plain | {name: cell}).values()) for cell in cells.split("|")]
    return [row[list(plain).index(name)] for row in read(path, HEAD + "\n".join(lines), **keys)[0]]


@pytest.mark.parametrize(
    ("cell", "keys"),
    [
        *[(f"2025-04-03{time}", {}) for time in ("T14:30:00.123+02:00", "-14.30.00.000000", " 2 PM", "_1430", "Z")],
        *[(cell, {}) for cell in ("20250403143000", "20250403T1430", "2025/4/3 9:00", "2025年4月3日", "2025-Apr-03")],
        *[(cell, {}) for cell in ("03APR2025:00:00:00", "03-APR-25 12.00.00.000000 AM", "Thu, 03 Apr 2025 10:00")],
        *[(cell, {}) for cell in ("3 avril 2025", "3 de abril de 2025", "03. Apr. 2025", '="2025-04-03"')],
        ("04.03.2025", {"date_order": "month_first"}),
        ("25-04-03", {"date_order": "year_first"}),
        ("23834", {"date_format": "sas"}),
        ("20181", {"date_format": "unix"}),
        ("03042025", {"date_format": "%d%m%Y"}),
        ("2025-03-04 10:00", {"date_format": "%Y-%d-%m"}),
        ("3042025", {"date_format": "%d%m%Y"}),
        ("02042025 23:00 +0000", {"date_format": "%d%m%Y %H:%M %z", "timezone": "Europe/Berlin"}),
        *[
            (cell, {"timezone": "Europe/Berlin", "date_order": "day_first"})
            for cell in (
                "2025-04-02T22:00:00Z",
                "02/04/2025 23:30:00 +00:00",
                "20250402T233000Z",
                "2025-04-02 11:30:00 PM GMT",
                "02-APR-25 06.00.00.000000 PM -05:00",
                "2025-04-03 23:59",
            )
        ],
    ],
)
def test_spellings_of_a_date(cell, keys, path):
    assert column(path, "paid_on", cell, **keys) == [APRIL_3]


@pytest.mark.parametrize(
    ("cells", "keys", "amounts"),
    [
        ("1.234,50|120,-|1.500,-", {}, [1234.5, 120, 1500]),
        ("A$1,234.50|A$-2", {}, [1234.5, -2]),
        ("R$ 1.234,50|(R$ 2)", {}, [1234.5, -2]),
        ("Rs. 1,23,456.50|€5".replace("€", "₹"), {}, [123456.5, 5]),
        ("1 234,50 Kč", {}, [1234.5]),
        ("100.50 DR|20.25 CR", {"negative": "CR"}, [100.5, -20.25]),
        (" - | $- |NULL|.|NA|5", {"empty_amounts": "zero"}, [0, 0, 0, 0, 0, 5]),
        ("-999|-999.00|5", {"empty_amounts": "zero", "empty": ["-999"]}, [0, 0, 5]),
    ],
)
def test_spellings_of_amounts(cells, keys, amounts, path):
    assert column(path, "paid", cells, **keys) == amounts


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("paid", "1,250|2,500|12,000|950|1,25", '"1,25" on line 6 has a decimal comma, but may be a slip'),
        ("paid", "|".join(["1,250"] * 6000 + ["1,25"] * 9), "may be a slip"),
        ("paid", "1.234|2.500|12,50|13.75", "mixes the two"),
        ("paid", "1.5|2.5|12,50", 'not a number with a decimal point, which "1.5" on line 2 shows'),
        ("paid", "5 CR", "negative = "),
        ("paid", "9" * 31, "too large"),
        ("paid", "£1|€2", "one currency"),
        ("paid_on", "01/02/2025|01/03/2025|01/04/2025|01/13/2025", "may be a slip"),
        ("paid_on", "03/04/2025|15/12/2025|04/13/2025", "mixes the two"),
        ("paid_on", "24-04-03|25-12-20", "year_first"),
        ("paid_on", "23834|24090", '"sas" for 2025-04-03'),
        ("paid_on", "2025-04-03|2025-04", '"2025-04" is not a date'),
        ("claim_id", "NULL", "is empty"),
    ],
)
def test_no_convention_is_settled_on_too_little(name, cells, message, path):
    with pytest.raises(InputError, match=message):
        column(path, name, cells)


def test_one_cell_against_two_settles_a_convention_with_a_warning(path):
    rows, _, file = read(path, HEAD + "a;03/04/2025;1\nb;05/04/2025;1\nc;13/04/2025;1")
    assert rows[0][1] == APRIL_3
    assert '"13/04/2025" on line 4' in file.notes[0]


def test_years_of_two_digits_stay_last_where_only_that_makes_sense(path):
    assert column(path, "paid_on", "03/04/25|31/12/24|30/01/25")[0] == APRIL_3


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (CLEAN.replace("paid\n", "paid\n--------,-------,----\n") + "\n(2 rows affected)\n\nCompletion time: 1", {}),
        (" claim_id | paid_on | paid\n---+---+---\n 007 | 2025-04-03 | 1234.5\n Zoë | 2025-04-13 | -20\n(2 rows)", {}),
        (CLEAN + "\n2 rows selected.\n", {}),
        (CLEAN.replace("\nZoë", "\nCLAIM_ID,paid_on,paid\nZoë"), {}),
        (CLEAN + "April Total,,1214.5\nGrand total,,1214.5\n", {}),
        (CLEAN + ",,1214.5\n", {}),
        (CLEAN + "TOTAL,2025-04-30,1214.5\n", {}),
        (CLEAN.replace("paid\n", "paid\nAll claims,,1214.5\n"), {}),
        (CLEAN.replace("paid_on", '"Paid\nOn"'), {}),
        (CLEAN.replace("claim_id,paid_on,paid", "Claim,Paid,\nId,On,Paid"), {}),
        (CLEAN.replace(",", "~"), {}),
        (CLEAN.replace(",", "!"), {"separator": "!"}),
        (CLEAN.replace(",", " "), {}),
        (CLEAN.replace("007", "'007'"), {"quote": "'"}),
        (CLEAN.replace("007", '="007"'), {}),
        (
            "claim_id note      paid_on       paid\n"
            "007      rear end  2025-04-03  1234.5\nZoë                2025-04-13     -20",
            {},
        ),
        ('claim_id|paid_on|paid|note\n007|2025-04-03|1234.5|"Hit and run" he says\nZoë|2025-04-13|-20|', {}),
        ("x\n" + "".join(f"1,{line},9,9\n" for line in CLEAN.splitlines()) + "more,below", {"range": "B2:D4"}),
        ("co," + CLEAN.replace("\n", "\nA,", 2) + "B,x,never,?\n", {"keep": {"co": ["A"]}}),
        (
            "claim_id,y,m,d,loss,fee\n007,2025,4,3,1200,34.5\nZoë,2025,4,13,0,-20",
            {"columns": {"paid_on": ["y", "m", "d"], "paid": ["loss", "fee"]}},
        ),
        ("<html><table>" + "".join(f"<tr><td>{line.replace(',', '<td>')}</tr>" for line in CLEAN.split()), {}),
    ],
)
def test_furniture_and_layouts(content, keys, path):
    assert read(path, content, **keys)[0] == ROWS


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        ("(3 rows affected)", "counts 3 rows, but 2 stand above it"),
        ("Total,2025-02-30,1214.5", '"2025-02-30" is not a date'),
        ("x" * 1_100_000, "lost their line ends"),
    ],
    ids=range(3),
)
def test_a_last_line_that_shows_a_fault(tail, message, path):
    with pytest.raises(InputError, match=message):
        read(path, CLEAN + tail)


def test_a_total_that_does_not_add_up_is_set_aside_as_a_fault(path):
    rows, _, file = read(path, CLEAN + "Total,,1314.5")
    assert rows == ROWS
    assert "total of 1,314.50, but the rows above it add up to 1,214.50" in pl.concat(file.set_aside)["reason"].item()


def test_a_claim_that_is_a_total_loss_is_a_claim(path):
    content = "type,claim_id,paid_on,paid\nTotal,1,2025-04-03,200\nPart,2,2025-04-03,100\nTotal,3,2025-04-03,300\n"
    assert [paid for _, _, paid in read(path, content)[0]] == [200, 100, 300]


def test_a_stray_quote_that_swallows_rows_is_named_and_a_key_frees_them(path):
    content = 'claim_id\tpaid_on\tpaid\tnote\n007\t2025-04-03\t1234.5\t"Rear\nZoë\t2025-04-13\t-20\t17"\n'
    assert 'quote = ""' in read(path, content)[2].notes[0]
    assert read(path, quote="")[0] == ROWS


def test_a_long_note_and_totals_carry_across_batches_and_pieces(path, monkeypatch):
    monkeypatch.setattr(text_files, "BATCH_BYTES", 3_000)
    monkeypatch.setattr(delimited, "PIECE_BYTES", 200)
    group = "a,2025-04-03,1.5,\n" * 400 + "\nSubtotal,,600,\n"
    long_note = 'b,2025-04-03,1,"' + "word\n" * 30_000 + '"\n'
    rows, lines, _ = read(path, "claim_id,paid_on,paid,note\n" + group * 2 + long_note + "Total,,1201,\n")
    assert (sum(paid for _, _, paid in rows), lines[400], lines[-1]) == (1201, 404, 806)


def zipped(content, name="claims.csv"):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
        archive.writestr("__MACOSX/._claims.csv", "x")
    return packed.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, zipped, lambda raw: zipped(gzip.compress(raw))])
def test_archives(pack, path):
    assert read(path, pack(CLEAN.encode("utf-8-sig")))[:2] == (ROWS, [2, 3])


def test_a_tar_archive_of_parquet(tmp_path):
    pl.DataFrame(ROWS, ["claim_id", "paid_on", "paid"], orient="row").write_parquet(tmp_path / "part.parquet")
    with tarfile.open(tmp_path / "claims.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "part.parquet", "./part.parquet")
    assert read(tmp_path / "claims.tar.gz")[0] == ROWS


def workbook(path, *rows, **options):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy", **options}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([("claim_id", "paid_on", "paid"), *rows]):
            for place, cell in enumerate(row):
                if str(cell).startswith("#"):
                    sheet.write_formula(number + 1, place + 2, "=NA()", None, cell)
                else:
                    sheet.write(number + 1, place + 2, cell)
    return path


@pytest.mark.parametrize("keys", [{}, {"decimal": ","}])
def test_a_number_cell_is_never_parsed_as_text(keys, path):
    rows = read(workbook(path, (7, APRIL_3, 123.456), ("b", "13/04/2025", "2500,75"), ("c", 45750, 1)), **keys)[0]
    assert rows == [("7", APRIL_3, Decimal("123.456")), ("b", date(2025, 4, 13), 2500.75), ("c", APRIL_3, 1)]


@pytest.mark.parametrize(
    ("cell", "message"), [("#N/A", '"#N/A" is a spreadsheet'), ("#NAME?", "#NAME"), (True, "true")]
)
def test_an_error_cell_or_a_truth_value_is_no_amount(cell, message, path):
    with pytest.raises(InputError, match=f"line 4.*{message}"):
        read(workbook(path, ("a", APRIL_3, 1), ("b", APRIL_3, cell)), empty_amounts="zero")


def test_day_numbers_of_a_workbook_that_counts_from_1904(path):
    assert read(workbook(path, ("a", 44288, 1), ("b", APRIL_3, 1), date_1904=True))[0][0][1] == APRIL_3


def test_a_far_cell_is_refused_before_room_is_made_for_it(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Data")
        for number, row in enumerate(CLEAN.split()):
            sheet.write_row(number, 0, row.split(","))
        sheet.write_blank("XFD1048576", None, book.add_format({"bold": True}))
        notes = book.add_worksheet("Notes")
        notes.write("A1", "x")
        notes.write("IV1048576", "x")
    with pytest.raises(InputError, match='"Notes" reach down to row 1,048,576 and across to column IV'):
        read(path)
    assert read(path, sheet="Data")[0] == ROWS


def test_parquet_of_categories_and_uuids(path):
    claim = uuid.UUID(int=2**100)
    paid_on = pl.Series(["04/03/2025", "04/13/2025"], dtype=pl.Categorical)
    pl.DataFrame({"claim_id": claim.bytes, "paid_on": paid_on, "paid": 1}).write_parquet(path)
    assert read(path)[0][0] == (str(claim), APRIL_3, 1)


def test_parquet_of_a_drivers_own_type(path):
    """ADBC hands PostgreSQL's `numeric` over as text inside an extension type."""
    paid = pl.Series(["120.25"]).ext.to(pl.Extension("arrow.opaque", pl.String, '{"type_name": "numeric"}'))
    pl.DataFrame({"claim_id": "a", "paid_on": APRIL_3, "paid": paid}).write_parquet(path)
    assert read(path)[0] == [("a", APRIL_3, Decimal("120.25"))]


def test_midnight_in_berlin_that_is_stored_in_utc(path):
    pl.DataFrame({"claim_id": "a", "paid_on": [datetime(2025, 4, 2, 22, tzinfo=UTC)], "paid": 1}).write_parquet(path)
    assert "timezone = " in read(path)[2].notes[0]
    rows, _, file = read(path, timezone="Europe/Berlin")
    assert (rows[0][1], file.notes) == (APRIL_3, [])
