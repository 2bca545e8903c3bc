"""Reserve risk by the Solvency II standard formula."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal, require_choice
from actuarial.regulation._discounting import numbers
from actuarial.regulation._run_off import has_large_recoveries, rises, volume

# Annex II's segments in order: the reserve sigma, and from Annex IV the later segments correlated with it at 0.5.
_ANNEXES = {
    "motor_liability": (0.09, [2, 3, 5, 7, 9]),
    "other_motor": (0.08, [7, 8, 9]),
    "marine_aviation_transport": (0.11, [8, 9, 11]),
    "fire_and_property": (0.10, [8, 9, 11, 12]),
    "general_liability": (0.11, [6, 7, 9, 10]),
    "credit_and_suretyship": (0.172, [7, 9, 10]),
    "legal_expenses": (0.055, [9, 10]),
    "assistance": (0.22, [9, 12]),
    "miscellaneous": (0.20, [11]),
    "casualty_reinsurance": (0.20, []),
    "marine_reinsurance": (0.20, []),
    "property_reinsurance": (0.20, []),
}
_BEFORE_2020 = {"credit_and_suretyship": 0.19, "legal_expenses": 0.12, "assistance": 0.20}
LINES = tuple(_ANNEXES)


@dataclass(frozen=True, eq=False)
class StandardFormula:
    """The charge after diversification, and each given line's sigma and charge on its own."""

    capital: float
    sigma: dict[str, float]
    by_line: dict[str, float]


def standard_formula(best_estimates: Mapping[str, float], *, valuation: date | None = None) -> StandardFormula:
    """The charge on the best estimates of claims, by the names in ``LINES``. A valuation before 2020 has older sigmas.

        capital = 3 sqrt(sum_s,u Corr[s, u] sigma[s] V[s] sigma[u] V[u]),    V = max(best estimate, 0)

    Delegated Regulation 2015/35, Art. 115-117 and Annexes II and IV, as amended by 2019/981. It is partial: there is no
    premium volume, and no credit for geographical spread.
    """
    for line in best_estimates:
        require_choice("a line", line, LINES)
    sigma = {line: each for line, (each, _) in _ANNEXES.items()}
    if valuation and valuation.year < 2020:
        sigma |= _BEFORE_2020
    volume = numbers("best_estimates", [best_estimates.get(line, 0.0) for line in LINES]).clip(min=0)
    charge = 3 * np.array(list(sigma.values())) * volume
    correlation = np.full((len(LINES), len(LINES)), 0.25)
    for row, (_, others) in enumerate(_ANNEXES.values()):
        for other in others:
            correlation[row, other - 1] = correlation[other - 1, row] = 0.5
    np.fill_diagonal(correlation, 1.0)
    return StandardFormula(
        float(np.sqrt((correlation * np.outer(charge, charge)).sum())),
        {line: sigma[line] for line in best_estimates},
        {line: float(charge[LINES.index(line)]) for line in best_estimates},
    )


def standard_capital_by_year(run_offs: Mapping[str, ArrayLike], *, valuation: date | None = None) -> Floats:
    """SCR(0), SCR(1), ... from each line's best estimates BE(0), BE(1), ...

        SCR(t) = SCR(0) V(t) / V(0),    V(t) = max(BE(t), 0) for all lines together

    That is method 2 of EIOPA's Guidelines on technical provisions. It fails where V(0) is nil, where V(t) rises more
    than a quarter above it, or where large recoveries in one line offset another. The formula is then applied to each
    year's best estimates, which is method 1. For a single line the two agree.
    """
    rows = [numbers("run_offs", run_off) for run_off in run_offs.values()]
    if len({row.shape for row in rows}) != 1 or rows[0].ndim != 1:
        raise Refusal("run_offs must give at least one line, and each line a best estimate for the same years")
    estimates = np.array(rows)
    by_year = volume(estimates)

    def capital(year: int) -> float:
        return standard_formula(dict(zip(run_offs, estimates[:, year], strict=True)), valuation=valuation).capital

    if by_year[0] == 0 or rises(estimates) or has_large_recoveries(estimates):
        return np.array([capital(year) for year in range(len(by_year))])
    return capital(0) * by_year / by_year[0]
