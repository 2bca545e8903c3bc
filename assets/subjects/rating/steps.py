"""The rating assets: experience, then the models' relativities, then the tariff."""

from contextlib import suppress
from typing import Any

import polars as pl

from actuarial import Refusal
from actuarial.rating import even_bands, one_way
from assets.engine.step import Check, Output, Quarter, Step
from assets.subjects.rating import tables
from assets.subjects.rating.experience import INCURRED, StudyRows, for_each_study
from assets.subjects.rating.files import inputs
from assets.subjects.rating.models import models
from assets.subjects.rating.review import review
from assets.subjects.rating.tariff import tariff
from assets.subjects.reserving.steps import RESERVES_STEP
from assets.subjects.subject import Subject

ROUNDING = 1e-9  # of the amounts added, which are floats


def experience(quarter: Quarter) -> Output:
    """Each study's earned exposure and claims by level, with an account of every claim that is left out."""
    return for_each_study(quarter, list(quarter.book.rating), _one_way)


def _one_way(study: StudyRows) -> Output:
    output = Output().extend(study.account)
    rows = study.rows
    settings = study.settings
    cost, premium = (name if name in rows.columns else None for name in ("claim_cost", "premium"))
    rows = rows.with_columns(even_bands(rows[name], rows["exposure"]) for name in settings.smooth)
    options: dict[str, Any] = {
        "factors": [*settings.rated, *settings.control],
        "base": settings.base,
        "premium": premium,
    }
    with suppress(Refusal):  # no factor, or a base level without claims, which the models report
        levels = one_way(rows, claim_cost=cost, **options).levels
        if premium and INCURRED in rows.columns:  # the premium was for whole claims, in the money of its day
            levels = levels.with_columns(one_way(rows, claim_cost=INCURRED, **options).levels.select("^loss_ratio.*$"))
        output.add(tables.EXPERIENCE, levels, study=study.name)
    return output


def relativities(quarter: Quarter) -> Output:
    """Each study's GLMs of frequency and severity, their tests and residuals, and next year's expected claims."""
    modelled = quarter.read(tables.EXPERIENCE_TIES).filter(step="modelled")
    return for_each_study(quarter, modelled["study"].to_list(), models)


def _untied(quarter: Quarter, parts: pl.DataFrame, column: str, modelled: str) -> list[str]:
    """Each `what` of a study whose parts do not add up to what the study modelled."""
    whole = quarter.read(tables.EXPERIENCE_TIES).filter(step="modelled").select("study", whole=modelled)
    sums = parts.group_by("study", "what", maintain_order=True).agg(
        found=pl.col(column).sum(), size=pl.col(column).abs().sum()
    )
    apart = sums.join(whole, on="study", maintain_order="left").filter(
        (pl.col("found") - pl.col("whole")).abs() > ROUNDING * pl.col("size")
    )
    return [
        f"In {study}, {what} give {modelled} of {found:,.2f}, but {expected:,.2f} was modelled."
        for study, what, found, _, expected in apart.rows()
    ]


def _steps_tie(quarter: Quarter) -> list[str]:
    steps = quarter.read(tables.EXPERIENCE_TIES).filter(pl.col("step") != "modelled")
    parts = steps.with_columns(what=pl.lit("the steps from what was read"))
    return [
        text for name in ("policy_rows", "claim_count", "claim_cost") for text in _untied(quarter, parts, name, name)
    ]


def _levels_tie(quarter: Quarter) -> list[str]:
    parts = quarter.read(tables.EXPERIENCE).with_columns(what="the levels of " + pl.col("factor"))
    return [text for name in ("claim_count", "claim_cost") for text in _untied(quarter, parts, name, name)]


def _claims_are_fitted(quarter: Quarter) -> list[str]:
    parts = quarter.read(tables.RELATIVITIES).filter(model="frequency")
    return _untied(
        quarter, parts.with_columns(what="the fitted levels of " + pl.col("factor")), "actual", "claim_count"
    )


EXPERIENCE_STEP = Step(
    "experience",
    "rating",
    experience,
    after=[RESERVES_STEP],
    tables=[tables.EXPERIENCE, tables.EXPERIENCE_TIES, tables.UNMATCHED_CLAIMS, tables.REPEATED_POLICIES],
    checks=[
        Check("claims_tie_to_files", "What was read, with every adjustment, is what is modelled.", _steps_tie),
        Check("levels_tie_to_claims", "Each factor's levels add up to what is modelled.", _levels_tie),
    ],
    lineage={
        **{name: ["sources.stored_as"] for name in ("exposure", "premium")},
        "claim_count": ["sources.stored_as", "triangles.value"],
        "claim_cost": ["sources.stored_as", "reserves.ultimate"],
    },
)
_EXPERIENCE = [f"experience.{name}" for name in ("exposure", "claim_count", "claim_cost")]
RELATIVITIES_STEP = Step(
    "relativities",
    "rating",
    relativities,
    after=[EXPERIENCE_STEP],
    tables=[
        *(tables.RELATIVITIES, tables.RATING_MODELS, tables.RATING_FORECASTS),
        *(tables.GLM_COEFFICIENTS, tables.GLM_TESTS, tables.GLM_RESIDUALS),
        *(tables.LEFT_OUT_FACTORS, tables.RELATIVITIES_BY_YEAR, tables.PENALTIES),
    ],
    checks=[Check("every_claim_is_fitted", "The frequency model saw every claim, once.", _claims_are_fitted)],
    lineage={"exposure": _EXPERIENCE[:2], **dict.fromkeys(("relativity", "lower", "upper", "actual"), _EXPERIENCE)},
)
TARIFF_STEP = Step(
    "tariff",
    "rating",
    tariff,
    after=[RELATIVITIES_STEP],
    tables=[
        tables.TARIFF,
        tables.BASE_RATES,
        tables.HOLD_OUT_SCORES,
        tables.HOLD_OUT_LIFT,
        tables.DOUBLE_LIFT,
        tables.SCORED_POLICIES,
    ],
    lineage={
        "exposure": ["relativities.exposure"],
        "claims": ["relativities.actual"],
        **{
            name: ["relativities.relativity"] for name in ("frequency", "severity", "indicated", "indicated_to_current")
        },
    },
)
RATING = Subject([EXPERIENCE_STEP, RELATIVITIES_STEP, TARIFF_STEP], inputs, review)
