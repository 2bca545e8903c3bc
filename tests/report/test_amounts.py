"""Units, precision, and the width of a table."""

import pytest

from assets.book.book import parse_book
from assets.book.errors import InputError
from assets.report.blocks import Grid, Tile, Tiles
from assets.report.rounding import Rough, rough_range, with_rough_rows
from assets.report.units import Unit
from assets.report.widths import fit


@pytest.mark.parametrize(
    ("settings", "reserve", "in_detail", "in_brief"),
    [
        ("", 138.244, "138.24", "138.24"),
        ("", 999_999.4, "999,999", "999,999"),
        ("", -3_268_400.0, "-3,268k", "-3,268k"),
        ("", 14_272_552.53, "14,273k", "14.27m"),
        ("", 2_209_640_000.0, "2,209.6m", "2,209.6m"),
        ('[report]\nunits = "units"', 14_272_552.53, "14,272,553", "14,272,553"),
        ('[report]\nunits = "millions"', 138.244, "0.000138m", "0.000138m"),
    ],
)
def test_the_unit_suits_the_reserve_unless_the_book_names_one(settings, reserve, in_detail, in_brief):
    units = [Unit.of(parse_book(settings), reserve, reserve, brief) for brief in (False, True)]
    assert [unit.words(reserve) for unit in units] == [in_detail, in_brief]


def test_a_row_of_tiles_has_one_precision():
    tiles = [Tile("Reserve", 3268.4), Tile("IBNR", 914.15), Tile("Error", Rough(843.2))]
    assert Tiles(tiles).texts() == ["3,268", "914", "840"]


@pytest.mark.parametrize(
    ("ends", "texts"),
    [
        ([9_812.3, 31_207.7], ["9,800", "31,000"]),
        ([1_221.4, 1_254.6], ["1,221", "1,255"]),
        ([483.0, 12_345.0], ["500", "12,000"]),
        ([1_221.4, 1_221.4], ["1,221", "1,221"]),
    ],
)
def test_a_range_keeps_two_digits_of_its_width(ends, texts):
    assert [Unit(decimals=0).figure(end) for end in rough_range(ends)] == texts


def test_only_simulated_figures_are_rounded_and_each_keeps_its_value():
    row = [18_680.9, 2_447.1]
    grid = with_rough_rows(Grid("", ["", "Reserve", "Standard error"], [["Mack", *row], ["Bootstrap", *row]]), [1])
    assert grid.texts() == [["Mack", "18,681", "2,447"], ["Bootstrap", "18,681", "2,400"]]
    assert grid.rows[1][1:] == row


@pytest.mark.parametrize(("ages", "stretches"), [(12, 0), (40, 3)])
def test_a_table_is_split_only_for_a_page_that_it_does_not_fit(ages, stretches):
    layout = fit(Grid("", ["Origin", *map(str, range(ages))], [["2020", *[12_345.0] * ages]]))
    assert (len(layout.whole.columns), len(layout.printed)) == (ages + 1, stretches)


@pytest.mark.parametrize(
    ("keys", "advice"),
    [('commentary = "Fine."', "name the quarter"), ('commentary = { 2025Q4 = "a", 2025-12-31 = "b" }', "same quarter")],
)
def test_commentary_belongs_to_one_quarter(keys, advice):
    with pytest.raises(InputError, match=advice):
        parse_book(f"[report]\n{keys}")
