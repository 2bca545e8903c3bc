"""The board's pages say only what is true, whatever has happened to the book."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

from actuarial.reserving import LEVELS, Range, book_total
from assets.engine.tables import FINDINGS
from assets.report.blocks import Figure, Grid, Notices, Text, Tiles
from assets.report.pages import movements
from assets.report.pages.board import attention
from assets.report.pages.board.chapters import chapters
from assets.report.pages.board.outcomes import range_blocks
from assets.report.pages.board.position import Position
from assets.report.pages.reserving.earlier import earlier_ultimates
from assets.report.rounding import rough_range
from assets.report.units import Unit
from tests.books import BASE_WIDE, HEADER, LEDGER, READY_MADE, Book, command, payments

MACK = f'{LEDGER}[reserving]\nmethods = ["mack"]\n'
NO_FACTOR = "0 40 10 5 / 0 60 10 / 0 50 / 10"


def ledger(**segments):
    rows = (payments(*filter(None, [increments]), prefix=f"{name},") for name, increments in segments.items())
    return f"segment,{HEADER}" + "".join(rows)


def written(blocks):
    """As one text, with a table's row or a tile to a line."""
    lines = []
    for block in blocks:
        if isinstance(block, Text):
            lines.append(block.text)
        elif isinstance(block, Tiles):
            lines += [f"{tile.label}: {text}" for tile, text in zip(block.tiles, block.texts(), strict=True)]
        elif isinstance(block, Grid):
            lines += [" | ".join(row) for row in (block.header, *block.texts())] + [block.note]
        elif isinstance(block, Notices):
            lines += [": ".join(notice) for notice in block.findings]
        elif isinstance(block, Figure):
            lines += [block.title, block.note]
    return "\n".join(lines) + "\n"


def board(book):
    with book.quarter.warehouse.reading():
        return written(block for page in chapters(book.quarter, book.quarter.read(FINDINGS)) for block in page.blocks)


def assert_says(text, *phrases):
    assert [phrase for phrase in phrases if phrase not in text] == [], text


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("plain"), f'currency = "EUR"\n{MACK}', claims=ledger(motor=""))
    book.first = board(book.run("2023Q4"))
    return book.run("2024Q4", only="report")


def test_a_first_quarter_has_no_comparison(plain):
    assert_says(plain.first, "is EUR 126.67, before reinsurance. There is no earlier quarter", "is not split")
    assert not [words for words in ("Change", "Since", "From opening", "IBNR:") if words in plain.first]


def test_the_sentences_have_the_steps_of_the_movement(plain):
    assert_says(
        board(plain),
        "is EUR 138.24, before reinsurance. It has risen by 11.57, or 9.1%, since 2023Q4.",
        "Claims experience lowered the expected cost of earlier accidents by 9.24.",
        "New accidents raised the reserve by 101.81",
        "Payments on earlier accidents were 81.00, against",
        "payments since 2023Q4 come to 211.00.",
        "Reserve, gross of reinsurance | 138.24 | 126.67 | 11.57",
        "From opening to closing",
    )
    assert not [words for words in ("judgement raised", "Corrections", "ncomplete") if words in board(plain)]


def test_the_order_is_board_movement_segments_statistics(plain):
    page = plain.report()
    titles = ["The quarter in brief", "Range and warnings", "Why the reserve moved", "motor", "Statistics"]
    places = [page.index(f"<h2>{title}</h2>") for title in titles]
    assert places == sorted(places)
    assert page.index("Cumulative paid, by age") < page.index("tests of the assumptions")


def test_a_booked_reserve_outside_its_range_is_said_to_be(plain):
    now = Position.of(plain.quarter)
    assert "The booked reserve lies below that range." in written(range_blocks(now, rough_range([150, 190]), Unit()))
    assert "lies" not in written(range_blocks(now, rough_range([120, 190]), Unit()))


def test_only_warnings_on_the_total_reach_the_board_and_each_kind_once(plain):
    now = Position.of(plain.quarter)
    now = replace(now, counted=pl.DataFrame({"segment": ["tiny", "small", "large"], "reserve": [0.1, 0.2, 99.0]}))
    found = pl.DataFrame(
        [
            ("warning", "below_case", "small", "A little low.", "selected_reserves", None),
            ("warning", "below_case", "large", "Far too low.", "selected_reserves", None),
            ("warning", "stale_data", "small", "It stops.", "controls", "in run-off"),
            ("warning", "dependent_residuals", "large", "Too few runs.", "residual_tests", None),
            ("warning", "no_tail", "tiny", "No tail.", "reserves", None),
            ("warning", "thin_data", "large", "Few claims.", "relativities", None),
        ],
        ["severity", "code", "subject", "message", "asset", "why"],
        orient="row",
    )
    assert written(attention.warning_blocks(now, found)).splitlines() == [
        "warning: Below case reserves: large: Far too low. Likewise for small.",
        "info: Data stop early: small: It stops. Accepted: “in run-off”",
        "Not shown here: 3 other warnings, on small segments or on matters apart from the booked reserve. "
        "See the chapters Warnings and Controls.",
    ]


def test_segments_that_join_leave_merge_and_move_against_each_other(tmp_path):
    book = Book(tmp_path, MACK, claims=ledger(car="", van="", sold="", home="")).run("2023Q4")
    settings = f"""{MACK}
        [reserving.segments.home.from.2024Q4]
        tail = 1.1
        why = "late <b>claims"
        [segments]
        merge = {{ motor = ["car", "van"] }}
    """
    claims = ledger(car="", van="", bought="", home="100 50 25 20 / 110 66 40 / 120 70 / 130")
    book.write(settings, claims=claims + payments("40", 2024, "drones,")).run("2024Q4")
    text = board(book)
    assert_says(
        text,
        "The segment bought joined the total, which raised it by 138.24.",
        "The segment sold left the total, which lowered it by 126.67.",
        "against -18.47 in motor.",
        "all of it in home. The reason given: “late <b>claims.”",
        "motor | 276.47 | 253.33 | 23.14",
        "sold |  | 126.67 | -126.67",
        "Possibly incomplete: Some data are missing.",
    )
    assert "With those on new accidents" not in text  # the payments of a segment that has left are not known
    assert earlier_ultimates(book.quarter, "motor")[1]["2021"] == pytest.approx(350)
    assert "2021 | 350.00 | 360.00 |" in written(movements.chapters(book.quarter)[0].blocks)


def test_a_withheld_segment_makes_the_total_incomplete_and_is_left_out_of_the_comparison(tmp_path):
    book = Book(tmp_path, MACK, claims=ledger(motor="", odd=NO_FACTOR)).run("2023Q4").run("2024Q4")
    assert_says(
        board(book),
        "error: Incomplete total: The reserve is withheld for odd.",
        "Reserve: Withheld",
        "Without odd, the reserve for unpaid claims is 138.24, before reinsurance. It has risen by 11.57",
        "Reserve, gross of reinsurance | 138.24 | 126.67\n",
        "no range while its total is incomplete",
    )
    book.write(f"{MACK}[reserving.segments.odd.from.2024Q4]\nfactors = {{ 12 = 2 }}\n").run("2024Q4")
    text = board(book)
    assert_says(text, "Leaving out odd, for lack of a reserve at one of the dates, it has risen by 11.57")
    assert_says(text, "2023Q4 is without odd.", "It is without odd.")
    assert "Since 2023Q4" not in text and "Incomplete total" not in text


def test_case_reserves_and_ibnr_add_up_beside_a_segment_without_them(tmp_path):
    triangle = '[triangles.{0}]\nfile = "{1}.csv"\ncumulative = true\n'
    settings = f"""
        {triangle.format("paid", "paid")}
        {triangle.format("incurred", "incurred")}measure = "incurred"
        [reserving]
        methods = []
    """
    cells = "segment,origin,development,value\n"
    paid = cells + "".join(f"{name},2023,1,100\n{name},2023,2,150\n{name},2024,1,200\n" for name in "ab")
    incurred = cells + "".join(f"{name},2023,1,140\n{name},2023,2,150\n{name},2024,1,230\n" for name in "ac")
    text = board(Book(tmp_path, settings, paid=paid, incurred=incurred).run())
    assert_says(
        text,
        "Case reserves | 30.00\nIBNR | 70.00\nIn segments without case reserves | 100.00\n",
        "Reserve, gross of reinsurance | 200.00",
        "Total |  |  | 200.00",
        "Incomplete total: The total leaves out c, for lack of paid amounts.",
        "no range, since there is none for a and b",
    )


def test_net_and_expenses_stand_beside_the_gross_reserve(tmp_path):
    book = Book(tmp_path, MACK, claims=ledger(motor="", home="")).run("2023Q4")
    settings = f"""{MACK}
        [reserving.segments.motor]
        expenses = {{ ratio = 0.1 }}
        [[reinsurance]]
        segment = "motor"
        quota = 0.25
    """
    assert_says(
        board(book.write(settings).run("2024Q4")),
        "After reinsurance the reserve is 241.92. The provision for claims expenses,",
        "Reinsurers' share | 34.56 |  | \n",
        "2023Q4 was run without a net reserve. No expenses are provided for home.",
    )
    assert_says(
        board(book.run("2023Q4").run("2024Q4")),
        "After reinsurance the reserve is 241.92, up 20.25.",
        "Reserve, net of reinsurance | 241.92 | 221.67 | 20.25",
        "motor | 138.24 | 126.67 | 11.57 | 103.68",
    )


def test_commentary_changes_no_figure_and_a_close_signs_the_page(tmp_path):
    book = Book(tmp_path, f"{LEDGER}[reserving]\nmethods = []\n", claims=ledger(motor="")).run(only="report")
    fingerprint = book.value("SELECT fingerprint FROM quarters")
    words = '[report.commentary]\n2024Q3 = "Autumn."\n2024Q4 = "Frost <!--/stamp-->.\\n\\nThaw."\n'
    book.write(f"{LEDGER}[reserving]\nmethods = []\n{words}")
    assert "changes to its commentary" in command("close", book.folder, "--quarter", "2024Q4", "--by", "Ann").err
    draft = book.run(only="report").report()
    assert_says(draft, "<b>Draft</b>", "Frost &lt;!--/stamp--&gt;.</p>", "Thaw.</p>")
    assert "Autumn" not in draft
    assert book.value("SELECT fingerprint FROM quarters") == fingerprint

    assert command("close", book.folder, "--quarter", "2024Q4", "--by", "A<n", "--reviewer", "Bo").status == 0
    signed = book.report()
    assert_says(signed, "<b>Signed</b> by A&lt;n on", "reviewed by Bo. Version 1.")
    assert signed.split("<!--/stamp-->")[1] == draft.split("<!--/stamp-->")[1]
    assert command("reopen", book.folder, "--quarter", "2024Q4", "--by", "Ann", "--why", "late claim").status == 0
    assert "<b>Draft</b> Reopened by Ann" in book.report()
    (kept,) = (tmp_path / "output" / "signed").glob("*/*/report.html")
    assert kept.read_text(encoding="utf-8") == signed


@pytest.mark.parametrize("segments", [2, 20])
@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_the_range_of_the_book_is_near_that_of_a_simulation(segments, correlation):
    """Lognormal segments with a coefficient of variation of 0.3, under a normal copula."""
    shape = np.sqrt(np.log1p(0.3**2))
    means = np.linspace(1, 3, segments)
    normals = np.random.default_rng(1).standard_normal((50_000, segments + 1))
    draws = np.sqrt(correlation) * normals[:, :1] + np.sqrt(1 - correlation) * normals[:, 1:]
    simulated = np.quantile(np.exp(shape * draws - shape**2 / 2) @ means, [0.05, 0.95])
    quantiles = np.exp(shape * stats.norm.ppf(LEVELS) - shape**2 / 2)
    ranges = [Range(mean, 0.3 * mean, mean * quantiles) for mean in means]
    whole = Range.total(ranges, book_total(0.3 * means, correlation=correlation).std_error)
    found = np.interp([0.05, 0.95], LEVELS, whole.quantiles)
    assert found == pytest.approx(simulated, abs=0.07 * np.ptp(simulated))


def test_a_yearly_triangle_that_rejoins_is_not_said_to_have_moved_in_one_quarter(tmp_path):
    book = Book(tmp_path, f'{READY_MADE}[reserving]\nmethods = ["mack"]\n', base=BASE_WIDE)
    text = board(book.run("2024Q3").run("2024Q4"))
    assert_says(text, "the whole movement of base since 31 December 2023")
    assert "payments since 2024Q3" not in text
