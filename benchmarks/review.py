"""From a click on a link ratio to the new figures on the review page, in Chromium, beside a run of the sample."""

import shutil
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.timing import measure_process, print_table
from tests.processes import browser_page
from tests.review.books import served, settled

CLICKS = 15
QUARTERLY = """
[claims]
file = "claims/liability.csv"
accidents_from = 2016-01-01

[reserving]
grain = "quarter"
"""
# The seconds until the frame that shows the new reserve, and the one that shows the new range.
CLICK = """async (ratio) => {
    const page = document.getElementById("page");
    const version = page.dataset.version;
    const start = performance.now();
    const shown = (isDone) => new Promise((resolve) => {
        const observer = new MutationObserver(() => {
            if (!isDone()) return;
            observer.disconnect();
            requestAnimationFrame(() => setTimeout(() => resolve((performance.now() - start) / 1000)));
        });
        observer.observe(document.body, { attributes: true, subtree: true });
    });
    const isNew = () => page.dataset.version !== version;
    const times = [shown(isNew), shown(() => isNew() && document.body.ariaBusy === "false")];
    ratio.click();
    return Promise.all(times);
}"""


def clicks(folder: Path, segment: str) -> list[float]:
    """Each click excludes one more ratio, so no figure has been worked out before."""
    with served(folder) as address, browser_page() as page:
        page.goto(f"{address}&segment={segment}")
        settled(page)
        ratios = page.locator("#ratios tbody tr:nth-child(odd) td:nth-child(-n+6) [aria-pressed=false]")
        times = [page.evaluate(CLICK, ratio) for ratio in ratios.element_handles()[:CLICKS]]
        assert page.is_hidden("#error") and " to " in page.inner_text("#range b")
    return [median(column) for column in zip(*times, strict=True)]


def main() -> None:
    with TemporaryDirectory() as scratch:
        sample, quarterly = (Path(scratch, name) for name in ("sample", "quarterly"))
        measure_process("-m", "pipelines", "init", sample)
        shutil.copytree(sample, quarterly)
        (quarterly / "book.toml").write_text(QUARTERLY)
        measure_process("-m", "pipelines", "run", quarterly, "--only", "reserving")  # and compiles what is not yet
        run, _ = measure_process("-m", "pipelines", "run", sample, "--quarter", "2025Q4")
        rows = []
        for title, folder, segment in (
            ("10 × 10, the sample's motor", sample, "motor"),
            ("10 × 10, its liability, with large claims capped", sample, "liability"),
            ("40 × 40, that ledger by quarter", quarterly, "liability"),
        ):
            reserve, whole = clicks(folder, segment)
            rows.append([title, f"{1000 * reserve:.0f} ms", f"{1000 * whole:.0f} ms", f"1/{run / whole:.0f}"])
    print_table(["Segment", "Reserve and charts", "With the range", f"Of a run of the sample, {run:.1f} s"], rows)


if __name__ == "__main__":
    main()
