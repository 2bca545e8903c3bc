"""The book's total, and the correlations under which its segments diversify."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from actuarial import Floats, Note, Refusal
from actuarial.reserving import book_total
from actuarial.text import listing
from assets.book.reserving import CORRELATION, Correlation
from assets.engine.step import Output, Quarter
from assets.subjects.reserving.ranges import book_range, selected_ranges
from assets.subjects.reserving.tables import BOOK_TOTALS, GROUP_TOTALS


def book_totals(quarter: Quarter) -> Output:
    """The selected reserve of all segments that are valued at the quarter's end, and its risk after diversification."""
    output = Output()
    current = quarter.query("""
        SELECT segment, paid, ultimate, reserve, std_error, capital,
               reserve - range_mean AS margin, worst_year - range_mean AS range_capital
        FROM segments
        LEFT JOIN (FROM reserve_totals WHERE method = 'selected') USING (quarter, segment)
        LEFT JOIN (SELECT quarter, segment, capital FROM cdr_totals WHERE method = 'selected') USING (quarter, segment)
        LEFT JOIN (
            SELECT quarter, segment, max(value) AS worst_year FROM reserve_quantiles
            WHERE quarter = $quarter AND method = 'selected' AND horizon = 'one_year' GROUP BY ALL
        ) USING (quarter, segment)
        WHERE quarter = $quarter AND valued_at = $quarter ORDER BY segment
    """)
    withheld = current.filter(current["ultimate"].is_null())["segment"]
    counted = current.drop_nulls("reserve")
    if len(withheld):
        message = f"The book's total is withheld, since {listing(withheld)} has no selected reserve."
        output.add_notes("book", Note("withheld", message, "error"))
    elif len(counted):
        sums = {name: math.fsum(counted[name]) for name in ("paid", "ultimate", "reserve")}
        risk = diversified(counted, stated_correlation(quarter), output)
        whole = book_range(selected_ranges(quarter), counted["segment"].to_list(), risk.get("std_error"))
        if whole:
            risk["percentile"] = whole.level_of(sums["reserve"])
            risk["range_mean"] = whole.mean if counted["margin"].count() else None
        output.add(BOOK_TOTALS, segments=len(counted), **sums, **risk)
    for name, members in quarter.book.segments.groups.items():
        _add_group(output, name, current.filter(pl.col("segment").is_in(members)), stated_correlation(quarter))
    return output


def _add_group(output: Output, name: str, members: pl.DataFrame, stated: Correlation) -> None:
    counted = members.drop_nulls("reserve")
    if members["ultimate"].has_nulls():
        output.add(GROUP_TOTALS, group_name=name, segments=len(members))
    elif len(counted):
        sums = {amount: math.fsum(counted[amount]) for amount in ("paid", "ultimate", "reserve")}
        risk = diversified(counted, stated, Output())  # the book's total gives the findings
        figures = {figure: risk.get(figure) for figure in ("std_error", "capital")}
        output.add(GROUP_TOTALS, group_name=name, segments=len(counted), **sums, **figures)


def diversified(segments: pl.DataFrame, stated: Correlation, output: Output) -> dict[str, float | None]:
    """The risk of segments together, from the columns `segment`, `std_error` and `capital`.

    Where a range is not centred on its reserve, `margin` is the reserve less its mean, and `range_capital` the capital
    as measured from that mean. Elsewhere both are null.
    """
    names = segments["segment"].to_list()
    errors = segments["std_error"]
    capitals = segments["capital"]
    for column, what in ((errors, "standard error or capital"), (capitals, "capital")):
        lacking = segments["segment"].filter(column.is_null())
        if len(lacking):
            message = f"The book's total has no {what}, since {listing(lacking)} has none."
            output.add_notes("book", Note("no_range", message, "info" if len(lacking) == len(names) else "warning"))
            break
    if errors.has_nulls():
        return {}
    rho = correlations(stated, names)
    from_means = None if capitals.has_nulls() else segments["range_capital"].fill_null(capitals)
    margins = segments["margin"].fill_null(0.0) if segments["margin"].count() else None
    total = book_total(errors, from_means, correlation=rho, segments=names, margins=margins)
    output.add_notes("book", *total.notes)
    figures = {name: getattr(total, name) for name in ("std_error", "capital", "std_error_credit", "capital_credit")}
    return figures | {"correlation": rho if isinstance(rho, float) else None}


def stated_correlation(quarter: Quarter) -> Correlation:
    return quarter.book.reserving.for_segment("", quarter.end).correlation


def common_correlation(stated: Correlation) -> float:
    """That of a pair of segments which the book does not name."""
    common = stated.get("default") if isinstance(stated, dict) else stated
    return float(common) if isinstance(common, int | float) else CORRELATION


def named_pairs(stated: Correlation) -> Iterator[tuple[str, str, float]]:
    for first, row in stated.items() if isinstance(stated, dict) else ():
        if isinstance(row, dict):
            yield from ((first, second, rho) for second, rho in row.items())
        elif first != "default":
            raise Refusal(f"{first} needs a table of other segments, such as {first} = {{ other = {row} }}")


def correlations(stated: Correlation, segments: Sequence[str]) -> float | Floats:
    """One number for every pair, or the matrix. A pair may be stated either way round, or both."""
    place = {name: at for at, name in enumerate(segments)}
    pairs = [(place[one], place[other], rho) for one, other, rho in named_pairs(stated) if {one, other} <= place.keys()]
    if not pairs:
        return common_correlation(stated)
    matrix = np.full((len(segments), len(segments)), common_correlation(stated))
    np.fill_diagonal(matrix, 1.0)
    rows, columns, values = zip(*pairs, strict=True)
    matrix[columns, rows] = values
    matrix[rows, columns] = values  # last, so that two statements which differ stay in sight
    return matrix
