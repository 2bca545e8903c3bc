"""The claims that are joined to a study's policies, one a row, and the factors that take them to ultimate."""

import numpy as np
import polars as pl

from actuarial import Refusal
from actuarial.periods import DAYS_A_YEAR
from actuarial.reserving import Triangle, chain_ladder
from actuarial.text import listing
from assets.book.rating import RatingStudy
from assets.engine.step import Quarter
from assets.subjects.ledger.rows import ledger_columns, movements
from assets.subjects.rating.files import LISTING
from assets.subjects.rating.policies import KEPT, is_kept
from assets.subjects.reserving.tables import RESERVES
from assets.subjects.triangles.tables import ORIGINS, SAME_MONTHS, TRIANGLES


def listed_claims(quarter: Quarter, study: RatingStudy) -> pl.DataFrame:
    columns = f"* REPLACE (amount::DOUBLE AS amount), {is_kept(quarter, study, LISTING)} AS {KEPT}"
    return quarter.query(f"SELECT {columns} FROM {quarter.rows(LISTING)} ORDER BY file, line")


def ledger_claims(quarter: Quarter) -> pl.DataFrame:
    """Each claim's payments and case reserve at the valuation, with the last policy that it names and its first line.

    Rows without a claim id are one claim where they share a policy and an accident date.
    """
    columns = ledger_columns(quarter)
    claim_id = "claim_id" if "claim_id" in columns else "NULL::TEXT"
    return quarter.query(f"""
        SELECT segment, {claim_id} AS claim_id, accident_date,
               arg_max(policy_id, (transaction_date, policy_id)) AS policy_id,
               min(policy_id) <> max(policy_id) AS moved,
               sum({"paid + case_reserve" if "case_reserve" in columns else "paid"})::DOUBLE AS amount,
               min(file) AS file, min((file, line))[2] AS line
        FROM {movements(quarter)}
        GROUP BY segment, 2, accident_date, CASE WHEN {claim_id} IS NULL THEN policy_id END
        ORDER BY file, line
    """)


def accident_days(claims: pl.DataFrame) -> pl.Expr:
    """A claim that has only a year is placed in its middle."""
    return pl.col("accident_date") if "accident_date" in claims.columns else pl.date("year", 7, 1)


def inflation_factors(claims: pl.DataFrame, rate: float, quarter: Quarter) -> pl.Series:
    """From each accident to the middle of the year after the valuation."""
    years = (pl.lit(quarter.end) - accident_days(claims)).dt.total_days() / DAYS_A_YEAR + 0.5
    return claims.select((1 + rate) ** years).to_series()


def development_factors(claims: pl.DataFrame, quarter: Quarter) -> pl.DataFrame:
    """For each claim of the ledger, the `factor` and `count_factor` that take its origin to chain ladder's ultimate.

    The cost factor is the ultimate on the booked basis over the origin's cost to date, so it allows both for claims
    not yet reported and for the growth of those that are.
    """
    parts = [pl.DataFrame(schema={"segment": pl.String, "starts": pl.Date, "factor": float, "count_factor": float})]
    for segment in claims["segment"].unique().sort():
        basis = quarter.book.reserving_with("basis").for_segment(segment, quarter.end).basis
        ultimates = quarter.read(RESERVES).filter(segment=segment, basis=basis, method="chain_ladder")
        if ultimates.is_empty():
            raise Refusal(f"chain ladder gives {segment} no ultimate to develop to; mend that, or set develop = false")
        cells = quarter.read(TRIANGLES).filter(segment=segment)
        measure = "incurred" if "incurred" in cells["measure"] else "paid"
        to_date = cells.filter(measure=measure).group_by("origin").agg(to_date=pl.col("value").last().cast(float))
        counts = _count_factors(cells)
        same_months = quarter.read(SAME_MONTHS).filter(segment=segment)
        if len(same_months):
            counts[-1] = _count_factors(same_months)[-1]  # the newest origin's later accidents have not happened
        origins = (
            quarter.read(ORIGINS)
            .filter(segment=segment)
            .with_columns(count_factor=counts)
            .join(to_date, on="origin", maintain_order="left")
            .join(ultimates.select("origin", "ultimate"), on="origin", maintain_order="left")
            .with_columns(
                factor=pl.when(ultimate=0, to_date=0).then(1).otherwise(pl.col("ultimate") / pl.col("to_date"))
            )
        )
        odd = origins.filter(~(pl.col("factor").is_finite() & (pl.col("factor") >= 0)))["origin"]
        if len(odd):
            raise Refusal(
                f"the claims of {segment} {listing(odd)} add up to nothing, or to less, so no factor takes them to "
                "their ultimate; set develop = false"
            )
        parts.append(origins.select(parts[0].columns))
    placed = claims.select("segment", "accident_date").with_row_index().sort("accident_date")
    factors = placed.join_asof(
        pl.concat(parts).sort("starts"),
        left_on="accident_date",
        right_on="starts",
        by="segment",
        check_sortedness=False,
    )
    return factors.sort("index").select("factor", "count_factor")


def _count_factors(cells: pl.DataFrame) -> np.ndarray:
    """By origin, from a plain chain ladder of reported claims; 1 where the ledger counts none."""
    size = cells["origin"].n_unique()
    counts = cells.filter(measure="claim_count")
    if counts.is_empty():
        return np.ones(size)
    values = counts.with_columns(pl.col("value").cast(float)).pivot("development", index="origin", values="value")
    try:
        result = chain_ladder(Triangle.from_cumulative(values.drop("origin").to_numpy()))
    except Refusal:
        raise Refusal("too few claims are reported early to develop their number; set develop = false") from None
    return np.divide(result.ultimate, result.latest, out=np.ones(size), where=result.latest > 0)
