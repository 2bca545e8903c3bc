"""What the methods on case reserves, counts and curves measured, as the report shows it."""

from collections.abc import Iterator

import polars as pl

from assets.report.blocks import Block, Grid, Text, shown
from assets.report.pages.reserving.view import StoredSegment, method_title
from assets.subjects.reserving.risk_tables import MODEL_PARAMETERS

CURVE = {"omega": "shape", "theta": "scale in years", "sigma2": "dispersion"}
TITLES = {
    "munich": {"correlation": "lambda", "slopes": "Slope of the correction", "usual_ratios": "Other basis over this"},
    "case_outstanding": {
        "paid_to_case": "Paid next, per unit of case reserve",
        "case_to_case": "Still reserved next",
        "worth": "What a unit comes to",
    },
    "disposal": {"trend": "yearly trend", "rates": "Share of all claims closed", "cost": "Cost per closure"},
    "double_chain_ladder": {"delay": "Share paid, by period from report"},
    "clark_ldf": CURVE,
    "clark_cape_cod": CURVE,
}


def parameter_blocks(view: StoredSegment) -> Iterator[Block]:
    stored = view.read(MODEL_PARAMETERS).filter(pl.col("method").is_in(list(TITLES)))
    for (method, basis), rows in stored.group_by("method", "basis", maintain_order=True):
        titles = TITLES[method]
        name = f"{method_title(method)} on {basis} amounts"
        single = rows.filter(pl.col("development").is_null()).select("parameter", "value").rows()
        figures = ", ".join(f"{titles[parameter]} {shown(value, 'number')}" for parameter, value in single)
        columns = rows.drop_nulls("development").group_by("parameter", maintain_order=True).agg("value").rows()
        if not columns:
            yield Text(f"{name}: {figures}.")
            continue
        width = max(len(values) for _, values in columns)
        yield Grid(
            f"{name}: {figures}" if figures else name,
            ["Development", *map(str, range(1, width + 1))],
            [[titles[parameter], *values] for parameter, values in columns],
            ("text", "number"),
        )
