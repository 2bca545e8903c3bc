"""Claims reserves and their risk.

To book a reserve, build a ``Segment``, state a ``Judgement``, and call ``project``. To try one method, build a
``Triangle``, state any ``Choices``, and call the method. Every method returns ``Reserves``.
"""

from actuarial.reserving._amounts import ByOrigin, exact_total
from actuarial.reserving._backtest import Score, Scorecard, score_run_off, scorecard
from actuarial.reserving._basis import Basis
from actuarial.reserving._berquist_sherman import case_adequacy, settlement_rate
from actuarial.reserving._book_total import BookTotal, book_total
from actuarial.reserving._booked import project_booked
from actuarial.reserving._booking import Booking
from actuarial.reserving._capped_part import capped_part
from actuarial.reserving._capping import Excess, excess_of, split_at
from actuarial.reserving._cash_flows import cash_flows
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._changes import JudgementChange
from actuarial.reserving._claim_amounts import ClaimAmounts
from actuarial.reserving._claim_keys import Expenses, Large
from actuarial.reserving._clark_model import ClarkResult
from actuarial.reserving._diagnostics import diagnostics, link_ratio_averages
from actuarial.reserving._drift import drift
from actuarial.reserving._expected import ActualVsExpected, actual_vs_expected, incurred_vs_expected
from actuarial.reserving._expenses import (
    MeasuredRatio,
    Unpaid,
    expense_provision,
    expense_ratio,
    measured_ratio,
    unpaid_claims,
)
from actuarial.reserving._fitting import methods_of
from actuarial.reserving._history import Cells, Ledger
from actuarial.reserving._inflation import InflatedResult, inflated_chain_ladder
from actuarial.reserving._judgement import Drop, Exclusion, Judgement, PatternJudgement, Tail
from actuarial.reserving._loads import Loads
from actuarial.reserving._mack_tests import AssumptionTest, calendar_year_test, factor_correlation_test
from actuarial.reserving._method import Method
from actuarial.reserving._methods import METHODS
from actuarial.reserving._methods.average_cost import AverageCostResult, average_cost
from actuarial.reserving._methods.bootstrap import (
    BootstrapOptions,
    BootstrapResult,
    ResidualTestOptions,
    odp_bootstrap,
    regional_bootstrap,
)
from actuarial.reserving._methods.calibrated import calibrated
from actuarial.reserving._methods.case_outstanding import CaseOutstandingResult, case_outstanding
from actuarial.reserving._methods.clark_cape_cod import clark_cape_cod
from actuarial.reserving._methods.clark_ldf import clark_ldf
from actuarial.reserving._methods.disposal import DisposalResult, disposal
from actuarial.reserving._methods.double_chain_ladder import DoubleChainLadderResult, double_chain_ladder
from actuarial.reserving._methods.exposure import ExposureResult, benktander, bornhuetter_ferguson, cape_cod
from actuarial.reserving._methods.growth import GrowthOptions, GrowthResult, growth_average, growth_curve
from actuarial.reserving._methods.joint import JointResult, joint
from actuarial.reserving._methods.lognormal import LognormalResult, lognormal
from actuarial.reserving._methods.mack import MackResult, mack
from actuarial.reserving._methods.munich import MunichResult, munich
from actuarial.reserving._methods.poisson import PoissonResult, bayesian_poisson
from actuarial.reserving._methods.tail_start import tail_average
from actuarial.reserving._model_average import ModelAverage, ModelFit, average_models
from actuarial.reserving._movements import Movement, movement
from actuarial.reserving._net import Net, net_of_reinsurance, smallest_large_claim
from actuarial.reserving._net_flows import net_cash_flows
from actuarial.reserving._net_notes import net_notes
from actuarial.reserving._net_range import net_range
from actuarial.reserving._odp import OdpResult, odp
from actuarial.reserving._on_level import OnLevelOptions, expected_loss_ratios, on_level_factors
from actuarial.reserving._pattern import Choices, PartYear, Pattern
from actuarial.reserving._payments import Payments
from actuarial.reserving._practice_drift import practice_drift
from actuarial.reserving._project import Projection, booking_of, project, run_methods
from actuarial.reserving._range import Range
from actuarial.reserving._residuals import MoranTest, RunsTests, morans_i, runs_tests
from actuarial.reserving._restating import BerquistShermanOptions, restated
from actuarial.reserving._result import LEVELS, OneYear, Reserves
from actuarial.reserving._run_off import RunOff
from actuarial.reserving._segment import Segment
from actuarial.reserving._selection import select
from actuarial.reserving._selection_keys import Adjustment, Hold, Pick
from actuarial.reserving._stated_pattern import share_developed
from actuarial.reserving._suspects import SuspectCell, suspect_cells
from actuarial.reserving._tail import TailFit, fit_tail
from actuarial.reserving._treaty import Treaty, treaties_by_origin
from actuarial.reserving._triangle import Triangle

__all__ = [
    "LEVELS",
    "METHODS",
    "ActualVsExpected",
    "Adjustment",
    "AssumptionTest",
    "AverageCostResult",
    "Basis",
    "BerquistShermanOptions",
    "BookTotal",
    "Booking",
    "BootstrapOptions",
    "BootstrapResult",
    "ByOrigin",
    "CaseOutstandingResult",
    "Cells",
    "Choices",
    "ClaimAmounts",
    "ClarkResult",
    "DisposalResult",
    "DoubleChainLadderResult",
    "Drop",
    "Excess",
    "Exclusion",
    "Expenses",
    "ExposureResult",
    "GrowthOptions",
    "GrowthResult",
    "Hold",
    "InflatedResult",
    "JointResult",
    "Judgement",
    "JudgementChange",
    "Large",
    "Ledger",
    "Loads",
    "LognormalResult",
    "MackResult",
    "MeasuredRatio",
    "Method",
    "ModelAverage",
    "ModelFit",
    "MoranTest",
    "Movement",
    "MunichResult",
    "Net",
    "OdpResult",
    "OnLevelOptions",
    "OneYear",
    "PartYear",
    "Pattern",
    "PatternJudgement",
    "Payments",
    "Pick",
    "PoissonResult",
    "Projection",
    "Range",
    "Reserves",
    "ResidualTestOptions",
    "RunOff",
    "RunsTests",
    "Score",
    "Scorecard",
    "Segment",
    "SuspectCell",
    "Tail",
    "TailFit",
    "Treaty",
    "Triangle",
    "Unpaid",
    "actual_vs_expected",
    "average_cost",
    "average_models",
    "bayesian_poisson",
    "benktander",
    "book_total",
    "booking_of",
    "bornhuetter_ferguson",
    "calendar_year_test",
    "calibrated",
    "cape_cod",
    "capped_part",
    "case_adequacy",
    "case_outstanding",
    "cash_flows",
    "chain_ladder",
    "clark_cape_cod",
    "clark_ldf",
    "diagnostics",
    "disposal",
    "double_chain_ladder",
    "drift",
    "exact_total",
    "excess_of",
    "expected_loss_ratios",
    "expense_provision",
    "expense_ratio",
    "factor_correlation_test",
    "fit_tail",
    "growth_average",
    "growth_curve",
    "incurred_vs_expected",
    "inflated_chain_ladder",
    "joint",
    "link_ratio_averages",
    "lognormal",
    "mack",
    "measured_ratio",
    "methods_of",
    "morans_i",
    "movement",
    "munich",
    "net_cash_flows",
    "net_notes",
    "net_of_reinsurance",
    "net_range",
    "odp",
    "odp_bootstrap",
    "on_level_factors",
    "practice_drift",
    "project",
    "project_booked",
    "regional_bootstrap",
    "restated",
    "run_methods",
    "runs_tests",
    "score_run_off",
    "scorecard",
    "select",
    "settlement_rate",
    "share_developed",
    "smallest_large_claim",
    "split_at",
    "suspect_cells",
    "tail_average",
    "treaties_by_origin",
    "unpaid_claims",
]
