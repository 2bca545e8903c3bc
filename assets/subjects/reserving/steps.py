"""The reserving assets, in the order of their lineage."""

from assets.engine.step import Output, Quarter, Step
from assets.engine.tables import Table
from assets.subjects.reserving.diagnostics import DIAGNOSTICS, LINK_RATIO_AVERAGES, diagnose
from assets.subjects.reserving.fitting import fit_methods
from assets.subjects.reserving.residuals import INDEPENDENCE, residual_tests
from assets.subjects.reserving.review import review
from assets.subjects.reserving.risk_tables import (
    GROWTH_CURVES,
    MODEL_FITS,
    MODEL_PARAMETERS,
    MODEL_WEIGHTS,
    MORAN_TESTS,
    RESIDUAL_TESTS,
    RESIDUALS,
)
from assets.subjects.reserving.segments import is_holding
from assets.subjects.reserving.selection import selected_reserves
from assets.subjects.reserving.tables import (
    ADJUSTMENTS,
    ASSUMPTION_TESTS,
    BOOK_TOTALS,
    CASH_FLOWS,
    CDR_RUNOFF,
    CDR_RUNOFF_TOTALS,
    FACTORS,
    GROUP_TOTALS,
    HELD_ULTIMATES,
    LINK_RATIOS,
    MACK_SIGMAS,
    METHOD_TABLES,
    SELECTION_WEIGHTS,
    SELECTIONS,
    SIMULATIONS,
)
from assets.subjects.reserving.totals import book_totals
from assets.subjects.subject import Subject
from assets.subjects.triangles.steps import TRIANGLES_STEP

_AMOUNTS = ("latest", "paid", "ultimate", "reserve", "ibnr", "std_error")


def _method_step(name: str, description: str, after: Step, *tables: Table) -> Step:
    """The asset that runs the methods which are registered to its name."""

    def compute(quarter: Quarter) -> Output:
        return fit_methods(name, quarter)

    compute.__doc__ = description
    lineage = {amount: ["triangles.value"] for amount in _AMOUNTS}
    return Step(name, "reserving", compute, [after], [*METHOD_TABLES, SIMULATIONS, *tables], lineage=lineage)


RESERVES_STEP = _method_step(
    "reserves",
    "Chain ladder under the actuary's choices, Mack's error and tests, and the exposure methods.",
    TRIANGLES_STEP,
    *(MODEL_PARAMETERS, FACTORS, LINK_RATIOS, MACK_SIGMAS, ASSUMPTION_TESTS, CDR_RUNOFF, CDR_RUNOFF_TOTALS),
)
CALIBRATED_STEP = _method_step(
    "calibrated",
    "The ranges whose width is calibrated on real run-off: from paid alone, and with incurred.",
    TRIANGLES_STEP,
)
BOOTSTRAP_STEP = _method_step(
    "bootstrap", "The over-dispersed Poisson bootstrap, to ultimate and over one year.", RESERVES_STEP, MODEL_PARAMETERS
)
RESIDUAL_TESTS_STEP = Step(
    "residual_tests",
    "reserving",
    residual_tests,
    after=[BOOTSTRAP_STEP],
    tables=[RESIDUAL_TESTS, RESIDUALS, MORAN_TESTS],
    checks=[INDEPENDENCE],
    lineage={name: ["triangles.value"] for name in ("p_value", "q_value", "flagged")},
)
REGIONAL_STEP = _method_step(
    "regional_bootstrap", "The bootstrap with a pool of residuals for each flagged run.", RESIDUAL_TESTS_STEP
)
BAYESIAN_STEP = _method_step(
    "bayesian_models",
    "The lognormal model, the three Poisson models and the growth curves.",
    TRIANGLES_STEP,
    *(MODEL_PARAMETERS, MODEL_FITS, GROWTH_CURVES),
)
AVERAGES_STEP = _method_step(
    "model_averages",
    "The growth curves and the starts of the tail, each averaged by their evidence.",
    BAYESIAN_STEP,
    *(MODEL_FITS, MODEL_WEIGHTS),
)
_FITS = [RESERVES_STEP, CALIBRATED_STEP, BOOTSTRAP_STEP, REGIONAL_STEP, BAYESIAN_STEP, AVERAGES_STEP]
SELECTED_STEP = Step(
    "selected_reserves",
    "reserving",
    selected_reserves,
    after=_FITS,
    tables=[*METHOD_TABLES, SELECTIONS, SELECTION_WEIGHTS, ADJUSTMENTS, HELD_ULTIMATES, CASH_FLOWS],
    lineage={name: [f"{step.name}.{name}" for step in _FITS] for name in _AMOUNTS},
    looks_back=is_holding,
)
BOOK_TOTALS_STEP = Step(
    "book_totals",
    "reserving",
    book_totals,
    after=[SELECTED_STEP],
    tables=[BOOK_TOTALS, GROUP_TOTALS],
    lineage={name: [f"selected_reserves.{name}"] for name in ("paid", "ultimate", "reserve", "std_error")},
    plotted=["reserve", "capital", "ultimate"],
)
DIAGNOSTICS_STEP = Step(
    "diagnostics",
    "reserving",
    diagnose,
    after=[TRIANGLES_STEP],
    tables=[DIAGNOSTICS, LINK_RATIO_AVERAGES],
    lineage={"value": ["triangles.value"]},
)
RESERVING = Subject(
    [DIAGNOSTICS_STEP, *_FITS[:3], RESIDUAL_TESTS_STEP, *_FITS[3:], SELECTED_STEP, BOOK_TOTALS_STEP],
    review=review,
)
