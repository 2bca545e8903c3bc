"""A study's overall indication: its steps by year, the total that the rates must collect, and what is doubtful."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from actuarial import Note, Refusal
from actuarial.rating import Indication, RateTable, indicate
from actuarial.sums import totals_by_group
from actuarial.text import amount_text, listing
from assets.book.indication import IndicationSettings
from assets.engine.step import Output
from assets.subjects.rating.account import column_total
from assets.subjects.rating.experience import StudyRows
from assets.subjects.rating.history import COSTS, PREMIUMS
from assets.subjects.rating.price_tables import INDICATION_YEARS, INDICATIONS

PLAUSIBLE = (-0.5, 1.0)  # of the overall change
UNSURE = 0.05  # by which the trend's limits may move the change, either way, without a warning
FURTHEST_YEARS = 3  # from the valuation to the new rates
NUMERIC_BANDS = 10  # in which a numeric term counts towards the mix
_METHOD = {"effective", "term_months", "months_in_force", "trend", "fixed_expenses", "variable_expenses", "profit"}


def rated_levels(rates: RateTable, study: StudyRows) -> list[pl.Series]:
    """Each row's level of every factor of the tariff that is no pair and no numeric term."""
    names = rates.relativities["factor"].unique(maintain_order=True)
    return [
        rates.levels_of(study.rows, name) if name in rates.found else study.rows[name]
        for name in names
        if ":" not in name and name not in study.settings.numeric
    ]


def on_level_premiums(study: StudyRows) -> pl.Series:
    """What each row has earned, at today's rates."""
    assert study.history is not None
    amounts = study.history["on_level_premium"].to_numpy()
    return pl.Series(totals_by_group(amounts, study.history["at"].to_numpy(), len(study.rows)))


def indicated_total(output: Output, study: StudyRows, rates: RateTable, valuation: date) -> float:
    """Store the indication, and give what the rates must collect from the rows that they can price."""
    settings = study.settings.indication
    assert settings and study.history is not None
    history = _developed(study.history, settings)
    mix = _mix(rates, study)
    experience = history.select(
        "accident_date",
        *(column.gather(history["at"]) for column in mix),
        premium="on_level_premium",
        claim_cost=pl.col("developed_cost") + pl.col("excess"),
    )
    options = settings.model_dump(include=_METHOD)
    try:
        result = indicate(experience, **options, mix=[each.name for each in mix], confidence=study.settings.confidence)
    except Refusal as refusal:
        raise Refusal(f"it has no indication, and so no tariff, as {refusal}") from None

    years = history.partition_by("year", as_dict=True)
    sums = {name: [column_total(years[year,], name) for year in result.years["year"]] for name in (*PREMIUMS, *COSTS)}
    output.add(INDICATION_YEARS, result.years, study=study.name, **sums)
    premium = column_total(history, "on_level_premium") or 0
    trend_lower, trend_upper = result.trend_limits or (None, None)
    change_lower, change_upper = result.change_limits or (None, None)
    output.add(
        INDICATIONS,
        study=study.name,
        **settings.model_dump(include={"effective", "fixed_expenses", "variable_expenses", "profit"}),
        accident_date=result.accident_date,
        on_level_premium=premium,
        trended_cost=premium * result.loss_ratio,
        loss_ratio=result.loss_ratio,
        change=result.change,
        total=premium * (1 + result.change),
        trend=result.trend,
        trend_lower=trend_lower,
        trend_upper=trend_upper,
        change_lower=change_lower,
        change_upper=change_upper,
    )
    output.add_notes(study.name, *_about_the_trend(study, result), *_doubts(study, settings, result, valuation))
    priced = on_level_premiums(study).filter(rates.can_score(study.rows)).to_frame("premium")
    return (column_total(priced, "premium") or 0) * (1 + result.change)


def _developed(history: pl.DataFrame, settings: IndicationSettings) -> pl.DataFrame:
    """With its `year`, and the factors that the book states."""
    rows = history.with_columns(year=pl.col("accident_date").dt.year())
    if not settings.development:
        return rows
    factor = pl.col("year").cast(pl.String).replace_strict(settings.development, default=1.0, return_dtype=pl.Float64)
    return rows.with_columns(pl.col("developed_cost", "excess") * factor)


def _mix(rates: RateTable, study: StudyRows) -> list[pl.Series]:
    """The calendar year is what the trend measures, so it is no part of the mix."""
    numeric = pl.col(study.settings.numeric).rank("min").cast(pl.Int64) * NUMERIC_BANDS // (len(study.rows) + 1)
    columns = [*rated_levels(rates, study), *study.rows.select(numeric)]
    return [column for column in columns if column.name != "year" and column.n_unique() > 1]


def _about_the_trend(study: StudyRows, result: Indication) -> Iterator[Note]:
    if result.trend_limits and result.change_limits:
        lower, upper = result.change_limits
        message = (
            f"The trend is estimated at {result.trend:.1%} a year, with a {100 * study.settings.confidence:g}% "
            f"interval from {result.trend_limits[0]:.1%} to {result.trend_limits[1]:.1%}. Over that interval the "
            f"indication of {result.change:+.1%} runs from {lower:+.1%} to {upper:+.1%}."
        )
        if upper - lower > 2 * UNSURE:
            yield Note("estimated_trend", f"{message} State a trend that wider data support.")
        else:
            yield Note("estimated_trend", message, "info")


def _doubts(study: StudyRows, settings: IndicationSettings, result: Indication, valuation: date) -> Iterator[Note]:
    years = result.years
    if not study.settings.develop and settings.development is None:
        message = (
            f"The indication of {result.change:+.1%} takes claims at their cost to date, "
            f"{amount_text(column_total(years, 'claim_cost') or 0)}, and is too low if any are open or unreported. "
            "Set develop = true for a ledger, or give the indication factors by year, as in "
            f"development = {{ {valuation.year} = 1.2 }}. If the claims are at ultimate, write development = {{}}."
        )
        yield Note("undeveloped_claims", message)
    strays = sorted((settings.development or {}).keys() - set(years["year"].cast(pl.String)))
    if strays:
        yield Note("unused_key", f"development has {listing(strays)}, but the years are {listing(years['year'], 12)}.")
    if not PLAUSIBLE[0] <= result.change <= PLAUSIBLE[1]:
        message = (
            f"The indication is {result.change:+.0%}, from a loss ratio of {result.loss_ratio:.0%}. Check that the "
            "premium and the claims are for the same cover, and in the same unit."
        )
        yield Note("implausible", message)
    if not valuation < settings.effective <= valuation.replace(year=valuation.year + FURTHEST_YEARS):
        message = f"The new rates take effect on {settings.effective}, and the valuation is {valuation}."
        yield Note("implausible", f"{message} Claims are trended to {result.accident_date}: check effective.")
