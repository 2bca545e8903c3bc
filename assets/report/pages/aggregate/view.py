"""One study's stored figures as the tables and sentences that both the report and `explain` show."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from assets.book.aggregate import AggregateStudy, Layer, Severity
from assets.report.blocks import Block, Format, Grid, Mark, Notices, shown
from assets.report.pages.study import StoredStudy
from assets.subjects.aggregate import tables
from assets.subjects.aggregate.fits import title
from assets.subjects.rating.tables import RATING_FORECASTS

_NONE = ["withheld"] * 3
_PRICES = {
    "before_terms": "Mean without them",
    "ceded": "Ceded mean",
    "pure_premium": "Pure premium",
    "reinstatement_premium": "Reinstatement premiums",
}
_ESTIMATORS = {
    "mle": "maximum likelihood",
    "cvm": "Cramér-von Mises distance",
    "chi_square": "modified chi-square",
    "las": "layer average severity",
}


def capitalised(name: str) -> str:
    words = title(name)
    return words[0].upper() + words[1:]


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def or_infinite(value: object) -> object:
    return "infinite" if value is None else value


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


class AggregateView(StoredStudy):
    assets = ("loss_groups", "severity_fits", "aggregate_risk")

    @property
    def study(self) -> AggregateStudy:
        return self.quarter.book.aggregate[self.name]

    def notices(self) -> Iterator[Block]:
        found = self.findings("error", "warning", "info")
        if found:
            yield Notices([(kind, "Note" if kind == "info" else subject, text) for kind, subject, text in found])

    def model(self) -> Notices:
        """The count, the sizes and the terms, in words."""
        study = self.study
        lines = []
        for mean, variance, basis in self.read(tables.CLAIM_FREQUENCIES).select("mean", "variance", "basis").rows():
            lines.append(("Claim count", f"Mean {number(mean)} and variance {number(variance)}; {basis}."))
        for cost in self.quarter.read(RATING_FORECASTS).filter(study=study.rating)["expected_cost"].drop_nulls():
            lines.append(("To compare", f"The rating study's own severity model expects a total of {number(cost)}."))
        if study.severity:
            lines.append(("Claim size", f"As stated: {'; '.join(map(_stated, study.severity))}."))
        for sample in self.read(tables.LOSS_SAMPLES).to_dicts():
            lines.append(("Losses", self._losses(sample)))
        for family, rank in self.read(tables.SEVERITY_FITS, selected=True).select("family", "rank").rows():
            choice = f"selected in book.toml, and ranks {rank}" if study.selected else "the best fit"
            text = f"{capitalised(family)} with {self._parameters(family, True)}, by {_ESTIMATORS[study.estimator]}"
            lines.append(("Claim size", f"{text}. It is {choice}."))
            if family.startswith("spliced"):
                origin = "stated in book.toml" if study.threshold else "found from the losses"
                lines.append(("Tail", f"Generalised Pareto above the threshold, which is {origin}."))
        if study.coverage:
            terms = study.coverage.model_dump(exclude_unset=True).items()
            said = (f"{key} {shown(value) if isinstance(value, bool) else number(value)}" for key, value in terms)
            lines.append(("Coverage", f"Gross is what is paid with {', '.join(said) or 'no terms'}."))
        layer = study.layer
        if layer:
            width = number(layer.width) if layer.width < np.inf else "everything"
            text = f"{percent(layer.share)} of {width} in excess of {number(layer.attachment)} on each claim is ceded"
            lines.append(("Layer", f"{text}, with {_annual_terms(layer)}."))
        return Notices([("info", *line) for line in lines])

    def layer_price(self) -> Iterator[Grid]:
        for price in self.read(tables.LAYER_PRICES).to_dicts():
            yield Grid(
                "The layer with its annual terms",
                [*_PRICES.values(), "Chance of a recovery", "Chance of exhaustion"],
                [
                    [
                        *(or_infinite(price[key]) for key in _PRICES),
                        price["chance_of_recovery"],
                        price["chance_of_exhaustion"],
                    ]
                ],
                ["number", "number", "number", "number", "percent"],
                note="The pure premium and the reinstatement premiums expected on it add up to the ceded mean. Ceded "
                "and net totals are losses, before any premium.",
            )

    def main_method(self, share: str) -> str:
        """The FFT, which gives every total but the net of a layer with annual terms."""
        return "simulation" if share == "net" and self.study.annual_layer() else "fft"

    def _losses(self, sample: dict[str, Any]) -> str:
        study = self.study
        source = f"claims of {study.segment}" if study.segment else f"losses in {study.place}"
        text = f"{sample['losses']:,.0f} {source}"
        if sample["truncation"]:
            text += f" above {number(sample['truncation'])}"
        if sample["censored"]:
            text += f", {sample['censored']:,} of them censored"
        if study.develop:
            text += ", developed to ultimate with those still to be reported"
        if study.inflation:
            text += f", inflated by {percent(study.inflation)} a year to the middle of next year"
        return f"{text}. Smaller losses are in no total." if sample["truncation"] else f"{text}."

    def _parameters(self, family: str, with_errors: bool = False) -> str:
        rows = self.read(tables.SEVERITY_PARAMETERS, family=family).select("parameter", "value", "std_error")
        return ", ".join(
            f"{key} {number(value)} (standard error {shown(error, 'number')})"
            if with_errors and error
            else f"{key} {shown(value, 'number')}"
            for key, value, error in rows.iter_rows()
        )

    def ranking(self) -> Iterator[Grid]:
        fits = self.read(tables.SEVERITY_FITS)
        study = self.study
        if fits.is_empty():
            return
        figures: dict[str, tuple[str, Format]] = {"distance": ("Distance", "number")}
        if study.estimator == "mle":
            fits = fits.with_columns(gap=pl.col(study.criterion) - pl.col(study.criterion).min())
            gap = f"{study.criterion.upper()} above the best"
            figures = {"log_likelihood": ("Log-likelihood", "number"), "gap": (gap, "number")}
            figures["weight"] = ("Weight", "percent")
        rows = [
            [capitalised(fit["family"]), self._parameters(fit["family"]), *(fit[key] for key in figures)]
            + [or_infinite(fit[key]) for key in ("mean", "std_dev")]
            for fit in fits.to_dicts()
        ]
        seen = self.read(tables.LOSS_SAMPLES).drop_nulls("mean").select("mean", "std_dev").rows()
        grid = Grid(
            "The families, best first",
            ["Family", "Parameters", *(heading for heading, _ in figures.values()), "Mean", "Standard deviation"],
            rows,
            ["text", "text", *(style for _, style in figures.values()), "number"],
            [["Observed", *[None] * (1 + len(figures)), *moments] for moments in seen],
            note=(
                "The selected family is in bold. The parameters describe losses from the ground up, and the moments "
                "only those above any truncation point."
            ),
        )
        yield _with_selected(grid, fits["selected"].arg_true().to_list())

    def by_family(self, *shares: str) -> Iterator[Grid]:
        fits = self.read(tables.SEVERITY_FITS)
        totals = self.read(tables.AGGREGATE_BY_FAMILY)
        shares = tuple(share for share in shares if share in totals["share"])
        if not shares:
            return
        cells = {(family, share): rest for family, share, *rest in totals.drop("study").rows()}
        rows = [
            [
                capitalised(family),
                *(or_infinite(cell) for share in shares for cell in cells.get((family, share), _NONE)),
            ]
            for family in fits["family"]
        ]
        burning = dict(self.read(tables.AGGREGATE_MOMENTS).select("share", "burning_cost").rows())
        seen = [cell for share in shares for cell in (burning.get(share), None, None)]
        grid = Grid(
            f"Next year's total under each family, with VaR and TVaR at {percent(tables.TOP)}",
            ["Family", *(f"{share.capitalize()} {figure}" for share in shares for figure in ("mean", "VaR", "TVaR"))],
            rows,
            ["text", "number"],
            footer=[["Observed losses", *seen]] if any(cell is not None for cell in seen) else [],
            note="Best fit first, and the selected one in bold. Each takes its fitted parameters as known.",
        )
        yield _with_selected(grid, fits["selected"].arg_true().to_list())

    def count_models(self) -> Iterator[Grid]:
        models = self.read(tables.COUNT_MODELS)
        if len(models):
            yield Grid(
                "The models of the claim count",
                ["Model", "Log evidence", "Weight", "Variance over mean"],
                [[capitalised(model), *figures] for model, *figures in models.drop("study").rows()],
                ["text", "number", "percent", "factor"],
                note=(
                    "Next year's count allows for the error of the estimated mean. With over 200 policies, its ratio "
                    "of variance to mean is the weighted average of these models'. Otherwise it is a mixture over "
                    "all the ratios that the counts allow."
                ),
            )

    def grids(self, *shares: str) -> Grid:
        errors = self.read(tables.AGGREGATE_RISK, method="fft", probability=tables.TOP).select("share", "grid_error")
        rows = self.read(tables.AGGREGATE_MOMENTS).join(errors, on="share", how="left", maintain_order="left")
        return Grid(
            "The FFT's grid",
            ["Share", "Step", "Points", "Probability beyond it", "Mean beyond it", f"Error at {percent(tables.TOP)}"],
            [
                [
                    row["share"].capitalize(),
                    row["step"],
                    row["points"],
                    *(_small(row[key]) for key in ("missing_mass", "missing_mean", "grid_error")),
                ]
                for row in rows.filter(pl.col("share").is_in(shares)).drop_nulls("step").to_dicts()
            ],
            ["text", "number", "count", "percent"],
            note=(
                "The grid's probability and mean are compared with their exact values, and TVaR includes what lies "
                "beyond the grid. The error is only that of the grid, estimated by repeating the calculation with "
                "another step."
            ),
        )


def _annual_terms(layer: Layer) -> str:
    terms = [f"an aggregate deductible of {number(layer.aggregate_deductible)}"] if layer.aggregate_deductible else []
    if layer.aggregate_limit < np.inf:
        terms.append(f"an aggregate limit of {number(layer.aggregate_limit)}")
    elif layer.reinstatements:
        prices = ", then ".join(map(percent, layer.reinstatement_premium))
        terms.append(f"{layer.reinstatements} reinstatement{'s' if layer.reinstatements > 1 else ''} at {prices}")
    else:
        terms.append("unlimited reinstatements" if layer.reinstatements is None else "no reinstatement")
    return " and ".join(terms)


def _small(share: float | None) -> str | None:
    return None if share is None else "under 0.001%" if share < 1e-5 else f"{share:.3%}"


def _with_selected(grid: Grid, rows: list[int]) -> Grid:
    return replace(grid, marks={(row, at): Mark(look="strong") for row in rows for at in range(len(grid.header))})


def _stated(part: Severity) -> str:
    if part.family:
        parameters = ", ".join(f"{key} {value:,.10g}" for key, value in part.__pydantic_extra__.items())
        text = f"{title(part.family)} with {parameters}"
    else:
        amounts = part.amounts or [0]
        text = f"a list of {len(amounts):,} amounts from {number(amounts[0])} to {number(amounts[-1])}"
    return f"{percent(part.weight)} {text}" if part.weight else text
