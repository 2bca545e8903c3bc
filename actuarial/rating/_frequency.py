"""The frequency of claims as a table of rates, alone or as the first factor of a tariff."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from actuarial._codes import encode
from actuarial._columns import exposed_rows, numbers
from actuarial._common import Ints, Refusal, require_choice
from actuarial._notes import Note
from actuarial.rating._glm import far_origins
from actuarial.rating._glm_result import GlmResult
from actuarial.rating._rate_table import RateTable
from actuarial.rating._restricted import Model, fit_model, until_monotone, with_base_levels
from actuarial.rating._search import searched
from actuarial.rating._shrunk import ShrunkFit
from actuarial.rating._terms import Terms
from actuarial.sums import total


@dataclass(frozen=True, eq=False, kw_only=True)
class Frequency:
    """Claims per unit of exposure."""

    fit: GlmResult | ShrunkFit
    relativities: pl.DataFrame  # as a GLM's, for every level. A status may also be fixed, pooled or flat
    rate_table: RateTable  # without the control factors
    fitted: RateTable  # with them
    base: Mapping[str, object]
    notes: tuple[Note, ...]


def fit_frequency(
    policies: pl.DataFrame,
    *,
    exposure: str = "exposure",
    claim_count: str = "claim_count",
    frequency: str = "poisson",
    confidence: float = 0.95,
    frequency_terms: Sequence[str] | None = None,
    **terms: Any,
) -> Frequency:
    """For policies without costs. Its terms, restrictions and search are stated as for ``fit_tariff``."""
    stated = Terms.stated(**terms)
    frame, rows, notes = exposed_rows(policies, [exposure], [claim_count], stated.columns)
    counts = numbers(frame[claim_count], rows, signed=False)
    options = count_options(stated, frequency, claim_count, exposure) | shared_options(frame, rows, stated, confidence)
    if stated.is_searched:
        stated = searched(
            frame, stated, {"frequency": (frame, stated.chosen("frequency_terms", frequency_terms), options)}
        )
    stated = with_base_levels(frame, stated, exposure, counts)

    def fit(restricted: Terms) -> Model:
        return fit_model(
            "frequency",
            frame,
            restricted,
            restricted.chosen("frequency_terms", frequency_terms),
            list(restricted.fixed),
            **options,
        )

    found = as_frequency(until_monotone(stated, fit, lambda model: model.levels), frame, stated, exposure)
    return replace(found, notes=(*notes, *found.notes))


def shared_options(frame: pl.DataFrame, rows: Ints, terms: Terms, confidence: float) -> dict[str, Any]:
    """Those of every model. The variables are checked here, where a refusal can count the rows as the caller does."""
    for name in (*terms.factors, *terms.control):
        encode(frame[name], rows)
    origins = far_origins({name: numbers(frame[name], rows) for name in terms.numeric})
    return {"confidence": confidence, "counted_from": origins}


def count_options(terms: Terms, family: str, claim_count: str, exposure: str) -> dict[str, Any]:
    """Those of ``fit_glm``."""
    require_choice("frequency", family, ["poisson", "quasi_poisson", "negative_binomial"])
    if terms.is_searched and family == "negative_binomial":
        raise Refusal('smooth, group and a search for pairs need frequency = "poisson" or "quasi_poisson"')
    law = {"dispersion": "pearson"} if family == "quasi_poisson" else {"family": family}
    return {"response": claim_count, "exposure": exposure, **law}


def as_frequency(model: Model, frame: pl.DataFrame, terms: Terms, exposure: str) -> Frequency:
    notes = list(model.fit.notes)
    if terms.is_searched:
        message = (
            "The intervals ignore that the bands, groups and pairs were chosen from the same data, and are too narrow."
        )
        notes.append(Note("after_selection", message, "info"))
    return Frequency(
        fit=model.fit,
        relativities=model.levels.drop("error"),
        rate_table=without_control(model.rate_table, frame, terms, exposure),
        fitted=model.rate_table,
        base=terms.base,
        notes=tuple(notes),
    )


def without_control(rates: RateTable, frame: pl.DataFrame, terms: Terms, exposure: str) -> RateTable:
    """The rates at the average of the control factors' levels, so that they collect the same from these rows."""
    if not terms.control:
        return rates
    kept = replace(rates, relativities=rates.relativities.filter(~pl.col("factor").is_in(list(terms.control))))
    fitted = frame.filter(rates.can_score(frame))
    collected = total((fitted[exposure] * rates.score(fitted)).to_numpy())
    return kept.rebalanced(frame.filter(kept.can_score(frame)), collected, exposure=exposure)
