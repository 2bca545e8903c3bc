"""Classification rating: from policies and claims to a tariff.

Experience:   earn_exposure, attach_claims (gives Experience), as_levels, band, merge_levels, sum_into_cells
Models:       one_way, minimum_bias, fit_glm (each gives its Result), half_normal, check_terms
The tariff:   fit_tariff (gives Tariff), fit_frequency, RateTable, hold_out, validate_rates (gives Validation)
Comparison:   double_lift, actual_against_expected, even_bands
"""

from actuarial.rating._comparison import actual_against_expected, double_lift, even_bands
from actuarial.rating._design import check_terms
from actuarial.rating._diagnostics import half_normal
from actuarial.rating._experience import Experience, attach_claims, earn_exposure
from actuarial.rating._frequency import Frequency, fit_frequency
from actuarial.rating._glm import fit_glm
from actuarial.rating._glm_result import GlmResult
from actuarial.rating._levels import EMPTY, as_levels, band, merge_levels, sum_into_cells
from actuarial.rating._minimum_bias import MinimumBiasResult, minimum_bias
from actuarial.rating._one_way import OneWayResult, one_way
from actuarial.rating._rate_table import RateTable
from actuarial.rating._shrunk import ShrunkFit
from actuarial.rating._tariff import Tariff, fit_tariff
from actuarial.rating._validation import Validation, hold_out, validate_rates

__all__ = [
    "EMPTY",
    "Experience",
    "Frequency",
    "GlmResult",
    "MinimumBiasResult",
    "OneWayResult",
    "RateTable",
    "ShrunkFit",
    "Tariff",
    "Validation",
    "actual_against_expected",
    "as_levels",
    "attach_claims",
    "band",
    "check_terms",
    "double_lift",
    "earn_exposure",
    "even_bands",
    "fit_frequency",
    "fit_glm",
    "fit_tariff",
    "half_normal",
    "hold_out",
    "merge_levels",
    "minimum_bias",
    "one_way",
    "sum_into_cells",
    "validate_rates",
]
