"""The report step alone, on stored quarters: the sample, and a book of 200 segments. Times are of the processor."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from assets.catalog import CATALOG
from assets.engine.step import Quarter
from assets.engine.tables import FINDINGS
from assets.engine.warehouse import Warehouse
from assets.report.layout import html_page
from assets.report.step import all_chapters
from benchmarks.books import write_segments
from benchmarks.timing import measure_process, print_table


def timed(name: str, folder: Path) -> list[str]:
    measure_process("-m", "pipelines", "run", folder)
    warehouse = Warehouse(folder / "output")
    end = warehouse.query("SELECT max(quarter) FROM quarters").item()
    pages = []
    steps = []
    for _ in range(3):
        with warehouse.reading():
            start = time.process_time()
            quarter = Quarter(warehouse, end)
            page = html_page(quarter, name, *all_chapters(quarter, quarter.read(FINDINGS)))
            pages.append(time.process_time() - start)
        with warehouse.reading():
            start = time.process_time()
            CATALOG.steps[-1].compute(Quarter(warehouse, end))
            steps.append(time.process_time() - start)
    return [name, str(page.count(b"<svg")), f"{min(pages):.1f} s", f"{min(steps):.1f} s", f"{len(page) / 1e6:.1f} MB"]


def main() -> None:
    with TemporaryDirectory() as scratch:
        sample = Path(scratch, "sample")
        many = Path(scratch, "many")
        measure_process("-m", "pipelines", "init", sample)
        write_segments(many, 200)
        rows = [timed("The sample", sample), timed("200 segments", many)]
    print_table(["Book", "Charts", "report.html", "With the workbook", "Size"], rows)


if __name__ == "__main__":
    main()
