"""The report's headline on rating, and its chapter for each study."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from assets.book.rating import RatingStudy
from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Columns, Grid, Heading, Text, Tile, Tiles, shown
from assets.report.pages.rating.charts import relativities_chart
from assets.report.pages.rating.comparison import comparisons
from assets.report.pages.rating.indication import PREMIUMS, dislocation_pages, indication_pages, price_pages
from assets.report.pages.rating.models import Read, model_pages, words
from assets.report.pages.study import StoredStudy
from assets.subjects.rating import price_tables, tables
from assets.subjects.rating.account import TIE_STEPS
from assets.subjects.rating.tariff import rate_file

MOST_LEVELS = 30  # of a factor in a table
MOST_CHARTS = 12  # of factors with a chart
_LEVEL: Columns = {"factor": ("Factor", "text"), "level": ("Level", "text")}
_EXPOSURE: Columns = {"exposure": ("Exposure", "amount")}
_CLAIMS: Columns = {"claim_count": ("Claims", "count"), "claim_cost": ("Cost", "amount")}
BASES = {
    "in_force": "the policies in force",
    "newest_year": "the newest year's policies",
    "stated": "the stated exposure",
}
STATUS = {"base": "base", "estimated": None, "no_data": "no data", "no_claims": "no claims", "all_claims": "all claims"}


def _forecasts(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows without dates may span any number of years, so their forecast is not shown as next year's."""
    return rows.filter(pl.col("basis").is_in(BASES))


def headline(quarter: Quarter) -> Chapter | None:
    if not quarter.book.rating:
        return None
    studies = pl.DataFrame({"study": list(quarter.book.rating)})
    for part in (
        quarter.read(tables.EXPERIENCE_TIES).filter(step="modelled"),
        quarter.read(tables.BASE_RATES),
        quarter.read(price_tables.INDICATIONS).select("study", "change"),
        _forecasts(quarter.read(tables.RATING_FORECASTS)),
    ):
        studies = studies.join(part, on="study", how="left", maintain_order="left")
    is_fitted = pl.col("study").is_in(quarter.read(tables.RATING_MODELS)["study"].to_list())
    withheld = pl.col("base_rate").is_null() & (pl.col("claim_cost").is_not_null() | ~is_fitted)
    columns: Columns = {
        "study": ("Study", "text"),
        "policy_rows": ("Policy rows", "count"),
        "claim_count": ("Claims", "count"),
        "claim_cost": ("Their cost", "amount"),
        "base_rate": ("Base rate", "number"),
        "change": ("Indicated change", "percent"),
        "expected_claims": ("Claims next year", "number"),
        "expected_cost": ("Cost next year", "amount"),
        "state": ("Tariff", "text"),
    }
    rows = studies.with_columns(state=pl.when(withheld).then(pl.lit("Withheld")))
    note = "The base rate is the pure premium per unit of exposure at the base levels."
    if rows["change"].count():
        note += " Where a change is indicated, it has the expenses and profit too."
    return Chapter("Rating", [Grid.of("By study", rows, columns, note), *price_pages(quarter)])


def chapters(quarter: Quarter) -> list[Chapter]:
    return [Chapter(name, list(_study(quarter, name)), kind="Rating study") for name in quarter.book.rating]


def _study(quarter: Quarter, name: str) -> Iterator[Block]:
    study = quarter.book.rating[name]
    read = StoredStudy(quarter, name).read
    if read(tables.RELATIVITIES).is_empty():
        yield Text("The study is withheld. The warnings say why.")
        yield from _experience(read)
        return
    yield from _summary(read, study)
    yield from indication_pages(read, study)
    yield from _relativities(read, study)
    yield from _exported(read, study, rate_file(quarter.label, "changes", name).as_posix())
    scored = read(tables.SCORED_POLICIES)
    if len(scored):
        priced = f"{scored['frequency'].count():,} of {len(scored):,} new policies are priced"
        yield Text(f"{priced}, in output/{rate_file(quarter.label, 'scored', name).as_posix()}.")
    yield from _experience(read)
    yield from model_pages(read, study)
    yield from comparisons(read)


def cost_level(study: RatingStudy) -> str:
    """What was done to the claims, as a sentence."""
    done = [f"capped at {shown(study.cap)} each"] if study.cap else []
    done.append("developed to chain ladder's ultimate" if study.develop else "not developed")
    if study.inflation:
        done.append(f"inflated at {100 * study.inflation:g}% a year to the middle of next year")
    else:
        done.append("not inflated")
    return f"Claims are {', '.join(done[:-1])} and {done[-1]}."


def _summary(read: Read, study: RatingStudy) -> Iterator[Block]:
    tiles = []
    text = [cost_level(study)]
    for base in read(tables.BASE_RATES).to_dicts():
        tiles.append(Tile("Base rate", base["base_rate"], "per unit of exposure", "number"))
        what = "as stated" if study.total else "the cost of the claims before any cap"
        what = "its premium with the indicated change" if study.indication else what
        text.append(
            f"From the study's exposure the rates collect {shown(base['total'])}, {what}. They are in "
            f"output/{base['rate_file']}."
        )
        if not (study.total or study.indication):
            text.append("They hold no expenses or profit.")
    for fit in read(tables.RATING_MODELS).filter(pl.col("model").is_in(["frequency", "severity"])).to_dicts():
        tiles.append(Tile(f"Base {fit['model']}", fit["base_value"], "at the base levels", "number"))
    for forecast in _forecasts(read(tables.RATING_FORECASTS)).to_dicts():
        tiles += [
            Tile("Exposure next year", forecast["exposure"], BASES[forecast["basis"]]),
            Tile("Claims next year", forecast["expected_claims"], "expected", "number"),
            Tile("Cost next year", forecast["expected_cost"], "expected"),
        ]
    yield from (Tiles([tile for tile in tiles if tile.value is not None]), Text(" ".join(text)))


def _by_level(title: str, rows: pl.DataFrame, columns: Columns, note: str = "") -> Grid:
    """A table of each factor's largest levels, which names the factor once."""
    kept = rows.filter(pl.col("exposure").rank("ordinal", descending=True).over("factor") <= MOST_LEVELS)
    if len(kept) < len(rows):
        note += f" The warehouse has {len(rows) - len(kept):,} more levels, with less exposure."
    named = kept.with_columns(factor=pl.when(pl.col("factor").is_first_distinct()).then("factor"))
    return Grid.of(title, named, _LEVEL | columns, note.strip())


def _relativities(read: Read, study: RatingStudy) -> Iterator[Block]:
    every = read(tables.RELATIVITIES)
    tariff = read(tables.TARIFF)
    main = every.filter(model="pure_premium" if len(tariff) else "frequency")
    rows = main.with_columns(pl.col("status").replace(STATUS))
    figures: Columns = {"actual": ("Claims", "count"), "relativity": ("Frequency", "factor")}
    limits: Columns = {"lower": ("Lower", "factor"), "upper": ("Upper", "factor")}
    if len(tariff):
        rows = rows.join(tariff.drop("study", "exposure"), on=["factor", "level"], maintain_order="left")
        rows = rows.with_columns(
            change=pl.col("indicated_to_current") - 1,
            costed_share=pl.when((pl.col("costed_share") != 1).any()).then("costed_share"),
            cost_to_premium=pl.col("cost") / pl.col("premium").replace(0, None),
        )
        figures = {"claims": ("Claims", "count")}
        figures |= {name: (words(name), "factor") for name in ("frequency", "costed_share", "severity", "indicated")}
        limits |= {"current": ("Current", "factor"), "change": ("Over current", "percent")}
        limits["cost_to_premium"] = ("Cost to premium", "percent")
    rows = rows.with_columns(level=pl.coalesce(pl.format("{} ({})", "level", "status"), "level"))
    yield Heading("Relativities")
    note = f"Lower and upper bound the {100 * study.confidence:g}% interval."
    if study.is_searched:
        note += " It ignores that the bands, groups and pairs were chosen from the same data."
    if study.current and len(tariff):
        current = read(tables.BASE_RATES)["current_base_rate"].item()
        note += f" The current relativities collect the same total at a base rate of {shown(current, cents=True)}."
    yield _by_level("Indicated tariff" if len(tariff) else "Frequency", rows, _EXPOSURE | figures | limits, note)
    drawn = [name for name in rows["factor"].unique(maintain_order=True) if name not in study.numeric]
    for factor in drawn[:MOST_CHARTS]:
        yield relativities_chart(factor, every.filter(factor=factor), tariff.filter(factor=factor), study.confidence)

    compared: Columns = {}
    for model in study.compare:
        own = every.filter(model=model)
        if own["relativity"].count() or own["difference"].count():
            is_additive = model.startswith("additive")
            values = own.select("factor", "level", pl.col("difference" if is_additive else "relativity").alias(model))
            main = main.drop(model, strict=False).join(
                values, on=["factor", "level"], how="left", maintain_order="left"
            )
            compared[model] = (words(model), "number" if is_additive else "factor")
    if compared:
        first: Columns = {"relativity": ("Indicated" if len(tariff) else "Frequency", "factor")}
        note = "Logit gives odds ratios. " if "logit" in compared else ""
        if any(name.startswith("additive") for name in compared):
            note += "Additive methods give amounts to add."
        yield _by_level("By other methods", main, first | compared, note)


def _exported(read: Read, study: RatingStudy, changes_file: str) -> Iterator[Block]:
    """The rates with credibility, where they differ from the study's own, and what the rates do to the policies."""
    rates = read(price_tables.CREDIBILITY_RATES)
    if len(rates):
        kept = rates.filter(pl.int_range(pl.len()).over("factor") < MOST_LEVELS).with_columns(exposure=0)
        note = (
            "These are exported, and go with the base rate. The study's own terms are refitted around the "
            "credibility relativities."
        )
        if len(kept) < len(rates):
            note += f" The rate file has {len(rates) - len(kept):,} more levels."
        yield _by_level("With credibility", kept, {"relativity": ("Relativity", "factor")}, note)
    yield from dislocation_pages(read, study, changes_file)
    levels = read(price_tables.DISLOCATION_LEVELS)
    if len(levels):
        yield _by_level("By level", levels.with_columns(exposure="policies"), PREMIUMS)


def ties_grid(ties: pl.DataFrame) -> Grid:
    columns: Columns = {"step": ("Step", "text"), "policy_rows": ("Policy rows", "count")}
    grid = Grid.of(
        "From the files to the models", ties.with_columns(pl.col("step").replace(TIE_STEPS)), columns | _CLAIMS
    )
    return replace(grid, rows=grid.rows[:-1], footer=grid.rows[-1:])


def _experience(read: Read) -> Iterator[Block]:
    ties = read(tables.EXPERIENCE_TIES)
    if len(ties):
        yield from (Heading("Experience"), ties_grid(ties))
    levels = read(tables.EXPERIENCE)
    if len(levels):
        ratios: Columns = {
            "frequency": ("Frequency", "factor"),
            "severity": ("Severity", "amount"),
            "pure_premium": ("Pure premium", "number"),
            "pure_premium_relativity": ("Relativity", "factor"),
            "loss_ratio": ("Loss ratio", "percent"),
        }
        note = "Each factor is taken alone, so an effect counts twice where factors are correlated."
        if levels["loss_ratio"].count():
            note += " The loss ratio is of the claims before any cap or inflation, over the premium as it was charged."
        yield _by_level("One-way analysis", levels, _EXPOSURE | _CLAIMS | ratios, note)
