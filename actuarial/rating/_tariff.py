"""The indicated tariff, frequency × severity, beside the current one. Ohlsson and Johansson (2010)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from actuarial._columns import column, exposed_rows, floats, numbers
from actuarial._common import Refusal, require_choice
from actuarial._notes import Note
from actuarial.rating._design import list_terms
from actuarial.rating._glm import fit_glm
from actuarial.rating._glm_result import GlmResult
from actuarial.rating._inference import normal_quantile
from actuarial.rating._levels import require_factors
from actuarial.rating._rate_table import RateTable
from actuarial.rating._validation import Validation, validate_rates
from actuarial.sums import total as add_up
from actuarial.text import amount_text, counted, level_name, listing

LEVEL = ["factor", "level"]
POOR_BALANCE = 0.05


@dataclass(frozen=True, eq=False)
class Tariff:
    frequency: GlmResult
    severity: GlmResult
    relativities: pl.DataFrame  # as a GLM's, for the models frequency, severity and pure_premium
    comparison: pl.DataFrame  # by level: exposure, claims, frequency, severity, indicated, current and their ratio
    base_pure_premium: float  # before rebalancing
    indicated_to_actual: float  # the total before rebalancing, over the actual cost
    rate_table: RateTable  # rebalanced
    current: RateTable | None  # on the same base levels, and rebalanced to the same total
    notes: tuple[Note, ...]
    _columns: tuple[str, str, str] = field(repr=False)  # exposure, claim count, claim cost

    def validate(self, held_out: pl.DataFrame, *, power: float = 1.5, bins: int = 10) -> dict[str, Validation]:
        """Judge the ``frequency`` model, the ``pure_premium`` rates and any ``current`` ones, on the same rows.

        Counts are judged by the Poisson deviance, and costs by the Tweedie deviance with this power.
        """
        exposure, count, cost = self._columns
        usable = self.rate_table.can_score(held_out).to_numpy() & ~(floats(column(held_out, cost)) < 0)
        lost = held_out.filter(~usable)
        note = Note(
            "rows_left_out", f"Left out for an unpriced level or a negative cost: {_describe(lost, count, cost)}."
        )
        tables = {"frequency": self.frequency.rate_table, "pure_premium": self.rate_table, "current": self.current}
        rows = held_out.filter(usable)
        results = {}
        for name, rates in tables.items():
            if rates is not None:
                response, p = (count, 1.0) if name == "frequency" else (cost, power)
                scored = rows.with_columns(_rate=rates.score(rows))
                found = validate_rates(scored, rate="_rate", response=response, exposure=exposure, power=p, bins=bins)
                results[name] = replace(found, notes=(*found.notes, note)) if lost.height else found
        return results


def fit_tariff(
    policies: pl.DataFrame,
    *,
    factors: Sequence[str],
    exposure: str = "exposure",
    claim_count: str = "claim_count",
    claim_cost: str = "claim_cost",
    numeric: Sequence[str] = (),
    interactions: Sequence[Sequence[str]] = (),
    base: Mapping[str, object] | None = None,
    frequency: str = "poisson",
    severity: str = "gamma",
    current: Mapping[str, Mapping[Any, float]] | None = None,
    total: float | None = None,
    confidence: float = 0.95,
) -> Tariff:
    """Fit frequency and severity with log links and the same base levels, and multiply them.

        indicated relativity = frequency relativity × severity relativity
        Var ln(indicated)    = the sum of the two variances, the fits being taken as independent
        base rate            = total / Σ (exposure × Π relativities)

    ``total`` defaults to the actual cost. ``current`` gives the relativities in force, by factor and level. A level
    without an estimate in either model gets no rate, and its policies stay out of the rebalancing.
    """
    require_choice("frequency", frequency, ["poisson", "quasi_poisson", "negative_binomial"])
    require_choice("severity", severity, ["gamma", "inverse_gaussian"])
    list_terms(factors, numeric, interactions)
    require_factors("current", current, factors)
    frame, rows, notes = exposed_rows(policies, [exposure], [claim_count, claim_cost], [*factors, *numeric])
    count = numbers(frame[claim_count], rows, signed=False)
    cost = numbers(frame[claim_cost], rows)
    costed = (count > 0) & (cost > 0)
    if not costed.any():
        raise Refusal(f"no row with exposure has both a {claim_count} and a positive {claim_cost}")
    model: dict[str, Any] = {"factors": factors, "numeric": numeric, "interactions": interactions}
    model["confidence"] = confidence
    # All the rows go in, so that a refusal counts rows as the caller does; the first note then repeats ours.
    law: dict[str, Any] = {"dispersion": "pearson"} if frequency == "quasi_poisson" else {"family": frequency}
    counts = fit_glm(policies, response=claim_count, exposure=exposure, base=base, **law, **model)
    notes += counts.notes[len(notes) :]
    try:
        claims = frame.filter(costed)
        sizes = fit_glm(claims, response=claim_cost, exposure=claim_count, family=severity, base=counts.base, **model)
    except Refusal as refusal:
        raise Refusal(f"in the severity model, {refusal}") from None
    if sizes.dispersion is None:
        message = "The severity model has as many coefficients as rows, so it and the tariff have no intervals."
        notes.append(Note("no_intervals", message))
    odd = frame.filter(~costed & ((count > 0) | (cost != 0)))
    if odd.height:
        message = (
            "Left out of the severity model for having claims without a positive cost, or a cost without a claim: "
            f"{_describe(odd, claim_count, claim_cost)}. The base rate allows for them, evenly over all levels."
        )
        notes.append(Note("rows_left_out", message, "info"))

    relativities, comparison = _multiply(counts, sizes, normal_quantile(confidence))
    indicated = RateTable(
        counts.rate_table.base_rate * sizes.rate_table.base_rate, comparison.select(*LEVEL, relativity="indicated")
    )
    priced = indicated.can_score(frame).to_numpy()
    base_pure_premium = indicated.base_rate * add_up(count[costed]) / add_up(count[priced])
    if not priced.all():
        message = (
            "The tariff has no rate for a level without a costed claim, and is balanced without its "
            f"{_describe(frame.filter(~priced), claim_count, claim_cost)}."
        )
        # Where those rows have no claims at all, the frequency model has warned of their levels already.
        notes.append(Note("no_estimate", message, "warning" if count[~priced].any() else "info"))
    frame = frame.filter(priced)
    actual = add_up(cost[priced])
    balanced = indicated.rebalanced(frame, actual, exposure=exposure)
    balance = base_pure_premium / balanced.base_rate
    if abs(balance - 1) > POOR_BALANCE:
        message = f"Before rebalancing the rates collect {balance:.0%} of the actual cost; check the severity model."
        notes.append(Note("poor_fit", message))
    target = actual if total is None else total
    in_force = None
    if current is not None:
        in_force = _current_table(current, counts).rebalanced(frame, target, exposure=exposure)
        flat = [name for name in factors if name not in current]
        if flat:
            notes.append(Note("flat_tariff", f"The current tariff is taken to be flat in {listing(flat)}.", "info"))
    rebased = in_force.relativities["relativity"] if in_force else pl.lit(None, dtype=pl.Float64)
    return Tariff(
        frequency=counts,
        severity=sizes,
        relativities=relativities,
        comparison=comparison.with_columns(current=rebased, indicated_to_current=pl.col("indicated") / rebased),
        base_pure_premium=base_pure_premium,
        indicated_to_actual=balance,
        rate_table=indicated.rebalanced(frame, target, exposure=exposure),
        current=in_force,
        notes=tuple(notes),
        _columns=(exposure, claim_count, claim_cost),
    )


def _describe(rows: pl.DataFrame, count: str, cost: str) -> str:
    claims, amount = (add_up(numbers(column(rows, name).fill_null(0))) for name in (count, cost))
    return f"{counted(rows.height, 'row')}, with {counted(claims, 'claim')} costing {amount_text(amount)}"


def _multiply(counts: GlmResult, sizes: GlmResult, z: float) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The three models' relativities one below another, and side by side."""
    frequency, severity = (
        fit.relativities.with_columns(error=fit.coefficients["std_error"][1:]) for fit in (counts, sizes)
    )
    severity = frequency.select(LEVEL).join(severity, on=LEVEL, how="left", maintain_order="left")
    severity = severity.select(frequency.columns).with_columns(
        pl.col("exposure", "actual").fill_null(0.0), pl.col("status").fill_null("no_data"), model=pl.lit("severity")
    )
    indicated = frequency["relativity"] * severity["relativity"]
    spread = (z * (frequency["error"] ** 2 + severity["error"] ** 2).sqrt()).exp()
    uncosted = indicated.is_null() & (pl.col("status") != "no_data")
    product = frequency.with_columns(
        model=pl.lit("pure_premium"),
        relativity=indicated,
        lower=indicated / spread,
        upper=pl.when((indicated * spread).is_finite()).then(indicated * spread),
        actual=severity["actual"],
        status=pl.when(uncosted).then(pl.lit("no_claims")).otherwise("status"),
    )
    comparison = frequency.select(
        *LEVEL,
        "exposure",
        claims="actual",
        frequency="relativity",
        severity=severity["relativity"],
        indicated=indicated,
    )
    return pl.concat([frequency, severity, product]).drop("error"), comparison


def _current_table(current: Mapping[str, Mapping[Any, float]], counts: GlmResult) -> RateTable:
    """The current relativities over those of the model's base levels, in the rows of its table."""
    given = {
        factor: {level_name(level): value for level, value in levels.items()} for factor, levels in current.items()
    }
    rebased: list[float | None] = []
    for factor, level, status in counts.relativities.select(*LEVEL, "status").iter_rows():
        if factor not in given:
            rebased.append(1.0)
        elif level not in given[factor] and status == "no_data":
            rebased.append(None)
        else:
            for needed in (level, counts.base[factor]):
                if not 0 < given[factor].get(needed, 0) < math.inf:
                    raise Refusal(f"the current tariff needs a positive relativity for {factor} {needed}")
            rebased.append(given[factor][level] / given[factor][counts.base[factor]])
    return RateTable(1.0, counts.relativities.select(*LEVEL, relativity=pl.Series(rebased, dtype=pl.Float64)))
