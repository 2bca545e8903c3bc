"""A study's policy rows: the exposure that each has earned, and its levels."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Literal

import polars as pl

from actuarial.rating import EMPTY, as_levels, band, earn_exposure, merge_levels
from assets.book.rating import Policies, RatingStudy
from assets.engine.step import Quarter
from assets.engine.warehouse import literal, quoted
from assets.subjects.ledger.rows import first_accident
from assets.subjects.rating.files import (
    END_OF_COVER,
    IN_ORDER,
    LISTING,
    OPEN_END,
    POLICIES,
    columns_of,
    has_dates,
    too_late,
)
from assets.subjects.rating.held_out import HELD, held_rows

FEW_ROWS = 200_000
KEPT_LIKE_CLAIMS = "_kept_like_claims"  # as `KEPT`, by those columns that the listing of claims has too
KEPT = "_kept"  # the column that says whether a row has the values of the key `keep`


def policy_settings(quarter: Quarter) -> Policies:
    assert quarter.book.policies, "the review refuses a study without policies"
    return quarter.book.policies


def claims_source(quarter: Quarter) -> Literal["listing", "rows", "ledger"]:
    if policy_settings(quarter).claims:
        return "listing"
    return "rows" if "claim_count" in columns_of(quarter, POLICIES) else "ledger"


def first_day(quarter: Quarter, study: RatingStudy) -> date | None:
    """No exposure is earned before the first day whose accidents are counted."""
    ledger = first_accident(quarter) if claims_source(quarter) == "ledger" else date.min
    day = max(ledger, study.accidents_from or date.min)
    return day if day > date.min else None


def exclusions(quarter: Quarter, study: RatingStudy) -> dict[str, str]:
    """SQL for each reason why a policy row is not the study's. No row has two."""
    columns = columns_of(quarter, POLICIES)
    other = f"segment <> {literal(study.segment)}" if study.segment and "segment" in columns else "false"
    outside = too_late(columns, quarter.end)
    first = first_day(quarter, study)
    if first and has_dates(columns):
        outside += f" OR {END_OF_COVER} {'<' if policy_settings(quarter).end_inclusive else '<='} DATE '{first}'"
    elif first and "year" in columns:
        outside += f" OR year < {first.year}"
    return {"other_segments": other, "outside_dates": f"NOT ({other}) AND ({outside})"}


def policy_rows(quarter: Quarter, study: RatingStudy, keep: Sequence[str] = ()) -> pl.DataFrame:
    """The rows of the study's segment and dates, in the order of their files and lines, with their earned exposure."""
    excluded = " OR ".join(f"({condition})" for condition in exclusions(quarter, study).values())
    rows = read_columns(quarter, POLICIES, study, keep, f"NOT ({excluded})")
    return _earned(rows, policy_settings(quarter), first_day(quarter, study), quarter.end)


def read_columns(
    quarter: Quarter, section: str, study: RatingStudy, keep: Sequence[str] = (), condition: str = "true"
) -> pl.DataFrame:
    """Stored rows with the study's levels."""
    present = columns_of(quarter, section)
    amounts = ["exposure", "premium", "claim_count", "claim_cost"]
    levelled = [*study.levelled, *study.left_out]
    wanted = [*study.variables, *levelled, *amounts, "policy_id", "start_date", "end_date", *keep, "file", "line"]
    selected = {name: quoted(name) for name in wanted if name in present}
    selected |= {name: f"{quoted(name)}::DOUBLE" for name in amounts if name in present}
    if study.premium and study.premium in present:
        selected["premium"] = f"coalesce({quoted(study.premium)}, 0)::DOUBLE"
    if "end_date" in present:
        selected["end_date"] = END_OF_COVER
    if "year" in present:
        selected["_year"] = "year"  # apart from any factor of that name
    if section == POLICIES and study.keep.keys() & set(present):
        selected[KEPT] = is_kept(quarter, study, POLICIES)
    if section == POLICIES and policy_settings(quarter).claims:
        shared = {name: study.keep[name] for name in study.keep.keys() & present & set(columns_of(quarter, LISTING))}
        if shared:
            selected[KEPT_LIKE_CLAIMS] = is_kept(quarter, study.model_copy(update={"keep": shared}), LISTING)
    columns = [held_rows(quarter, study, condition)] if HELD in keep else []
    for values in _selected(quarter, section, selected, condition):
        name = values.name
        is_level = name in (*levelled, "file") or (name in keep and name not in (*study.variables, "policy_id"))
        columns.append((levels_of(values, study) if is_level else values).rechunk())
    return pl.DataFrame(columns)


def _selected(quarter: Quarter, section: str, expressions: dict[str, str], condition: str) -> Iterator[pl.Series]:
    """Of many rows, one column is read at a time, as text takes far more memory than levels."""
    names = list(expressions)
    is_small = quarter.files(section)["rows_read"].sum() <= FEW_ROWS
    for batch in [names] if is_small else [[name] for name in names]:
        listed = ", ".join(f"{expressions[name]} AS _{at}" for at, name in enumerate(batch))
        rows = quarter.query(f"SELECT {listed} FROM {quarter.rows(section)} WHERE {condition} {IN_ORDER}")
        yield from (values.alias(name) for values, name in zip(rows.iter_columns(), batch, strict=True))


def is_kept(quarter: Quarter, study: RatingStudy, section: str) -> str:
    """SQL, on those of the columns of `keep` that a section has."""
    present = columns_of(quarter, section)
    conditions = [
        f"{as_kept(name)} IN ({', '.join(map(literal, values))})"
        for name, values in study.keep.items()
        if name in present
    ]
    return " AND ".join(conditions) or "true"


def as_kept(column: str) -> str:
    """SQL for a column's text, as `keep` names it."""
    return f"regexp_replace(coalesce({quoted(column)}::TEXT, ''), '^(-?[0-9]+)[.]0+$', '\\1')"


def level_order(levels: pl.Series) -> list[str]:
    """The names of an Enum's levels, used or not."""
    assert isinstance(levels.dtype, pl.Enum)
    return levels.dtype.categories.to_list()


def levels_of(values: pl.Series, study: RatingStudy, merged: bool = True) -> pl.Series:
    """A column banded and merged as the study says, as an Enum in the order of its levels."""
    name = values.name
    distinct = values.unique().drop_nulls()
    levels = band(distinct, study.bands[name]) if name in study.bands else as_levels(distinct)
    labels = levels.cast(pl.String).to_list()
    order = level_order(levels)
    if values.has_nulls():
        distinct = distinct.extend_constant(None, 1)
        labels = [*labels, EMPTY]
        order = [*order, EMPTY]
    named = pl.Series(name, labels, dtype=pl.Enum(list(dict.fromkeys(order))))
    if merged and name in study.merge:
        named = merge_levels(named, study.merge[name], strict=False)
    return values.replace_strict(distinct, named, return_dtype=named.dtype) if len(values) else named


def _earned(rows: pl.DataFrame, settings: Policies, first: date | None, end: date) -> pl.DataFrame:
    """With `exposure` and `premium` earned from `first` to `end`, and the exposure of the year to come."""
    if settings.exposure:
        rows = rows.with_columns(exposure=pl.lit(settings.exposure, pl.Float64))
    is_dated = has_dates(rows.columns)
    if not is_dated and "_year" not in rows.columns:
        return rows.with_columns(next_exposure="exposure")
    year = pl.col("_year")
    stop = pl.col("end_date")
    inclusive = settings.end_inclusive or not is_dated
    last = end if inclusive else end + timedelta(days=1)
    if is_dated:
        cover = rows.select("start_date", "end_date")
    else:  # a year's number that is no calendar year counts as one that is over
        calendar = pl.when(year >= 1000).then(year).otherwise(end.year - 1)
        cover = rows.select(start_date=pl.date(calendar, 1, 1), end_date=pl.date(calendar, 12, 31))
    newest = rows.select(stop >= pl.min_horizontal(stop.max(), last) if is_dated else year == year.max()).to_series()
    if settings.earned:
        cover = cover.with_columns(stop.clip(upper_bound=last))
    earned = earn_exposure(cover, end, since=first, end_inclusive=inclusive)
    years = earned["exposure"]
    share = earned["earned_share"]
    if is_dated and not settings.earned:  # a row without an end has no whole term, so its amounts are yearly
        share = years.zip_with(rows["end_date"] == OPEN_END, share)
    exposure = rows["exposure"] * share if "exposure" in rows.columns else years
    return rows.with_columns(
        *([pl.col("premium") * share] if "premium" in rows.columns else []),
        exposure=exposure,
        next_exposure=pl.when(newest & (years > 0)).then(exposure / years).otherwise(0.0),
    )
