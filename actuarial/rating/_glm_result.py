"""A fitted generalised linear model, and what can be asked of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from actuarial._codes import group
from actuarial._columns import column, numbers, table
from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.rating._cells import CellFit, RatingCells, Rows, fit_cells
from actuarial.rating._design import Design, Term
from actuarial.rating._diagnostics import partial_residual_table, residual_table
from actuarial.rating._inference import droppable, nested_tests, normal_quantile, profile_limit
from actuarial.rating._likelihood import RowFit, fit_of_rows, log_likelihood
from actuarial.rating._rate_table import RateTable, as_base_rate, read_variables, refuse_combinations
from actuarial.sums import total


@dataclass(frozen=True, eq=False)
class Workings:
    rows: Rows
    cells: RatingCells
    fit: CellFit
    unscaled: Floats  # (X'WX)⁻¹
    roles: Mapping[str, str]
    height: int  # of the caller's frame
    estimated_df: int | None  # N − q where φ is estimated

    @property
    def fitted(self) -> RowFit:
        return fit_of_rows(self.rows, self.cells, self.fit)


@dataclass(frozen=True, eq=False)
class GlmResult:
    """What ``fit_glm`` found. Every statistic is that of the rows given, however they were merged for speed.

    A level's ``status`` is base, estimated, no_data, or no_claims (all_claims, in a binomial model). The last kind has
    an infinite coefficient, shown as null. Its rows and its coefficient count in ``rows``, the null deviance, nested
    tests, AIC and BIC, so that models stay comparable, but not in ``residual_df`` or the dispersion.
    """

    family: str
    link: str
    relativities: pl.DataFrame  # model, factor, level, exposure, relativity, lower, upper, actual, status
    coefficients: pl.DataFrame  # on the scale of η, intercept first, with standard errors and Wald tests
    base: Mapping[str, str]
    base_value: float  # e^intercept, an odds under the logit; under the identity and the probit, g⁻¹(intercept)
    rows: int
    residual_df: int
    deviance: float
    dispersion: float | None  # the φ behind errors and tests; None if it must be estimated and N = q
    pearson_dispersion: float | None
    theta: float | None  # the negative binomial size; infinite without overdispersion
    confidence: float
    notes: tuple[Note, ...]
    _workings: Workings = field(repr=False)
    counted_from: Mapping[str, float] = field(default_factory=dict)  # a numeric term's origin, where that is not 0

    @cached_property
    def covariance(self) -> Floats:
        """φ (X'WX)⁻¹, for the rows of ``coefficients`` whose status is estimated."""
        return self._phi() * self._workings.unscaled

    @cached_property
    def fitted(self) -> pl.Series:
        """The fitted response per unit of exposure for each row given; null where a row was not fitted."""
        work = self._workings
        rates = np.full(self._workings.height, np.nan)
        fitted = work.fitted
        per = work.rows.exposure[fitted.index] if self.family == "negative_binomial" else 1.0
        rates[work.rows.position[fitted.index]] = fitted.mu / per
        return table(rate=rates)["rate"]

    @cached_property
    def null_deviance(self) -> float:
        """Of an intercept alone, with the same exposure, weights, offset and θ."""
        return self._refit([])[1]

    @cached_property
    def log_likelihood(self) -> float | None:
        """As R's ``glm`` has it: gamma and inverse Gaussian weights count as repeated rows. None for the Tweedie."""
        return log_likelihood(self._workings.rows, self._workings.fitted, self.deviance, exact=False)

    @property
    def aic(self) -> float | None:
        """2k − 2ℓ, where k counts the coefficients, and φ or θ if the family has one."""
        return self._penalised(self.log_likelihood, 2)

    @property
    def bic(self) -> float | None:
        """k ln N − 2ℓ."""
        return self._penalised(self.log_likelihood, math.log(self.rows))

    @property
    def exact_aic(self) -> float | None:
        """AIC from the model's own likelihood, in which a row has dispersion φ/w and φ maximises the likelihood."""
        return self._penalised(log_likelihood(self._workings.rows, self._workings.fitted, self.deviance, exact=True), 2)

    @property
    def rate_table(self) -> RateTable:
        """The fit as a multiplicative tariff, without any offset."""
        require_choice("the link of a rate table", self.link, ["log"])
        return RateTable(as_base_rate(self.base_value), self.relativities, self.counted_from)

    def predict(self, policies: pl.DataFrame, *, fallback: Mapping[str, object] | None = None) -> pl.DataFrame:
        """Each policy's ``rate`` per unit of exposure, within ``lower`` and ``upper`` = g⁻¹(η ± z √(x' Cov x)).

        ``expected`` is rate × exposure, if the frame has the exposure column. Levels are matched by name. One without
        an estimate is refused, unless ``fallback`` gives the level of that factor to price it as.
        """
        work = self._workings
        fit = self._workings.fit
        link = self._workings.fit.problem.family.link
        usable = {term: np.isin(status, ["base", "estimated"]) for term, status in fit.status.items()}
        old = work.cells.variables
        levels = {name: np.array(names)[usable[name,]].tolist() for name, names in old.levels.items()}
        variables, _ = read_variables(policies, levels, fallback, strict=True)
        variables = variables.counted_from(self.counted_from)
        columns = dict(fit.columns)
        for term in fit.status:
            slots = np.ix_(*(usable[name,] for name in term))
            refuse_combinations(variables, term, ~usable[term].reshape(old.shape(term))[slots].ravel())
            columns[term] = fit.columns[term].reshape(old.shape(term))[slots].ravel()
        design = Design.of(variables, list(columns)).select(columns)
        eta = design.times(fit.point.beta)
        if "offset" in work.roles:
            eta += numbers(column(policies, work.roles["offset"]))
        phi = math.nan if self.dispersion is None else self.dispersion
        margin = normal_quantile(self.confidence) * np.sqrt(phi * design.quadratic_form(work.unscaled))
        with np.errstate(over="ignore"):
            result = table(rate=link.mean(eta), lower=link.mean(eta - margin), upper=link.mean(eta + margin))
        if work.roles.get("exposure") in policies.columns:
            exposure = numbers(policies[work.roles["exposure"]], signed=False)
            return result.with_columns(expected=result["rate"] * pl.Series(exposure))
        return result

    def drop_one(self) -> pl.DataFrame:
        """A likelihood-ratio test of each whole term, save those that an interaction builds on."""
        terms = list(self._workings.fit.status)
        smaller = [(":".join(term), *self._refit([t for t in terms if t != term])) for term in droppable(terms)]
        return nested_tests(smaller, self.deviance, self._phi(), self._workings.estimated_df)

    def test_against(self, smaller: "GlmResult") -> pl.DataFrame:
        """Test a model nested in this one, such as one with merged levels, fitted to the same frame.

        Negative binomial models are compared at this model's θ. Against a Poisson with the same terms, a negative
        binomial tests θ = ∞, which is on the boundary, so the χ²₁ p-value is halved.
        """
        large = self._workings
        small = smaller._workings
        mine = large.fit.problem.family
        theirs = small.fit.problem.family
        if not all(np.array_equal(getattr(large.rows, n), getattr(small.rows, n)) for n in ("response", "exposure")):
            raise Refusal("the two models must be fitted to the same rows and response, in the same order")
        df = large.fit.parameters - small.fit.parameters
        same_cells = df == 0 and list(large.fit.status) == list(small.fit.status)
        if (self.family, smaller.family) == ("negative_binomial", "poisson") and same_cells:
            gain = 2 * ((self.log_likelihood or 0.0) - (smaller.log_likelihood or 0.0))
            test = nested_tests([("theta", 1, gain)], 0.0, 1.0, None)
            return test.with_columns(deviance=pl.lit(smaller.deviance), p_value=pl.col("p_value") / 2)
        if (mine.name, mine.link, mine.power) != (theirs.name, theirs.link, theirs.power):
            raise Refusal("nested models must have the same family and link; compare others by AIC")
        if df <= 0 or not self._contains(small):
            raise Refusal("the other model is not a smaller one nested in this one; compare them by AIC")
        deviance = smaller.deviance
        if mine.theta != theirs.theta:
            held = fit_cells(small.cells, list(small.fit.status), mine, small.fit.base)
            deviance = total(fit_of_rows(small.rows, small.cells, held).deviances())
        return nested_tests([("smaller model", df, deviance)], self.deviance, self._phi(), large.estimated_df)

    def profile_intervals(self, term: str) -> pl.DataFrame:
        """The term's rows of ``coefficients``, with limits where refitting the rest raises D/φ by the χ²₁ quantile."""
        fit = self._workings.fit
        rise = self._phi() * normal_quantile(self.confidence) ** 2
        lower, upper = (
            [profile_limit(fit, j, self.covariance, rise, side) if j >= 0 else math.nan for j in fit.columns[key]]
            for key in [self._term(term)]
            for side in (-1, 1)
        )
        rows = self.coefficients.filter(pl.col("factor") == term).select("factor", "level", "status", "estimate")
        return rows.hstack(table(lower=lower, upper=upper))

    def diagnostics(self) -> pl.DataFrame:
        """Residuals of every kind, leverage, Cook's distance and the normal Q-Q quantile, for each fitted ``row``.

        Residuals of policies' claim counts fall in bands; for a readable plot, fit to ``sum_into_cells`` instead.
        """
        work = self._workings
        phi = self.dispersion or math.nan
        return residual_table(work.rows, work.fit, work.fitted, work.unscaled, phi, work.estimated_df is None)

    def partial_residuals(self, term: str) -> pl.DataFrame:
        """For each fitted ``row``: its ``level`` or ``value``, the term's centred ``effect``, and the residual."""
        work = self._workings
        return partial_residual_table(work.rows, work.cells.variables, work.fit, work.fitted, self._term(term))

    def _term(self, name: str) -> Term:
        require_choice("term", name, map(":".join, self._workings.fit.status))
        return tuple(name.split(":"))

    def _phi(self) -> float:
        if not self.dispersion:
            raise Refusal("the model fits every row exactly, so it has no dispersion to test with; remove a term")
        return self.dispersion

    def _penalised(self, likelihood: float | None, penalty: float) -> float | None:
        count = self._workings.fit.parameters + (self.family not in ("poisson", "binomial"))
        return None if likelihood is None else penalty * count - 2 * likelihood

    def _refit(self, terms: list[Term]) -> tuple[int, float]:
        """The coefficients saved by keeping only these terms, and the deviance on the rows."""
        fit = self._workings.fit
        smaller = fit_cells(self._workings.cells, terms, fit.problem.family, fit.base)
        return fit.parameters - smaller.parameters, self.deviance + smaller.point.deviance - fit.point.deviance

    def _contains(self, small: Workings) -> bool:
        """Whether the smaller model's fitted η is one that this model could give."""
        large = self._workings
        theirs = np.full(self.rows, np.nan)
        theirs[small.fitted.index] = small.fitted.eta
        mine = large.fitted
        design = large.fit.problem.design
        gap = theirs[mine.index] - mine.eta
        if np.isnan(gap).any():
            return False
        by_cell = gap[group([mine.cell], len(gap))[1]]
        beta = large.unscaled @ design.transposed_times(large.fit.problem.working_weight(large.fit.point) * by_cell)
        return bool(np.abs(gap - design.times(beta)[mine.cell]).max() <= 1e-6 * np.abs(mine.eta).max())
