"""Loss models: from claim sizes and claim counts to the distribution of a year's total.

Distributions   `severity` and `frequency` build one by name (`SEVERITY_FAMILIES`; `Poisson` for short);
                `Mixture`, `Discrete` and `Custom` make others. Amounts are a `Distribution`, claim numbers a `Count`.
                A named severity is a `Parametric` or `Spliced`, and `family_name` settles the spelling of its name.
Data            `Losses`, `GroupedLosses`, `empirical_moments`; grouped losses give an `Ogive`;
                `develop_claims` gives `DevelopedClaims`
Fitting         `fit_severity` and `fit_spliced` give a `Fit`, `rank_severities` a `Ranking`, and
                `average_claim_counts` a `CountAverage`; `burning_cost_range` tests a fitted mean
Terms           `Coverage` (gives a `Payment`), `split_layer`, `truncated`; `AnnualLayer` for terms on a year's total
Aggregate loss  `aggregate_loss` gives an `Aggregate` or a `NormalPower`; `discretise`, `panjer`, `fft` and `convolve`
                work on a grid of your own
Grids           `grid_points` for a step; `MOST_GRID_POINTS`; `GRID_TOLERANCE`, the promised error of VaR and TVaR
Portfolios      `simulate_portfolio` gives a `Portfolio`
"""

from actuarial.losses._aggregate import Aggregate, NormalPower
from actuarial.losses._annual import AnnualLayer
from actuarial.losses._burning import burning_cost_range
from actuarial.losses._compound import convolve, fft, panjer
from actuarial.losses._count_average import CountAverage, average_claim_counts
from actuarial.losses._count_families import frequency
from actuarial.losses._counts import Count, Poisson
from actuarial.losses._coverage import Coverage, Payment, split_layer, truncated
from actuarial.losses._development import DevelopedClaims, develop_claims
from actuarial.losses._discrete import MOST_GRID_POINTS, Discrete, discretise
from actuarial.losses._distribution import Distribution
from actuarial.losses._empirical import GroupedLosses, Losses, Ogive, empirical_moments
from actuarial.losses._families import SEVERITY_FAMILIES, family_name, severity
from actuarial.losses._fitting import Fit, fit_severity
from actuarial.losses._mixture import Custom, Mixture
from actuarial.losses._parents import Parametric
from actuarial.losses._portfolio import Portfolio, simulate_portfolio
from actuarial.losses._ranking import Ranking, rank_severities
from actuarial.losses._spliced import Spliced
from actuarial.losses._splicing import fit_spliced
from actuarial.losses._study import GRID_TOLERANCE, aggregate_loss, grid_points

__all__ = [
    "GRID_TOLERANCE",
    "MOST_GRID_POINTS",
    "SEVERITY_FAMILIES",
    "Aggregate",
    "AnnualLayer",
    "Count",
    "CountAverage",
    "Coverage",
    "Custom",
    "DevelopedClaims",
    "Discrete",
    "Distribution",
    "Fit",
    "GroupedLosses",
    "Losses",
    "Mixture",
    "NormalPower",
    "Ogive",
    "Parametric",
    "Payment",
    "Poisson",
    "Portfolio",
    "Ranking",
    "Spliced",
    "aggregate_loss",
    "average_claim_counts",
    "burning_cost_range",
    "convolve",
    "develop_claims",
    "discretise",
    "empirical_moments",
    "family_name",
    "fft",
    "fit_severity",
    "fit_spliced",
    "frequency",
    "grid_points",
    "panjer",
    "rank_severities",
    "severity",
    "simulate_portfolio",
    "split_layer",
    "truncated",
]
