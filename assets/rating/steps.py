"""The rating assets: experience, then the models' relativities, then the tariff."""

from contextlib import suppress

from actuarial import Refusal
from actuarial.rating import one_way
from assets.rating import tables
from assets.rating.experience import StudyRows, for_each_study
from assets.rating.files import inputs
from assets.rating.models import models
from assets.reserving.steps import RESERVES_STEP
from assets.step import Output, Quarter, Step
from assets.subject import Subject


def experience(quarter: Quarter) -> Output:
    """Each study's earned exposure and claims by level, with an account of every claim that is left out."""
    return for_each_study(quarter, _one_way, "experience")


def _one_way(study: StudyRows) -> Output:
    output, settings = Output().extend(study.account), study.settings
    amounts = {name: name if name in study.rows.columns else None for name in ("claim_cost", "premium")}
    with suppress(Refusal):  # no factor, or a base level without claims, which the models report
        levels = one_way(study.rows, factors=settings.factors, base=settings.base, **amounts).levels
        output.add(tables.EXPERIENCE, levels, study=study.name)
    return output


def relativities(quarter: Quarter) -> Output:
    """Each study's GLMs of frequency and severity, their tests and residuals, and next year's expected claims."""
    return for_each_study(quarter, models, "models")


EXPERIENCE_STEP = Step(
    "experience",
    "rating",
    experience,
    after=[RESERVES_STEP],
    tables=[tables.EXPERIENCE, tables.EXPERIENCE_TIES, tables.UNMATCHED_CLAIMS, tables.REPEATED_POLICIES],
)
RELATIVITIES_STEP = Step(
    "relativities",
    "rating",
    relativities,
    after=[EXPERIENCE_STEP],
    tables=[
        *(tables.RELATIVITIES, tables.RATING_MODELS, tables.RATING_FORECASTS),
        *(tables.GLM_COEFFICIENTS, tables.GLM_TESTS, tables.GLM_RESIDUALS),
    ],
)
RATING = Subject([EXPERIENCE_STEP, RELATIVITIES_STEP], inputs)
