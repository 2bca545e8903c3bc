"""The sample and the showcase as a new user meets them: `run`, the report and Dagster's UI, in a real browser."""

import subprocess

from pytest import approx

from actuarial.reserving import METHODS
from assets.engine.warehouse import Warehouse
from tests.books import HEADER, LEDGER, Book, command, copy_of, payments
from tests.processes import QUARTEREND, background, browser_page, free_port, is_listening, wait_until

# Elements that stick out of the page, or tables that need scrolling.
CLIPPED = """() => [...document.querySelectorAll('.scroll, figure, .tiles, li')]
    .filter(box => box.scrollWidth > box.clientWidth + 1 || box.getBoundingClientRect().right > innerWidth + 1)
    .map(box => box.parentElement.innerText.slice(0, 60))"""
BOARD_HEIGHTS = """() => [document.querySelector('#part-1').getBoundingClientRect().bottom + scrollY,
    document.querySelector('#part-2').offsetHeight]"""


def assert_fits_screen_and_paper(page):
    assert page.evaluate(CLIPPED) == []
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4 within its margins
    assert page.evaluate(CLIPPED) == []
    assert max(page.evaluate(BOARD_HEIGHTS)) < 1017  # likewise
    assert page.refused == []


def test_the_sample_book_from_init_to_the_report_and_the_ui(tmp_path):
    folder, port = tmp_path / "Harbour Mutual (ü)", free_port()
    subprocess.run([*QUARTEREND, "init", folder], check=True)
    subprocess.run([*QUARTEREND, "run", folder], check=True)
    warehouse = Warehouse(folder / "output")
    reserve = warehouse.query("SELECT arg_max(reserve, quarter) FROM book_totals").item()
    assert warehouse.query("SELECT message FROM findings WHERE severity != 'info'").rows() == []

    with background(*QUARTEREND, "ui", folder, "--port", port), browser_page() as page:
        page.goto((folder / "output" / "reports" / "2025Q4" / "report.html").as_uri())
        assert page.locator(".tiles b").first.inner_text() == f"{reserve / 1e6:.2f}m"
        titles = page.locator("h2").all_inner_texts()
        assert titles[:2] == ["The quarter in brief", "Range and warnings"]
        assert page.get_by_role("img", name="From opening to closing").count() == 1
        assert "liability" in titles
        assert page.get_by_role("img", name="Development by origin").count() == 2
        assert "lockdown" in page.locator("td.struck").first.get_attribute("title")
        assert_fits_screen_and_paper(page)

        page.emulate_media(media="screen")
        page.set_viewport_size({"width": 1800, "height": 1100})
        wait_until(lambda: is_listening(port))
        page.goto(f"http://127.0.0.1:{port}/runs")
        page.get_by_text("Success", exact=True).first.wait_for()
        assert "2025-12-31" in page.inner_text("body")
        page.goto(f"http://127.0.0.1:{port}/assets/triangles?view=lineage")
        for neighbour in ("ledger_sums", "reserves"):
            page.get_by_text(neighbour, exact=True).first.wait_for()
    wait_until(lambda: not is_listening(port))


def test_the_showcase_gives_every_method_and_the_published_figures(tmp_path):
    book = copy_of("examples/showcase", tmp_path)
    result = command("run", book.folder, "--quarter", "2025Q4")
    assert result.status == 0, result.err
    query = book.warehouse.query

    methods = query("SELECT method FROM reserve_totals WHERE segment = 'liability'")["method"]
    assert set(methods) == {*METHODS, "selected"}
    assert query("SELECT DISTINCT code FROM findings WHERE severity != 'info'").rows() == [("not_in_total",)]
    mack_1993 = query("SELECT reserve, std_error FROM reserve_totals WHERE segment = 'taylor_ashe' AND method = 'mack'")
    assert mack_1993.row(0) == approx((18_681, 2_447), abs=0.5)
    one_year = query("SELECT std_error FROM cdr_totals WHERE segment = 'merz_wuthrich' AND method = 'mack'")
    assert one_year.item() == approx(81_080, abs=1)

    with browser_page() as page:
        page.goto((book.folder / "output" / "reports" / "2025Q4" / "report.html").as_uri())
        assert page.get_by_role("img", name="Development by origin").count() == 4
        assert_fits_screen_and_paper(page)


def test_users_text_stays_text(tmp_path):
    text = '</text></svg><img src=x onerror="window.ran=1"> {{ 7*7 }} $x^2$ &amp;'
    settings = f"""name = '{text}'\ncurrency = '{text}'\n{LEDGER}[reserving]\nmethods = ["mack"]\nwhy = '{text}'
        exclude = [{{ origin = 2022, development = 1, why = '{text}' }}]"""
    cell = '"' + text.replace('"', '""') + '",'
    book = Book(tmp_path, settings, claims=f"segment,{HEADER}{payments(prefix=cell)}").run(only="report")
    with browser_page() as page:
        page.set_content(book.report())
        assert page.locator("h1").inner_text() == page.locator("td.struck").get_attribute("title") == text
        assert text in page.locator("h2").all_inner_texts()
        assert (page.locator("img").count(), page.evaluate("window.ran")) == (0, None)
