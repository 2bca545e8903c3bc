"""A study's experience: its policy rows with their claims, and an account of every claim that is not among them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import polars as pl

from actuarial import Note, Refusal
from actuarial.periods import DAYS_A_YEAR
from actuarial.rating import Experience, attach_claims
from actuarial.sums import totals_by_group
from assets.book.rating import RatingStudy
from assets.engine.step import Output, Quarter
from assets.subjects.rating.account import Account, column_total
from assets.subjects.rating.claims import (
    accident_days,
    development_factors,
    inflation_factors,
    ledger_claims,
    listed_claims,
)
from assets.subjects.rating.files import has_dates
from assets.subjects.rating.history import doubtful_premiums, history
from assets.subjects.rating.ids import respelt
from assets.subjects.rating.policies import (
    KEPT,
    KEPT_LIKE_CLAIMS,
    claims_source,
    first_day,
    levels_of,
    policy_rows,
    policy_settings,
)

ROWS_AT_ONCE = 2_000_000  # no further study is read while this many policy rows wait for the workers
YEAR = "_starts_in"  # the column of the year in which a row's cover starts
INCURRED = "_incurred"  # and that of its claims before any cap or inflation
COSTED = "_costed"  # and that of how many of its joined claims have a cost
_WORKING = ("policy_id", "start_date", "end_date", "_year")


@dataclass(frozen=True, eq=False)
class StudyRows:
    """All that a study's models are fitted to. It pickles, so it can go to a worker."""

    name: str
    settings: RatingStudy
    rows: pl.DataFrame
    excess: float  # what the cap took from `claim_cost`
    segment: str | None  # that of the claims, if they have exactly one
    basis: str  # of `next_exposure`
    years: float | None  # over which the exposure was earned, and at least 1; None without dates
    account: Output  # the ties, unmatched claims and findings, which only the experience asset stores
    history: pl.DataFrame | None  # premiums and claims by year, for a study with an indication

    @property
    def has_costs(self) -> bool:
        return "claim_cost" in self.rows.columns


def study_rows(quarter: Quarter, name: str, keep: Sequence[str] = ()) -> StudyRows:
    """The policy rows that the study [rating.NAME] models, in the order of their files and lines.

    `rows` has the study's factors (banded and merged, as Enums) and numeric terms; `exposure`, earned and positive;
    `next_exposure`; `claim_count`; `claim_cost` and `premium` where the book has them; `file` and `line`; and the
    columns named in `keep`, as Enums. Those may be `policy_id` (as text), any study's factor, or the `risk` of any
    credibility study. To fit the study's frequency again:

        study = study_rows(quarter, "motor", keep=["broker"])
        fit_glm(study.rows, response="claim_count", exposure="exposure", **study.settings.glm_terms)

    Call it from a step that comes after `EXPERIENCE_STEP`. It raises `Refusal` where the study has no rows to model.
    """
    study = quarter.book.rating[name]
    source = claims_source(quarter)
    account = Account(name)
    rows = policy_rows(quarter, study, keep)
    if rows.is_empty():
        raise Refusal("no policy row lies within the study's segment and dates")
    account.open(quarter, study, with_claims=source == "rows")
    if source == "rows":
        segment = study.segment
        claims = _own_claims(quarter, study, rows, account)
    else:
        rows = account.kept(rows, KEPT_LIKE_CLAIMS)  # so that a claim which is kept, but has no such row, is unmatched
        segment, claims = _joined_claims(quarter, study, rows, account)
    sums = {"claim_count": "claim_count", "claim_cost": "claim_cost", "excess": "_excess"}
    sums |= {INCURRED: INCURRED, COSTED: COSTED}
    rows = rows.with_columns(
        pl.Series(name, totals_by_group(claims[column].to_numpy(), claims["row"].to_numpy(), len(rows)))
        for column, name in sums.items()
        if column in claims.columns
    )
    rows = account.kept(rows.with_row_index("_row"))
    if rows.is_empty():
        raise Refusal("keep leaves no policy row")
    if has_dates(rows.columns) or "_year" in rows.columns:
        year = pl.col("start_date").dt.year() if has_dates(rows.columns) else pl.col("_year")
        rows = rows.with_columns(year.cast(pl.Int64).alias(YEAR))
    basis = "in_force" if has_dates(rows.columns) else "newest_year" if "_year" in rows.columns else "all_rows"
    years = _years(rows, first_day(quarter, study), quarter.end)
    rows = account.usable(rows, study)
    in_time = None
    if study.indication:
        in_time = history(quarter, study, rows, claims)
        is_earned = bool(policy_settings(quarter).earned)
        account.output.add_notes(name, *doubtful_premiums(study.indication, rows, is_earned))
    excess = column_total(rows, "_excess") or 0.0
    account.close(rows, excess, study)
    rows = rows.drop("_excess", "_row", *(set(_WORKING) - set(keep)), strict=False)
    return StudyRows(name, study, rows, excess, segment, basis, years, account.output, in_time)


def for_each_study(
    quarter: Quarter, names: Sequence[str], work: Callable[[StudyRows], Output], keep: Sequence[str] = ()
) -> Output:
    """The outputs of a pure function of each study's rows. The workers get as many at once as memory allows."""
    output = Output()
    batch = list[StudyRows | Output]()
    for at, name in enumerate(names, 1):
        try:
            batch.append(study_rows(quarter, name, keep))
        except Refusal as refusal:
            batch.append(_withheld(name, refusal))
        if at == len(names) or sum(len(each.rows) for each in batch if isinstance(each, StudyRows)) >= ROWS_AT_ONCE:
            output.extend(*quarter.workers.map(partial(_attempt, work), batch, "rating"))
            batch.clear()
    return output


def _attempt(work: Callable[[StudyRows], Output], study: StudyRows | Output) -> Output:
    """A study that was withheld already keeps its place, so that the findings are in the order of the studies."""
    if isinstance(study, Output):
        return study
    try:
        return work(study)
    except Refusal as refusal:
        return _withheld(study.name, refusal)


def _withheld(name: str, refusal: Refusal) -> Output:
    output = Output()
    output.add_notes(name, Note("withheld", f"The study is withheld: {refusal}.", "error"))
    return output


def _years(rows: pl.DataFrame, first: date | None, end: date) -> float | None:
    """The time over which the rows earned their exposure; None if they have no dates."""
    if has_dates(rows.columns):
        since, until = rows.select(pl.col("start_date").min(), pl.col("end_date").max()).row(0)
        return max((min(until, end) - max(since, first or since)).days / DAYS_A_YEAR, 1)
    return rows["_year"].n_unique() if "_year" in rows.columns else None


def _own_claims(quarter: Quarter, study: RatingStudy, rows: pl.DataFrame, account: Account) -> pl.DataFrame:
    """The counts and costs on the policy rows. Single claims are not known, so the cap is on a row's average."""
    if "policy_id" in rows.columns and (has_dates(rows.columns) or "_year" in rows.columns):
        none = pl.DataFrame(schema={"policy_id": pl.String, "accident_date": pl.Date, "amount": pl.Float64})
        account.repeats(_attach(quarter, rows, none, cap=None))
    claims = rows.select("^claim_(count|cost)$").with_row_index("row").filter(pl.any_horizontal(pl.exclude("row") != 0))
    if study.cap and "claim_cost" in claims.columns:
        capped = pl.min_horizontal("claim_cost", study.cap * pl.col("claim_count").clip(1))
        claims = claims.with_columns(pl.col("claim_cost").alias(INCURRED))
        return claims.with_columns(claim_cost=capped, excess=pl.col("claim_cost") - capped)
    return claims


def _joined_claims(
    quarter: Quarter, study: RatingStudy, rows: pl.DataFrame, account: Account
) -> tuple[str | None, pl.DataFrame]:
    claims = ledger_claims(quarter) if claims_source(quarter) == "ledger" else listed_claims(quarter, study)
    account.add("read", claims=len(claims), cost=column_total(claims, "amount"))
    if "segment" in claims.columns:
        has_policies = pl.col("policy_id").is_not_null().any().over("segment")
        claims = account.without(
            "other_segments", claims, ~(pl.col("segment") == study.segment if study.segment else has_policies)
        )
    if "accident_date" in claims.columns or "year" in claims.columns:
        first = first_day(quarter, study)
        day = accident_days(claims)
        if "accident_date" in claims.columns:
            outside = (day > quarter.end) | (day < first if first else False)
        else:
            outside = ~pl.col("year").is_between(first.year if first else 0, quarter.end.year)
        claims = account.without("outside_dates", claims, outside)
    if KEPT in claims.columns:
        claims = account.without("not_kept", claims, ~pl.col(KEPT))
    claims, keys = _with_keys(claims, study)
    ones = pl.ones(len(claims), eager=True)
    factors = development_factors(claims, quarter) if study.develop else pl.DataFrame({"factor": ones})
    inflation = inflation_factors(claims, study.inflation, quarter) if study.inflation else ones
    claims = claims.with_columns(to_ultimate=factors["factor"], inflation=inflation).with_row_index("claim")
    development = factors.with_columns(pl.col("factor") * inflation).with_row_index("claim")
    joined = _attach(quarter, rows, respelt(claims, rows), cap=study.cap, development=development, keys=keys)
    account.repeats(joined)
    account.contested(claims, joined, study, policy_settings(quarter).accept_contested)
    account.claims(claims, joined)
    account.gap(rows, joined.matched, first_day(quarter, study), quarter.end)
    segments = claims["segment"].unique().to_list() if "segment" in claims.columns else []
    matched = joined.matched.with_columns((pl.col("claim_count") * (pl.col("claim_cost") > 0)).alias(COSTED))
    if study.cap or study.inflation:
        matched = matched.with_columns((pl.col("amount") * pl.col("to_ultimate")).alias(INCURRED))
    return segments[0] if len(segments) == 1 else study.segment, matched


def _with_keys(claims: pl.DataFrame, study: RatingStudy) -> tuple[pl.DataFrame, list[str]]:
    """The claims' own values of the study's variables, as its rows have them. They tell a policy's rows apart."""
    keys = []
    for name in sorted({*study.variables, *study.control} & set(claims.columns) - {"year", "segment", "amount"}):
        values = claims[name]
        if name not in study.levelled or name in study.bands:
            values = values.cast(pl.Float64, strict=False)
        with suppress(Refusal):  # a value below the first band
            claims = claims.with_columns(levels_of(values, study) if name in study.levelled else values)
            keys.append(name)
    return claims, keys


def _attach(quarter: Quarter, rows: pl.DataFrame, claims: pl.DataFrame, **options: Any) -> Experience:
    """By cover dates, or else by year, or else by id alone."""
    is_timed = "accident_date" in claims.columns
    by = "year" if "_year" in rows.columns and (is_timed or "year" in claims.columns) else "id"
    by = "dates" if has_dates(rows.columns) and (is_timed or (by == "id" and "year" in claims.columns)) else by
    policies = rows.with_columns(year="_year") if by == "year" else rows
    return attach_claims(policies, claims, by=by, end_inclusive=policy_settings(quarter).end_inclusive, **options)
