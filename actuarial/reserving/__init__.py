"""Claims reserves and their risk.

Build a ``Triangle``, state any ``Choices``, and call a method. Every method returns ``Reserves``.
"""

from actuarial.reserving._backtest import score_run_off, scorecard
from actuarial.reserving._bayesian_poisson import bayesian_poisson
from actuarial.reserving._book_total import book_total
from actuarial.reserving._bootstrap import odp_bootstrap, regional_bootstrap
from actuarial.reserving._calibrated import calibrated
from actuarial.reserving._cash_flows import cash_flows
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._exposure import benktander, bornhuetter_ferguson, cape_cod
from actuarial.reserving._growth import growth_average, growth_curve
from actuarial.reserving._lognormal import lognormal
from actuarial.reserving._mack import mack
from actuarial.reserving._mack_tests import calendar_year_test, factor_correlation_test
from actuarial.reserving._model_average import ModelFit, average_models
from actuarial.reserving._odp import odp
from actuarial.reserving._pattern import Choices
from actuarial.reserving._residuals import morans_i, runs_tests
from actuarial.reserving._result import Reserves
from actuarial.reserving._selection import select
from actuarial.reserving._suspects import suspect_cells
from actuarial.reserving._tail import fit_tail
from actuarial.reserving._tail_start import tail_average
from actuarial.reserving._triangle import Triangle

__all__ = [
    "Choices",
    "ModelFit",
    "Reserves",
    "Triangle",
    "average_models",
    "bayesian_poisson",
    "benktander",
    "book_total",
    "bornhuetter_ferguson",
    "calendar_year_test",
    "calibrated",
    "cape_cod",
    "cash_flows",
    "chain_ladder",
    "factor_correlation_test",
    "fit_tail",
    "growth_average",
    "growth_curve",
    "lognormal",
    "mack",
    "morans_i",
    "odp",
    "odp_bootstrap",
    "regional_bootstrap",
    "runs_tests",
    "score_run_off",
    "scorecard",
    "select",
    "suspect_cells",
    "tail_average",
]
