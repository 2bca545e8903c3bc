"""A log-link model whose found terms are shrunk. Each kind of term has its own edges in the penalty:

    smooth: each band to the next        group: each level to every other, by the sum of their shares of the volume
    pair: each cell to nil, and to its neighbours along a number, both squared

Plain factors and numeric terms have none. Gertheiss and Tutz (2010); Devriendt and others (2021).
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from actuarial._columns import table
from actuarial._common import Floats, Ints, Refusal
from actuarial._notes import Note
from actuarial._scipy import one_thread
from actuarial.rating._cells import RatingCells, find_estimable, read_rows, refuse_any_aliases
from actuarial.rating._design import Design, Term
from actuarial.rating._families import Family, choose_family
from actuarial.rating._found_levels import Kind, band_names, cuts_named, parts_of
from actuarial.rating._glm import MODELS, level_notes
from actuarial.rating._inference import normal_quantile
from actuarial.rating._levels import EMPTY
from actuarial.rating._matrices import invert
from actuarial.rating._penalised import Penalty, minimise
from actuarial.rating._solver import Problem
from actuarial.sums import total

ALONG_A_NUMBER = 0.5  # the weight of a pair's edge to a neighbour, beside 1 for that to nil
PRIOR_GAP = 0.1  # for intervals, the penalty is taken as the normal prior that it is at no less than this difference


@dataclass(frozen=True, eq=False, kw_only=True)
class ShrunkFit:
    """It stands where a GLM's result would. Its intervals ignore that its terms were chosen from the same data."""

    family: str
    relativities: pl.DataFrame  # as a GLM's
    errors: pl.Series  # of their logarithms
    base_value: float
    rows: int
    deviance: float
    null_deviance: float
    dispersion: float
    strengths: Mapping[str, float]  # of each found term's penalty, as cross-validation chose it
    notes: tuple[Note, ...]
    counted_from: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Posed:
    """A model ready to be solved."""

    problem: Problem
    edges: Mapping[str, Penalty]  # by found term, between its levels
    columns: Mapping[str, Ints]  # by term: each level's coefficient, or -1
    status: Mapping[str, list[str]]

    def penalty(self, strengths: Mapping[str, float]) -> Penalty:
        """Between the coefficients."""
        return Penalty.joined([own.on(self.columns[name]).scaled(strengths[name]) for name, own in self.edges.items()])

    def logs(self, name: str, beta: Floats) -> Floats:
        """A term's relativities, by level."""
        return np.append(beta, 0.0)[self.columns[name]]


def pose(cells: RatingCells, family: Family, names: Sequence[str], kinds: Mapping[str, Kind], base: Mapping) -> Posed:
    """Cells in a plain level without claims get no weight."""
    variables = cells.variables
    plain: list[Term] = [(name,) for name in names if name not in kinds]
    live, of_plain = find_estimable(cells, Design.of(variables, [(), *plain]))
    weight = np.zeros(variables.rows)
    weight[live] = cells.weight[live]

    columns: dict[Term, Ints] = {(): np.zeros(1, dtype=np.int64)}
    labels = ["the intercept"]
    status = {}
    edges = {}
    for name in names:
        levels = list(variables.levels[name])
        status[name] = of_plain.get((name,), ["estimated"] * len(levels))
        if name in base:
            if status[name][levels.index(base[name])] != "estimated":
                raise Refusal(f"{name} {base[name]} has no claims, so cannot be the base")
            status[name][levels.index(base[name])] = "base"
        is_free = np.array(status[name]) == "estimated"
        columns[name,] = np.where(is_free, len(labels) + is_free.cumsum() - 1, -1)
        labels += [f"{name} {level}" for level in np.array(levels)[is_free]]
        if name in kinds:
            edges[name] = _edges(name, kinds, levels, variables.table((name,), weight))
    unpenalised = {term: own for term, own in columns.items() if not term or term in plain}
    refuse_any_aliases(variables.take(live), unpenalised, labels)
    design = Design.of(variables, list(columns)).select(columns)
    problem = Problem(design, family, cells.y, weight, cells.offset, labels)
    return Posed(problem, edges, {name: columns[name,] for name in names}, status)


def _edges(name: str, kinds: Mapping[str, Kind], levels: list[str], volume: Floats) -> Penalty:
    if kinds[name] == "group":
        first, second = np.triu_indices(len(levels), 1)
        weight = (volume[first] + volume[second]) / volume.sum()
    elif kinds[name] == "smooth":
        bands = [at for at, level in enumerate(levels) if level != EMPTY]
        links = [*itertools.pairwise(bands), (levels.index(EMPTY), max(bands, key=volume.__getitem__))]
        first, second = np.array(links).T
        weight = np.ones(len(links))
    else:
        links = _neighbours(name, levels, [each for each, kind in kinds.items() if kind == "smooth"])
        first, second = np.array([*((at, -1) for at in range(len(levels))), *links]).T
        weight = np.where(second < 0, 1.0, ALONG_A_NUMBER)
    return Penalty(first, second, weight, np.full(len(weight), kinds[name] != "pair"))


def _neighbours(pair: str, levels: list[str], smooth: list[str]) -> list[tuple[int, int]]:
    place = {tuple(parts_of(level, pair, smooth)): at for at, level in enumerate(levels)}
    links = []
    for name, cuts in cuts_named(pair, levels, smooth).items():
        side = pair.split(":").index(name)
        following = dict(itertools.pairwise(band_names(cuts)))
        for parts, at in place.items():
            beside = (*parts[:side], following.get(parts[side], ""), *parts[side + 1 :])
            if beside in place:
                links.append((at, place[beside]))
    return links


def fit_shrunk(
    frame: pl.DataFrame,
    *,
    factors: Sequence[str],
    numeric: Sequence[str],
    base: Mapping[str, object],
    kinds: Mapping[str, Kind],
    strengths: Mapping[str, float],
    confidence: float,
    counted_from: Mapping[str, float],
    family: str = "poisson",
    dispersion: str | None = None,
    **roles: str,
) -> ShrunkFit:
    """As ``fit_glm``, on a frame whose found terms are columns of levels."""
    law = choose_family(family)
    rows, cells, _ = read_rows(frame, law, factors, numeric, roles)
    cells = cells.counted_from(counted_from)
    names = sorted([*factors, *numeric], key=lambda name: ":" in name)
    posed = pose(cells, law, names, kinds, base)
    problem = posed.problem
    penalty = posed.penalty(strengths)
    with one_thread():
        point = minimise(problem, penalty, problem.start(), steps=30, rounds=60, gain=1e-4)
    point = problem.at(penalty.merged(point.beta))

    is_live = problem.weight[rows.cell] > 0
    y = rows.y[is_live]
    weight = rows.weight[is_live]
    mu = (point.mu[rows.cell] * np.exp(0.0 if rows.shift is None else rows.shift))[is_live]
    pearson = total(weight * (y - mu) ** 2 / law.variance(mu)) / max(len(y) - len(np.unique(point.beta)), 1)
    phi = 1.0 if law.known_dispersion and dispersion is None else pearson
    information = problem.design.gram(problem.working_weight(point)) + penalty.matrix(point.beta, PRIOR_GAP)
    levels = _levels(posed, cells, names, point.beta, np.sqrt(phi * invert(information).diagonal()), confidence)
    plain = levels.filter(~pl.col("factor").is_in(list(kinds)))
    return ShrunkFit(
        family=family,
        relativities=levels.select(pl.lit(MODELS[family]).alias("model"), pl.exclude("error")),
        errors=levels["error"],
        base_value=float(np.exp(point.beta[0])),
        rows=len(rows.y),
        deviance=total(weight * law.unit_deviance(y, mu)),
        null_deviance=total(weight * law.unit_deviance(y, np.full(len(y), total(weight * y) / total(weight)))),
        dispersion=phi,
        strengths=strengths,
        notes=tuple(level_notes(plain, law, numeric)),
        counted_from={name: origin for name, origin in counted_from.items() if name in numeric},
    )


def _levels(
    posed: Posed, cells: RatingCells, names: Sequence[str], beta: Floats, errors: Floats, confidence: float
) -> pl.DataFrame:
    variables = cells.variables
    status = np.concatenate([posed.status[name] for name in names])
    has_estimate = np.where(np.isin(status, ["base", "estimated"]), 1.0, np.nan)
    estimate, error = (
        np.concatenate([posed.logs(name, each) for name in names]) * has_estimate for each in (beta, errors)
    )
    exposure, actual = (
        np.concatenate([variables.table((name,), each) for name in names]) for each in (cells.exposure, cells.response)
    )
    margin = normal_quantile(confidence) * error
    with np.errstate(over="ignore"):
        return table(
            factor=[name for name in names for _ in variables.levels[name]],
            level=[level for name in names for level in variables.levels[name]],
            exposure=exposure,
            relativity=np.exp(estimate),
            lower=np.exp(estimate - margin),
            upper=np.exp(estimate + margin),
            actual=actual,
            status=status,
            error=error,
        )
