"""Ready-made triangles, in the shapes that people keep them."""

import pytest

from assets.book.errors import InputError
from tests.books import BASE_WIDE, READY_MADE, Book
from tests.reserving.triangles import BASE, rows

LONG = "origin,development,value\n"


def long(development, origin=lambda row: 2021 + row, cells=BASE):
    lines = [
        f"{origin(i)},{development(i, j)},{value:g}\n"
        for i, row in enumerate(rows(cells))
        for j, value in enumerate(row)
    ]
    return LONG + "".join(reversed(lines))


@pytest.mark.parametrize(
    "text",
    [
        BASE_WIDE,
        "Paid\n\nAY \\ Age;12;24;36;48\n2021;100;150;175;180\n2022;110;176;198\n2023;120;174\n2024;130\nTotal;460\n",
        ",Dev 0,Dev 1,Dev 2,Dev 3\n2024,130,-,-,-\n2023,120,174,-,-\n2022,110,176,198,-\n2021,100,150,175,180\n",
        "origin,1,2,3,4\n2021,100,150,175,180\n2022,110,176,198,0\n2023,120,174,0,0\n2024,130,0,0,0\n",
        "origin,2021,2022,2023,2024\n2021,100,150,175,180\n2022,,110,176,198\n2023,,,120,174\n2024,,,,130\n",
        long(lambda i, j: j),
        long(lambda i, j: j, lambda i: f'"{2021 + i:,}"'),
        long(lambda i, j: f"{j + 1}.0"),
        long(lambda i, j: 12 * j + 12),
        long(lambda i, j: 3 * j + 3),
        long(lambda i, j: f"{2021 + i + j}-12-31", lambda i: f"{2021 + i}-01-01"),
        long(lambda i, j: j + 1, lambda i: f"31/12/{2021 + i}"),
    ],
)
def test_every_layout_gives_the_same_triangle(text, tmp_path):
    book = Book(tmp_path, READY_MADE, base=text).run(only="triangles")
    assert (book.triangle(), book.quarter.label) == (BASE, "2024Q4")
    assert book.value("SELECT min(origin) FROM origins") == "2021"


def test_increments_are_accumulated_once(tmp_path):
    text = long(lambda i, j: j + 1, cells="100 50 25 5 / 110 66 22 / 120 54 / 130")
    assert Book(tmp_path, READY_MADE.replace("true", "false"), base=text).run(only="triangles").triangle() == BASE


def test_zero_unknown_and_future_stay_distinct(tmp_path):
    book = Book(tmp_path, READY_MADE, base=BASE_WIDE.replace("110", "").replace("130", "0")).run(until="reserves")
    assert book.triangle() == "100 150 175 180 / ? 176 198 / 120 174 / 0"
    assert "2022 at development 1" in book.findings("warning")
    assert book.value("SELECT factor FROM factors WHERE development = 1") == 324 / 220


def test_an_absent_origin_keeps_its_row(tmp_path):
    book = Book(tmp_path, READY_MADE, base=BASE_WIDE.replace("2022,110,176,198,\n", "")).run(only="triangles")
    assert book.triangle() == "100 150 175 180 / 0 0 0 / 120 174 / 130"
    assert "Origin 2022 is not in the file" in book.findings("warning")


@pytest.mark.parametrize(
    ("cells", "reserve", "std_error"),
    [
        ("100 150 175 / 110 176 198 / 120 174 / 130", 120.4531, 16.3884),
        ("100 150 175 180 / 110 176 198 / 120 174", 36.4312, 8.8570),
    ],
)
def test_trapezoids_and_books_in_run_off(cells, reserve, std_error, tmp_path):
    book = Book(tmp_path, READY_MADE, base=long(lambda i, j: j + 1, cells=cells)).run(until="reserves")
    found = book.rows("SELECT reserve, std_error FROM reserve_totals WHERE method = 'mack'")[0]
    assert (book.quarter.label, found) == ("2024Q4", pytest.approx((reserve, std_error), abs=1e-4))


def test_later_cells_are_ignored_and_an_earlier_triangle_stays_out_of_the_total(tmp_path):
    book = Book(tmp_path, f"{READY_MADE}[reserving]\nmethods = []", base=BASE_WIDE).run("2023Q4")
    assert book.value("SELECT reserve FROM book_totals") == pytest.approx(126.6667, abs=1e-4)
    book.run("2025Q2")
    assert book.reserve("selected") == pytest.approx(138.2374, abs=1e-4)
    assert book.rows("FROM book_totals WHERE quarter = $quarter") == []
    assert "2024-12-31, and is not in the book's total" in book.findings("warning")


@pytest.mark.parametrize(("header", "as_at"), [("6,18,30", ""), ("1,2,3", "as_at = 2024-06-30")])
def test_a_triangle_cut_in_june_leaves_out_accidents_yet_to_happen(header, as_at, tmp_path):
    text = f"origin,{header}\n2022,110,390,400\n2023,110,390\n2024,110\n"
    book = Book(tmp_path, f"{READY_MADE}{as_at}", base=text).run(until="reserves")
    assert (book.quarter.label, book.reserve()) == ("2024Q2", pytest.approx(100))


def test_origins_that_are_mere_labels(tmp_path):
    text = long(lambda i, j: j + 1, lambda i: f"Y{i + 8}")
    book = Book(tmp_path, f"{READY_MADE}as_at = 2025-12-31", base=text).run(until="reserves")
    assert (book.quarter.label, book.reserve()) == ("2025Q4", pytest.approx(138.2374, abs=1e-4))


def test_an_incurred_triangle_has_a_reserve_only_beside_its_paid_one(tmp_path):
    incurred = '[reserving]\nmethods = []\n[triangles.other]\nfile = "other.csv"\ncumulative = true\n'
    incurred += 'measure = "incurred"\nsegment = "base"\n'
    book = Book(tmp_path, incurred, other=BASE_WIDE, base=BASE_WIDE.replace("130", "30")).run()
    selected = "SELECT reserve, ibnr FROM reserve_totals WHERE basis = 'incurred' LIMIT 1"
    assert book.rows(selected) == [(None, pytest.approx(138.2374, abs=1e-4))]
    assert "IBNR but no reserve" in book.findings("warning")
    assert book.write(incurred + READY_MADE).run().rows(selected) == [pytest.approx((238.2374, 138.2374), abs=1e-4)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (long(lambda i, j: j + 1) + "2022,2,176\n", "line 12: origin 2022, development 2 of base is also on line 6"),
        (long(lambda i, j: j + 2), "Say how they count"),
        (long(lambda i, j: j + 1) + "20x2,1,5\n", 'line 12: the origin "20x2"'),
        (long(lambda i, j: j + 1) + "2022,x,5\n", 'line 12: the development "x"'),
        (LONG + "1,1,5\n9999999,1,5\n", "limit of 240"),
        (BASE_WIDE.replace("176", "17b"), 'line 3, column "2": "17b" is not a number'),
        ("a,b\nc,d\n", "has no header of a triangle"),
    ],
)
def test_what_cannot_be_a_triangle_is_refused_with_its_place(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Book(tmp_path, READY_MADE, base=text).run()
