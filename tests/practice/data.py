"""The triangles of the reference cases, by measure."""

from datetime import date

import polars as pl

from actuarial.reserving import Segment, Triangle
from tests.support import ROOT, real_data

MEASURES = {"reported": "claim_count", "closed": "closed_count"}
PREMIUM = [2400.0, 2550.0, 2700.0, 3000.0, 3350.0, 3600.0]


def triangles(file="practice/made_up.csv"):
    path = ROOT / "tests" / "reference" / "made_up_practice.csv" if "made_up" in file else real_data(file)
    rows = pl.read_csv(path).sort("origin", "development")
    found = {}
    for name in rows.columns[2:]:
        table = rows.pivot("development", index="origin", values=name)
        cells = table.drop("origin").cast(pl.Float64).to_numpy()
        found[MEASURES.get(name, name)] = Triangle.from_cumulative(cells, origins=table["origin"].to_list())
    return found


def made_up(*without):
    """The made-up segment, of 2020 to 2025."""
    kept = {measure: triangle for measure, triangle in triangles().items() if measure not in without}
    return Segment.from_triangles(kept, date(2025, 12, 31), premium=PREMIUM)
