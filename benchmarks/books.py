"""Whole runs through the command line: the sample book, and a book of 1,000 segments with the default methods."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.timing import measure_process, print_table

PATTERN = np.array([30, 25, 15, 10, 7, 5, 3.5, 2, 1.5, 1])


def write_segments(folder: Path, segments: int) -> None:
    """Paid triangles of ten years, with gamma noise."""
    rng = np.random.default_rng(1)
    origin, step = np.nonzero(np.add.outer(range(10), range(10)) < 10)
    means = rng.lognormal(8, 1, (segments, 1)) * PATTERN[step]
    cells = {
        "segment": np.repeat([f"segment {number}" for number in range(segments)], len(step)),
        "origin": np.tile(2016 + origin, segments),
        "development": np.tile(step + 1, segments),
        "value": rng.gamma(25, means / 25).round(2).ravel(),
    }
    folder.mkdir()
    pl.DataFrame(cells).write_csv(folder / "triangles.csv")
    (folder / "book.toml").write_text('[triangles.all]\nfile = "triangles.csv"\ncumulative = false\n')


def run(name: str, folder: Path) -> list[str]:
    seconds, memory = measure_process("-m", "pipelines", "run", folder)
    report = folder / "output" / "reports" / "2025Q4" / "report.html"
    return [name, f"{seconds:.0f} s", f"{memory:.2f} GB", f"{report.stat().st_size / 1e6:.1f} MB"]


def main() -> None:
    with TemporaryDirectory() as scratch:
        first, sample, many = (Path(scratch, name) for name in ("first", "sample", "many"))
        for folder in (first, sample):
            measure_process("-m", "pipelines", "init", folder)
        write_segments(many, 1_000)
        run("compiles whatever is not yet", first)
        rows = [run("The sample book", sample), run("1,000 segments", many)]
    print_table(["Book", "Run", "Peak memory", "report.html"], rows)


if __name__ == "__main__":
    main()
