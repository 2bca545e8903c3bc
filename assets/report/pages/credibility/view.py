"""One study's stored results, and the words for its model, as the report and `explain` both need them."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import polars as pl

from actuarial.text import counted
from assets.book.credibility import CredibilityStudy
from assets.report.blocks import Grid
from assets.report.pages.study import StoredStudy
from assets.subjects.credibility.tables import CREDIBILITY_PARAMETERS, CREDIBILITY_STUDIES

MODELS = {
    "buhlmann_straub": "Bühlmann-Straub",
    "buhlmann": "Bühlmann",
    "hierarchical": "Hierarchical",
    "hachemeister": "Hachemeister regression",
    "time_varying": "Time-varying effects",
    "limited_fluctuation": "Limited fluctuation",
    "glm": "Bühlmann-Straub on a GLM",
}
ESTIMATORS = {"buhlmann_gisler": "Bühlmann-Gisler", "ohlsson": "Ohlsson"}
PARAMETERS = {
    "collective_mean": "Collective premium",
    "within_variance": "Within variance, per unit of weight",
    "between_variance": "Between variance",
    "untruncated_variance": "Between variance, before truncation at 0",
    "collective_coefficient": "Collective coefficient",
    "between_covariance": "Between covariance",
    "barycentre": "Barycentre",
    "regressor_scale": "Scale of the orthonormal regressor",
    "base_value": "Base value of the refitted GLM",
    "tau_next": "Scale of the risk effect in the next period, assumed",
    "standard": "Weight that earns full credibility",
}


def digits(value: float | None) -> str:
    """Seven significant digits, or the whole number: enough to redo the arithmetic."""
    return "" if value is None else format(value, "z,.0f" if 1e7 <= abs(value) < 1e15 else "z,.7g")


class CredibilityView(StoredStudy):
    assets = ("sources", "credibility_premiums")

    @property
    def study(self) -> CredibilityStudy:
        return self.quarter.book.credibility[self.name]

    @cached_property
    def record(self) -> dict[str, Any]:
        """Empty if the study is withheld."""
        return next(self.read(CREDIBILITY_STUDIES).iter_rows(named=True), {})

    @cached_property
    def parameters(self) -> pl.DataFrame:
        return self.read(CREDIBILITY_PARAMETERS)

    def values(self, parameter: str) -> list[float]:
        return self.parameters.filter(parameter=parameter)["value"].to_list()

    @property
    def model(self) -> str:
        return MODELS["glm" if self.study.rating else self.study.model]

    @property
    def method(self) -> str:
        """A few sentences on how the premiums came about."""
        study = self.study
        record = self.record
        words = [self.model]
        if study.model == "hachemeister":
            words.append(f"with the intercept at the {study.intercept}")
        estimator = record["estimator"]
        if estimator:
            words.append(f"by the {ESTIMATORS.get(estimator, estimator)} estimator")
        source = (
            f"the {study.response.replace('_', ' ')} model of the rating study {study.rating}"
            if study.rating
            else study.place
        )
        text = f"{', '.join(words)}, on {record['observations']:,} observations from {source}."
        if record["iterations"]:
            outcome = "It converged in" if record["converged"] else "It had NOT converged when it was stopped after"
            text += f" {outcome} {counted(record['iterations'], 'iteration')}."
        if study.rating:
            return f"{text} Experience is actual over expected, and a premium is a relativity on the GLM's rate."
        priced = f", for {record['priced']}" if record["priced"] else ""
        return f"{text} Premiums are per unit of weight{priced}."

    def parameter_tables(self) -> Iterator[Grid]:
        rows = self.parameters
        tau = self.parameters.filter(parameter="tau")
        if len(tau):
            rows = rows.filter(pl.col("label").is_null())
        note = ""
        if self.study.intercept == "barycentre":
            note = "The between variances are of the orthonormal coefficients."
        yield Grid.of(
            "Structure parameters",
            rows.with_columns(pl.col("parameter").replace(PARAMETERS)),
            {"parameter": ("Parameter", "text"), "label": ("Of", "text"), "value": ("Value", "number")},
            note,
        )
        if len(tau):
            header = ["Period", "Scale of the risk effect, τ", PARAMETERS["within_variance"]]
            by_period = zip(tau["label"], tau["value"], self.values("within_variance"), strict=True)
            yield Grid("By period", header, list(by_period), ["text", "number"])
