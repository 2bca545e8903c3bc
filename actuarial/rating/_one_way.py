"""One-way analysis: each factor's experience by level, ignoring the other factors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from actuarial._codes import encode
from actuarial._columns import divide, exposed_rows, numbers, table
from actuarial._common import Refusal
from actuarial._notes import Note
from actuarial.rating._design import list_terms
from actuarial.rating._levels import base_level, require_factors
from actuarial.sums import totals_by_group

RATIOS = {
    "frequency": ("claim_count", "exposure"),
    "severity": ("claim_cost", "claim_count"),
    "pure_premium": ("claim_cost", "exposure"),
    "loss_ratio": ("claim_cost", "premium"),
}


@dataclass(frozen=True, eq=False)
class OneWayResult:
    levels: pl.DataFrame  # factor, level, the sums, and each ratio they allow with its <ratio>_relativity
    rerated: pl.DataFrame | None  # with premiums: each row's loss_ratio, relativity and loss_ratio_after_rerating
    base: Mapping[str, str]
    notes: tuple[Note, ...]


def one_way(
    policies: pl.DataFrame,
    *,
    factors: Sequence[str],
    exposure: str = "exposure",
    claim_count: str | None = "claim_count",
    claim_cost: str | None = "claim_cost",
    premium: str | None = None,
    base: Mapping[str, object] | None = None,
) -> OneWayResult:
    """Frequency, severity, pure premium and loss ratio as ratios of a level's sums, and relative to the base level's.

    A row's relativity is the product of its levels' loss-ratio relativities, an adjustment to its current rate, and
    its loss ratio after re-rating is its loss ratio over that. These relativities are sound only where every level has
    the same mix of the other factors. Pass None for an amount that the data lack.
    """
    require_factors("base", base, factors)
    named = {"claim_count": claim_count, "claim_cost": claim_cost, "premium": premium}
    amounts = {role: name for role, name in named.items() if name is not None}
    if not list_terms(factors, (), ()) or not (claim_count or claim_cost):
        raise Refusal("a one-way analysis needs a factor, and claim counts or costs")
    frame, rows, notes = exposed_rows(policies, [exposure], list(amounts.values()), factors)
    values = {role: numbers(frame[name], rows) for role, name in {"exposure": exposure, **amounts}.items()}
    parts = []
    bases = {}
    adjustment = np.ones(frame.height)
    for factor in factors:
        codes, levels = encode(frame[factor], rows)
        figures = {role: totals_by_group(value, codes, len(levels)) for role, value in values.items()}
        claimed = figures["claim_count" if claim_count else "claim_cost"] != 0
        first = base_level(factor, levels, figures["exposure"], claimed, base)
        bases[factor] = levels[first]
        for name, (numerator, denominator) in RATIOS.items():
            if numerator in values and denominator in values:
                figures[name] = divide(figures[numerator], figures[denominator])
                figures[f"{name}_relativity"] = divide(figures[name], figures[name][first])
        if "loss_ratio" in figures:
            adjustment *= figures["loss_ratio_relativity"][codes]
        parts.append(table(factor=factor, level=levels, **figures))
    rerated = None
    if premium and claim_cost:
        ratio = divide(values["claim_cost"], values["premium"])
        rerated = table(
            row=rows, loss_ratio=ratio, relativity=adjustment, loss_ratio_after_rerating=divide(ratio, adjustment)
        )
    return OneWayResult(pl.concat(parts), rerated, bases, tuple(notes))
