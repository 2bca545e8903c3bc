"""The ODP bootstrap, to ultimate and over one year, from one pool of residuals or by region."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from actuarial._common import Floats, Ints, Refusal, require_choice
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._blocks import Seed, in_blocks, require_draws
from actuarial.reserving._judgement import Options
from actuarial.reserving._method import Method, by_model
from actuarial.reserving._odp import Dispersion, OdpModel, OdpResult, fit_model
from actuarial.reserving._open_origin import open_origin
from actuarial.reserving._pattern import Choices
from actuarial.reserving._residuals import Split, check_runs
from actuarial.reserving._result import OneYear, Reserves
from actuarial.reserving._triangle import Triangle
from actuarial.reserving._variation import window_notes

Process = Literal["gamma", "poisson"]
MOST_REJECTED = 0.25  # pseudo triangles rejected per draw; beyond this, the rest no longer stand for the model
OFF_CENTRE = 0.05  # a mean further from chain ladder than this share of it, and beyond chance, gets a note


@dataclass(frozen=True, eq=False, kw_only=True)
class BootstrapResult(OdpResult):
    """The reserve is the mean of the draws."""

    draws: int
    seed: Seed
    bias: Floats  # per origin: the reserve less chain ladder's
    rejected: int  # pseudo triangles that were drawn again, as a column sum came near zero or below
    regions: Ints  # origin by development: the pool that a cell draws from; 0 is the common one

    @property
    def capital(self) -> float:
        """Minus the 0.5% quantile of the one-year claims development result, which opens with chain ladder."""
        return super().capital + float(self.bias.sum())


def odp_bootstrap(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    draws: int = 10_000,
    seed: Seed = 1,
    dispersion: Dispersion = "by_development",
    process: Process = "gamma",
    bias_correction: bool = True,
    tail_std_error: float | None = None,
) -> BootstrapResult:
    """The distribution of the reserve, by resampling the ODP model's residuals. England and Verrall (2002, 2006).

        r  = (X - m) / sqrt(phi |m|), times sqrt(N / (N - p)) with ``bias_correction``
        X* = m + r* sqrt(phi |m|)

    Chain ladder on X* gives future means mu; each gets noise of variance phi |mu|, gamma or phi times Poisson.
    A selected factor moves with the average it replaces. A tail is one more step, with a normal error that is
    extrapolated from those of the factors unless ``tail_std_error`` is given.

    ``one_year`` adds a year of those payments to the real triangle and reserves again. Ohlsson and Lauzeningks (2009).
    """
    model = fit_model(triangle, choices, dispersion, tail_std_error)
    regions = np.zeros(triangle.cumulative.shape, dtype=np.int64)
    return _bootstrap(triangle, model, regions, draws, seed, process, bias_correction)


def regional_bootstrap(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    draws: int = 10_000,
    seed: Seed = 1,
    dispersion: Dispersion = "by_development",
    process: Process = "gamma",
    bias_correction: bool = True,
    tail_std_error: float | None = None,
    split: Split = "median",
    fdr: float = 0.2,
) -> BootstrapResult:
    """``odp_bootstrap``, with each cell drawing only from its own region of ``runs_tests``. Gao (2016)."""
    model = fit_model(triangle, choices, dispersion, tail_std_error)
    regions = check_runs(triangle, model, split, fdr).regions
    result = _bootstrap(triangle, model, regions, draws, seed, process, bias_correction)
    note = (
        "Each region is chosen because its residuals all have one sign, so this range is off centre and too narrow. "
        "Read it only as a sensitivity test."
        if regions.any()
        else "No origin or development is flagged, so the regional bootstrap is the plain one."
    )
    return replace(result, notes=(*result.notes, Note("regional_range", note, "info")))


def _bootstrap(
    triangle: Triangle, model: OdpModel, regions: Ints, draws: int, seed: Seed, process: Process, bias_correction: bool
) -> BootstrapResult:
    require_choice("process", process, ("gamma", "poisson"))
    require_draws(draws, seed)
    from actuarial.reserving import _bootstrap_loop as loop  # numba is slow to import

    best = model.best
    cells = loop.PastCells(*_cells(model, regions, bias_correction))
    steps = loop.Steps(*_steps(triangle, model), model.tail_std_error, triangle.periods_per_year, process == "poisson")
    so_far = open_origin(triangle, model.pattern)
    origins = loop.Origins(best.latest, triangle.latest_index, so_far.weight, so_far.offset)
    samples = np.empty((draws, len(best.latest)))
    one_year = np.empty((draws, len(best.latest)))

    def fill(rng: np.random.Generator, rows: slice) -> tuple[int, list[Floats]]:
        rejected = loop.simulate(rng, cells, steps, origins, samples[rows], one_year[rows])
        if rejected > MOST_REJECTED * len(samples[rows]) + 25:
            raise Refusal(
                "the bootstrap is unstable here: over a fifth of its pseudo triangles have a column sum near or below "
                "zero; exclude the wild link ratios, or use a coarser grain or Mack's method"
            )
        return rejected, [loop.power_sums(horizon[rows], best.reserve) for horizon in (samples, one_year)]

    counts, sums = zip(*in_blocks(fill, draws, seed), strict=True)
    mean, square = np.sum(sums, axis=0).swapaxes(0, 1) / draws  # each is horizon by origin, then the total
    error = np.sqrt(np.maximum(square - mean**2, 0.0) * draws / (draws - 1))
    bias = mean[0, :-1]
    rejected = sum(counts)

    notes = [*model.notes, *window_notes(model.pattern)]
    if rejected:
        message = (
            f"{rejected:,} pseudo triangles had a column sum below {loop.SMALLEST_VOLUME:.0%} of its fitted value and "
            f"were drawn again, to give {draws:,} draws. The upper tail is unreliable."
        )
        notes.append(Note("unstable_draws", message))
    if abs(bias.sum()) > OFF_CENTRE * abs(best.total_reserve) + 4 * error[0, -1] / draws**0.5 and error[0, -1]:
        style = ",.0f" if abs(bias.sum()) >= 100 else ".4g"
        reserve = format(best.total_reserve, style)
        message = f"The mean of the draws is {bias.sum():+{style}} from chain ladder's reserve of {reserve}."
        notes.append(Note("far_from_chain_ladder", message))
    return BootstrapResult(
        origins=best.origins,
        latest=best.latest,
        ultimate=best.ultimate + bias,
        reserve=best.reserve + bias,
        std_error=error[0, :-1],
        total_std_error=float(error[0, -1]),
        samples=samples,
        one_year=OneYear(std_error=error[1, :-1], total_std_error=float(error[1, -1]), samples=one_year),
        pattern=model.pattern,
        notes=tuple(notes),
        dispersion=model.dispersion,
        degrees_of_freedom=model.degrees_of_freedom,
        fitted=model.fitted,
        residuals=model.residuals,
        draws=draws,
        seed=seed,
        bias=bias,
        rejected=rejected,
        regions=regions,
    )


def _cells(model: OdpModel, regions: Ints, bias_correction: bool) -> tuple[np.ndarray, ...]:
    """The fields of ``PastCells``. The pool is sorted by region, and ends with a zero for any empty region."""
    residuals = model.residuals
    if bias_correction:
        residuals = residuals * np.sqrt((~np.isnan(model.pearson)).sum() / model.degrees_of_freedom)
    pooled = ~np.isnan(residuals)
    inside = ~np.isnan(model.fitted)
    pool = np.append(residuals[pooled][np.argsort(regions[pooled], kind="stable")], 0.0)
    size = np.bincount(regions[pooled], minlength=regions.max() + 1)
    start = np.where(size > 0, size.cumsum() - size, len(pool) - 1)
    row, column = np.indices(inside.shape)[:, inside].copy()
    spread = np.sqrt(model.cell_variance[inside])
    region = regions[inside]
    return row, column, model.linked[inside], model.fitted[inside], spread, start[region], size[region] * 1.0, pool


def _steps(triangle: Triangle, model: OdpModel) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The arrays of ``Steps``. A tail has the volume that its error implies; a certain factor, an infinite one."""
    volume = np.where(model.linked[:, 1:], triangle.cumulative[:, :-1], 0.0).sum(axis=0)
    average = model.average_growth
    fitted_volume = model.fitted_volume
    volume[volume == 0] = np.inf
    if len(model.growth) > len(volume):
        variance = model.step_dispersion[-1] * abs(model.growth[-1])
        volume = np.append(volume, variance / model.tail_std_error**2 if model.tail_std_error else np.inf)
        average = np.append(average, 0.0)
        fitted_volume = np.append(fitted_volume, 0.0)
    return model.growth, average, fitted_volume, volume, model.step_dispersion


class BootstrapOptions(Options):
    """The options of the method `bootstrap`."""

    table = "bootstrap"

    dispersion: Dispersion = "by_development"
    """Whether each development has a dispersion of its own, or all share a `"single"` one, as in R's `BootChainLadder`.
    The residual tests use it too."""
    process: Process = "gamma"
    """The distribution of a future increment. `"poisson"` is the dispersion times a Poisson count."""
    bias_correction: bool = True
    """With `false`, the residuals are left unscaled, as in Gao (2016). The error is then too small."""


class ResidualTestOptions(Options):
    """The runs tests on the bootstrap's residuals."""

    table = "residual_tests"

    split: Split = "median"
    """Where the residuals are split into runs. `"median"` uses the normal approximation; `"sign"` is exact, and flags
    less."""
    fdr: float = Field(default=0.2, gt=0, lt=1)
    """The false discovery rate."""


def _run(regional: bool, basis: Basis) -> Reserves:
    judgement = basis.judgement
    options = judgement.options(BootstrapOptions)
    method = odp_bootstrap
    if regional:
        tests = judgement.options(ResidualTestOptions)
        method = partial(regional_bootstrap, split=tests.split, fdr=tests.fdr)
    return method(
        basis.triangle,
        basis.choices,
        draws=judgement.draws,
        seed=basis.stream,
        dispersion=options.dispersion,
        process=options.process,
        bias_correction=options.bias_correction,
        tail_std_error=judgement.tail_std_error if basis.booked else None,
    )


METHODS = [
    Method("bootstrap", "Bootstrap", partial(_run, False), by_model),
    Method("regional_bootstrap", "Regional bootstrap", partial(_run, True), by_model, beside=("bootstrap",)),
]
