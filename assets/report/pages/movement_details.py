"""The movement's narrow tables: by accident year, for the year to date, by key, by origin, and of all payments."""

import polars as pl

from assets.book.periods import quarter_label
from assets.engine.step import Quarter
from assets.report.blocks import Block, Grid, Text
from assets.report.charts import short
from assets.subjects.movements.tables import STEP_TITLES, YEAR_TO_DATE
from assets.subjects.movements.year import missing_from_the_year

MOST_ROWS = 30
LONGEST_VALUE = 160
SHORT_TITLES = {
    "opening": "Opening",
    "restated_data": "Restated",
    "changed_judgement": "Judgement",
    "closing": "Closing",
}


def years_grid(rows: pl.DataFrame, title: str = "Prior and current accident years", note: str = "") -> Grid:
    """From each segment's steps, with `prior_years` and `current_year`."""
    columns = {"prior_years": "Prior years", "current_year": "Current year", "amount": "All years"}
    if rows["prior_years"].has_nulls():
        columns = {"amount": "All years"}
        note += " An earlier quarter was stored without this split by accident year; running it again gives it."
    totals = rows.group_by("position", "step").agg(pl.col(list(columns)).sum()).sort("position")
    lines = [[STEP_TITLES[step], *amounts] for _, step, *amounts in totals.rows()]
    return Grid(
        f"{title}, since {quarter_label(rows['opening_quarter'][0])}",
        ["Step", *columns.values()],
        lines[:-1],
        footer=lines[-1:],
        note=note.strip(),
    )


def year_to_date_blocks(quarter: Quarter) -> list[Block]:
    """As the quarter stored it, and what it lacks."""
    if not quarter.warehouse.has_table(YEAR_TO_DATE.name):
        return []
    rows = quarter.read(YEAR_TO_DATE)
    if rows.is_empty():
        sql = "SELECT message FROM findings WHERE quarter = $quarter AND code = 'part_of_the_year'"
        return [Text(message) for message in quarter.query(sql)["message"]]
    note = (
        "This adds up the stored quarters' movements. An accident counts as new in its own quarter, and any later "
        "change in its cost as experience."
    )
    note += f" {missing_from_the_year(quarter, rows['opening_quarter'][0])}"
    compared = quarter.query("SELECT DISTINCT segment FROM movements WHERE quarter = $quarter")["segment"]
    lacking = len(set(compared) - set(rows["segment"]))
    if lacking:
        note += f" Without {lacking:,} of the segments, whose reserve was withheld earlier in the year."
    return [years_grid(rows, "Year to date", note)]


def changes_grid(rows: pl.DataFrame, most: int = MOST_ROWS) -> Grid:
    """The largest changes of judgement, in their own order."""
    largest = rows.filter(pl.col("amount").cast(pl.Float64).abs().rank("ordinal", descending=True) <= most)
    note = "Each effect is measured after those above it in the same segment."
    if len(rows) > most:
        note += f" The total includes {len(rows) - most:,} smaller changes."
    return Grid(
        "Changes of judgement",
        ["Segment", "Change", "Why", "Effect"],
        [[row["segment"], _described(row), row["why"], row["amount"]] for row in largest.to_dicts()],
        ["text", "text", "text", "amount"],
        footer=[["Total", None, None, rows["amount"].sum()]] if len(rows) > 1 else [],
        note=note,
    )


def _described(row: dict[str, str]) -> str:
    key = row["key"]
    old = short(row["old_value"] or "not set", LONGEST_VALUE)
    new = short(row["new_value"] or "not set", LONGEST_VALUE)
    moved = "now holds other ultimates" if key == "hold" else "now means other ages, origins or accidents"
    return {
        "changed": f"{key}: from {old} to {new}",
        "moved": f"{key} = {new} {moved}",
        "hold_started": f"Hold started, on the ultimates of {new}",
        "hold_released": f"Hold released, on the ultimates of {old}",
        "remainder": "Remainder: a stored reserve is not what its data and keys give today",
    }[row["kind"]]


def payments_grid(rows: pl.DataFrame, most: int = MOST_ROWS) -> Grid:
    """All payments of the largest segments, and of all together."""
    paid = rows.select(
        "segment",
        "on_earlier_accidents",
        "on_new_accidents",
        total=pl.col("on_earlier_accidents") + pl.col("on_new_accidents"),
        restated="restated",
    )
    note = (
        "For a ledger, a check ties these to its rows for the same dates. Restated payments are dated up to the "
        "opening, but were not in that quarter's files."
    )
    if len(paid) > most:
        note += f" The total includes {len(paid) - most:,} smaller segments."
    return Grid(
        f"All payments since {quarter_label(rows['opening_quarter'][0])}",
        ["Segment", "On earlier accidents", "On new accidents", "All payments", "Restated"],
        paid.sort("total", "segment", descending=[True, False]).head(most).rows(),
        footer=[["Total", *paid.drop("segment").sum().row(0)]] if len(paid) > 1 else [],
        note=note,
    )


def origin_grid(rows: pl.DataFrame) -> Grid:
    """One segment's steps. A step that is nil for every origin is left out."""
    kept = rows.filter((pl.col("amount") != 0).any().over("step") | pl.col("step").is_in(["opening", "closing"]))
    wide = kept.pivot("step", index="origin", values="amount")
    header = [SHORT_TITLES.get(step, STEP_TITLES[step]) for step in wide.columns[1:]]
    total = ["Total", *wide.drop("origin").sum().row(0)]
    return Grid("Movement by origin", ["Origin", *header], wide.rows(), footer=[total])
