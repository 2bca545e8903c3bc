"""Merging and renaming segments, and subtotals."""

import pytest

from assets.book.errors import InputError
from tests.books import BASE_WIDE, HEADER, LEDGER, Book, command, payments

RESERVING = '[reserving]\nmethods = ["mack"]\n[report]\nsegments = 0\n'
SETTINGS = LEDGER + RESERVING
OTHER = "90 70 20 9 / 80 60 30 / 70 50 / 60"


def claims(**segments):
    rows = (payments(increments, prefix=f"{name},") for name, increments in segments.items())
    return f"segment,{HEADER}{''.join(rows)}"


def steps(book, segment):
    sql = f"SELECT step, amount::DOUBLE FROM movements WHERE quarter = $quarter AND segment = '{segment}'"
    return dict(book.rows(sql))


def test_renamed_and_merged_segments_keep_their_history(tmp_path):
    base = "100 50 25 5 / 110 66 22 / 120 54 / 130"
    book = Book(tmp_path, SETTINGS, claims=claims(car=base, van=OTHER, HOME=base)).run("2023Q4")
    opening = book.value("SELECT sum(reserve) FROM reserve_totals WHERE method = 'selected' AND segment <> 'HOME'")
    merge = '[segments]\nmerge = { motor = ["car", "van"], home = "HOME" }'
    book.write(SETTINGS + merge, claims=claims(car=base, van=OTHER, home=base)).run("2024Q4")
    assert book.codes("warning").isdisjoint({"missing_data", "unused_key", "not_analysed"})
    assert book.rows("SELECT DISTINCT segment FROM movements WHERE quarter = $quarter ORDER BY 1") == [
        ("home",),
        ("motor",),
    ]
    assert steps(book, "home")["experience"] == pytest.approx(-9.24, abs=0.005)
    motor = steps(book, "motor")
    assert (motor["opening"], motor["payments"], motor["restated_data"]) == pytest.approx((opening, -81 - 89, 0))
    assert "scope" not in motor
    assert book.value("SELECT sum(actual) FROM actual_vs_expected WHERE segment = 'motor'") == 81 + 89
    assert "Joined or left" not in command("diff", book.folder, "2023Q4", "2024Q4").out


def test_merged_triangles_keep_their_history(tmp_path):
    rows = "".join(f"{name},{row}\n" for name in ("car", "van") for row in BASE_WIDE.splitlines()[1:])
    settings = f'[triangles.base]\nfile = "base.csv"\ncumulative = true\n{RESERVING}'
    book = Book(tmp_path, settings, base=f"segment,origin,1,2,3,4\n{rows}").run("2023Q4")
    doubled = "segment,origin,1,2,3,4\nmotor,2021,200,300,350,360\nmotor,2022,220,352,396,\n"
    doubled += "motor,2023,240,348,,\nmotor,2024,260,,,\n"
    book.write(f'{settings}[segments]\nmerge = {{ motor = ["car", "van"] }}', base=doubled).run("2024Q4")
    motor = steps(book, "motor")
    assert [motor[step] for step in ("opening", "payments", "experience")] == pytest.approx(
        [2 * 126.67, 2 * -81, 2 * -9.24], abs=0.01
    )


def test_groups_give_subtotals_and_names_that_match_nothing_are_noticed(tmp_path):
    segments = """[segments]
        merge = { car = ["cra"] }
        groups = { motor = ["car", "van"], all = ["car", "van", "home"], odd = ["hmoe"] }
    """
    book = Book(tmp_path, SETTINGS + segments, claims=claims(car=OTHER, van=OTHER, home=OTHER))
    printed = command("run", book.folder).out
    book.run(only="ingest")
    figures = "reserve, std_error, capital"
    assert book.rows(f"SELECT {figures} FROM group_totals WHERE group_name = 'all'") == book.rows(
        f"SELECT {figures} FROM book_totals"
    )
    subtotal = book.value("SELECT reserve FROM group_totals WHERE group_name = 'motor'")
    assert subtotal == pytest.approx(book.reserve("selected") * 2 / 3)
    for text in (printed, book.report()):
        assert "Subtotals" in text and f"{subtotal:,.0f}"[:2] in text.split("Subtotals")[1]
    assert 'the name "cra", which no file and no earlier quarter has' in printed
    assert 'lacks "hmoe": the data have no such segment. Did you mean "home"?' in printed


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('merge = { a = ["x"], b = ["x"] }', '"x" is merged into both a and b'),
        ('merge = { a = ["b"], b = ["c"] }', '"b" is merged into a, and is itself made of other names'),
        ("merge = { a = [] }", "at least one segment"),
        ('groups = { a = ["b"], b = ["c"] }', "Groups do not nest"),
        ('merge = { a = ["car"] }\ngroups = { g = ["car"] }', 'groups.g: .segments. merges "car" into a'),
        ('merge = { a = ["car"] }\n[reserving.segments.car]\ntail = 1.1', 'segments: .segments. merges "car" into a'),
        ('merge = { a = ["car"] }\n[regulation]\nlines = { car = "fire" }', 'lines: .segments. merges "car" into a'),
    ],
)
def test_names_that_cannot_hold_are_refused(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Book(tmp_path, f"{LEDGER}[segments]\n{settings}", claims=claims(car=OTHER)).run(only="ingest")
