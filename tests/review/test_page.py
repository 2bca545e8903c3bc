"""`quarterend review` as a process of its own, in a real browser."""

import json
from http.client import HTTPConnection
from urllib.parse import urlsplit

from tests.books import HEADER, LEDGER, Book, command, payments
from tests.processes import browser_page
from tests.review.books import SETTINGS, served, settled, stored_reserve

RATIO = 'tr[data-origin="2021"] [data-place="18"]'


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")
    return settled(page)


def ask(address, method, path, body=None, **headers):
    """The status and text of a request to the page's own server."""
    connection = HTTPConnection(urlsplit(address).netloc)
    connection.request(method, path, body and json.dumps(body), headers)
    response = connection.getresponse()
    assert "default-src 'none'" in response.headers["Content-Security-Policy"]
    return response.status, response.read().decode()


def test_from_a_click_to_the_stored_reserve_and_the_close(book):
    file = book.folder / "book.toml"
    with served(book.folder) as address, browser_page() as page:
        page.goto(address)
        page.get_by_role("link", name="motor").click()
        stored = settled(page)
        assert stored == [f"{stored_reserve(book, 'motor'):,.0f}"]
        first_range = page.inner_text("#range b")

        page.click(RATIO)
        excluded = settled(page)
        assert (excluded, page.inner_text("#range b")) != (stored, first_range)
        page.keyboard.press("ArrowUp")  # to the ratio that the book excludes by its position
        page.keyboard.press("Space")
        assert settled(page) not in (stored, excluded)
        page.keyboard.press("Control+z")
        assert settled(page) == excluded
        assert enter(page, "Age of the tail", "120") == excluded
        assert "nothing covers the months between" in page.inner_text("#error")
        assert page.get_by_label("Age of the tail").input_value() == "48"
        page.click(RATIO, button="right")
        assert "Largest movements first" in page.inner_text("#details[open]")
        page.keyboard.press("Escape")

        page.get_by_role("link", name="Diagnostics").click()
        page.get_by_text("Paid over incurred, by age").wait_for()
        page.get_by_role("link", name="Selection").click()
        shown = enter(page, "Weight of chain_ladder:incurred in 2023", "40")
        assert page.get_by_label("Weight of chain_ladder:paid in 2023").input_value() == "60%"
        assert shown != excluded

        page.keyboard.press("Control+s")
        page.get_by_label("Reason").fill("One large claim")
        page.get_by_text('+ why = "One large claim"').wait_for()
        theirs = f"{SETTINGS}# A colleague's comment\n"
        book.write(theirs)
        page.get_by_role("button", name="Save and run").click()
        assert "Nothing is overwritten" in page.inner_text("#save-error:visible")
        assert file.read_text(encoding="utf-8") == theirs
        page.get_by_role("button", name="Cancel").click()
        page.get_by_role("button", name="Make my edits on the new file").click()
        assert settled(page) == shown

        page.click("#save")
        page.get_by_role("button", name="Save and run").click()
        page.get_by_text("2024Q2 has been run").wait_for()
        assert settled(page) == shown == [page.inner_text("#stored")] == [f"{stored_reserve(book, 'motor'):,.0f}"]
        saved = file.read_text(encoding="utf-8")
        remaining = iter(saved.splitlines())
        assert all(line in remaining for line in theirs.splitlines())

        enter(page, "Ultimate of 2020", "30k")
        assert command("close", book.folder, "--quarter", "2024Q2", "--by", "Ann").status == 0
        page.get_by_role("link", name="Link ratios").click()
        assert settled(page) == shown
        assert "closed by Ann" in page.inner_text("#read-only")
        page.click(RATIO)
        assert (settled(page), page.locator("#save, #run, main input:not([readonly])").count()) == (shown, 0)
        own = {"Origin": address.partition("/?")[0]}
        for action in ("edit", "undo", "save", "run"):
            path = f"/{action}?{urlsplit(address).query}&segment=motor"
            status, text = ask(address, "POST", path, {"kind": "floor", "text": "case_reserves", "reason": "x"}, **own)
            assert (status, "closed by Ann" in text) == (422, True)
        assert (file.read_text(encoding="utf-8"), page.refused) == (saved, [])


def test_strangers_are_refused_and_users_text_stays_text(tmp_path):
    text = '</option></pre></svg><img src=x onerror="window.ran=1"> {{ 7*7 }} &amp; #?'
    settings = f"""name = '{text}'\ncurrency = '{text}'\n{LEDGER}[reserving]\nmethods = ["mack"]
        exclude = [{{ origin = 2022, age = 12, why = '{text}' }}]"""
    cell = '"' + text.replace('"', '""') + '",'
    book = Book(tmp_path, settings, claims=f"segment,claim_id,{HEADER}{payments(prefix=2 * cell)}").run()
    with served(book.folder) as address, browser_page() as page:
        host, token = urlsplit(address).netloc, urlsplit(address).query
        assert host.startswith("127.0.0.1:")
        assert ask(address, "GET", f"/?{token}")[0] == 200
        for method, path, headers in (
            ("GET", "/", {}),
            ("GET", "/page.js?token=%C3%BC", {}),
            ("GET", f"/?{token}", {"Host": host.replace("127.0.0.1", "other.invalid")}),
            ("GET", f"/?{token}", {"Origin": "http://other.invalid"}),
            ("POST", f"/run?{token}", {"Origin": "http://127.0.0.1"}),
            ("POST", f"/run?{token}", {"Origin": "null"}),
            ("POST", f"/run?{token}", {}),
            ("POST", "/run", {"Origin": f"http://{host}"}),
        ):
            assert ask(address, method, path, **headers)[0] == 403
        assert command("review", book.folder, "--port", urlsplit(address).port, "--no-browser").status == 2

        page.goto(address)
        assert page.locator("img").count() == 0
        page.click("#segments a")
        assert page.text_content(".brand") == page.input_value("#segment") == text
        assert page.get_attribute(".struck", "title") == f"Excluded: {text}"
        page.click('tr[data-origin="2021"] button')
        page.keyboard.press("c")
        assert page.locator("#details td.text").nth(2).text_content() == text
        page.keyboard.press("Escape")
        page.click("#save")
        page.get_by_label("Reason").fill(text)
        page.get_by_text("+ why =").wait_for()
        assert (page.locator("img").count(), page.evaluate("window.ran")) == (0, None)
        page.keyboard.press("Enter")
        page.wait_for_selector("#save:disabled")
    assert book.run().quarter.book.reserving.for_segment(text, book.quarter.end).why == text
