"""Charts put each value in its place, and keep their labels apart and whole, whatever they are given."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from actuarial.reserving import LEVELS
from assets.report.charts import Axis, Band, Bars, Labels, Line, Points, chart, reserving
from assets.report.charts.axes import Scale
from tests.processes import browser_page

MARKUP = '</text></svg><img src=x onerror="window.ran=1"> &amp;'
LONG = ["Commercial property, fire and other damage (Western Europe) " * 2, "W" * 60, "自動車保険" * 9, MARKUP]
# Texts that leave their chart, or meet another. A slanted one is measured along its slant.
COLLISIONS = """() => [...document.querySelectorAll('svg')].flatMap(svg => {
    const frame = svg.getBoundingClientRect(), found = [];
    const texts = [...svg.querySelectorAll('text')].map(text => {
        const slanted = (text.getAttribute('transform') || '').includes('-45');
        return {words: text.textContent, box: text.getBoundingClientRect(), slanted, x: +text.getAttribute('x')};
    });
    texts.forEach((one, at) => {
        const a = one.box;
        if (Math.max(frame.left - a.left, a.right - frame.right, frame.top - a.top, a.bottom - frame.bottom) > 1)
            found.push(`outside: ${one.words}`);
        for (const other of texts.slice(at + 1)) {
            const b = other.box;
            const meet = one.slanted && other.slanted ? Math.abs(one.x - other.x) < 18
                : a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 2 && b.top < a.bottom - 2;
            if (meet) found.push(`${one.words} meets ${other.words}`);
        }
    });
    return found.map(fault => `${svg.querySelector('title').textContent}: ${fault}`);
})"""


def texts(figure):
    return [element.text for element in ElementTree.fromstring(figure.svg).findall(".//{*}text")]


def awkward_charts():
    random = np.random.default_rng(1)
    for count, scale in [(1, 1), (3, 0), (4, -1e13), (12, 1e-4), (40, 1e6), (200, 1e9)]:
        values = scale * random.normal(1, 1, count)
        for names in ([f"{2000 + at // 4}Q{at % 4 + 1}" for at in range(count)], (LONG * 50)[:count]):
            triangle = np.fliplr(np.triu(np.ones((count, count)))) * values[:, None]
            triangle[triangle == 0] = np.nan if scale else 0
            yield reserving.development_chart(names, range(3, 3 * count + 1, 3), triangle, "paid", values)
            yield reserving.link_ratio_chart("Ratios", names, values, list(values > 0), 1.0)
            yield reserving.ultimates_chart(names, {"Paid": values, "IBNR": -values / 2}, {LONG[0]: values})
            yield reserving.range_chart("Ranges", names, values, (values - scale, values + scale))
            yield reserving.waterfall_chart([*names[:8], "Closing"], [*values[:8], values[:8].sum()], "{:,.0f}".format)
            places = range(count)
            marks = [Bars(places, values, label=names[0]), Labels(places, values, names)]
            yield chart(names[0], marks, Axis.of(names, names[0], named=True), Axis(names[-1]))
            yield chart("Log", [Points(values, values)], Axis(log=True), Axis(log=True))


@pytest.mark.slow
def test_labels_neither_meet_nor_leave_the_chart():
    figures = list(awkward_charts())
    with browser_page() as page:
        page.set_content("<body style='font-family: sans-serif; width: 700px'>" + "".join(f.svg for f in figures))
        assert page.evaluate(COLLISIONS) == []
        page.evaluate("document.body.style.fontFamily = 'DejaVu Sans, Verdana'")
        assert page.evaluate(COLLISIONS) == []
        assert page.locator("svg").count() == len(figures)
        assert page.locator("img").count() == 0
        assert page.get_by_role("img", name="Ultimates by origin").count() == 12


def test_a_point_lies_on_the_grid_line_of_its_value():
    for axis, value, label in [(Axis(), 4000, "4k"), (Axis(log=True), 100, "100")]:
        figure = chart("Title", [Points([0, 1, 2], [10, value, 9000])], Axis(), axis)
        tick = next(text for text in ElementTree.fromstring(figure.svg).findall("{*}text") if text.text == label)
        height = float(re.findall(r"M[\d.]+ ([\d.]+)m", figure.svg)[1])
        assert float(tick.get("y")) - 4 == pytest.approx(height, abs=0.2)  # the baseline is under the middle


def test_a_gap_breaks_a_line_and_is_never_drawn():
    values = [1, 2, None, 4, np.inf, 6, 7]
    figure = chart("Title", [Line(range(7), values), Band(range(7), 0, values), Bars(range(7), values)], Axis(), Axis())
    line = ElementTree.fromstring(figure.svg).find("{*}g/{*}path").get("d")
    assert re.sub("[^ML]", "", line) == "MLMML"
    assert not re.search("nan|inf", figure.svg)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e15, 1e15).map(lambda value: round(value, 9)), max_size=4), st.booleans())
def test_ticks_are_distinct_and_the_scale_holds_every_value(values, log):
    scale = Scale.around(Axis(log=log), np.array(values))
    labels = list(scale.ticks(6).values())
    assert 2 <= len(set(labels)) == len(labels) <= 12
    assert all(scale.low <= value <= scale.high for value in values if value > 0 or not log)


def test_the_waterfall_writes_every_step_with_its_sign():
    figure = reserving.waterfall_chart(["Opening", "Paid", "Nil", "New", "Closing"], [1010, -30, 0, 45, 1025], str)
    assert texts(figure)[-5:] == ["1010.0", "-30.0", "0.0", "+45.0", "1025.0"]
    assert figure.note == "The axis does not start at zero."


def test_a_range_without_width_has_no_distribution():
    assert reserving.distribution_chart({"To ultimate": np.full(len(LEVELS), 5.0)}, {"Booked": 5}) is None
