"""Credibility for a factor with many thin levels, iterated with a GLM for the other factors. Ohlsson (2008)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from actuarial._codes import encode
from actuarial._columns import column, divide, floats, table
from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.credibility._hierarchical import climb, not_converged
from actuarial.rating import GlmResult, RateTable, fit_glm
from actuarial.rating._families import POWERS, choose_family
from actuarial.sums import total, totals_by_group

MEMORY = 10  # of past iterations, for Anderson's acceleration
OFFSET = "log_credibility_relativity"


@dataclass(frozen=True, eq=False)
class GlmCredibilityResult:
    premiums: pl.DataFrame  # risk, weight, mean (actual over expected), credibility, premium (a relativity), exposure
    glm: GlmResult  # with the premiums as an offset, so its intervals take them as known
    rate_table: RateTable  # the GLM's, with the risk as one more factor
    within_variance: float
    between_variance: float
    iterations: int
    converged: bool
    notes: tuple[Note, ...]


def glm_credibility(
    policies: pl.DataFrame,
    *,
    risk: str,
    factors: Sequence[str],
    response: str,
    exposure: str = "exposure",
    family: str = "poisson",
    power: float | None = None,
    numeric: Sequence[str] = (),
    interactions: Sequence[Sequence[str]] = (),
    base: Mapping[str, object] | None = None,
    tolerance: float = 1e-9,
    max_iterations: int = 200,
) -> GlmCredibilityResult:
    """Rate ``risk`` (a broker, a postcode) as a random relativity U with mean 1, on top of a log-link GLM.

    With μ a row's rate from the GLM's own factors, and V(μ) = μ^p, start from U = 1 and repeat:

        1. fit the GLM with offset ln U;
        2. fit Bühlmann-Straub to the rows' ratios y/μ, with weights exposure × μ^(2 − p);
        3. U_j = z_j × (risk j's mean ratio) + (1 − z_j).

    The arguments are those of ``fit_glm``. For a risk not seen before, U is 1.
    """
    require_choice("family", family, [*POWERS, "tweedie"])
    if risk in (*factors, *numeric):
        raise Refusal(f"{risk} is rated by credibility, so it cannot be a term of the GLM too")
    p = choose_family(family, power=power).power
    code, labels = encode(column(policies, risk))
    volume = floats(column(policies, exposure))
    actual = floats(column(policies, response))
    tree = [np.zeros(len(labels), dtype=np.int64)]
    size = len(labels)
    guess = np.zeros(size)
    history = list[tuple[Floats, Floats]]()
    for iteration in range(1, max(max_iterations, 1) + 1):  # noqa: B007
        glm = fit_glm(
            policies.with_columns(pl.Series(OFFSET, guess[code])),
            factors=factors,
            response=response,
            exposure=exposure,
            family=family,
            power=power,
            numeric=numeric,
            interactions=interactions,
            base=base,
            offset=OFFSET,
        )
        used = glm.fitted.is_not_null().to_numpy()
        at = code[used]
        mu = floats(glm.fitted)[used] / np.exp(guess)[at]
        ratio = actual[used] / (volume[used] * mu)
        weight = volume[used] * mu ** (2 - p)
        risk_weight = totals_by_group(weight, at, size)
        mean = divide(totals_by_group(weight * ratio, at, size), risk_weight)
        risks = np.count_nonzero(risk_weight)
        if not 2 <= risks < len(at):
            raise Refusal(f"credibility needs at least two levels of {risk} with exposure, and one with several rows")
        within = total(weight * (ratio - mean[at]) ** 2) / (len(at) - risks)
        (level,) = climb(tree, risk_weight, np.nan_to_num(mean), within, "ohlsson")
        premium = level.credibility * level.mean + 1 - level.credibility
        if (premium <= 0).any():
            raise Refusal(f"some {risk} with no claims gets full credibility, and so a rate of 0; give more rows")
        converged = bool(np.abs(np.log(premium) - guess).max() <= tolerance)
        if converged:
            break
        history = [*history[-MEMORY:], (np.log(premium), np.log(premium) - guess)]
        guess = _accelerate(history)

    notes = [*glm.notes, *not_converged(iteration, converged)]
    if level.variance == 0:
        message = f"The GLM leaves no variance between one {risk} and another, so each has a relativity of 1."
        notes.append(Note("no_variance", message))
    own = table(factor=risk, level=labels, relativity=premium)
    return GlmCredibilityResult(
        premiums=table(
            risk=labels,
            weight=risk_weight,
            mean=mean,
            credibility=level.credibility,
            premium=premium,
            exposure=totals_by_group(volume, code, size),
        ),
        glm=glm,
        rate_table=RateTable(glm.base_value, pl.concat([glm.rate_table.relativities, own])),
        within_variance=within,
        between_variance=level.variance,
        iterations=iteration,
        converged=converged,
        notes=tuple(notes),
    )


def _accelerate(history: list[tuple[Floats, Floats]]) -> Floats:
    """The mix of past updates whose changes come nearest to cancelling (Anderson's acceleration).

    The fixed point is the same. The plain iteration crawls to it where credibility is high, because the GLM and the
    risks then hand a common level back and forth.
    """
    updates, changes = (np.array(part) for part in zip(*history, strict=True))
    if len(history) == 1:
        return updates[-1]
    steps = np.diff(changes, axis=0)
    lengths = np.sqrt(np.einsum("in,in->i", steps, steps)) + 1e-300
    steps /= lengths[:, None]
    mix = np.linalg.lstsq(np.einsum("in,jn->ij", steps, steps), np.einsum("in,n->i", steps, changes[-1]), 1e-12)[0]
    leap = -np.einsum("i,in->n", mix / lengths, np.diff(updates, axis=0))
    return updates[-1] + leap / max(1.0, 2 * np.abs(leap).max())  # no leap beyond 0.5 in ln U
