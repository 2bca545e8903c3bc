"""A study's premiums and claims in time, as its indication needs them."""

from collections.abc import Iterator
from datetime import timedelta

import polars as pl

from actuarial import Note
from actuarial.periods import DAYS_A_YEAR, month_of
from actuarial.rating import policy_on_level_factors
from actuarial.reserving import on_level_factors
from actuarial.text import amount_text, counted
from assets.book.indication import IndicationSettings
from assets.book.rating import RatingStudy
from assets.engine.step import Quarter
from assets.subjects.rating.account import column_total, place
from assets.subjects.rating.claims import accident_days
from assets.subjects.rating.files import OPEN_END, has_dates
from assets.subjects.rating.policies import first_day, policy_settings

PREMIUMS = ("exposure", "earned_premium", "on_level_premium")
COSTS = ("cost_to_date", "developed_cost", "excess")
_OPENS = pl.col("opens")
_STOP = pl.col("stop")
_DAYS = (_STOP - _OPENS).dt.total_days()


def history(quarter: Quarter, study: RatingStudy, rows: pl.DataFrame, claims: pl.DataFrame) -> pl.DataFrame:
    """Each policy row's `PREMIUMS` and `COSTS` by calendar year, with its place `at` and the middle `accident_date`.

    A claim's `row` is its policy's `_row`. The costs are without the study's inflation. Where claims have no dates, a
    row stays whole, in the year of its middle.
    """
    assert study.indication
    spans = _earning(quarter, study, rows)
    spans = spans.with_columns(
        row=rows["_row"],
        exposure=rows["exposure"],
        earned_premium=rows["premium"],
        on_level_premium=rows["premium"] * _on_level(quarter, study.indication, rows, spans),
        first_year=_OPENS.dt.year(),
        last_year=(_STOP - timedelta(days=1)).dt.year(),
    ).with_row_index("at")
    costs = _costs(claims).with_columns(pl.col("row").cast(spans["row"].dtype))
    keys = ["row"]
    if "year" in costs.columns:
        keys.append("year")
        costs = costs.join(spans.select("row", "first_year", "last_year"), on="row", maintain_order="left")
        costs = costs.with_columns(pl.col("year").clip("first_year", "last_year"))
        spans = _split_by_year(spans)
    in_order = costs.group_by(keys).agg(pl.col(COSTS).sort().cum_sum().last())  # so that the last digit never varies
    return spans.join(in_order, on=keys, how="left", maintain_order="left").select(
        "at", *PREMIUMS, pl.col(COSTS).fill_null(0), accident_date=_OPENS + pl.duration(days=_DAYS // 2)
    )


def _earning(quarter: Quarter, study: RatingStudy, rows: pl.DataFrame) -> pl.DataFrame:
    """The day on which each row `opens` within the study's dates, and the `stop`, the first day after it."""
    if has_dates(rows.columns):
        last = pl.col("end_date").clip(upper_bound=quarter.end + timedelta(days=1))
        opens = pl.col("start_date")
        stop = last + timedelta(days=int(policy_settings(quarter).end_inclusive))
    else:
        opens = pl.date("_year", 1, 1)
        stop = pl.date(pl.col("_year") + 1, 1, 1)
    return rows.select(
        opens=opens.clip(first_day(quarter, study)), stop=stop.clip(upper_bound=quarter.end + timedelta(days=1))
    ).with_columns(_STOP.clip(_OPENS + timedelta(days=1)))


def _on_level(quarter: Quarter, settings: IndicationSettings, rows: pl.DataFrame, spans: pl.DataFrame) -> pl.Series:
    """Policy by policy where start dates are known, and otherwise by the parallelogram."""
    policies = policy_settings(quarter)
    if has_dates(rows.columns):
        end = pl.col("end_date")
        last = quarter.end + timedelta(days=int(not policies.end_inclusive))
        is_cut = (end == OPEN_END) | bool(policies.earned)  # its premium is not for any later cover
        cover = rows.select("start_date", end_date=pl.when(is_cut).then(end.clip(upper_bound=last)).otherwise(end))
        factors = policy_on_level_factors(
            cover, settings.rate_changes, term_months=settings.term_months, end_inclusive=policies.end_inclusive
        )
        return pl.Series(factors)
    years = spans.unique("opens")
    months = [range(month_of(opens), month_of(stop)) for opens, stop in years.iter_rows()]
    by_year = on_level_factors(settings.rate_changes, months, settings.term_months)
    return spans["opens"].replace_strict(years["opens"], pl.Series(by_year))


def _costs(claims: pl.DataFrame) -> pl.DataFrame:
    excess = pl.col("excess") if "excess" in claims.columns else pl.lit(0.0)
    if "inflation" not in claims.columns:  # they are the policy rows' own
        return claims.select(
            "row", cost_to_date=excess + pl.col("claim_cost"), developed_cost="claim_cost", excess=excess
        )
    is_timed = "accident_date" in claims.columns or "year" in claims.columns
    return claims.select(
        "row",
        *([accident_days(claims).dt.year().alias("year")] if is_timed else []),
        cost_to_date="amount",
        developed_cost=pl.col("claim_cost") / pl.col("inflation"),
        excess=excess / pl.col("inflation"),
    )


def _split_by_year(spans: pl.DataFrame) -> pl.DataFrame:
    year = pl.col("year")
    years = pl.int_ranges("first_year", pl.col("last_year") + 1, dtype=pl.Int32)
    return (
        spans.with_columns(days=_DAYS, year=years)
        .explode("year")
        .with_columns(_OPENS.clip(pl.date(year, 1, 1)), _STOP.clip(upper_bound=pl.date(year + 1, 1, 1)))
        .with_columns(pl.col(PREMIUMS) * (_DAYS / pl.col("days")))
    )


def doubtful_premiums(settings: IndicationSettings, rows: pl.DataFrame, is_earned: bool) -> Iterator[Note]:
    """Signs that the rows' premiums or terms are not what the indication takes them for."""
    free = rows.filter(pl.col("premium") == 0)
    if len(free):
        cost = column_total(free, "claim_cost") or 0
        message = (
            f"There is no premium for {counted(len(free), 'row')}, with claims of {amount_text(cost)}. One is "
            f"{place(free)}. They share the indicated total, which makes the others' rates wrong. Give their "
            "premiums, or leave them out with keep."
        )
        yield Note("missing_data", message)
    if not has_dates(rows.columns):
        return
    is_open = pl.col("end_date") == OPEN_END
    renewed = rows.filter(is_open, pl.col("start_date") < max(settings.rate_changes, default=OPEN_END))
    if settings.rate_changes and len(renewed) and not is_earned:
        message = (
            f"Cover has no end in {counted(len(renewed), 'row')} that began before a change of rates. Their premium, "
            f"{amount_text(column_total(renewed, 'premium') or 0)}, is taken to be the average over their renewals. "
            "If it is the latest renewal's, the indication is too low: give a row for each term."
        )
        yield Note("policy_term", message)
    days = (pl.col("end_date") - pl.col("start_date")).dt.total_days()
    months = rows.filter(~is_open).select((12 * days / DAYS_A_YEAR).round().cast(int)).to_series()
    usual = months.mode().max()
    if (
        "term_months" not in settings.model_fields_set
        and usual not in (None, 12)
        and 2 * (months == usual).sum() > len(rows)
    ):
        message = (
            f"Most rows cover {usual!s} months, but the indication takes policies to be rated for 12 at a time. That "
            "sets their rate level and the length of the trend: state term_months."
        )
        yield Note("policy_term", message)
