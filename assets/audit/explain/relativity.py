"""From one relativity to its coefficient, its level's experience, the study's choices, and the policy rows beneath."""

import math
from collections.abc import Iterator
from typing import Any

import polars as pl

from actuarial.rating import RateTable
from assets.audit.explain.common import Explanation, choose, files_beneath, remarks, require_current
from assets.book.errors import StepError
from assets.book.rating import RatingStudy
from assets.book.writing import written
from assets.engine.step import Quarter
from assets.engine.tables import Table
from assets.report.blocks import Block, Format, Grid, Heading, Notices, Text, Tile, Tiles
from assets.report.pages.rating.chapters import cost_level, ties_grid
from assets.report.pages.rating.models import p_text, words
from assets.subjects.rating import tables
from assets.subjects.rating.account import column_total
from assets.subjects.rating.experience import study_rows
from assets.subjects.rating.steps import RELATIVITIES_STEP

Row = dict[str, Any]
_NO_ESTIMATE = {"no_data": "no data", "no_claims": "no claims with a cost", "all_claims": "a claim in every row"}
_RESTRICTED = {
    "fixed": "It is fixed in book.toml, and the other relativities are fitted around it.",
    "pooled": "It is pooled with its neighbours, to keep the factor monotone.",
    "flat": "The factor is not among this model's terms.",
}
_SUMS: dict[str, tuple[str, Format]] = {
    "exposure": ("Exposure", "amount"),
    "claim_count": ("Claims", "number"),
    "claim_cost": ("Cost", "amount"),
}


def explain_relativity(
    quarter: Quarter, study: str | None, factor: str | None, level: str | None, model: str | None
) -> Explanation:
    """The model is by default `pure_premium`, or `frequency` in a study that has no other."""
    every = require_current(quarter, tables.RELATIVITIES, RELATIVITIES_STEP.name)
    own = choose(every.rename({"study": "rating"}), "rating", study)
    by_model = choose(choose(own, "factor", factor), "level", level)
    default = "pure_premium" if "pure_premium" in by_model["model"] else "frequency"
    figure = choose(by_model, "model", model or default).row(0, named=True)
    name = figure["rating"]
    settings = quarter.book.rating[figure["rating"]]
    rows = _rows(quarter, figure, settings, own.filter(model="frequency"))
    stored = by_model.filter(model="frequency")["actual"].item()
    found = column_total(rows, "claim_count") or 0
    if not math.isclose(found, stored, rel_tol=1e-9):
        raise StepError(
            f"The stored rows have {found:,g} claims, but {stored:,g} were fitted. Use `quarterend verify`."
        )

    def read(table: Table, *keys: str) -> pl.DataFrame:
        return quarter.read(table).filter(study=name, **{key: figure[key] for key in keys})

    stated = settings.model_dump(exclude_unset=True, exclude={"score"})
    blocks = [
        *_figure(figure, settings, own),
        *map(Text, _working(figure, by_model, read(tables.GLM_COEFFICIENTS, "factor", "level"))),
        *_beside(by_model, read(tables.EXPERIENCE, "factor", "level")),
        Heading("The actuary's choices"),
        Notices([("info", f"{key} = {written(value)}", f"in [rating.{name}].") for key, value in stated.items()]),
        Text(f"Every other key has its default. {cost_level(settings)}"),
        ties_grid(read(tables.EXPERIENCE_TIES)),
        *files_beneath(quarter, rows, {key: column for key, column in _SUMS.items() if key in rows.columns}),
        *remarks(quarter, name, "policies", *rows["file"].unique()),
    ]
    return Explanation(f"{name}, {figure['factor']} {figure['level']}, {words(figure['model']).lower()}", blocks, rows)


def _rows(quarter: Quarter, figure: Row, settings: RatingStudy, levels: pl.DataFrame) -> pl.DataFrame:
    """The level's policy rows as they were modelled. `levels` has those of every term."""
    rows = study_rows(quarter, figure["rating"], keep=["policy_id"]).rows
    factor = figure["factor"]
    if factor in settings.smooth or (settings.is_searched and ":" in factor):
        kinds: dict[str, Any] = {factor: "pair"} | dict.fromkeys(settings.smooth, "smooth")
        found = RateTable(1.0, levels, found=kinds)
        level = pl.lit(found.levels_of(rows, factor))
    else:
        parts = (pl.lit("per unit") if name in settings.numeric else pl.col(name) for name in factor.split(":"))
        level = pl.concat_str(*(part.cast(pl.String) for part in parts), separator=":")
    own = rows.filter(level == figure["level"])
    return own.select(pl.col("file").cast(pl.String), "line", pl.exclude("file", "line", "next_exposure", "^_.*$"))


def _figure(figure: Row, settings: RatingStudy, study: pl.DataFrame) -> Iterator[Block]:
    if figure["status"] in _NO_ESTIMATE:
        yield Tiles([Tile("Relativity", "none")])
        yield Text(f"The level has {_NO_ESTIMATE[figure['status']]}, so it has no estimate.")
        return
    interval = f"{100 * settings.confidence:g}% interval"
    titles = {"relativity": "Relativity", "difference": "Difference", "lower": f"{interval} from", "upper": "to"}
    yield Tiles([Tile(title, f"{figure[key]:,.6f}") for key, title in titles.items() if figure[key] is not None])
    if figure["status"] in _RESTRICTED:
        yield Text(_RESTRICTED[figure["status"]])
    bases = study.filter(model=figure["model"], factor=figure["factor"], status="base")["level"]
    if len(bases) and ":" not in figure["factor"]:
        base = bases[0]
        why = "as the book states" if figure["factor"] in settings.base else "which has the most exposure"
        yield Text(f"It is measured against the base level {base}, {why}, with all other terms equal.")


def _working(figure: Row, by_model: pl.DataFrame, coefficients: pl.DataFrame) -> Iterator[str]:
    if figure["status"] != "estimated":
        return
    relativity = dict(by_model.select("model", "relativity").rows())
    is_product = figure["model"] == "pure_premium"
    models = ["frequency", "severity"] if is_product else [figure["model"]]
    if is_product:
        product = " × ".join(f"{relativity[model]:.6f} {model}" for model in models)
        costed_share = figure["relativity"] / relativity["frequency"] / relativity["severity"]
        if not math.isclose(costed_share, 1):
            product += f" × {costed_share:.6f} for the share of claims with a cost"
        yield f"Pure premium = {product} = {figure['relativity']:.6f}"
    for own in coefficients.filter(pl.col("model").is_in(models)).to_dicts():
        value = relativity[own["model"]]
        line = f"{own['estimate']:.6f}"
        line = f"coefficient = {line}" if value is None else f"= exp({line}) = {value:.6f}"
        if own["p_value"] is not None:
            line += f" (standard error of the coefficient {own['std_error']:.6f}, p-value {p_text(own['p_value'])})"
        yield f"{words(own['model'])} {line}"
    yield "The model is fitted to all of the study's rows at once, so the other levels' rows bear on it too."


def _beside(by_model: pl.DataFrame, one_way: pl.DataFrame) -> Iterator[Block]:
    alone = [
        {"model": f"{name}, one-way", "relativity": row[f"{name}_relativity"]}
        for row in one_way.to_dicts()
        for name in ("frequency", "severity", "pure_premium")
    ]
    rows = pl.concat([by_model, pl.DataFrame(alone, {"model": pl.String, "relativity": pl.Float64})], how="diagonal")
    rows = rows.filter(pl.coalesce("relativity", "difference").is_not_null())
    if len(rows):
        columns: dict[str, tuple[str, Format]] = {"model": ("Model", "text")}
        columns |= {name: (words(name), "factor") for name in ("relativity", "lower", "upper", "difference")}
        named = rows.with_columns(model=pl.Series(map(words, rows["model"])))
        yield Grid.of("This level by each model", named, columns, "One-way figures ignore the other factors.")
