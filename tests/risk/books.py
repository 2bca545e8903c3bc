"""Books of ready-made triangles, and their stored figures."""

import numpy as np

from actuarial.reserving import METHODS
from tests.books import Book
from tests.reserving.triangles import BASE

EVERY_METHOD = f"methods = {list(METHODS)}\nloss_ratio = 0.7\n"
TRIANGLES = '[triangles.all]\nfile = "cells.csv"\ncumulative = true\n'


def cells(triangles, per_year=1):
    """A long file of triangles that end with 2024, each written as `100 150 / 110` or given as rows."""
    lines = ["segment,origin,development,value"]
    for segment, triangle in triangles.items():
        rows = [row.split() for row in triangle.split("/")] if isinstance(triangle, str) else triangle
        for period, row in enumerate(rows, start=2025 * per_year - len(rows)):
            origin = period if per_year == 1 else f"{period // 4}Q{period % 4 + 1}"
            lines += [f"{segment},{origin},{step},{value}" for step, value in enumerate(row, start=1)]
    return "\n".join(lines) + "\n"


def book_of(folder, reserving="", per_year=1, **triangles):
    """A book with these keys under [reserving], and a segment for each triangle; by default, `base`."""
    return Book(folder, f"{TRIANGLES}[reserving]\n{reserving}", cells=cells(triangles or {"base": BASE}, per_year))


def noisy(size, seed=1):
    """The rows of a square triangle with gamma increments."""
    means = 10_000 * np.exp(-6 * np.arange(size) / size)
    square = np.random.default_rng(seed).gamma(50, means / 50, (size, size)).cumsum(axis=1).round(2)
    return [row[: size - at].tolist() for at, row in enumerate(square)]


def stored(book, table, **equal):
    """The rows of a table in which each named column has that value."""
    return book.warehouse.query(f"FROM {table} ORDER BY rowid").filter(**equal or {"quarter": book.quarter.end})


def figure(book, table, column, **equal):
    return stored(book, table, **equal)[column].item()
