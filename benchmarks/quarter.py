"""The first release's sample book beside a bare Dagster job, as whole processes. It needs the project's git history."""

import io
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.timing import measure_process, print_table

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "6b62746"
ROUNDS = 5
BARE_JOB = """
import sys
import dagster as dg

quarters = dg.TimeWindowPartitionsDefinition(
    cron_schedule="0 0 L 3,6,9,12 *", fmt="%Y-%m-%d", start="2023-03-31", end_offset=1
)
assets = [
    dg.asset(name=f"step_{at}", deps=[f"step_{at - 1}"] if at else [], partitions_def=quarters)(lambda: None)
    for at in range(22)
]
quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
with dg.DagsterInstance.from_config(sys.argv[1]) as instance:
    dg.materialize(assets, instance=instance, partition_key="2025-12-31", run_config=quiet)
"""


def first_sample(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", FIRST_RELEASE, "data"], cwd=ROOT, check=True, capture_output=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder / "data"


def run(book: Path, quarter: str) -> float:
    return measure_process("-m", "pipelines", "run", book, "--quarter", quarter)[0]


def one_round(sample: Path, home: Path, book: Path) -> dict[str, float]:
    shutil.copytree(sample, book)
    seconds = {
        "A bare job of 22 empty assets": measure_process("-c", BARE_JOB, home)[0],
        "A new quarter, with its report": run(book, "2025Q4"),
        "A rerun with nothing changed": run(book, "2025Q4"),
    }
    settings = (book / "book.toml").read_text(encoding="utf-8")
    (book / "book.toml").write_text(settings.replace("2025Q4 = [0.0205", "2025Q4 = [0.0206"), encoding="utf-8")
    return seconds | {"A rerun with a new discount curve": run(book, "2025Q4")}


def main() -> None:
    subprocess.run([sys.executable, "-m", "compileall", "-q", "actuarial", "assets", "pipelines"], cwd=ROOT, check=True)
    with TemporaryDirectory() as scratch:
        sample = first_sample(Path(scratch))
        run(sample, "2025Q3")
        home = Path(scratch, "bare")
        home.mkdir()
        shutil.copy(ROOT / "dagster.yaml", home)
        measure_process("-c", BARE_JOB, home)  # makes its instance, as the earlier quarter has made the book's
        rounds = [one_round(sample, home, Path(scratch, f"book{number}")) for number in range(ROUNDS)]
    medians = {name: median(each[name] for each in rounds) for name in rounds[0]}
    bare = next(iter(medians.values()))
    rows = [[name, f"{seconds:.1f} s", f"{seconds / bare:.2f}"] for name, seconds in medians.items()]
    print_table(["Process", f"Median of {ROUNDS}", "Ratio to bare"], rows)


if __name__ == "__main__":
    main()
