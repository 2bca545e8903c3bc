"""The methods of daily practice on real run-off, and the findings of drift: python -m benchmarks.practice [table ...]

QUARTEREND_TEST_DATA names the folder of the Schedule P files, which the table `schedule_p` needs.
"""

import os
import sys
from collections import Counter
from dataclasses import replace
from datetime import date
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

from actuarial import Floats
from actuarial.reserving import Basis, Judgement, RunOff, Segment, Triangle, practice_drift, run_methods, score_run_off
from benchmarks.claims import Line
from benchmarks.timing import print_table

METHODS = ["munich", "case_outstanding", "clark_ldf", "clark_cape_cod"]
DATES = [date(2025, 3, 31), date(2025, 6, 30), date(2025, 12, 31)]
STEADY = [
    Line(claims_a_year=claims, to_report=report, to_settle=settle, spread=spread, growth=growth, inflation=inflation)
    for claims in (60, 500, 5_000)
    for report, settle in ((0.03, 0.4), (0.4, 2.5))
    for spread, growth, inflation in ((0.7, 0.0, 0.03), (1.5, 0.1, 0.08))
]
CHANGES = {
    "Settlement 30% faster": Line(speed=1.3),
    "Settlement 25% slower": Line(speed=0.75),
    "Case reserves 30% stronger": Line(strength=1.3),
    "Case reserves 25% weaker": Line(strength=0.75),
}


def _by_segment(file: Path) -> dict[str, Floats]:
    """The last column, in the order of the others."""
    rows = pl.read_csv(file)
    parts = rows.sort(rows.columns[:-1]).partition_by("segment", as_dict=True)
    return {name: own[:, -1].to_numpy().astype(float) for (name,), own in parts.items()}


def schedule_p_pairs(folder: Path) -> list[tuple[Segment, dict[str, Floats]]]:
    """Each pair as it stood at the end of 1997, and its paid and incurred squares."""
    pairs = []
    for stem in ("schedule_p_1988", "schedule_p_1988_rough"):
        files = {"paid": stem, "incurred": f"{stem}_incurred", "premium": f"{stem}_premiums"}
        values = {name: _by_segment(folder / f"{file}.csv") for name, file in files.items()}
        for insurer, premium in values.pop("premium").items():
            squares = {name: cells[insurer].reshape(10, 10) for name, cells in values.items()}
            known = np.add.outer(range(10), range(10)) < 10
            triangles = {
                name: Triangle.from_cumulative(np.where(known, square, np.nan), origins=range(1988, 1998))
                for name, square in squares.items()
            }
            segment = Segment.from_triangles(triangles, date(1997, 12, 31), premium=premium, name=insurer)
            pairs.append((segment, squares))
    return pairs


def schedule_p() -> None:
    """Each method to development 10, beside chain ladder on the pairs that the method takes."""
    pairs = schedule_p_pairs(Path(os.environ["QUARTEREND_TEST_DATA"]))
    errors: dict[tuple[str, str], list[tuple[float, ...]]] = {}
    for (segment, squares), curve in product(pairs, ("loglogistic", "weibull")):
        methods = METHODS if curve == "loglogistic" else METHODS[2:]
        results = run_methods(segment, Judgement(methods=methods, clark={"curve": curve, "to_age": 120})).results
        for (basis, method), result in results.items():
            if (basis, "chain_ladder") not in results or (method, curve) == ("chain_ladder", "weibull"):
                continue
            outcome = squares[basis][:, -1].sum()
            unpaid = abs(outcome - segment.triangles["paid"].latest.sum()) or np.nan
            miss = (result.at_last_age if isinstance(result, RunOff) else result.ultimate).sum() - outcome
            ladder = results[basis, "chain_ladder"].ultimate.sum() - outcome
            later = Triangle.from_cumulative(squares[basis], origins=segment.origins)
            place = score_run_off(result, segment.triangles[basis], later).percentile
            inside = np.nan if place is None else 0.05 < place < 0.95
            name = f"`{method}`, {curve}" if method.startswith("clark") else f"`{method}`"
            errors.setdefault((basis, name), []).append((miss / unpaid, ladder / unpaid, inside))
    rows = []
    for (basis, name), found in sorted(errors.items(), key=lambda item: item[0][0] != "paid"):
        miss, ladder, inside = np.array(found).T
        medians = [
            f"{np.nanmedian(np.abs(miss)):.1%}",
            f"{np.nanmedian(np.abs(ladder)):.1%}",
            f"{np.nanmedian(miss):+.1%}",
        ]
        held = "" if np.isnan(inside).all() else f"{np.nanmean(inside):.0%}"
        rows.append([name, basis, len(found), len(pairs) - len(found), *medians, held])
    header = ["Method", "Basis", "Scored", "Declined", "Median error", "Chain ladder's", "Median bias", "Inside 90%"]
    print_table(header, rows)
    drifting = sum(bool(practice_drift(Basis.booked_for(segment, Judgement()))) for segment, _ in pairs)
    print(f"`paid_incurred_drift` is found in {drifting} of the {len(pairs)} pairs.\n")


def _found(segment: Segment) -> set[str]:
    """The codes, with the counts and without."""
    amounts = replace(segment, triangles={name: segment.triangles[name] for name in segment.bases})
    return {note.code for each in (segment, amounts) for note in practice_drift(Basis.booked_for(each, Judgement()))}


def drift() -> None:
    """How often each finding is made, on steady books and on those whose practice changed 18 months ago."""
    codes = ["settlement_drift", "case_drift", "paid_incurred_drift"]
    groups = {"Steady": list(product(STEADY, DATES, ("year", "quarter"))) * 14}
    for (name, line), claims in product(CHANGES.items(), (500, 5_000)):
        groups[f"{name}, {claims:,} claims a year"] = [(replace(line, claims_a_year=claims), DATES[-1], "year")] * 100
    rows = []
    for name, books in groups.items():
        found = Counter(
            code for seed, (line, day, grain) in enumerate(books) for code in _found(line.simulate(seed, day, grain)[0])
        )
        rows.append([name, len(books), *(f"{found[code] / len(books):.1%}" for code in codes)])
    print_table(["Books", "How many", *(f"`{code}`" for code in codes)], rows)


TABLES = {table.__name__: table for table in (schedule_p, drift)}


def main() -> None:
    names = sys.argv[1:] or list(TABLES)
    if not set(names) <= set(TABLES) or ("schedule_p" in names and not os.environ.get("QUARTEREND_TEST_DATA")):
        sys.exit(f"Set QUARTEREND_TEST_DATA to the folder of schedule_p_1988.csv. The tables are {', '.join(TABLES)}.")
    for name in names:
        TABLES[name]()


if __name__ == "__main__":
    main()
