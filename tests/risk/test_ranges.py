"""Random streams, the actuary's choices and the selected range, as a run stores them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.books import LEDGER, Book, payments
from tests.reserving.triangles import BASE, rows
from tests.risk.books import book_of, cells, figure, noisy, stored

SINGLE = 'methods = ["bootstrap"]\ndraws = 20_000\nbootstrap = { dispersion = "single", process = "gamma" }\n'
CHOICES = {
    "plain": ("", 138.2374),
    "excluded": ('exclude = [{ origin = "2022", development = 1 }]', 131.7469),
    "factor": ("factors = { 12 = 1.6 }", 151.2186),
    "tail": ("tail = 1.05", 179.2493),
}


def quantiles(book, method, horizon="ultimate", **equal):
    return stored(book, "reserve_quantiles", method=method, horizon=horizon, **equal)["value"].to_numpy()


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    """A segment for each choice, and a twin of the plain one."""
    sections = "".join(f"[reserving.segments.{name}]\n{keys}\n" for name, (keys, _) in CHOICES.items())
    return book_of(
        tmp_path_factory.mktemp("judged"), SINGLE + sections, **dict.fromkeys([*CHOICES, "twin"], BASE)
    ).run()


@pytest.mark.parametrize("segment", ["plain", "twin"])
def test_any_stream_gives_the_analytic_moments(judged, segment):
    keys = {"segment": segment, "method": "bootstrap"}
    assert_allclose(stored(judged, "model_parameters", **keys)["value"], 0.846105, atol=1e-6)
    assert figure(judged, "reserve_totals", "reserve", **keys) == pytest.approx(138.6, rel=0.01)
    assert figure(judged, "reserve_totals", "std_error", **keys) == pytest.approx(18.80, rel=0.03)
    assert stored(judged, "simulations", **keys)["seed", "draws"].row(0) == (1, 20_000)


def test_a_segments_draws_depend_on_its_name_and_the_seed_but_not_on_order_unit_or_company(judged, tmp_path):
    header, *lines = cells({"plain": [[cell / 1_000 for cell in row] for row in rows(BASE)]}).splitlines()
    book = book_of(tmp_path, SINGLE).write(cells="\n".join([header, *reversed(lines)])).run(until="bootstrap")
    among_others = quantiles(judged, "bootstrap", segment="plain")
    assert_allclose(1_000 * quantiles(book, "bootstrap"), among_others, rtol=1e-9)
    assert not np.allclose(quantiles(judged, "bootstrap", segment="twin"), among_others)
    book.write(f"seed = 2\n{(tmp_path / 'book.toml').read_text()}").run(until="bootstrap")
    assert not np.allclose(1_000 * quantiles(book, "bootstrap"), among_others)


@pytest.mark.parametrize("segment", CHOICES)
def test_choices_reach_the_bootstrap_and_the_range_is_centred(judged, segment):
    selected, simulated = (
        stored(judged, "reserve_totals", segment=segment, method=method).row(0, named=True)
        for method in ("selected", "bootstrap")
    )
    assert selected["reserve"] == pytest.approx(CHOICES[segment][1], abs=1e-4)
    assert simulated["reserve"] == pytest.approx(selected["reserve"], rel=0.01)
    assert selected["std_error"] == simulated["std_error"]
    for horizon in ("ultimate", "one_year"):
        assert quantiles(judged, "selected", horizon, segment=segment).mean() == pytest.approx(
            selected["reserve"], 0.003
        )
    capital = figure(judged, "cdr_totals", "capital", segment=segment, method="selected")
    assert capital == pytest.approx(
        quantiles(judged, "selected", "one_year", segment=segment)[-1] - selected["reserve"]
    )


def test_an_excluded_ratio_leaves_the_dispersion_and_the_residuals(judged):
    assert stored(judged, "residuals", segment="excluded", origin="2022")["development"].to_list() == [2, 3]
    assert stored(judged, "model_parameters", segment="excluded")["value"][0] != pytest.approx(0.846105, rel=0.05)


def test_which_method_lends_the_range(tmp_path):
    keys = {
        "default": "",
        "stated": 'range = "mack"',
        "own": 'selected = "lognormal"',
        "listed": 'methods = ["lognormal", "mack"]',
        "none": "methods = []",
        "moved": 'selected = "bornhuetter_ferguson"\nloss_ratio = 1.2',
    }
    sections = "".join(f"[reserving.segments.{name}]\n{own}\n" for name, own in keys.items())
    premiums = "segment,origin,premium\n" + "".join(f"moved,{year},300\n" for year in range(2021, 2025))
    settings = f'draws = 2_000\n{sections}[premiums]\nfile = "premiums.csv"'
    book = book_of(tmp_path, settings, **dict.fromkeys(keys, BASE)).write(premiums=premiums).run()
    lenders = dict(stored(book, "selections")["segment", "range_method"].rows())
    assert [lenders[name] for name in keys] == ["calibrated", "mack", "lognormal", "mack", None, "calibrated"]
    reserve = figure(book, "reserve_totals", "reserve", segment="moved", method="selected")
    assert reserve > 1.4 * 138
    assert quantiles(book, "selected", segment="moved").mean() == pytest.approx(reserve, rel=0.01)
    assert "no standard error or capital, since none has none" in book.findings("warning")


def test_one_year_is_four_quarterly_diagonals(tmp_path):
    """Five quarters of development end within the year, so the year holds all the risk; eight do not."""
    triangles = {f"width_{width}": [row[:width] for row in noisy(12)] for width in (5, 8)}
    book = book_of(tmp_path, "draws = 2_000", per_year=4, **triangles).run()
    shares = book.rows("""
        SELECT segment, one_year.std_error / whole.std_error FROM cdr_totals one_year
        JOIN reserve_totals whole USING (segment, method)
    """)
    assert_allclose([share for segment, share in shares if segment == "width_5"], [1] * 5, rtol=1e-6)
    assert [0.7 < share < 0.999 for segment, share in shares if segment == "width_8"] == [True] * 5
    assert stored(book, "cdr_runoff_totals", segment="width_8")["year"].to_list() == [1, 2]


def test_on_incurred_amounts_every_figure_is_ultimate_less_paid(tmp_path):
    """Incurred amounts are those of BASE, and half of each is paid."""
    moves = (line.rsplit(",", 1) for line in payments().splitlines())
    ledger = "".join(f"{dates},{int(amount) / 2},{int(amount) / 2}\n" for dates, amount in moves)
    claims = f"accident_date,transaction_date,paid,case_reserve\n{ledger}"
    book = Book(tmp_path, f'{LEDGER}[reserving]\nbasis = "incurred"\nrange = "mack"', claims=claims).run()
    selected = stored(book, "reserve_totals", method="selected")
    assert selected["basis"].to_list() == ["incurred"]
    assert_allclose(selected["reserve", "ibnr", "std_error"].row(0), [341 + 138.2374, 138.2374, 19.2048], atol=1e-4)
    assert figure(book, "book_totals", "reserve") == selected["reserve"].item()
    assert book.value("SELECT sum(amount) FROM cash_flows") == pytest.approx(selected["reserve"].item())
    for method in ("selected", "mack", "bootstrap", "lognormal", "calibrated"):
        reserve = figure(book, "reserve_totals", "reserve", method=method, basis="incurred")
        ultimate = figure(book, "reserve_totals", "ultimate", method=method, basis="incurred")
        assert reserve == pytest.approx(ultimate - 341)
        for horizon in ("ultimate", "one_year"):
            assert quantiles(book, method, horizon, basis="incurred").mean() == pytest.approx(reserve, rel=0.005)
        assert 20 < figure(book, "cdr_totals", "capital", method=method, basis="incurred") < 150
