"""From policies and claims to one row of experience per policy, without multiplying or losing money."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from actuarial._columns import column, numbers, refuse_rows
from actuarial._common import Floats, Ints, Refusal
from actuarial._notes import Note
from actuarial.sums import total, totals_by_group
from actuarial.text import amount_text, counted, listing

Days = NDArray[np.datetime64]

_DAY = np.timedelta64(1, "D")


def _dates(frame: pl.DataFrame, name: str) -> pl.Series:
    series = column(frame, name)
    if series.dtype not in (pl.Date, pl.Datetime):
        raise Refusal(f"{name} must hold dates, not {series.dtype}")
    refuse_rows(series.is_null().to_numpy(), f"{name} is missing", "fill or remove them")
    return series.dt.date()


def _cover(policies: pl.DataFrame, end_inclusive: bool) -> pl.DataFrame:
    """The first day of each row's cover, and the first day after it."""
    start = _dates(policies, "start_date")
    end = _dates(policies, "end_date")
    refuse_rows((end < start).to_numpy(), "end_date is before start_date", "correct or remove them")
    return pl.DataFrame({"start": start, "stop": end.dt.offset_by("1d") if end_inclusive else end})


def _policy_years(start: Days, day: Days) -> Floats:
    """Whole years from the start to its last anniversary, plus the days since over the days in that policy year."""
    month = start.astype("datetime64[M]")

    def anniversary(count: Ints) -> Days:
        return (month + np.timedelta64(12, "M") * count) + (start - month)  # 29 February runs over into 1 March

    years = (day.astype("datetime64[Y]") - start.astype("datetime64[Y]")).astype(np.int64)
    years -= anniversary(years) > day
    last = anniversary(years)
    return years + (day - last) / (anniversary(years + 1) - last)


def earn_exposure(
    policies: pl.DataFrame,
    valuation: date,
    *,
    since: date | None = None,
    written: str | None = None,
    end_inclusive: bool = True,
) -> pl.DataFrame:
    """Add the ``exposure`` earned from ``start_date`` to ``end_date``, up to and including the valuation day.

    Exposure is in policy years: whole years to the last anniversary, plus the days since over the days in that policy
    year. So a year's cover earns exactly 1, leap year or not. If ``written`` names a column with the exposure of the
    whole term, that is earned evenly by day instead. ``earned_share``, also added, earns a premium in the same way.
    Days before ``since`` earn nothing.
    """
    cover = _cover(policies, end_inclusive)
    terms = cover.unique()  # far fewer than the policies
    start = terms["start"].to_numpy()
    stop = terms["stop"].to_numpy()
    until = np.maximum(np.minimum(stop, np.datetime64(valuation, "D") + _DAY), start)
    opens = start if since is None else np.minimum(np.maximum(start, np.datetime64(since, "D")), until)
    terms = terms.with_columns(
        exposure=_policy_years(start, until) - _policy_years(start, opens),
        earned_share=(until - opens) / np.maximum(stop - start, _DAY),
    )
    earned = cover.join(terms, on=["start", "stop"], how="left", maintain_order="left").drop("start", "stop")
    if written is not None:
        whole_term = pl.Series(numbers(column(policies, written), signed=False))
        earned = earned.with_columns(exposure=earned["earned_share"] * whole_term)
    return policies.with_columns(earned.get_columns())


@dataclass(frozen=True, eq=False)
class Experience:
    """Policies with their claims. The money ties: claimed − unmatched_amount − excess + development = Σ claim_cost."""

    policies: pl.DataFrame  # every row given, in its place, with claim_count and claim_cost
    matched: pl.DataFrame  # the claims placed, with their policy's row, claim_count, claim_cost and developed excess
    unmatched: pl.DataFrame  # the claims on no policy row, with the reason
    repeated: pl.DataFrame  # the policy rows that share an id and some cover with another
    claimed: float
    unmatched_amount: float
    excess: float  # cut from large claims by the cap
    development: float  # added on the way to ultimate
    notes: tuple[Note, ...]
    contested: pl.DataFrame = field(default_factory=pl.DataFrame)  # each ``claim`` and ``row`` where it fits several


def attach_claims(
    policies: pl.DataFrame,
    claims: pl.DataFrame,
    *,
    amount: str = "amount",
    by: str = "dates",
    valuation: date | None = None,
    cap: float | None = None,
    development: pl.DataFrame | None = None,
    end_inclusive: bool = True,
    keys: Sequence[str] = (),
) -> Experience:
    """Put each claim (a row of ``claims``) on exactly one policy row with its ``policy_id``, or report it.

    ``by`` is "dates" (the ``accident_date``, or else some of the claim's ``year``, within ``start_date`` to
    ``end_date``), "year" (the policy's ``year`` is the claim's ``year``, or else that of its ``accident_date``) or
    "id". Of several rows that cover a claim, those count that agree with it in the most ``keys``, which are columns of
    both. It then goes to the one that covers most of its year, that starts last, and that is first in the order of
    their contents. Accidents after ``valuation`` are left out.

    Each claim is limited to ``cap``, and then multiplied by its ``factor`` in ``development``. That frame's other
    columns are keys: columns of ``claims``, or ``accident_year``. An optional ``count_factor`` develops the counts.
    """
    if cap is not None and not cap > 0:
        raise Refusal(f"cap must be positive, not {cap}")
    cover, events = _periods(policies, claims, by, end_inclusive)
    paid = numbers(column(claims, amount))
    repeated = _overlapping(cover)
    rivals = policies.filter(repeated)
    precedence = np.zeros(policies.height, dtype=np.int64)
    precedence[np.flatnonzero(repeated)[rivals.select(pl.arg_sort_by(rivals.columns)).to_series()]] = range(
        rivals.height
    )
    claimed = cover.with_columns(precedence=precedence).with_row_index("policy").join(events, on="id", how="semi")
    candidates = (
        events.with_row_index("claim")
        .join(claimed, on="id")
        .with_columns(overlap=pl.min_horizontal("stop", "until") - pl.max_horizontal("start", "when"))
        .filter(pl.col("overlap") > 0)
        .sort("overlap", "start", "precedence", descending=[True, True, False])
    )
    candidates = _agreeing(candidates, policies, claims, keys)
    contested = candidates.filter(pl.col("claim").is_duplicated()).select("claim", row="policy")
    chosen = candidates.unique("claim", keep="first")
    policy = np.full(claims.height, -1)
    policy[chosen["claim"].to_numpy()] = chosen["policy"].to_numpy()
    known = events["id"].is_in(claimed["id"].implode()).fill_null(False).to_numpy()
    reason = np.where(policy >= 0, "", np.where(known, "outside the policy's cover", "no policy with that id"))
    if valuation is not None and ("year" not in claims.columns or "accident_date" in claims.columns):
        late = (_dates(claims, "accident_date") > pl.Series([valuation]).dt.date()).to_numpy()
        reason = np.where(late, "after the valuation", reason)
    elif valuation is not None:
        reason = np.where(numbers(claims["year"]) > valuation.year, "after the valuation", reason)
    used = reason == ""

    capped = np.minimum(paid[used], math.inf if cap is None else cap)
    cost_factor, count_factor = _development_factors(claims.filter(used), development)
    counts = totals_by_group(count_factor, policy[used], policies.height)
    excess = total(paid[used] - capped)
    added = total(capped * (cost_factor - 1))
    notes = [
        Note(
            "unmatched_claims",
            f"Left out as unmatched ({why}): {counted(int((reason == why).sum()), 'claim')}, "
            f"amounting to {amount_text(total(paid[reason == why]))}.",
        )
        for why in np.unique(reason[~used])
    ]
    notes += _repeat_notes(rivals, claims, contested["claim"].n_unique())
    if excess:
        message = (
            f"Capping at {amount_text(cap or 0)} cut {amount_text(excess)} from "
            f"{counted(int((paid[used] > capped).sum()), 'claim')}; the rates need a loading for it."
        )
        notes.append(Note("capped_claims", message))
    return Experience(
        policies=policies.with_columns(
            claim_count=counts.astype(np.int64) if (count_factor == 1).all() else counts,
            claim_cost=totals_by_group(capped * cost_factor, policy[used], policies.height),
        ),
        matched=claims.filter(used).with_columns(
            row=policy[used],
            claim_count=count_factor,
            claim_cost=capped * cost_factor,
            excess=(paid[used] - capped) * cost_factor,
        ),
        unmatched=claims.with_columns(reason=pl.Series(reason, dtype=pl.String)).filter(~used),
        repeated=rivals,
        claimed=total(paid),
        unmatched_amount=total(paid[~used]),
        excess=excess,
        development=added,
        notes=tuple(notes),
        contested=contested,
    )


def _agreeing(
    candidates: pl.DataFrame, policies: pl.DataFrame, claims: pl.DataFrame, keys: Sequence[str]
) -> pl.DataFrame:
    agreed = np.zeros(len(candidates))
    for key in keys:
        of_claim = column(claims, key).cast(pl.String).gather(candidates["claim"])
        agreed += of_claim.eq_missing(column(policies, key).gather(candidates["policy"]).cast(pl.String)).to_numpy()
    return candidates.with_columns(agreed=agreed).filter(pl.col("agreed") == pl.col("agreed").max().over("claim"))


def _periods(
    policies: pl.DataFrame, claims: pl.DataFrame, by: str, end_inclusive: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Policies as (id, start, stop) and claims as (id, when, until), on one scale of time."""
    until = None
    if by == "dates":
        cover = _cover(policies, end_inclusive).cast(pl.Int64)
        if "year" in claims.columns and "accident_date" not in claims.columns:
            years = numbers(claims["year"]).astype(np.int64) - 1970
            when, until = (
                pl.Series(each.astype("M8[Y]").astype("M8[D]").astype(np.int64)) for each in (years, years + 1)
            )
        else:
            when = _dates(claims, "accident_date").cast(pl.Int64)
    elif by == "year":
        year = numbers(column(policies, "year"))
        cover = pl.DataFrame({"start": year, "stop": year + 1})
        when = claims["year"] if "year" in claims.columns else _dates(claims, "accident_date").dt.year()
        when = pl.Series(numbers(when))
    elif by == "id":
        cover = pl.DataFrame({"start": np.zeros(policies.height), "stop": np.ones(policies.height)})
        when = pl.Series(np.zeros(claims.height))
    else:
        raise Refusal(f"by must be 'dates', 'year' or 'id', not {by!r}")
    ids = [column(frame, "policy_id") for frame in (policies, claims)]
    if any(series.dtype.is_float() for series in ids):
        raise Refusal("policy_id must be text or whole numbers, not floating point, which loses digits")
    events = pl.DataFrame({"id": ids[1].cast(pl.String), "when": when, "until": when + 1 if until is None else until})
    return cover.with_columns(id=ids[0].cast(pl.String)), events


def _overlapping(cover: pl.DataFrame) -> np.ndarray:
    """Whether each row's cover meets that of another row with the same id."""
    start = pl.col("start")
    stop = pl.col("stop")
    same = pl.col("id")
    shared = cover.with_row_index().filter(same.is_not_null() & (start < stop)).filter(same.is_duplicated())
    meets = (start < stop.cum_max().shift().over("id")) | ((same == same.shift(-1)) & (start.shift(-1) < stop))
    result = np.zeros(cover.height, dtype=bool)
    result[shared.sort("id", "start", "stop").filter(meets)["index"].to_numpy()] = True
    return result


def _repeat_notes(rivals: pl.DataFrame, claims: pl.DataFrame, contested: int) -> list[Note]:
    notes = []
    if rivals.height:
        ids = rivals["policy_id"].unique().sort()
        message = (
            f"{counted(rivals.height, 'policy row')} repeat {counted(len(ids), 'id')} for the same period "
            f"({listing(ids)}). Each keeps its exposure, and a claim that several cover ({contested:,} here) "
            "goes to one of them only."
        )
        notes.append(Note("repeated_policies", message))
    if "claim_id" in claims.columns:
        shared = claims["claim_id"].filter(claims["claim_id"].is_duplicated()).drop_nulls()
        if len(shared):
            message = (
                f"{counted(len(shared), 'claim row')} repeat {counted(shared.n_unique(), 'claim id')} "
                f"({listing(shared.unique().sort())}); each row counts as a claim."
            )
            notes.append(Note("repeated_claims", message))
    return notes


def _development_factors(claims: pl.DataFrame, development: pl.DataFrame | None) -> tuple[Floats, Floats]:
    ones = np.ones(claims.height)
    if development is None:
        return ones, ones
    keys = [name for name in development.columns if name not in ("factor", "count_factor")]
    if not keys or development.select(keys).is_duplicated().any():
        raise Refusal("development needs key columns, such as accident_year, and one row for each key")
    if "accident_year" in keys and "accident_year" not in claims.columns:
        claims = claims.with_columns(accident_year=_dates(claims, "accident_date").dt.year())
    wanted = pl.DataFrame([column(claims, key).cast(pl.String) for key in keys])
    given = development.select(pl.col(keys).cast(pl.String)).with_row_index("_row")
    row = wanted.join(given, on=keys, how="left", maintain_order="left")["_row"]
    if row.has_nulls():
        lacking = (" ".join(map(str, key)) for key in wanted.filter(row.is_null()).unique().sort(keys).iter_rows())
        raise Refusal(
            f"development has no factor for {' and '.join(keys)} {listing(lacking)}; add one, even if it is 1"
        )
    cost = numbers(column(development, "factor"), signed=False)[row.to_numpy()]
    if "count_factor" not in development.columns:
        return cost, ones
    return cost, numbers(development["count_factor"], signed=False)[row.to_numpy()]
