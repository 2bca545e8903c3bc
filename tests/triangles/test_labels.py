"""Origins and developments as people label them: each gets its real dates, or is refused with the key that does."""

import pytest

from actuarial.periods import period_label, period_named
from assets.book.errors import InputError
from tests.triangles.made_up import CELLS, COUNTS, STEPS, across, backwards, long, read, wide

DECEMBER = "as_at = 2024-12-31"
QUARTERS = ("2023Q4", 3, "2024-12-31")
MONTHS = ("2024-08", 1, "2024-12-31")
HALVES = ("2022H2", 6, "2024-12-31")
YEARS = ("2020", 12, "2024-12-31")


@pytest.mark.parametrize(
    ("origins", "developments", "keys", "expected"),
    [
        ("2023T4 2024T1 2024T2 2024T3 2024T4", COUNTS, DECEMBER, QUARTERS),
        ("4Q23 1Q24 2Q24 3Q24 4Q24", COUNTS, "", QUARTERS),
        ("Q4-23 Q1-24 Q2-24 Q3-24 Q4-24", "0 1 2 3 4", "", QUARTERS),
        ("20234 20241 20242 20243 20244", "3 6 9 12 15", "", QUARTERS),
        ("2023.4 2024.1 2024.2 2024.3 2024.4", COUNTS, "", QUARTERS),
        ("202312 202403 202406 202409 202412", COUNTS, "", QUARTERS),
        ("202310 202401 202404 202407 202410", COUNTS, "", QUARTERS),
        ("Dec-23 Mar-24 Jun-24 Sep-24 Dec-24", COUNTS, "", QUARTERS),
        ("A B C D E", COUNTS, 'first_origin = "2023Q4"', QUARTERS),
        ("2024-08 2024-09 2024-10 2024-11 2024-12", "0 1 2 3 4", "", MONTHS),
        ("2024.8 2024.9 2024.10 2024.11 2024.12", COUNTS, "", MONTHS),
        ("2024-08-01 2024-09-01 2024-10-01 2024-11-01 2024-12-01", COUNTS, "", MONTHS),
        ("2024.8 2024.9 2024.1 2024.11 2024.12", COUNTS, "", MONTHS),
        ("2312 2403 2406 2409 2412", COUNTS, f"{DECEMBER}\norigin_months = 3", ("2312", 3, "2024-12-31")),
        ("2022H2 2023H1 2023H2 2024H1 2024H2", COUNTS, "", HALVES),
        ("2022.2 2023.1 2023.2 2024.1 2024.2", COUNTS, "", HALVES),
        ("2022-07-01 2023-01-01 2023-07-01 2024-01-01 2024-07-01", "6 12 18 24 30", "", HALVES),
        ("202012 202112 202212 202312 202412", COUNTS, "", YEARS),
        ("20 21 22 23 24", COUNTS, "", YEARS),
        ("AY20 AY21 AY22 AY23 AY24", COUNTS, DECEMBER, YEARS),
        ("98 99 00 01 02", COUNTS, "", ("1998", 12, "2002-12-31")),
        ("N-4 N-3 N-2 N-1 N", "0|1|2|3|4 & +", DECEMBER, YEARS),
        ("2020 2021 2022 2023 2024", "N N+1 N+2 N+3 N+4", "", YEARS),
        ("2020Q4 2021Q4 2022Q4 2023Q4 2024Q4", "1 2 3 4 5+", "origin_months = 12", YEARS),
        ("1 2 3 4 5", COUNTS, "first_origin = 2020", YEARS),
        ("2019-20 2020-21 2021-22 2022-23 2023-24", COUNTS, "as_at = 2024-03-31", ("2019-20", 12, "2024-03-31")),
        (
            "2019-20 2020-21 2021-22 2022-23 2023-24",
            COUNTS,
            "[reserving]\nyear_end = 3",
            ("2019-04/2020-03", 12, "2024-03-31"),
        ),
        ("202311 202402 202405 202408 202411", COUNTS, "as_at = 2024-11-30", ("2023-09/2023-11", 3, "2024-11-30")),
        ("1 2 3 4 5", COUNTS, DECEMBER, ("1", 12, "2024-12-31")),
        ("11 12 13 14 15", COUNTS, DECEMBER, ("11", 12, "2024-12-31")),
        ("A B C D E", COUNTS, DECEMBER, ("A", 12, "2024-12-31")),
        ("2023P4 2024P1 2024P2 2024P3 2024P4", COUNTS, f"{DECEMBER}\norigin_months = 3", ("2023P4", 3, "2024-12-31")),
    ],
)
def test_labels_give_the_same_cells_and_their_own_dates(origins, developments, keys, expected, tmp_path):
    steps = backwards(long(origins, developments, STEPS))
    for found in (
        read(tmp_path, wide(origins, developments), keys),
        read(tmp_path, steps, f"cumulative = false\n{keys}"),
    ):
        segment = found.segment
        assert (segment.origins[0], segment.period_months, str(segment.valued_at)) == expected
        assert (found.cells, found.warnings) == (CELLS, set())


@pytest.mark.parametrize("form", ["{}-12", "{}12", "Dec {}", "{}T4", "31.12.{}"])
def test_developments_as_months_of_the_calendar(form, tmp_path):
    titles = "|".join(form.format(year) for year in range(2020, 2025))
    cells = " / ".join("_ " * row + amounts for row, amounts in enumerate(CELLS.split(" / ")))
    assert read(tmp_path, wide(developments=titles, cells=cells)).cells == CELLS


def test_years_by_quarters_that_are_counted(tmp_path):
    steps = "10 15 20 25 20 14 8 5 3 2 1 1 / 12 16 22 26 23 14 9 6 / 11 16 25 28"
    text = long("2012 2013 2014", " ".join(map(str, range(1, 13))), steps)
    with pytest.raises(InputError, match=r"seem to be quarters\. If so, add development_months = 3"):
        read(tmp_path, text, "cumulative = false")
    found = read(tmp_path, text, "cumulative = false\ndevelopment_months = 3")
    assert (found.cells, str(found.segment.valued_at)) == ("70 117 124 / 76 128 / 80", "2014-12-31")


def test_a_sparse_segment_goes_by_the_labels_of_the_others(tmp_path):
    header = "segment,origin,development,value\n"
    text = long("202312 202403 202406 202409 202412", "0 1 2 3 4", STEPS, header, "a,") + "b,202312,4,5\nb,202406,2,7\n"
    assert read(tmp_path, text, "cumulative = false").segments["b"] == "0 0 0 0 5 / 0 0 0 0 / 0 0 7"


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (wide("2023P4 2024P1 2024P2 2024P3 2024P4"), DECEMBER, "shorter than a year.*origin_months"),
        (wide("2312 2403 2406 2409 2412"), DECEMBER, "origins are missing between the rows.*origin_months"),
        (across(wide(COUNTS, "12 24 36 48 60")), DECEMBER, "transposed = true"),
        (wide("Q1 Q2 Q3 Q4 Q5"), DECEMBER, "shorter than a year.*origin_months"),
        (wide("Aug Sep Oct Nov Dec"), DECEMBER, "shorter than a year.*origin_months"),
        (wide("2024.1 2024.2 2024.3", "1 2 3", "1 2 3 / 1 2 / 1"), "", "months, quarters or half-years.*origin_months"),
        (wide("202311 202402 202405 202408 202411"), "", "first or the last month.*as_at"),
        (wide("202404 202406 202408 202410 202412"), "", "do not show how long each period is.*origin_months"),
        (wide("2020-01-01 2021-01-01 2022-02-01 2023-01-01 2024-01-01"), "", 'line 4: the origin "2022-02-01"'),
        (long("c a e b d", cells="1 2 3 / 1 2 3 4 5 / 1 / 1 2 3 4 / 1 2"), DECEMBER, "do not get shorter"),
        (wide(developments="15 27 39 51 65"), 'developments = "months"', 'the age "65" is out of step.*63 would fit'),
        (wide(developments="12 24 37 48 60"), "", 'the age "37" is out of step'),
        (wide(), "origin_months = 3", "are years, but book.toml has origin_months = 3"),
        (wide(), "first_origin = 2019", 'the oldest origin is "2020"'),
        (long("2023Q3 2023Q4 2024Q1 2024Q2 2024Q3", cells="1 2 / 1 2 / 1 / 1 / 1"), "", "longer than the origins"),
    ],
)
def test_labels_that_leave_it_open_are_refused(text, keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, keys)


def test_a_book_names_an_origin_as_its_file_does(tmp_path):
    assert read(tmp_path, wide("20 21 22 23 24")).segment.origin_named("21") == "2021"
    assert read(tmp_path, wide("4Q23 1Q24 2Q24 3Q24 4Q24")).segment.origin_named("1Q24") == "2024Q1"


def test_every_period_is_named_by_its_own_label():
    periods = [range(start, start + months) for start in range(24288, 24300) for months in (1, 3, 6, 12)]
    assert [period_named(period_label(period)) for period in periods] == periods
