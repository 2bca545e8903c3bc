"""Minimum-bias tariffs, and their equality with GLMs: Mildenhall (1999)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from actuarial._codes import Codes
from actuarial._columns import divide, refuse_rows, table
from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.rating._cells import fit_cells, read_rows
from actuarial.rating._design import list_terms
from actuarial.rating._families import choose_family
from actuarial.rating._levels import require_factors
from actuarial.sums import total, totals_by_group
from actuarial.text import listing

Omega = Callable[[Floats, Floats], Floats]

# Each method's ω, from a cell's exposure n, observed y and fitted μ. The additive chi-square takes a Newton step.
WEIGHTS: dict[str, dict[str, Callable[[Floats, Floats, Floats], Floats | float]]] = {
    "multiplicative": {
        "marginal_totals": lambda n, y, mu: 1.0,
        "direct": lambda n, y, mu: 1 / mu,
        "gamma_likelihood": lambda n, y, mu: 1 / mu,
        "exponential_likelihood": lambda n, y, mu: 1 / (n * mu),
        "least_squares": lambda n, y, mu: mu,
        "chi_square": lambda n, y, mu: 1 + y / mu,
    },
    "additive": {
        "marginal_totals": lambda n, y, mu: 1.0,
        "direct": lambda n, y, mu: 1.0,
        "gamma_likelihood": lambda n, y, mu: 1 / mu**2,
        "exponential_likelihood": lambda n, y, mu: 1 / (n * mu**2),
        "least_squares": lambda n, y, mu: 1.0,
        "chi_square": lambda n, y, mu: (y + mu) / mu**2,
    },
}


@dataclass(frozen=True, eq=False)
class MinimumBiasResult:
    base_rate: float
    relativities: pl.DataFrame  # factor, level, exposure, status, and relativity or (additive) difference
    fitted: pl.Series  # the rate of each row given; null where it was left out
    fitted_to_actual: float
    iterations: int
    converged: bool
    notes: tuple[Note, ...]


def minimum_bias(
    policies: pl.DataFrame,
    *,
    factors: Sequence[str],
    response: str,
    exposure: str = "exposure",
    method: str = "marginal_totals",
    structure: str = "multiplicative",
    omega: str | Omega | None = None,
    base: Mapping[str, object] | None = None,
    tolerance: float = 1e-12,
    max_iterations: int = 10_000,
) -> MinimumBiasResult:
    """Solve Σ ω n (y − μ) = 0 within every level, one factor at a time, for y = response / exposure n.

        method                    ω, multiplicative    ω, additive     equal GLM
        marginal_totals           1                    1               Poisson; normal if additive
        direct                    1/μ                  1               gamma; normal if additive
        gamma_likelihood          1/μ                  1/μ²            gamma
        exponential_likelihood    1/(n μ)              1/(n μ²)        unweighted gamma
        least_squares             μ                    1               normal
        chi_square                1 + y/μ              (y + μ)/μ²      none
        weighted_marginal_totals  ``omega``: a function of y and μ, or a column of fixed weights

    Rows are summed into cells first, which matters to the chi-square and exponential methods.
    """
    require_choice("structure", structure, WEIGHTS)
    require_choice("method", method, [*WEIGHTS[structure], "weighted_marginal_totals"])
    if (omega is None) == (method == "weighted_marginal_totals"):
        raise Refusal("omega goes with the method 'weighted_marginal_totals', and only with it")
    require_factors("base", base, factors)
    terms = list_terms(factors, (), ())
    additive = structure == "additive"
    signed = additive and (isinstance(omega, str) or method in ("marginal_totals", "direct", "least_squares"))
    roles = {"response": response, "exposure": exposure} | ({"weight": omega} if isinstance(omega, str) else {})
    # The simplest equal GLM finds the aliased factors, the claim-free levels and the bases.
    family = choose_family("normal", "identity") if additive else choose_family("poisson")
    rows, cells, notes = read_rows(policies, family, factors, (), roles)
    refuse_rows((rows.y < 0) & (not signed), f"{response} is negative", f"{method} cannot fit them", rows.position)
    screen = fit_cells(cells, terms, family, base)
    codes = [cells.variables.codes[name][screen.live] for name in factors]
    n = screen.problem.weight
    y = screen.problem.y
    mean = float(np.average(y, weights=n))
    if not terms or not (mean > 0 or (signed and mean)):
        raise Refusal(f"minimum bias needs a factor, and some {response}")

    def weigh(mu: Floats) -> Floats:
        if callable(omega):
            return n * omega(y, mu)
        return n if omega else n * WEIGHTS[structure][method](n, y, mu)

    mu = np.full(len(y), mean)
    effects = [np.full(len(cells.variables.levels[name]), 0.0 if additive else 1.0) for name in factors]
    iterations = 0
    converged = False
    while not converged and iterations < max_iterations:
        before = mu
        iterations = iterations + 1
        for name, code, effect in zip(factors, codes, effects, strict=True):
            step = _step(code, len(effect), n, y, mu, weigh(mu), additive, method == "chi_square")
            while additive and not signed and (mu + step[code] <= 0).any() and np.isfinite(step).all():
                step /= 2
            mu = mu + step[code] if additive else mu * step[code]
            effect[:] = effect + step if additive else effect * step
            if not np.isfinite(step).all() or (not signed and mu.min() < 1e-12 * mean):
                raise Refusal(f"{method} drives some rates of {name} to 0; merge levels, or use marginal_totals")
        converged = bool((np.abs(mu - before) <= tolerance * (np.abs(mu).max() if signed else mu)).all())

    base_rate = mean
    parts = []
    for name, effect in zip(factors, effects, strict=True):
        levels = cells.variables.levels[name]
        status = screen.status[name,]
        first = effect[levels.index(screen.base[name])]
        base_rate = base_rate + first if additive else base_rate * first
        shown = np.where(np.isin(status, ["base", "estimated"]), effect, np.nan)
        figures = {"difference": shown - first} if additive else {"relativity": shown / first}
        level_exposure = totals_by_group(rows.exposure, cells.variables.codes[name][rows.cell], len(levels))
        parts.append(table(factor=name, level=levels, exposure=level_exposure, **figures, status=status))
    relativities = pl.concat(parts)
    by_cell = np.full(len(cells.y), np.nan)
    rates = np.full(policies.height, np.nan)
    by_cell[screen.live] = mu
    rates[rows.position] = by_cell[rows.cell]
    balance = total(rows.exposure * np.nan_to_num(by_cell)[rows.cell]) / total(rows.response)
    notes += _notes(relativities, mu, converged)
    return MinimumBiasResult(
        float(base_rate), relativities, table(rate=rates)["rate"], balance, iterations, converged, tuple(notes)
    )


def _step(
    code: Codes, size: int, n: Floats, y: Floats, mu: Floats, weight: Floats, additive: bool, chi_square: bool
) -> Floats:
    """What to add to, or multiply into, each level of one factor; ``weight`` is ω n."""

    def by_level(numerator: Floats, denominator: Floats) -> Floats:
        ratio = divide(np.bincount(code, numerator, size), np.bincount(code, denominator, size))
        return np.where(np.bincount(code, minlength=size) > 0, ratio, 0.0 if additive else 1.0)

    if additive:
        return by_level(weight * (y - mu), 2 * n * y**2 / mu**3 if chi_square else weight)
    return np.sqrt(by_level(n * y**2 / mu, n * mu)) if chi_square else by_level(weight * y, weight * mu)


def _notes(relativities: pl.DataFrame, mu: Floats, converged: bool) -> list[Note]:
    notes = []
    lacking = relativities.filter(pl.col("status").is_in(["no_data", "no_claims"]))
    if lacking.height:
        names = (f"{factor} {level}" for factor, level in lacking.select("factor", "level").iter_rows())
        notes.append(Note("no_estimate", f"There are no claims, and so no rate, for {listing(names)}."))
    if (mu < 0).any():
        message = f"The additive tariff gives a negative rate to {int((mu < 0).sum()):,} of its cells."
        notes.append(Note("negative_premium", message))
    if not converged:
        message = "The iteration had not converged when it reached max_iterations; do not rely on these rates."
        notes.append(Note("not_converged", message))
    return notes
