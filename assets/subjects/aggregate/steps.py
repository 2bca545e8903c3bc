"""The assets of aggregate studies: losses in groups, the fitted families, and next year's total."""

from actuarial import Refusal
from actuarial.losses import GRID_TOLERANCE, grid_points
from actuarial.text import nearest
from assets.book.errors import InputError
from assets.engine.step import Check, Output, Quarter, Step
from assets.subjects.aggregate import tables
from assets.subjects.aggregate.files import file_groups, inputs, section
from assets.subjects.aggregate.fits import severity_fits
from assets.subjects.aggregate.ledger import require_claims
from assets.subjects.aggregate.samples import loss_groups
from assets.subjects.aggregate.totals import aggregate_risk
from assets.subjects.loading import SOURCES_STEP
from assets.subjects.rating.steps import RELATIVITIES_STEP
from assets.subjects.subject import Subject


def review(quarter: Quarter) -> Output:
    """Each study's rating study, segment and groups exist, and a stated model fits on its stated grid."""
    book = quarter.book
    for name, study in book.aggregate.items():
        place = f"book.toml, {section(name)}"
        if study.rating and study.rating not in book.rating:
            hint = nearest(study.rating, book.rating)
            raise InputError(f'{place}.rating: there is no rating study "{study.rating}". {hint}')
        if study.segment:
            require_claims(quarter, name)
        if study.layout == "grouped":
            file_groups(quarter, name)
        if study.step and not study.points and study.severity and not study.rating and study.frequency.family:
            try:
                for claim in study.shares(study.stated_severity()).values():
                    grid_points(study.frequency.count(), claim, step=study.step)
            except Refusal as refusal:
                raise InputError(f"{place}.step: {refusal}, or leave step out.") from None
    return Output()


def _check(name: str, description: str, sql: str, fault: str, blocking: bool = True) -> Check:
    """A check that fails for each study that the query gives."""

    def failures(quarter: Quarter) -> list[str]:
        return [f"{study}: {fault}" for study in quarter.query(sql)["study"].unique().sort()]

    return Check(name, description, failures, blocking)


GROUPS_STEP = Step(
    "loss_groups",
    "aggregate",
    loss_groups,
    after=[SOURCES_STEP],
    tables=[tables.LOSS_GROUPS, tables.LOSS_SAMPLES],
    checks=[
        _check(
            "groups_hold_every_loss",
            "Each study's groups hold every loss of its files that is not left out, each within its group's bounds.",
            """
            SELECT study FROM loss_samples s LEFT JOIN loss_groups g USING (quarter, study) WHERE quarter = $quarter
            GROUP BY study, s.losses HAVING abs(coalesce(sum(g.losses), 0) - s.losses) > 1e-9 * s.losses
            UNION ALL
            SELECT study FROM loss_groups WHERE quarter = $quarter
            AND (amount < lower * losses * (1 - 1e-9) OR amount > upper * losses * (1 + 1e-9))
            UNION ALL
            SELECT study FROM loss_samples s JOIN sources f ON f.quarter = s.quarter AND section = 'aggregate.' || study
            WHERE s.quarter = $quarter
            AND study IN (SELECT study FROM loss_groups WHERE quarter = $quarter AND amount IS NOT NULL)
            GROUP BY study, losses, left_out HAVING sum(rows_used) <> losses + left_out
            """,
            "the groups do not hold the losses.",
        )
    ],
    lineage={name: ["sources.stored_as"] for name in ("losses", "amount", "ogive", "limited_mean")},
)
FITS_STEP = Step(
    "severity_fits",
    "aggregate",
    severity_fits,
    after=[GROUPS_STEP],
    tables=[tables.SEVERITY_FITS, tables.SEVERITY_PARAMETERS, tables.SEVERITY_CURVES],
    checks=[
        _check(
            "means_lie_above_truncation",
            "No fitted loss has a mean below the point that every loss exceeds.",
            """
            SELECT study FROM severity_fits f JOIN loss_samples USING (quarter, study)
            WHERE quarter = $quarter AND f.mean < truncation
            """,
            "a fitted mean lies below the truncation point.",
        )
    ],
    lineage={
        name: ["loss_groups.losses", "loss_groups.amount"]
        for name in ("rank", "log_likelihood", "aic", "bic", "weight", "distance", "mean", "std_dev")
    },
)
RISK_STEP = Step(
    "aggregate_risk",
    "aggregate",
    aggregate_risk,
    after=[FITS_STEP, RELATIVITIES_STEP],
    tables=[
        tables.AGGREGATE_RISK,
        tables.AGGREGATE_MOMENTS,
        tables.AGGREGATE_CURVES,
        tables.AGGREGATE_BY_FAMILY,
        tables.LAYER_PRICES,
        tables.CLAIM_FREQUENCIES,
        tables.COUNT_MODELS,
    ],
    checks=[
        _check(
            "risk_rises_with_probability",
            "VaR never falls as the probability rises, and TVaR is never below it.",
            """
            SELECT study FROM aggregate_risk WHERE quarter = $quarter
            QUALIFY tvar < var OR var < lag(var) OVER (PARTITION BY study, share, method ORDER BY probability)
            """,
            "VaR falls, or TVaR is below it.",
        ),
        _check(
            "shares_add_up",
            "The ceded and net means add up to the gross.",
            """
            SELECT study FROM aggregate_moments WHERE quarter = $quarter GROUP BY study
            HAVING count(mean) = 3 AND abs(sum(if(share = 'gross', mean, -mean))) > 1e-6 * max(mean)
            """,
            "the ceded and net means do not add up to the gross.",
        ),
        _check(
            "grid_is_fine_enough",
            f"The FFT's estimated error at {tables.TOP:.1%} is within {GRID_TOLERANCE:.1%}.",
            f"""
            SELECT study FROM aggregate_risk
            WHERE quarter = $quarter AND method = 'fft' AND probability = {tables.TOP} AND grid_error > {GRID_TOLERANCE}
            """,
            "the stated grid is too coarse.",
            blocking=False,
        ),
    ],
    lineage={
        name: ["severity_fits.family", "severity_fits.selected", f"{RELATIVITIES_STEP.name}.relativity"]
        for name in ("var", "tvar")
    },
)
AGGREGATE = Subject([GROUPS_STEP, FITS_STEP, RISK_STEP], inputs, review)
