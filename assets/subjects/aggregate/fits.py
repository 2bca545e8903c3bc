"""The second asset: each family fitted to a study's losses, ranked, and held against the data."""

import numpy as np
import polars as pl

from actuarial import Note, Refusal
from actuarial.losses import Distribution, GroupedLosses, Losses, rank_severities, severity, truncated
from assets.book.aggregate import AggregateStudy
from assets.engine.step import Output, Quarter
from assets.subjects.aggregate.samples import finite, load_sample
from assets.subjects.aggregate.tables import LOSS_SAMPLES, SEVERITY_CURVES, SEVERITY_FITS, SEVERITY_PARAMETERS

FAMILIES_DRAWN = 3
POOR_FIT = 0.05  # a gap in the distribution function; it must also pass Kolmogorov's 1% point, 1.63 / √n


def title(name: str) -> str:
    """A family, model or method in a sentence."""
    proper = {word.lower(): word for word in ("Pareto", "Weibull", "Burr", "Gaussian", "Poisson", "Panjer", "FFT")}
    return " ".join(proper.get(word, word) for word in name.split("_")).replace("single p", "single-p")


def first_infinite(**moments: float) -> str | None:
    return next((name for name, value in moments.items() if value == np.inf), None)


def severity_fits(quarter: Quarter) -> Output:
    """The claim-size families fitted to each study's losses and ranked, with the fit in the tail."""
    samples = quarter.read(LOSS_SAMPLES).select("study", "losses").rows()
    items = [(name, quarter.book.aggregate[name], load_sample(quarter, name).data, count) for name, count in samples]
    return Output().extend(*quarter.workers.map(_fit, items, "claim sizes"))


def _fit(item: tuple[str, AggregateStudy, Losses | GroupedLosses, float]) -> Output:
    name, study, data, count = item
    output = Output()
    also = [study.selected] if study.selected else []
    try:
        ranking = rank_severities(
            data,
            families=study.families,
            also=also,
            method=study.estimator,
            criterion=study.criterion,
            threshold=study.threshold,
        )
    except Refusal as refusal:
        output.add_notes(name, Note("withheld", f"The aggregate loss is withheld: {refusal}.", "error"))
        return output
    selected = study.selected or ranking.fits[0].family
    for note in ranking.notes:
        if note.code == "family_left_out":
            output.add_notes(name, Note("family_left_out", note.replace("_", " "), "info"))
    if selected not in ranking.table["family"]:
        message = f"The aggregate loss is withheld: the {title(selected)} cannot be fitted to these losses."
        advice = f"Select another family, such as {ranking.fits[0].family}."
        output.add_notes(name, Note("withheld", f"{message} {advice}", "error"))
    drawn = list(dict.fromkeys([selected, *ranking.table["family"]]))[:FAMILIES_DRAWN]
    for rank, (fit, row) in enumerate(zip(ranking.fits, ranking.table.iter_slices(1), strict=True), 1):
        keys = {"study": name, "family": fit.family}
        mean = row["mean"].item()
        variance = row["variance"].item()
        output.add(
            SEVERITY_FITS,
            row,
            **keys,
            rank=rank,
            selected=fit.family == selected,
            mean=finite(mean),
            std_dev=finite(variance**0.5),
            infinite=first_infinite(mean=mean, variance=variance),
        )
        for key, value in fit.parameters.items():
            output.add(SEVERITY_PARAMETERS, **keys, parameter=key, value=value, std_error=fit.standard_errors.get(key))
        if fit.family in drawn:
            curves = fit.diagnostics().select(pl.when(pl.all().is_finite()).then(pl.all()))
            output.add(SEVERITY_CURVES, curves, **keys)
            gaps = (curves["survival"] - curves["model_survival"]).abs().to_numpy()
            if fit.family == selected and not fit.notes and gaps.max() > max(POOR_FIT, 1.63 / count**0.5):
                amount, seen, fitted = curves.select("amount", "survival", "model_survival").row(int(gaps.argmax()))
                message = f"It puts {fitted:.0%} of losses above {amount:,.6g}, where the data have {seen:.0%}."
                message = f"The {title(selected)} fits poorly. {message} Try a higher truncation, or another family."
                output.add_notes(name, Note("poor_fit", message))
    return output


def fitted_sizes(quarter: Quarter, name: str) -> dict[str, Distribution]:
    """By family, best first, the size of a loss above the truncation point, from the stored parameters."""
    sizes = {}
    for point in quarter.read(LOSS_SAMPLES).filter(study=name)["truncation"]:
        for (family,), rows in (
            quarter.read(SEVERITY_PARAMETERS).filter(study=name).group_by("family", maintain_order=True)
        ):
            sizes[family] = truncated(severity(family, **dict(rows.select("parameter", "value").rows())), point)
    return sizes
