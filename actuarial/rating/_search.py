"""Finding a tariff's bands, its pairs and the strength of its penalty, from the rows that it is fitted to."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from actuarial._columns import floats
from actuarial._common import Floats
from actuarial._scipy import one_thread
from actuarial.rating._cells import RatingCells, read_rows
from actuarial.rating._design import Term
from actuarial.rating._families import Family, choose_family
from actuarial.rating._found_levels import Cuts, Kind, Levels, band_names, paired
from actuarial.rating._levels import EMPTY
from actuarial.rating._pairs import Split, best_split
from actuarial.rating._penalised import minimise
from actuarial.rating._shrunk import Posed, pose
from actuarial.rating._strength import chosen_strength
from actuarial.rating._terms import Terms

FOLDS = 5
MOST_VALUES = 120  # a number with no more values than this may be cut between any two
FINE_BANDS = 60  # any other starts from bands of equal exposure
FIRST_STRENGTH = 16.0  # times the dispersion
LEAST_EVIDENCE = 3.0  # for a pair, beyond the logarithm of the number of candidates
MOST_PAIRED_LEVELS = 400  # cells of two factors
_FOLD = "_fold"


def fine_cuts(values: pl.Series, exposure: Floats) -> list[float]:
    """Where a number may be cut. Each cut is as round as the gap below it allows."""
    numbers = floats(values)
    known = np.isfinite(numbers)
    distinct, place = np.unique(numbers[known], return_inverse=True)
    if len(distinct) <= MOST_VALUES:
        return distinct[1:].tolist()
    share = np.bincount(place, exposure[known]).cumsum() / exposure[known].sum()
    levels = np.concatenate([[0.002, 0.005], np.arange(1, FINE_BANDS) / FINE_BANDS, [0.995, 0.998]])
    cuts = distinct[np.searchsorted(share, levels.round(9), side="right").clip(1, len(distinct) - 1)]
    cuts = np.unique(cuts)
    gaps = np.diff(cuts, prepend=distinct[0])
    return sorted({round(float(cut), -int(np.floor(np.log10(gap)))) for cut, gap in zip(cuts, gaps, strict=True)})


@dataclass
class _Model:
    """One model on the fine bands, as the search adds to it."""

    cells: RatingCells
    family: Family
    names: list[str]
    kinds: dict[str, Kind]
    base: Mapping[str, object]
    strengths: dict[str, float] = field(default_factory=dict)
    beta: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        self.posed: Posed = pose(self.cells, self.family, self.names, self.kinds, self.base)
        self.beta = self.posed.problem.start()
        self.strengths = dict.fromkeys(self.posed.edges, FIRST_STRENGTH * self.dispersion)
        self.refit()

    def refit(self, rounds: int = 15) -> None:
        """To all rows."""
        penalty = self.posed.penalty(self.strengths)
        self.beta = minimise(self.posed.problem, penalty, self.beta, steps=10, rounds=rounds, gain=1.0).beta

    def add(self, pair: str, levels: Levels) -> None:
        """Its coefficients start from nil."""
        old = self.cells.variables
        variables = replace(old, codes={**old.codes, pair: levels[0]}, levels={**old.levels, pair: levels[1]})
        self.cells = replace(self.cells, variables=variables)
        self.names.append(pair)
        self.kinds[pair] = "pair"
        self.strengths[pair] = FIRST_STRENGTH
        self.posed = pose(self.cells, self.family, self.names, self.kinds, self.base)
        self.beta = np.pad(self.beta, (0, len(levels[1])))
        self.refit()

    def cross_validate(self, names: Iterable[str]) -> None:
        """Choose these found terms' strengths, and fit again."""
        problem = self.posed.problem
        mu = problem.at(self.beta).mu
        power = self.family.power
        expected = problem.weight * mu ** (2 - power)
        actual = expected * problem.y / mu
        variables = self.cells.variables
        for name in names:
            edges = self.posed.edges[name]
            sums = [variables.table((_FOLD, name), each) for each in (actual, expected)]
            logs = self.posed.logs(name, self.beta)
            self.strengths[name] = chosen_strength(sums[0], sums[1], logs, edges, power, self.dispersion)
        self.refit()

    @property
    def dispersion(self) -> float:
        """Of the cells about their mean, which puts a severity's penalty on the scale of a frequency's."""
        if self.family.known_dispersion:
            return 1.0
        problem = self.posed.problem
        mean = np.full(len(problem.y), np.average(problem.y, weights=problem.weight))
        return float(np.mean(problem.weight * self.family.unit_deviance(problem.y, mean))) or 1.0


def searched(
    frame: pl.DataFrame, terms: Terms, models: Mapping[str, tuple[pl.DataFrame, Sequence[Term], dict]]
) -> Terms:
    """The terms with what is found for some models, each as its rows, terms and options. Severity has no pairs."""
    exposure = floats(frame[models["frequency"][2]["exposure"]])
    fine = {name: fine_cuts(frame[name], exposure) for name in terms.smooth}
    start = replace(terms, cuts={name: {name: cuts} for name, cuts in fine.items()})
    cuts: dict[str, dict[str, list[float]]] = {name: {name: []} for name in fine}
    strengths = {}
    with one_thread():
        for role, (rows, own, options) in models.items():
            model = _model(rows, start, own, options)
            for _ in range(2):  # each term's choice bears on the others'
                model.cross_validate(model.posed.edges)
            pairs = {} if role == "severity" else _add_pairs(model, terms, own, fine)
            strengths[role] = model.strengths
            for term, found in (_kept_cuts(model, fine) | pairs).items():
                earlier = cuts.get(term, {})
                cuts[term] = {name: sorted({*earlier.get(name, ()), *each}) for name, each in found.items()}
    return replace(terms, cuts=cuts, strengths=strengths)


def _kept_cuts(model: _Model, fine: Cuts) -> dict[str, Cuts]:
    model.refit(rounds=60)
    merged = model.posed.penalty(model.strengths).merged(model.beta)
    steps = {name: np.diff(model.posed.logs(name, merged)[:-1]) for name in fine if name in model.names}
    return {name: {name: np.array(fine[name])[own != 0].tolist()} for name, own in steps.items()}


def _model(rows: pl.DataFrame, terms: Terms, own: Sequence[Term], options: Mapping[str, Any]) -> _Model:
    """Folds go by the rows' contents, so that their order makes no difference."""
    family = choose_family(options.get("family", "poisson"))
    names = [term[0] for term in own if len(term) == 1]
    factors = [name for name in names if name not in terms.numeric]
    order = rows.select(pl.arg_sort_by(rows.columns)).to_series().to_numpy()
    folds = np.empty(len(rows), dtype=np.int64)
    folds[order] = np.random.default_rng(0).permutation(len(rows)) % FOLDS
    frame = terms.levelled(rows).with_columns(pl.Series(_FOLD, folds))
    roles = {role: options[role] for role in ("response", "exposure")}
    _, cells, _ = read_rows(frame, family, [*factors, _FOLD], [name for name in names if name not in factors], roles)
    variables = cells.variables
    base = {}
    for name in factors:
        volume = variables.table((name,), cells.weight) * (variables.table((name,), cells.response) > 0)
        base[name] = variables.levels[name][int(volume.argmax())]
    return _Model(cells.counted_from(options["counted_from"]), family, names, dict(terms.kinds), base)


def _add_pairs(model: _Model, terms: Terms, own: Sequence[Term], fine: Cuts) -> dict[str, Cuts]:
    """The stated pairs, and then those that the evidence calls for, one at a time."""
    stated = [term for term in own if len(term) == 2]
    free = [name for name in model.names if name in terms.rated and name not in (*terms.fixed, *terms.monotone)]
    candidates = [pair for pair in itertools.combinations(free, 2) if terms.most_pairs and _can_pair(model, pair, fine)]
    needed = LEAST_EVIDENCE + np.log(max(len(candidates), 1))
    found: dict[str, Cuts] = {}
    while stated or (candidates and len(found) < terms.most_pairs):
        splits = _splits(model, stated[:1] or candidates, fine)
        pair = max(splits, key=lambda each: splits[each].evidence)
        if not stated and splits[pair].evidence < needed:
            break
        starts = dict(zip(pair, splits[pair].starts, strict=True))
        cuts = {name: [fine[name][start - 1] for start in starts[name][1:]] for name in pair if name in fine}
        found[":".join(pair)] = cuts
        model.add(":".join(pair), paired(*(_coarse(model, name, starts[name], cuts) for name in pair)))
        stated = stated[1:]
        candidates = [each for each in candidates if each != pair]
    if found:
        model.cross_validate(found)
    return found


def _can_pair(model: _Model, pair: Term, fine: Cuts) -> bool:
    cells = math.prod([2 if name in fine else len(model.cells.variables.levels[name]) for name in pair])
    return cells <= MOST_PAIRED_LEVELS and all(fine.get(name, True) for name in pair)


def _splits(model: _Model, pairs: Sequence[Term], fine: Cuts) -> dict[Term, Split]:
    problem = model.posed.problem
    expected = problem.weight * problem.at(model.beta).mu
    actual = problem.weight * problem.y
    variables = model.cells.variables
    splits = {}
    for pair in pairs:
        bands = tuple(slice(-1 if name in fine else None) for name in pair)  # without (empty)
        seen, due = (variables.table(pair, each)[bands] for each in (actual, expected))
        splits[pair] = best_split(seen, due, (pair[0] in fine, pair[1] in fine))
    return splits


def _coarse(model: _Model, name: str, starts: Sequence[int], cuts: Cuts) -> Levels:
    codes = model.cells.variables.codes[name]
    levels = list(model.cells.variables.levels[name])
    if name not in cuts:
        return codes, levels
    band = np.searchsorted([*starts, len(levels) - 1], np.arange(len(levels)), side="right") - 1
    return band[codes], [*band_names(cuts[name]), EMPTY]
