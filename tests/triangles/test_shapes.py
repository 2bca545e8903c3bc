"""Sheets as people lay them out: the triangle's own cells are read, and whatever else is there is named."""

import io
import re

import pytest
import xlsxwriter

from assets.book.errors import InputError
from tests.triangles.made_up import CELLS, STEPS, across, backwards, long, read, wide

BARE = "".join(row.strip().replace(" ", ";") + "\n" for row in CELLS.split("/"))
INCURRED = "310 440 495 512 518 / 290 425 471 490 / 340 478 541 / 325 471 / 360"
STACKED = f"Paid\n{wide()}\nIncurred\n{wide(cells=INCURRED)}"
SIDE_BY_SIDE = "Paid,,,,,,,Incurred\n" + "".join(
    f"{left},,{right}\n" for left, right in zip(wide().splitlines(), wide(cells=INCURRED).splitlines(), strict=True)
)
LATER = "At end of accident year|One year later|Two years later|Three years later|Four years later"
INCREMENTS = "cumulative = false\n"
ZERO = 'empty_amounts = "zero"\n'


def workbook(text, top=2, left=1):
    """The same cells on a sheet, with numbers as numbers and errors as errors."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        for row, line in enumerate(text.splitlines(), top):
            for column, cell in enumerate(re.split("[,;]", line), left):
                if cell.startswith("#"):
                    sheet.write_formula(row, column, "=nothing", None, cell)
                elif cell:
                    sheet.write(row, column, float(cell) if re.fullmatch(r"[\d.]+", cell) else cell)
    return content.getvalue()


@pytest.mark.parametrize("form", [str, workbook])
@pytest.mark.parametrize(
    ("text", "keys", "warnings"),
    [
        (across(wide(caption="development")), "", ""),
        (across(backwards(wide(developments=LATER, caption=""))), "", ""),
        (across(wide("1 2 3 4 5")), "transposed = true\nfirst_origin = 2020", ""),
        (BARE, "first_origin = 2020", ""),
        ("Paid\n12;24;36;48;60\n" + BARE, "first_origin = 2020", ""),
        (across(wide("A B C D E")), "transposed = true\nfirst_origin = 2020", ""),
        (wide(caption=None), "first_origin = 2020", ""),
        (across(wide()).split("\n", 1)[1], "first_origin = 2020\ntransposed = true", ""),
        (wide(pad="#N/A"), "", ""),
        (wide(pad="#NAME?"), ZERO, ""),
        (wide(pad="-"), ZERO, ""),
        (wide(pad="0"), "", "layout_assumed"),
        (wide(caption="LoB,Year", lead="motor,"), "", "file_reading"),
        (wide(caption="LoB,Year", lead="motor,"), 'columns = { segment = "LoB" }', ""),
        (wide() + "Total,1125,1414,1207,802,418\nSource: the accounts\n", "", ""),
        (wide().replace("\n2020", "\nPrior,900,960,985,990,992\n2020"), "", "prior_years"),
        (wide().replace("\n2020", "\n2019 & earlier,,,,,992\n2020"), "", "prior_years"),
        (long() + long("Everything", cells="1125 1414 1207 802 418", header=""), "", ""),
        (STACKED, "", "file_reading"),
        (SIDE_BY_SIDE, "", "file_reading"),
    ],
)
def test_every_shape_gives_the_same_triangle(form, text, keys, warnings, tmp_path):
    found = read(tmp_path, form(text), keys)
    assert (found.cells, found.segment.origins[0], found.warnings) == (CELLS, "2020", set(warnings.split()))


def test_text_as_r_writes_it(tmp_path):
    named = wide(pad="NA").replace("origin,", "")
    assert read(tmp_path, named).cells == read(tmp_path, named.replace(",", " ")).cells == CELLS
    assert read(tmp_path, long().replace(",", "  ")).cells == CELLS
    assert read(tmp_path, BARE.replace(";", " "), "first_origin = 2020").cells == CELLS


@pytest.mark.parametrize("below", ["Factor,1.635,1.157,1.047,1.015,", "\n3-yr avg,1.6,1.1", ",1.6,1.1,1.05,1.01"])
def test_the_table_ends_at_the_first_row_that_is_no_origin(below, tmp_path):
    found = read(tmp_path, f"{wide()}{below}\n")
    assert (found.cells, len(found.set_aside)) == (CELLS, 1)


@pytest.mark.parametrize("form", [str, workbook])
@pytest.mark.parametrize("text", [STACKED, SIDE_BY_SIDE])
def test_a_second_triangle_is_named_with_the_range_that_reads_it(form, text, tmp_path):
    key = re.search('range = "[^"]*"', read(tmp_path, form(text)).notes)[0]
    second = read(tmp_path, form(text), key)
    assert (second.cells, second.warnings) == (INCURRED, set())


def test_a_sheet_keeps_the_numbers_of_a_first_row(tmp_path):
    found = read(tmp_path, workbook("1.125;2.375\n1.625"), 'first_origin = 2020\ndecimal = ","')
    assert found.cells == "1.125 2.375 / 1.625"


@pytest.mark.parametrize("origins", ["2015 2016 2017 2018", "1 2 3 4"])
@pytest.mark.parametrize(("cells", "keys"), [(CELLS, ""), (STEPS, INCREMENTS)])
def test_zeros_pad_the_future_of_a_book_in_run_off(origins, cells, keys, tmp_path):
    found = read(tmp_path, wide(origins, cells=cells.removesuffix(" / 260"), pad="0"), keys)
    assert (found.cells, "layout_assumed" in found.warnings) == (CELLS.removesuffix(" / 260"), True)


def test_zero_increments_that_are_real_stay(tmp_path):
    text = wide("2021 2022 2023", "1 2 3 4", "9 4 1 0 / 8 3 0 / 7 0")
    assert read(tmp_path, text, f"{INCREMENTS}as_at = 2024-12-31").cells == "9 13 14 14 / 8 11 11 / 7 7"


def test_a_future_filled_with_the_latest_amount_is_warned_of(tmp_path):
    text = wide("2021 2022 2023", "1 2 3", "100 150 175 / 110 176 176 / 120 120 120")
    assert read(tmp_path, text).warnings == {"nil_reserve"}
    assert read(tmp_path, text, "as_at = 2023-12-31").cells == "100 150 175 / 110 176 / 120"


@pytest.mark.parametrize(
    ("cell", "keys", "row"),
    [
        ("_", ZERO, "190 325 325 344"),
        ("-", ZERO, "190 325 325 344"),
        ("#REF!", ZERO, "190 325 ? ?"),
        ("-", "", "190 325 ? ?"),
    ],
)
def test_an_empty_past_cell_is_zero_only_by_the_key(cell, keys, row, tmp_path):
    found = read(tmp_path, wide(cells=STEPS.replace("46 19", f"{cell} 19")), INCREMENTS + keys)
    assert found.cells == CELLS.replace("190 325 371 390", row)


def test_a_cumulative_amount_that_falls_to_zero_by_the_key_is_warned_of(tmp_path):
    assert "fall to 0 in 1 empty cells" in read(tmp_path, wide(cells=CELLS.replace("325", "_")), ZERO).notes


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (BARE, "", "first_origin = 2015"),
        (BARE.replace("340", "34o"), "first_origin = 2020", '"34o" is not a number'),
        (BARE.replace("\n240", "\n\n240"), "first_origin = 2020", "line 4: an empty row"),
        (across(wide()), "transposed = false", "transposed = true"),
        (wide("2020 2021 2022 2023 20z4"), "", 'line 6: the origin "20z4"'),
        (wide("2020 2021 2022 2023 Current"), "", 'line 6: the origin "Current"'),
        (wide("2020 2021 next 2023 2024"), "", 'line 4: the origin "next"'),
        (wide(developments="1 2 x 4 5"), "", "no header of a triangle|no column"),
        (long() + long("Everything", cells="1125 1414 1200 802 999", header=""), "", 'the origin "Everything"'),
    ],
)
def test_what_may_hide_an_origin_is_refused(text, keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, keys)
