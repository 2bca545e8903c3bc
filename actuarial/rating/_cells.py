"""A model's rows, the cells they merge into, and the fit on those cells.

Rows with the same design row merge exactly: their weights add and their responses average. The coefficients and X'WX
are unchanged, and deviances all fall by one constant. Under a log link with V(μ) = μ^p, an offset o need not even be
constant in a cell, because (y, w, o) has the same deviance as (y e^−o, w e^(o (2 − p)), 0).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import polars as pl

from actuarial._codes import encode, group
from actuarial._columns import exposed_rows, numbers, refuse_rows
from actuarial._common import Bools, Floats, Ints, Refusal
from actuarial._notes import Note
from actuarial.rating._design import PER_UNIT, Design, Term, Variables
from actuarial.rating._families import Family
from actuarial.rating._levels import base_level
from actuarial.rating._matrices import Singular, cholesky, dependent_columns
from actuarial.rating._solver import Point, Problem
from actuarial.sums import totals_by_group
from actuarial.text import listing

ALIASED = 1e-10  # the share of a column's square that those before it leave unexplained


@dataclass(frozen=True, eq=False)
class Rows:
    position: Ints  # in the caller's frame
    cell: Ints
    response: Floats  # as given: a total over the exposure
    exposure: Floats
    prior: Floats  # the caller's weight
    y: Floats
    weight: Floats
    shift: Floats | None  # the part of the offset that the cells do not carry


@dataclass(frozen=True, eq=False)
class RatingCells:
    variables: Variables
    y: Floats
    weight: Floats
    offset: Floats
    exposure: Floats
    response: Floats
    inner: dict[float, Bools]  # for each edge of the range of μ, whether any of the cell's responses is off it

    def counted_from(self, origins: Mapping[str, float]) -> "RatingCells":
        return replace(self, variables=self.variables.counted_from(origins))


def read_rows(
    frame: pl.DataFrame, family: Family, factors: Sequence[str], numeric: Sequence[str], roles: Mapping[str, str]
) -> tuple[Rows, RatingCells, list[Note]]:
    """``roles`` names the response column, and those of the exposure, weight and offset where there are any."""
    volumes = [roles[role] for role in ("exposure", "weight") if role in roles]
    frame, position, notes = exposed_rows(frame, volumes, [roles["response"]], [*factors, *numeric, *roles.values()])
    given = {role: numbers(frame[name], position) for role, name in roles.items()}
    ones = np.broadcast_to(1.0, frame.height)
    response = given["response"]
    offset = given.get("offset")
    exposure = given.get("exposure", ones)
    prior = given.get("weight", ones)
    if family.name == "negative_binomial":  # θ belongs to a row's count, so the count cannot become a rate
        y = response
        weight = prior
        offset = np.log(exposure) + given.get("offset", 0.0)
    else:
        y = response / exposure
        weight = exposure * prior if "weight" in roles else exposure
    outside, fault = family.outside_support(y)
    refuse_rows(outside, f"{roles['response']} is {fault}", f"the {family.name} family cannot fit them", position)

    encoded = {name: encode(frame[name], position) for name in factors}
    codes = {name: code for name, (code, _) in encoded.items()}
    levels = {name: names for name, (_, names) in encoded.items()} | {name: [PER_UNIT] for name in numeric}
    values = {name: numbers(frame[name], position) for name in numeric}
    shift = None
    if offset is not None and family.link.name == "log" and family.name not in ("binomial", "negative_binomial"):
        refuse_rows(np.abs(offset) > 100, "the offset is beyond ±100", "give it as a logarithm", position)
        shift = offset
        offset = None
    continuous = [*values.values()] if offset is None else [*values.values(), offset]
    cell, first = group([*codes.values(), *(np.unique(v, return_inverse=True)[1] for v in continuous)], frame.height)

    def add(values: Floats) -> Floats:
        return totals_by_group(values, cell, len(first))

    cell_response = add(response)
    cell_exposure = add(exposure * prior if "weight" in roles else exposure)
    if shift is None and "weight" not in roles and family.name != "negative_binomial":
        cell_weight = cell_exposure
        cell_total = cell_response
    else:
        scale = 1.0 if shift is None else np.exp(shift)
        scaled_weight = weight * scale ** (2 - family.power)
        cell_weight = add(scaled_weight)
        cell_total = add(scaled_weight * (y / scale))
    edges = [] if family.link.name == "identity" else [0.0, 1.0] if family.binomial else [0.0]
    cells = RatingCells(
        Variables(frame.height, levels, codes, values).take(first),
        cell_total / cell_weight,
        cell_weight,
        np.zeros(len(first)) if offset is None else offset[first],
        cell_exposure,
        cell_response,
        {edge: np.bincount(cell.compress(y != edge), minlength=len(first)) > 0 for edge in edges},
    )
    return Rows(position, cell, response, exposure, prior, y, weight, shift), cells, notes


@dataclass(frozen=True, eq=False)
class CellFit:
    live: Ints  # the cells fitted; the others lie in levels whose coefficient is infinite
    base: dict[str, str]
    status: dict[Term, list[str]]  # per slot: base, estimated, no_data, no_claims or all_claims
    columns: dict[Term, Ints]  # per slot: its coefficient, or -1
    exposure: dict[Term, Floats]
    actual: dict[Term, Floats]
    problem: Problem
    point: Point
    parameters: int  # the number of coefficients, the infinite ones too
    aliased: list[str]  # the slots of interactions that an empty cell leaves without a coefficient


def fit_cells(cells: RatingCells, terms: Sequence[Term], family: Family, base: Mapping[str, object] | None) -> CellFit:
    variables = cells.variables
    design = Design.of(variables, [(), *terms])
    live, status = find_estimable(cells, design)
    exposure = design.totals(cells.exposure)
    actual = design.totals(cells.response)
    bases = {
        term[0]: base_level(
            term[0], variables.labels(term), exposure[term], np.array(status[term]) == "estimated", base
        )
        for term in terms
        if len(term) == 1 and term[0] in variables.codes
    }
    everywhere = len(live) == variables.rows
    kept = slice(None) if everywhere else live

    def posed() -> tuple[dict[Term, Ints], Problem]:
        columns, names = _number_coefficients(variables, status)
        narrow = design.select(columns, None if everywhere else live)
        return columns, Problem(narrow, family, cells.y[kept], cells.weight[kept], cells.offset[kept], names)

    infinite = _mark_base_slots(variables, status, bases)
    columns, problem = posed()
    aliased: list[str] = []
    if _singularity(problem.design):
        aliased = _mark_aliased_slots(problem, columns, variables, status)
        columns, problem = posed()
        if singular := _singularity(problem.design):
            _refuse_aliases(problem.names, columns, singular)
    plain_poisson = (family.name, family.link.name) == ("poisson", "log") and cells.weight is cells.exposure
    start = _one_way_start(columns, bases, exposure, actual) if plain_poisson else None
    chosen = {name: variables.levels[name][code] for name, code in bases.items()}
    parameters = len(problem.names) + infinite
    return CellFit(live, chosen, status, columns, exposure, actual, problem, problem.solve(start), parameters, aliased)


def _mark_base_slots(variables: Variables, status: dict[Term, list[str]], bases: Mapping[str, int]) -> int:
    """And count the other slots whose coefficient is infinite."""
    infinite = 0
    for term, own in status.items():
        for slot, codes in enumerate(np.ndindex(variables.shape(term))):
            at_base = any(bases.get(name) == code for name, code in zip(term, codes, strict=True))
            if own[slot] != "estimated":
                infinite += own[slot] != "no_data" and not at_base
            elif at_base:
                own[slot] = "base"
    return infinite


def _number_coefficients(variables: Variables, status: Mapping[Term, list[str]]) -> tuple[dict[Term, Ints], list[str]]:
    columns: dict[Term, Ints] = {(): np.zeros(1, dtype=np.int64)}
    names = ["the intercept"]
    for term, own in status.items():
        columns[term] = np.full(len(own), -1)
        for slot, label in enumerate(variables.labels(term)):
            if own[slot] == "estimated":
                columns[term][slot] = len(names)
                names.append(f"{':'.join(term)} {label}".removesuffix(f" {PER_UNIT}"))
    return columns, names


def _singularity(design: Design) -> Singular | None:
    try:
        cholesky(design.gram(np.ones(design.code.shape[1])), tolerance=ALIASED)
    except Singular as singular:
        return singular
    return None


def _mark_aliased_slots(
    problem: Problem, columns: Mapping[Term, Ints], variables: Variables, status: dict[Term, list[str]]
) -> list[str]:
    """As in R, a cell of two factors goes without a coefficient if the columns before it already fix it."""
    dependent = dependent_columns(problem.design.gram(np.ones(len(problem.y))), ALIASED)
    aliased = []
    for term in status:
        if len(term) == 2 and set(term) <= set(variables.codes):
            for slot in np.flatnonzero(np.isin(columns[term], dependent)):
                status[term][slot] = "base"
                aliased.append(problem.names[columns[term][slot]])
    return aliased


def refuse_any_aliases(variables: Variables, columns: Mapping[Term, Ints], names: Sequence[str]) -> None:
    """Among some of a model's terms."""
    singular = _singularity(Design.of(variables, list(columns)).select(columns))
    if singular:
        own = np.concatenate(list(columns.values()))
        _refuse_aliases(names, columns, Singular(own[own >= 0][singular.columns].tolist()))


def _refuse_aliases(names: Sequence[str], columns: Mapping[Term, Ints], singular: Singular) -> NoReturn:
    involved = [":".join(term) for term in columns if term and np.isin(columns[term], singular.columns).any()]
    *others, last = (names[j] for j in singular.columns)
    raise Refusal(
        f"aliased terms: {listing(involved)}. In the rows that can be fitted, {last} is fixed by "
        f"{listing(others) or 'being 0'}, so its own effect does not exist. Remove a term or merge levels"
    )


def _one_way_start(
    columns: Mapping[Term, Ints],
    bases: Mapping[str, int],
    exposure: Mapping[Term, Floats],
    actual: Mapping[Term, Floats],
) -> Floats:
    """The logarithms of the one-way relativities, which save Newton steps unless the factors are much correlated."""
    beta = np.zeros(1 + max(int(column.max()) for column in columns.values()))
    overall = beta[0] = math.log(actual[()][0] / exposure[()][0])
    for name, base in bases.items():
        free = columns[name,] >= 0
        base_rate = math.log(actual[name,][base] / exposure[name,][base])
        beta[columns[name,][free]] = np.log(actual[name,][free] / exposure[name,][free]) - base_rate
        beta[0] += base_rate - overall
    return beta


def find_estimable(cells: RatingCells, design: Design) -> tuple[Ints, dict[Term, list[str]]]:
    """Set aside each level whose responses are all 0 (or all 1), until none is left: its coefficient is infinite."""
    variables = cells.variables
    terms = [term for term in design.spans if term]
    if any(not inner.any() for inner in cells.inner.values()):
        raise Refusal("the response is 0 in every row (or 1, in a binomial model), so there is nothing to estimate")
    status = {term: np.full(variables.size(term), "no_data", dtype=object) for term in terms}
    live = np.ones(variables.rows)
    settled = False
    while not settled:
        present = design.totals(live)
        settled = True
        for edge, inside in [(edge, design.totals(live * inner)) for edge, inner in cells.inner.items()]:
            for term in terms:
                stuck = (present[term] > 0) & (inside[term] == 0)
                if stuck.any() and not set(term) & set(variables.values):
                    status[term][stuck] = "all_claims" if edge else "no_claims"
                    live[stuck[variables.slot(term)]] = 0
                    settled = False
    if not present[()][0]:
        raise Refusal("the factors separate the responses of 0 from those of 1 completely; remove or merge some")
    return np.flatnonzero(live), {t: np.where(present[t] > 0, "estimated", status[t]).tolist() for t in terms}
