"""From one risk's credibility premium to its arithmetic, the structure parameters, and the lines beneath."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from assets.audit.explain.common import Explanation, choose, files_beneath, remarks, require_current
from assets.book.errors import InputError
from assets.book.writing import written
from assets.engine.step import Quarter
from assets.report.blocks import Block, Format, Grid, Heading, Notices, Text, Tile, Tiles
from assets.report.pages.credibility.view import CredibilityView, digits
from assets.subjects.credibility.chain import policies
from assets.subjects.credibility.files import experience
from assets.subjects.credibility.models import observations
from assets.subjects.credibility.steps import PREMIUMS_STEP
from assets.subjects.credibility.tables import CREDIBILITY_COEFFICIENTS, CREDIBILITY_NODES, CREDIBILITY_PREMIUMS
from assets.subjects.rating.risks import AMOUNTS

Row = dict[str, Any]
Beneath = tuple[pl.DataFrame, dict[str, tuple[str, Format]], list[Block]]  # rows, the columns to sum, and their blocks
MOST_PERIODS = 40


def explain_premium(quarter: Quarter, study: str | None, risk: str | None) -> Explanation:
    premiums = require_current(quarter, CREDIBILITY_PREMIUMS, PREMIUMS_STEP.name)
    studies = pl.DataFrame({"credibility": list(quarter.book.credibility)}, {"credibility": pl.String})
    view = CredibilityView(quarter, choose(studies, "credibility", study).item())
    if not view.record:
        raise InputError(f"The premiums of {view.name} are withheld in {quarter.label}. The table findings says why.")
    premiums = premiums.filter(study=view.name)
    if view.study.levels and len(paths := premiums.filter(pl.col("risk").str.ends_with(f"/{risk}"))) == 1:
        risk = paths["risk"].item()
    row = choose(premiums, "risk", risk).row(0, named=True)
    rows, sums, beneath = (_from_policies if view.study.rating else _from_file)(view, row["risk"])
    stated = view.study.model_dump(exclude_unset=True)
    blocks = [
        Tiles([Tile("Premium", digits(row["premium"])), Tile("Weight", digits(row["weight"]))]),
        Text(view.method),
        Heading("Working"),
        *_working(view, row),
        *view.parameter_tables(),
        Heading("The actuary's choices"),
        Notices([("info", key, written(value)) for key, value in stated.items()]),
        Text("Every other key has its default."),
        *beneath,
        *files_beneath(quarter, rows, sums),
        *remarks(quarter, view.name, *rows["file"].unique()),
    ]
    return Explanation(f"{view.name}, risk {row['risk']}", blocks, rows)


def _from_file(view: CredibilityView, risk: str) -> Beneath:
    rows = observations(view.study, experience(view.quarter, view.name)[0].filter(path=risk))
    titles: dict[str, tuple[str, Format]] = {
        "period": ("Period", "text"),
        "loss": ("Loss", "amount"),
        "weight": ("Weight", "number"),
        "ratio": ("Ratio", "number"),
    }
    titles = {name: title for name, title in titles.items() if name in rows}
    rows = rows.sort("period") if "period" in rows else rows
    note = f"The last {MOST_PERIODS} of {len(rows):,}." if len(rows) > MOST_PERIODS else ""
    table = Grid.of("Its experience", rows.tail(MOST_PERIODS), titles | {"line": ("Line", "text")}, note)
    sums = {name: title for name, title in titles.items() if name in ("loss", "weight")}
    return rows.select("file", "line", *titles, risk="path").sort("file", "line"), sums, [table]


def _from_policies(view: CredibilityView, risk: str) -> Beneath:
    amounts = AMOUNTS[view.study.response]
    column = pl.col(str(view.study.risk)).cast(pl.String)
    rows = policies(view.quarter, view.study).filter(column == risk).cast({"file": pl.String})
    variables = view.quarter.book.rating[str(view.study.rating)].variables
    text = Text(
        "Its own experience is the weighted mean of actual over expected on these policy rows, where the refitted GLM "
        "gives the expected rate μ. A row weighs its volume × μ^(2 - p), for a variance of μ^p. For frequency, the "
        "weight is thus the expected number of claims."
    )
    sums: dict[str, tuple[str, Format]] = {name: (name.replace("_", " ").capitalize(), "number") for name in amounts}
    return rows.select("file", "line", *amounts, column, *variables), sums, [Heading("Its experience"), text]


def _blend(row: Row, figure: str = "Premium") -> str:
    z = row["credibility"]
    complement = digits(row["complement"])
    if row["mean"] is None:
        return f"{figure} = {complement}, the complement, as there is no experience."
    return f"{figure} = {z:.6f} × {digits(row['mean'])} own + {1 - z:.6f} × {complement} = {digits(row['premium'])}"


def _working(view: CredibilityView, row: Row) -> Iterator[Block]:
    model = view.study.model
    weight = digits(row["weight"])
    z = row["credibility"]
    if row["mean"] is None:
        yield Text(_blend(row))
    elif model == "hachemeister":
        yield from _regression(view, row)
    elif model == "time_varying":
        yield from map(Text, _time_varying(view, row))
    elif model == "limited_fluctuation":
        yield Text(f"Credibility = min(1, √({weight} weight / {digits(*view.values('standard'))} standard)) = {z:.6f}")
        yield Text(_blend(row))
    else:
        for node in view.read(CREDIBILITY_NODES).iter_rows(named=True):
            if row["risk"].startswith(f"{node['node']}/"):
                yield Text(_blend(node, f"Premium of {node['level']} {node['node']}"))
        (within,) = view.values("within_variance")
        between = view.values("between_variance")[-1]
        ratio = f"{digits(within)} within / {digits(between)} between"
        yield Text(
            f"Credibility = {weight} weight / ({weight} + {ratio}) = {z:.6f}"
            if between
            else "Credibility = 0, as the risks show no variance between them."
        )
        yield Text(_blend(row))


def _regression(view: CredibilityView, row: Row) -> Iterator[Block]:
    stored = view.read(CREDIBILITY_COEFFICIENTS).filter(risk=row["risk"])
    own, shrunk, matrix = (
        stored.filter(parameter=name) for name in ("individual", "credibility", "credibility_matrix")
    )
    terms = own["label"].to_list()
    size = len(own)
    yield Text(f"Premium = {digits(row['premium'])}, on its credibility line at {view.record['priced']}.")
    yield Text(f"Its own line gives {digits(row['mean'])} there, and the collective line {digits(row['complement'])}.")
    columns: list[Any] = [own["value"], view.values("collective_coefficient"), shrunk["value"]]
    columns += matrix["value"].reshape((size, size)).to_numpy().T.tolist()
    scale = " Z acts on the orthonormal coefficients: the level at the barycentre, and each slope times its scale."
    yield Grid(
        "Coefficients",
        ["Of", "Own", "Collective", "Credibility", *(f"Z, {term}" for term in terms)],
        [[term, *(digits(column[at]) for column in columns)] for at, term in enumerate(terms)],
        ["text", "number"],
        note="Credibility = collective + Z (own - collective)." + scale * (view.study.intercept == "barycentre"),
    )


def _time_varying(view: CredibilityView, row: Row) -> Iterator[str]:
    rows = observations(view.study, experience(view.quarter, view.name)[0].filter(path=row["risk"]))
    periods = view.parameters.filter(parameter="tau").select(period="label", tau="value")
    periods = periods.with_columns(variance=pl.Series(view.values("within_variance")))
    rows = rows.filter(pl.col("weight") > 0).cast({"period": pl.String}).join(periods, on="period")
    mean = row["complement"]
    (following,) = view.values("tau_next")
    w = view.study.loss_weight
    pull = rows["weight"] / rows["variance"] * rows["tau"]
    above = float((pull * (rows["ratio"] - mean)).sum())
    below = 1 + float((pull * rows["tau"]).sum())
    yield (
        f"Its effect = Σ p τ (ratio - {digits(mean)}) / (1 + Σ p τ²) = {digits(above)} / {digits(below)} = "
        f"{digits(above / below)}, where p is a period's weight over its variance"
    )
    forecast = f"{digits(mean)} + {digits(following)} next τ × {digits(above / below)}"
    target = digits(row["mean"] if view.study.target == "weighted_mean" else rows["ratio"].to_numpy().mean())
    blend = f"{w:g} × {target} target + {1 - w:g} × ({forecast})" if w else forecast
    yield f"Premium = {blend} = {digits(row['premium'])}"
