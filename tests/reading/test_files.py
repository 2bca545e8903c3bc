"""Files as people save them read like clean ones; what cannot be read is named."""

from datetime import date, datetime
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter

from assets.book.errors import InputError
from assets.book.source import Source
from assets.sources import text_files
from assets.sources.rows import Field, File, read_rows

FIELDS = [Field("claim_id", "text"), Field("paid_on", "date"), Field("paid", "money")]
CLEAN = "claim_id,paid_on,paid\n007,2025-04-03,1234.5\nZoë,2025-04-13,-20\n"
ROWS = [("007", date(2025, 4, 3), Decimal("1234.5")), ("Zoë", date(2025, 4, 13), Decimal(-20))]


def read(path, content=None, **keys):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    file = File(path, "claims", Source(file="claims", **keys))
    rows = pl.concat(read_rows(file, FIELDS))
    return rows.drop("line").rows(), rows["line"].to_list(), file


@pytest.fixture
def path(tmp_path):
    return tmp_path / "claims [1].dat"


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        (CLEAN.encode("utf-8-sig"), [2, 3]),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), [2, 3]),
        (CLEAN.encode("cp1252"), [2, 3]),
        (CLEAN.replace("ë", "e\u0308").replace("\n", "\r").rstrip(), [2, 3]),
        (
            "Ledger, April\n\nsep=;\nPaid On; CLAIM ID ;Paid;\n3.4.2025;007;1.234,50;\n;;;\n13.4.2025;Zoë;20,00-;\n",
            [5, 7],
        ),
        ('claim_id,paid_on,paid\n"007","03/04/2025","€1,234.50"\n\n"Zoë", "13/04/2025", "(€20.00)" \n', [2, 4]),
        ("claim_id|paid_on|paid\n007|4/3/2025 9:00 PM|1\xa0234.5\nZoë|4/13/2025|−20\nTotal||1214.5\n", [2, 3]),
        ('claim_id,note,paid_on,paid\n007,"two\nlines",3 Apr 2025,1.2345e3\nZoë,5" pipe,45760,-２０\n', [2, 4]),
    ],
)
def test_spellings_of_one_file(content, lines, path):
    assert read(path, content)[:2] == (ROWS, lines)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_break", ["\n", "\r\n", "\r"])
def test_lines_and_conventions_carry_across_batches(path, monkeypatch, line_break, encoding):
    text = 'Claims\nclaim_id,paid_on,paid\n"ä\n\nb",03/04/2025,1.234\n\nc,13/04/2025,"0,5"\n'
    expected = [("ä\n\nb", date(2025, 4, 3), 1234), ("c", date(2025, 4, 13), 0.5)], [3, 7]
    for size in (1, 2, 3, 10, 33, 1000):
        monkeypatch.setattr(text_files, "BATCH_BYTES", size)
        assert read(path, text.replace("\n", line_break).encode(encoding))[:2] == expected


def test_parquet_keeps_its_types(path):
    paid_on = pl.Series([datetime(2025, 4, 3, 23), datetime(2025, 4, 13)]).dt.replace_time_zone("America/Lima")
    pl.DataFrame({"Claim ID": ["007", "Zoë"], "paid_on": paid_on, "paid": [1234.5, -20]}).write_parquet(path)
    assert read(path)[:2] == (ROWS, [1, 2])


@pytest.mark.parametrize("mixed", [False, True])
def test_a_workbook_gives_the_sheets_own_row_numbers(mixed, path):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as workbook:
        workbook.add_worksheet("Notes").write(0, 0, "Exported in April")
        sheet = workbook.add_worksheet("Data")
        sheet.write(2, 1, "Claims")
        sheet.write_row(4, 1, ["claim_id", "paid_on", "paid"])
        sheet.write_row(5, 1, ROWS[0])
        sheet.write_row(7, 1, ["Zoë", "13 April 2025", "(20)"] if mixed else ROWS[1])
    assert read(path)[:2] == (ROWS, [6, 8])


@pytest.mark.parametrize(
    ("row", "key", "value"),
    [
        ("a,03/04/2025,1", {"date_order": "month_first"}, date(2025, 3, 4)),
        ("a,2025-01-01,1.234", {"decimal": ","}, 1234),
        ('a,2025-01-01,"1,234"', {"decimal": ","}, Decimal("1.234")),
        ("a,2025-01-01,", {"empty_amounts": "zero"}, 0),
    ],
)
def test_where_two_readings_fit_the_message_names_the_key(row, key, value, path):
    with pytest.raises(InputError, match=f"line 2.*{next(iter(key))} = "):
        read(path, f"claim_id,paid_on,paid\n{row}\n")
    assert value in read(path, **key)[0][0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,2025-02-30,1", 'line 4, column "paid_on": "2025-02-30" is not a date'),
        ("a,9999-12-31,1", '"9999-12-31" is not a date from 1920'),
        ("a,1900-01-01,1", '"1900-01-01" is not a date from 1920'),
        ("a,2025-01-01,NaN", 'line 4, column "paid": "NaN" is not a number'),
        ('a,2025-01-01,"12,5"', '"12,5" is not a number'),
        ("a,2025-01-01,1,234.50", "line 4: the row has 4 cells where the header has 3"),
        ("a,2025-0", "line 4: the row has 2 cells .* cut short"),
        (",2025-01-01,1", 'column "claim_id": "" is empty'),
    ],
)
def test_a_bad_row_stops_the_run_or_is_set_aside(row, message, path):
    with pytest.raises(InputError, match=message):
        read(path, CLEAN + row)
    rows, _, file = read(path, on_bad_rows="set_aside")
    assert (rows, pl.concat(file.set_aside)["line"].to_list()) == (ROWS, [4])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN.replace(",paid\n", ",amount\n"), 'no column "paid"; its columns are claim_id, paid_on, amount'),
        ("claim_id,paid_on,paid,Paid\n", "two columns"),
        (CLEAN + '"a,2025-01-01,1\nb,2025-01-01,2\n', "line 4: a quotation mark"),
        (CLEAN + "a,2025-01-01,$1\nb,2025-01-01,£1\n", "one currency"),
    ],
)
def test_a_file_that_cannot_be_read(content, message, path):
    with pytest.raises(InputError, match=message):
        read(path, content, on_bad_rows="set_aside")
