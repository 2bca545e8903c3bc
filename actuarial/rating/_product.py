"""Frequency and severity fitted on the same levels, and multiplied.

Severity is the cost of a claim that has one, so it is multiplied by the frequency of such claims. Where some claims
cost nothing, that is fitted apart from the frequency of all claims, and their ratio is the ``costed_share``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from actuarial._common import Refusal
from actuarial.rating._design import Term
from actuarial.rating._rate_table import RateTable
from actuarial.rating._restricted import Model, fit_model
from actuarial.rating._terms import LEVEL, Terms


@dataclass(frozen=True, eq=False)
class Product:
    """Its three models have the same rows in ``levels``, as has its own."""

    counts: Model
    costed: Model
    sizes: Model
    levels: pl.DataFrame

    @property
    def rate_table(self) -> RateTable:
        """With the control factors, and before rebalancing. A pair that only claims without a cost need is left out."""
        frequency = self.costed.rate_table
        severity = self.sizes.rate_table
        counted_from = {**frequency.counted_from, **severity.counted_from}
        idle = set(self.levels.filter(status="flat")["factor"]) & {name for name in frequency.found if ":" in name}
        found = {name: kind for name, kind in frequency.found.items() if name not in idle}
        levels = self.levels.filter(~pl.col("factor").is_in(list(idle)))
        return RateTable(frequency.base_rate * severity.base_rate, levels, counted_from, found)

    @property
    def relativities(self) -> pl.DataFrame:
        """Frequency's, severity's and their product, one below another."""
        return pl.concat([self.counts.levels, self.sizes.levels, self.levels]).drop("error")

    @property
    def comparison(self) -> pl.DataFrame:
        """The same, side by side."""
        return self.counts.levels.select(
            *LEVEL,
            "exposure",
            claims="actual",
            frequency="relativity",
            severity=self.sizes.levels["relativity"],
            indicated=self.levels["relativity"],
            costed_share=self.costed.levels["relativity"] / pl.col("relativity"),
        )


def fit_product(
    frame: pl.DataFrame,
    with_a_cost: pl.DataFrame,
    terms: Terms,
    own: tuple[Sequence[Term], Sequence[Term]],
    options: tuple[dict[str, Any], dict[str, Any]],
    z: float,
) -> Product:
    """``own`` terms and ``options`` are those of frequency and of severity. The second frame counts costed claims."""
    in_severity = [name for name in terms.fixed if (name,) in own[1] and (name,) not in own[0]]
    in_frequency = [name for name in terms.fixed if name not in in_severity]
    counts = costed = fit_model("frequency", frame, terms, own[0], in_frequency, **options[0])
    count = options[0]["response"]
    if (with_a_cost[count] != frame[count]).any():
        costed = fit_model("costed", with_a_cost, terms, own[0], in_frequency, **options[0])
    try:
        sizes = fit_model(
            "severity", with_a_cost, terms, own[1], in_severity, (with_a_cost[count] > 0).to_numpy(), **options[1]
        )
    except Refusal as refusal:
        raise Refusal(f"in the severity model, {refusal}") from None
    sizes = replace(sizes, levels=_on_the_levels(counts.levels, sizes.levels))
    return Product(counts, costed, sizes, _multiplied(costed.levels, sizes.levels, z))


def _on_the_levels(frequency: pl.DataFrame, severity: pl.DataFrame) -> pl.DataFrame:
    """The rows with a cost may lack some levels."""
    every = frequency.select(LEVEL).join(severity, on=LEVEL, how="left", maintain_order="left")
    return every.select(frequency.columns).with_columns(
        pl.col("exposure", "actual").fill_null(0.0), pl.col("status").fill_null("no_data"), model=pl.lit("severity")
    )


def _multiplied(frequency: pl.DataFrame, severity: pl.DataFrame, z: float) -> pl.DataFrame:
    indicated = frequency["relativity"] * severity["relativity"]
    error = (frequency["error"] ** 2 + severity["error"] ** 2).sqrt()
    status = frequency["status"].zip_with(frequency["status"] != "flat", severity["status"])
    spread = pl.when(~status.is_in(["fixed", "flat"])).then((z * error).exp())
    is_uncosted = indicated.is_null() & (pl.col("exposure") > 0)
    return frequency.with_columns(
        model=pl.lit("pure_premium"),
        relativity=indicated,
        lower=indicated / spread,
        upper=pl.when((indicated * spread).is_finite()).then(indicated * spread),
        actual=severity["actual"],
        status=pl.when(is_uncosted).then(pl.lit("no_claims")).otherwise(status),
        error=error,
    )
