"""The indicated tariff, frequency × severity, beside the current one. Ohlsson and Johansson (2010)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import polars as pl

from actuarial._columns import column, exposed_rows, floats, numbers
from actuarial._common import Refusal, require_choice
from actuarial._notes import Note
from actuarial.rating._burning_cost import far_from_cost, premium_and_cost
from actuarial.rating._design import Term
from actuarial.rating._frequency import Frequency, as_frequency, count_options, shared_options, without_control
from actuarial.rating._glm_result import GlmResult
from actuarial.rating._inference import normal_quantile
from actuarial.rating._levels import require_factors
from actuarial.rating._product import Product, fit_product
from actuarial.rating._rate_table import RateTable
from actuarial.rating._restricted import until_monotone, with_base_levels
from actuarial.rating._search import searched
from actuarial.rating._shrunk import ShrunkFit
from actuarial.rating._terms import LEVEL, MOST_PAIRS, Terms
from actuarial.rating._validation import Validation, validate_rates
from actuarial.sums import total as add_up
from actuarial.text import amount_text, counted, level_name, listing

POOR_BALANCE = 0.05


@dataclass(frozen=True, eq=False)
class Tariff:
    frequency: GlmResult | ShrunkFit  # the second where anything is found from the data
    severity: GlmResult | ShrunkFit
    relativities: pl.DataFrame  # as a GLM's, for the models frequency, severity and pure_premium
    comparison: pl.DataFrame  # by level: the factors of indicated, the current relativity, the premium and the cost
    base_pure_premium: float  # before rebalancing
    indicated_to_actual: float  # the total before rebalancing, over the actual cost
    rate_table: RateTable  # rebalanced
    current: RateTable | None  # on the same base levels, and rebalanced to the same total
    notes: tuple[Note, ...]
    _columns: tuple[str, str, str] = field(repr=False)  # exposure, claim count, claim cost
    claims: Frequency = field(kw_only=True)  # the frequency of all claims, with its restrictions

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
        tables = {"frequency": self.claims.rate_table, "pure_premium": self.rate_table, "current": self.current}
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
    factors: Sequence[str] = (),
    exposure: str = "exposure",
    claim_count: str = "claim_count",
    claim_cost: str = "claim_cost",
    numeric: Sequence[str] = (),
    interactions: Sequence[Sequence[str]] | Literal["search"] = (),
    base: Mapping[str, object] | None = None,
    frequency: str = "poisson",
    severity: str = "gamma",
    current: Mapping[str, Mapping[Any, float]] | None = None,
    total: float | None = None,
    confidence: float = 0.95,
    frequency_terms: Sequence[str] | None = None,
    severity_terms: Sequence[str] | None = None,
    control: Sequence[str] = (),
    fixed: Mapping[str, Mapping[Any, float]] | None = None,
    monotone: Mapping[str, str] | None = None,
    smooth: Sequence[str] = (),
    group: Sequence[str] = (),
    max_interactions: int = MOST_PAIRS,
    costed_count: str | None = None,
) -> Tariff:
    """Fit frequency and severity with log links and the same base levels, and multiply them.

        indicated relativity = the relativities of frequency × the share of claims with a cost × severity
        Var ln(indicated)    = the sum of the two variances, the fits being taken as independent
        base rate            = total / Σ (exposure × Π relativities)

    ``total`` defaults to the actual cost. ``current`` gives the relativities in force, by factor and level. A level
    without an estimate in either model gets no rate, and its policies stay out of the rebalancing. ``costed_count``
    is a column of the claims that have a cost; by default, all those of a row that has one.

    ``frequency_terms`` and ``severity_terms`` give a model only some of the terms. ``control`` factors are fitted, and
    left out of the rates. ``fixed`` states indicated relativities by factor and level, and the rest are fitted around
    them. ``monotone`` keeps a factor's indicated relativities increasing or decreasing in the order of its levels.

    ``smooth`` numbers are banded and ``group`` factors merged, under a penalty that cross-validation chooses. With
    ``interactions="search"``, frequency gets up to ``max_interactions`` pairs.
    """
    require_choice("severity", severity, ["gamma", "inverse_gaussian"])
    terms = Terms.stated(
        factors=factors,
        numeric=numeric,
        interactions=interactions,
        smooth=smooth,
        group=group,
        control=control,
        base=base,
        fixed=fixed,
        monotone=monotone,
        max_interactions=max_interactions,
    )
    require_factors("current", current, [*factors, *group])
    frame, rows, notes = exposed_rows(
        policies, [exposure], [claim_count, claim_cost], [*terms.columns, costed_count or claim_count]
    )
    count = numbers(frame[claim_count], rows, signed=False)
    costed = (count > 0) & (numbers(frame[claim_cost], rows) > 0)
    if not costed.any():
        raise Refusal(f"no row with exposure has both a {claim_count} and a positive {claim_cost}")
    with_a_cost = frame.with_columns(pl.Series(claim_count, numbers(frame[costed_count or claim_count], rows) * costed))
    shared = shared_options(frame, rows, terms, confidence)
    counts = count_options(terms, frequency, claim_count, exposure) | shared
    sizes = {"response": claim_cost, "exposure": claim_count, "family": severity} | shared

    def chosen() -> tuple[list[Term], list[Term]]:
        return terms.chosen("frequency_terms", frequency_terms), terms.chosen("severity_terms", severity_terms)

    if terms.is_searched:
        of_counts, of_sizes = chosen()
        models = {"frequency": (frame, of_counts, counts), "severity": (with_a_cost.filter(costed), of_sizes, sizes)}
        if (with_a_cost[claim_count] != frame[claim_count]).any():
            models["costed"] = (with_a_cost, of_counts, counts)
        terms = searched(frame, terms, models)
    terms = with_base_levels(frame, terms, exposure, count)
    own = chosen()

    def fit(restricted: Terms) -> Product:
        return fit_product(frame, with_a_cost, restricted, own, (counts, sizes), normal_quantile(confidence))

    product = until_monotone(terms, fit, lambda fitted: fitted.levels)
    tariff = _balanced(frame, with_a_cost, terms, product, (exposure, claim_count, claim_cost), current, total)
    odd = frame.filter(~costed & ((count > 0) | (frame[claim_cost] != 0).to_numpy()))
    notes += [*tariff.claims.notes, *_about_the_severity(product, odd, claim_count, claim_cost), *tariff.notes]
    return replace(tariff, notes=tuple(notes))


def _about_the_severity(product: Product, odd: pl.DataFrame, count: str, cost: str) -> Iterator[Note]:
    if product.sizes.fit.dispersion is None:
        message = "The severity model has as many coefficients as rows, so it and the tariff have no intervals."
        yield Note("no_intervals", message)
    if odd.height:
        message = (
            "Left out of the tariff's relativities for having claims without a positive cost, or a cost without a "
            f"claim: {_describe(odd, count, cost)}. The base rate allows for that cost, evenly over all levels."
        )
        yield Note("rows_left_out", message, "info")


def _balanced(
    frame: pl.DataFrame,
    with_a_cost: pl.DataFrame,
    terms: Terms,
    product: Product,
    columns: tuple[str, str, str],
    current: Mapping[str, Mapping[Any, float]] | None,
    total: float | None,
) -> Tariff:
    exposure, count, cost = columns
    notes = []
    claims = as_frequency(product.counts, frame, terms, exposure)
    indicated = without_control(product.rate_table, frame, terms, exposure)
    priced = indicated.can_score(frame)
    if not priced.all():
        lost = frame.filter(~priced)
        message = "The tariff has no rate for a level without a costed claim, and is balanced without its "
        note = Note("no_estimate", f"{message}{_describe(lost, count, cost)}.")
        # Where those rows have no claims at all, the frequency model has warned of their levels already.
        notes.append(note if lost[count].sum() else note.as_info())
    frame = frame.filter(priced)
    actual = add_up(numbers(frame[cost]))
    balance = indicated.base_rate / indicated.rebalanced(frame, actual, exposure=exposure).base_rate
    if abs(balance - 1) > POOR_BALANCE:
        message = f"Before rebalancing the rates collect {balance:.0%} of the actual cost; check the severity model."
        notes.append(Note("poor_fit", message))
    experience = _experience(with_a_cost.filter(priced), terms, product, columns, balance)
    notes += far_from_cost(experience.filter(pl.col("factor").is_in(terms.rated)), [*terms.fixed, *terms.monotone])

    target = actual if total is None else total
    comparison = product.comparison.join(indicated.relativities, on=LEVEL, how="semi", maintain_order="left")
    in_force = None
    if current is not None:
        in_force = _current_table(current, claims, indicated).rebalanced(frame, target, exposure=exposure)
        flat = [name for name in terms.rated if name not in current]
        if flat:
            notes.append(Note("flat_tariff", f"The current tariff is taken to be flat in {listing(flat)}.", "info"))
    rebased = in_force.relativities["relativity"] if in_force else pl.lit(None, dtype=pl.Float64)
    comparison = comparison.with_columns(current=rebased, indicated_to_current=pl.col("indicated") / rebased)
    return Tariff(
        frequency=product.counts.fit,
        severity=product.sizes.fit,
        relativities=product.relativities,
        comparison=comparison.join(experience.drop("error"), on=LEVEL, how="left", maintain_order="left"),
        base_pure_premium=indicated.base_rate,
        indicated_to_actual=balance,
        rate_table=indicated.rebalanced(frame, target, exposure=exposure),
        current=in_force,
        notes=tuple(notes),
        _columns=columns,
        claims=claims,
    )


def _experience(
    frame: pl.DataFrame, terms: Terms, product: Product, columns: tuple[str, str, str], balance: float
) -> pl.DataFrame:
    """With the control factors' effects in the premium, as they are in the cost."""
    exposure, count, cost = (numbers(frame[name]) for name in columns)
    premium = exposure * np.nan_to_num(product.rate_table.rates_or_nan(frame)) / balance
    claims = exposure * np.nan_to_num(product.costed.rate_table.rates_or_nan(frame))
    return premium_and_cost(terms.variables(terms.levelled(frame)), terms.every, premium, claims, count, cost)


def _describe(rows: pl.DataFrame, count: str, cost: str) -> str:
    claims, amount = (add_up(numbers(column(rows, name).fill_null(0))) for name in (count, cost))
    return f"{counted(rows.height, 'row')}, with {counted(claims, 'claim')} costing {amount_text(amount)}"


def _current_table(current: Mapping[str, Mapping[Any, float]], counts: Frequency, like: RateTable) -> RateTable:
    """The current relativities over those of the model's base levels, in the rows of its table."""
    given = {
        factor: {level_name(level): value for level, value in levels.items()} for factor, levels in current.items()
    }
    rebased: list[float | None] = []
    levels = counts.relativities.join(like.relativities, on=LEVEL, how="semi", maintain_order="left")
    for factor, level, exposure in levels.select(*LEVEL, "exposure").iter_rows():
        if factor not in given:
            rebased.append(1.0)
        elif level not in given[factor] and not exposure:
            rebased.append(None)
        else:
            for needed in (level, str(counts.base[factor])):
                if not 0 < given[factor].get(needed, 0) < math.inf:
                    raise Refusal(f"the current tariff needs a positive relativity for {factor} {needed}")
            rebased.append(given[factor][level] / given[factor][str(counts.base[factor])])
    relativities = levels.select(*LEVEL, relativity=pl.Series(rebased, dtype=pl.Float64))
    return replace(like, base_rate=1.0, relativities=relativities)
