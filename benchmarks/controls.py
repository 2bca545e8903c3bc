"""How often the controls warn of simulated ledgers: sound ones, and the same with a fault.

Each book has many segments, drawn independently, and each segment at each valuation is one trial. A further busy
segment is always sound, so that a fault is a segment's own and not the whole ledger's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from assets.book.periods import parse_quarter, quarter_before
from assets.catalog import CATALOG
from assets.engine.tables import FINDINGS
from assets.runner import Runner
from benchmarks.timing import print_table

FIRST_DAY = np.datetime64("2016-01-01")
DAYS = 3653
QUARTERS = [parse_quarter(f"2025Q{number}") for number in (1, 2, 3, 4)]
BOOKED = pl.col("transaction_date")
Fault = Callable[[pl.DataFrame, date], pl.DataFrame]


@dataclass(frozen=True)
class Line:
    claims_a_year: float
    days_to_report: float = 15
    days_to_settle: float = 120
    shape: str = "steady"  # or new, run-off, seasonal, monthly


LINES = {
    "Steady, 200 claims a year": Line(200),
    "Steady, 40 a year": Line(40),
    "Small, 12 a year": Line(12),
    "Small, 4 a year": Line(4),
    "Long-tailed, 40 a year": Line(40, 300, 1200),
    "New in the last 3 years, growing to 150 a year": Line(150, 60, 400, "new"),
    "In run-off for 1 to 5 years, 100 a year before": Line(100, 60, 500, "run-off"),
    "Seasonal: 100 a year, in summer storms": Line(100, 7, 45, "seasonal"),
    "Booked monthly, 40 a year": Line(40, shape="monthly"),
}


def accident_days(rng: np.random.Generator, line: Line) -> np.ndarray:
    days = rng.integers(0, DAYS, rng.poisson(10 * line.claims_a_year))
    if line.shape == "new":
        start = DAYS - rng.integers(400, 1100)
        return days[rng.random(len(days)) < (days - start) / 365]
    if line.shape == "run-off":
        return days[days < DAYS - rng.integers(365, 1826)]
    if line.shape == "seasonal":
        storms = (365.25 * rng.integers(0, 10, 40) + rng.normal(190, 30, 40)).astype(int)
        sizes = rng.lognormal(0, 1, 40)
        return rng.choice(storms, len(days), p=sizes / sizes.sum())
    return days


def ledger(line: Line, name: str, seed: int) -> pl.DataFrame:
    """A claim opens with a case reserve, which one to four payments of random size then run down."""
    rng = np.random.default_rng(seed)
    accident = accident_days(rng, line)
    claims = len(accident)
    reported = accident + rng.exponential(line.days_to_report, claims)
    life = rng.gamma(2, line.days_to_settle / 2, claims)
    paying = np.repeat(np.arange(claims), rng.integers(1, 5, claims))
    paid = (rng.lognormal(7, 1, claims)[paying] * rng.gamma(2, 0.5, len(paying))).round(2)
    claim = np.concatenate([np.arange(claims), paying])
    booked = np.concatenate([reported, reported[paying] + life[paying] * rng.random(len(paying))])
    rows = pl.DataFrame(
        {
            "claim_id": claim,
            "accident_date": FIRST_DAY + accident[claim],
            "transaction_date": FIRST_DAY + booked.astype(int),
            "paid": np.concatenate([np.zeros(claims), paid]),
            "case_reserve": np.concatenate([np.bincount(paying, paid, claims), -paid]),
        }
    )
    if line.shape == "monthly":
        rows = rows.with_columns(BOOKED.dt.month_end())
    rows = rows.with_columns(segment=pl.lit(name), claim_id=pl.format("{}-{}", pl.lit(name), "claim_id"))
    return rows.filter(QUARTERS[-1] >= BOOKED)


def as_balances(rows: pl.DataFrame) -> pl.DataFrame:
    """Paid to date, with no case reserves to give it away."""
    return rows.sort(BOOKED).with_columns(pl.col("paid").cum_sum().over("claim_id"), case_reserve=0.0)


FAULTS: dict[str, tuple[str, Fault]] = {
    "Last quarter missing": ("stale_data", lambda rows, end: rows.filter(BOOKED.le(quarter_before(end)))),
    "A quarter of 2024 missing": (
        "missing_data",
        lambda rows, end: rows.filter((BOOKED.dt.year() != 2024) | (BOOKED.dt.quarter() != (end.month + 2) // 3)),
    ),
    "First two years missing": (
        "late_start",
        lambda rows, end: rows.filter(BOOKED.gt(pl.col("accident_date").min().over("segment").dt.offset_by("2y"))),
    ),
}


def warnings(files: dict[str, pl.DataFrame], end: date, settings: str = "") -> pl.DataFrame:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, rows in files.items():
            rows.write_csv(folder / f"{name}.csv", float_precision=2)
        (folder / "book.toml").write_text(f'[claims]\nfile = "*.csv"\n{settings}')
        (folder / "output").mkdir()
        runner = Runner(folder)
        quarter = runner.load(end)
        with quarter.warehouse.writing():
            for step in CATALOG.steps_for("triangles"):
                runner.run(step, end)
            return quarter.read(FINDINGS).filter(severity="warning")


def by_segment(line: Line, trials: int, first_seed: int) -> list[str]:
    rows = pl.concat(ledger(line, f"s{number}", first_seed + number) for number in range(trials))
    busy = ledger(Line(600), "busy", 0)
    false = 0
    found = dict.fromkeys(FAULTS, 0)
    for end in QUARTERS:
        false += warnings({"claims": pl.concat([busy, rows])}, end)["subject"].n_unique()
        for title, (code, fault) in FAULTS.items():
            drawn = warnings({"claims": pl.concat([busy, fault(rows, end)])}, end)
            found[title] += drawn.filter(code=code)["subject"].n_unique()
    total = trials * len(QUARTERS)
    return [f"{false} of {total:,}", *(f"{count / total:.0%}" for count in found.values())]


def overlaps(trials: int, has_ids: bool, standard_amounts: bool) -> list[str]:
    """Each trial is a pair of files: two branches of a line, or two extracts with some of the older rows corrected."""
    shares = []
    for corrected in (None, 0, 0.1, 0.4):
        files = {}
        for number in range(trials):
            rng = np.random.default_rng(number)
            rows = ledger(Line(20, shape="monthly" if standard_amounts else "steady"), f"s{number}", number)
            if standard_amounts:
                rows = rows.with_columns(pl.col("accident_date").dt.month_start(), paid=100.0, case_reserve=0.0)
            rows = rows if has_ids else rows.drop("claim_id")
            chosen = pl.Series(rng.random(len(rows)) < (0.5 if corrected is None else corrected))
            if corrected is None:
                pair = rows.filter(chosen), rows.filter(~chosen)
            else:
                pair = rows.filter(QUARTERS[-2] >= BOOKED), rows.with_columns(pl.col("paid") + chosen)
            files |= {f"a{number}": pair[0], f"b{number}": pair[1]}
        drawn = warnings(files, QUARTERS[-1], '[controls]\naccept = [{ code = "overlap", why = "to count them" }]')
        shares.append(f"{len(drawn.filter(code='overlap'))} of {trials}")
    return shares


def balances(trials: int) -> list[list[str]]:
    """This control judges the whole ledger, so each trial is a book."""
    table = []
    for title in ("Steady, 40 a year", "Small, 4 a year"):
        false = 0
        found = 0
        for seed in range(trials):
            rows = ledger(LINES[title], "line", seed).with_columns(case_reserve=0.0)
            false += "layout_assumed" in warnings({"claims": rows}, QUARTERS[-1])["code"]
            found += "layout_assumed" in warnings({"claims": as_balances(rows)}, QUARTERS[-1])["code"]
        table.append([title, f"{false} of {trials}", f"{found} of {trials}"])
    return table


def main(trials: int = 125, first_seed: int = 10_000) -> None:
    rows = [[title, *by_segment(line, trials, first_seed)] for title, line in LINES.items()]
    print_table(["Segment", "False alarms", *FAULTS], rows)
    kinds = {"With claim ids": (True, False), "Without": (False, False), "Without; one amount, months": (False, True)}
    rows = [[title, *overlaps(trials // 3, *kind)] for title, kind in kinds.items()]
    print_table(["Two files", "Two branches", "Old extract left", "10% corrected", "40% corrected"], rows)
    print_table(["Ledger", "Payments", "Paid to date"], balances(trials // 5))


if __name__ == "__main__":
    main()
