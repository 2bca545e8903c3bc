"""Triangles for the reserving tests."""

import numpy as np
import polars as pl

from actuarial.reserving import Choices, Triangle
from tests.support import SHOWCASE, real_data

BASE = "100 150 175 180 / 110 176 198 / 120 174 / 130"


def rows(text):
    """Rows written as `100 150 / ? 176 / 120`, oldest first, with `?` for an unknown cell."""
    return [[np.nan if cell == "?" else float(cell) for cell in row.split()] for row in text.split("/")]


def triangle(text=BASE):
    cells = rows(text)
    return Triangle.from_cumulative(cells, origins=range(2021, 2021 + len(cells)))


def printed(name):
    """`merz_wuthrich_2008` or `taylor_ashe_thousands`, from the showcase."""
    table = pl.read_csv(SHOWCASE / f"{name}.csv")
    return Triangle.from_cumulative(table.drop("origin").cast(pl.Float64).to_numpy(), origins=table["origin"].to_list())


def published(file, developments=None):
    """A triangle of the real data sets."""
    table = pl.read_csv(real_data(f"triangles/{file}")).sort("origin", "development")
    table = table.pivot("development", index="origin", values="value")
    cells = table.drop("origin").cast(pl.Float64).to_numpy()[:, :developments]
    return Triangle.from_cumulative(cells, origins=table["origin"].to_list())


def of_case(case):
    """The triangle and the choices of a reference case."""
    options = case["input"].get("options", {})
    choices = Choices(
        average=options.get("average", "volume"),
        n_periods=options.get("last_n"),
        exclude=[(ratio["origin"], ratio["from_development"]) for ratio in options.get("exclude", [])],
        tail=options.get("tail", options.get("curve", 1.0)),
    )
    return published(case["input"]["triangle"], case["input"].get("developments")), choices
