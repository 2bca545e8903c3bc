"""A log-link model under the actuary's restrictions. Ohlsson and Johansson (2010), section 3.6.

A fixed level joins the base level, with the logarithm of its relativity as an offset. A monotone factor has
adjacent levels pooled where they are out of order, and is fitted again until none is: Barlow and others (1972).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import polars as pl

from actuarial._codes import encode
from actuarial._columns import numbers
from actuarial._common import Bools, Floats, Refusal
from actuarial._scipy import optimize
from actuarial.rating._design import Term
from actuarial.rating._found_levels import OTHER, Kind
from actuarial.rating._glm import MODELS, fit_glm
from actuarial.rating._glm_result import GlmResult
from actuarial.rating._levels import EMPTY, base_level, rename_levels
from actuarial.rating._rate_table import RateTable, as_base_rate
from actuarial.rating._shrunk import ShrunkFit, fit_shrunk
from actuarial.rating._terms import LEVEL, Terms, by_level
from actuarial.sums import totals_by_group
from actuarial.text import listing

Result = TypeVar("Result")
IN_ORDER = 1e-10  # in a relativity
_OFFSET = "_fixed"


@dataclass(frozen=True, eq=False)
class Model:
    """One factor of a tariff, such as its frequency. ``levels`` has a row for every level of every term."""

    fit: GlmResult | ShrunkFit  # of the model's own terms, with pooled levels under their leader's name
    levels: pl.DataFrame  # as a GLM's relativities, with the standard ``error`` of the logarithm
    kinds: Mapping[str, Kind]

    @property
    def rate_table(self) -> RateTable:
        """With the control factors."""
        return RateTable(as_base_rate(self.fit.base_value), self.levels, self.fit.counted_from, self.kinds)


def with_base_levels(frame: pl.DataFrame, terms: Terms, exposure: str, claims: Floats) -> Terms:
    """By default each is the level with the most exposure, of those that have claims and are not fixed."""
    base = {}
    volume = numbers(frame[exposure])
    frame = terms.levelled(frame)
    for name in (*terms.rated, *terms.control):
        codes, levels = encode(frame[name])
        fixed = terms.fixed.get(name, {})
        absent = sorted(fixed.keys() - set(levels))
        if absent:
            raise Refusal(f"fixed names {name} {listing(absent)}, but its levels are {listing(levels, 20)}")
        is_fixed = np.isin(levels, list(fixed))
        usable = (np.bincount(codes, claims, len(levels)) > 0) | is_fixed
        if name not in terms.base and (usable & ~is_fixed).any():
            usable &= ~is_fixed
        base[name] = levels[base_level(name, levels, totals_by_group(volume, codes, len(levels)), usable, terms.base)]
    return replace(terms, base=base)


def fit_model(
    role: str,
    frame: pl.DataFrame,
    terms: Terms,
    own: Sequence[Term],
    offsets: Sequence[str],
    rows: Bools | None = None,
    **options: Any,
) -> Model:
    """Of its ``own`` terms. It carries the fixed relativities of the factors in ``offsets``, and holds others' at 1."""
    frame = terms.levelled(frame)
    variables = terms.variables(frame)
    if rows is not None:
        frame = frame.filter(rows)
        variables = variables.take(np.flatnonzero(rows))
    if terms.is_searched:  # it has the pairs that were found for its role
        own = [term for term in own if ":" not in ":".join(term) or ":".join(term) in terms.strengths[role]]
    names = [term[0] for term in own if len(term) == 1]
    leaders = {name: _leaders(terms, name) for name in names if name in terms.fixed or name in terms.leaders}
    pooled = frame.with_columns(rename_levels(frame[name], following) for name, following in leaders.items())
    if offsets:
        offset = np.sum([_per_row(frame[name], terms.fixed[name]) for name in offsets], axis=0)
        pooled = pooled.with_columns(pl.Series(_OFFSET, offset))
        options["offset"] = _OFFSET
    factors = [name for name in names if name not in terms.numeric]
    numeric = [name for name in names if name in terms.numeric]
    options |= {
        "factors": factors,
        "numeric": numeric,
        "base": {name: terms.base[name] for name in factors if ":" not in name},
    }
    fit: GlmResult | ShrunkFit
    if names and terms.is_searched:
        fit = fit_shrunk(pooled, kinds=terms.kinds, strengths=terms.strengths[role], **options)
        fitted = fit.relativities.with_columns(error=fit.errors)
    else:
        fit = fit_glm(pooled, interactions=[term for term in own if len(term) == 2], **options)
        fitted = fit.relativities.with_columns(error=fit.coefficients["std_error"][1:])
    if not leaders and list(own) == terms.every:
        return Model(fit, fitted, terms.kinds)
    volumes = {"exposure": numbers(frame[options["exposure"]]), "actual": numbers(frame[options["response"]])}
    every = by_level(variables, terms.every, **volumes)
    fixed = {
        name: terms.fixed[name] if name in offsets else dict.fromkeys(terms.fixed[name], 1.0) for name in terms.fixed
    }
    levels = _spread(fitted, every, {":".join(term) for term in own}, leaders, fixed)
    return Model(fit, levels.with_columns(model=pl.lit(MODELS[fit.family])), terms.kinds)


def _leaders(terms: Terms, name: str) -> dict[str, str]:
    return {**terms.leaders.get(name, {}), **dict.fromkeys(terms.fixed.get(name, {}), str(terms.base[name]))}


def _per_row(values: pl.Series, relativities: Mapping[str, float]) -> Floats:
    codes, levels = encode(values)
    return np.log([relativities.get(level, 1.0) for level in levels])[codes]


def _spread(
    fitted: pl.DataFrame,
    every: pl.DataFrame,
    own: set[str],
    leaders: Mapping[str, Mapping[str, str]],
    fixed: Mapping[str, Mapping[str, float]],
) -> pl.DataFrame:
    """The fitted figures on the rows of every term's levels."""
    found = fitted.rows_by_key(LEVEL, named=True, unique=True)
    rows = []
    for row in every.iter_rows(named=True):
        factor, level = row["factor"], row["level"]
        leader = leaders.get(factor, {}).get(level, level)
        figures = found.get((factor, leader), {"relativity": None, "status": "no_data"})
        if level in fixed.get(factor, {}):
            figures = {"relativity": fixed[factor][level], "error": 0.0, "status": "fixed"}
        elif factor not in own:
            figures = {"relativity": 1.0, "error": 0.0, "status": "flat"}
        elif leader != level and figures["relativity"] is not None:
            figures = figures | {"status": "pooled"}
        rows.append(figures | row)
    return pl.DataFrame(rows, fitted.schema)


def until_monotone(terms: Terms, fit: Callable[[Terms], Result], levels_of: Callable[[Result], pl.DataFrame]) -> Result:
    """Pools only grow, so it ends. ``levels_of`` gives the relativities that must be in order."""
    while True:
        result = fit(terms)
        levels = levels_of(result)
        tighter = terms
        for name in terms.monotone:
            tighter = _pooled_in_order(
                tighter, name, levels.filter(~pl.col("level").is_in([EMPTY, OTHER]), factor=name)
            )
        if tighter == terms:
            return result
        terms = tighter


def _pooled_in_order(terms: Terms, name: str, levels: pl.DataFrame) -> Terms:
    """By isotonic regression. A level without claims counts as nil, and one without exposure stays out."""
    levels = levels.filter(pl.col("exposure") > 0)
    sign = 1 if terms.monotone[name] == "increasing" else -1
    values = sign * levels["relativity"].fill_null(0).to_numpy()
    if (np.diff(values) >= -IN_ORDER).all():
        return terms
    fixed = dict(terms.fixed.get(name, {}))
    labels = levels["level"].to_list()
    weights = levels["exposure"].to_numpy() * np.where(np.isin(labels, list(fixed)), 1e9, 1.0)
    in_order = optimize.isotonic_regression(values, weights=weights).x
    base = str(terms.base[name])
    leaders: dict[str, str] = {}
    for places in np.split(np.arange(len(labels)), np.flatnonzero((np.diff(in_order) > 0) | (in_order[1:] == 0)) + 1):
        block = [labels[at] for at in places]
        held = {fixed.get(level, 1.0) for level in block if level in fixed or level == base}
        if len(held) > 1:
            raise Refusal(
                f"the fixed relativities of {name}, with 1 for its base {base}, are not {terms.monotone[name]}"
            )
        if fixed.keys().isdisjoint(block):
            leaders |= dict.fromkeys(block, base if base in block else block[0])
        else:
            fixed |= dict.fromkeys(block, held.pop())
    pooled = replace(terms, leaders={**terms.leaders, name: leaders})
    return replace(pooled, fixed={**terms.fixed, name: fixed}) if fixed else pooled
