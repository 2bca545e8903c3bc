"""A multiplicative tariff as a table, and the pricing of policies from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from actuarial._codes import encode
from actuarial._columns import column, numbers
from actuarial._common import Floats, Refusal
from actuarial.rating._design import PER_UNIT, Term, Variables
from actuarial.rating._found_levels import OTHER, Kind, Levels, cuts_named, found_levels
from actuarial.rating._levels import match_levels, require_factors
from actuarial.sums import total as add_up
from actuarial.text import level_name, listing

BASE_RATE = "base rate"


@dataclass(frozen=True, eq=False)
class RateTable:
    """rate = base_rate × Π relativity(factor, level), per unit of exposure.

    ``relativities`` has the columns factor, level and relativity; a null relativity cannot be priced. A numeric term
    has the one level "per unit", and its relativity is raised to the policy's value, less any origin in
    ``counted_from``. An interaction is written ``zone:fuel``, with levels such as ``1:diesel``.
    """

    base_rate: float
    relativities: pl.DataFrame
    counted_from: Mapping[str, float] = field(default_factory=dict)
    found: Mapping[str, Kind] = field(default_factory=dict)  # the terms that take any value: smooth, group or pair

    def __post_init__(self) -> None:
        factor, level, relativity = (column(self.relativities, name) for name in ("factor", "level", "relativity"))
        if not 0 < self.base_rate < math.inf or (numbers(relativity.drop_nulls()) <= 0).any():
            raise Refusal("the base rate and every relativity of a rate table must be positive")
        rows = pl.DataFrame([factor.cast(pl.String), level.cast(pl.String), relativity.cast(pl.Float64)])
        repeats = rows.filter(pl.struct("factor", "level").is_duplicated())
        if repeats.height:
            raise Refusal(f"the rate table lists {repeats['factor'][0]} {repeats['level'][0]} more than once")
        object.__setattr__(self, "relativities", rows)

    def to_frame(self) -> pl.DataFrame:
        """The whole tariff, for export: a first row with the base rate, then the relativities."""
        first = pl.DataFrame({"factor": BASE_RATE, "level": "all", "relativity": float(self.base_rate)})
        rows = pl.concat([first, self.relativities])
        for name, kind in (("counted_from", pl.Float64), ("found", pl.String)):
            if by_factor := dict(getattr(self, name)):
                rows = rows.with_columns(
                    rows["factor"].replace_strict(by_factor, default=None, return_dtype=kind).alias(name)
                )
        return rows

    @classmethod
    def from_frame(cls, frame: pl.DataFrame) -> "RateTable":
        """Read back what ``to_frame`` wrote, without any apostrophe that keeps a spreadsheet from running a level."""
        texts = (column(frame, name).cast(pl.String) for name in ("factor", "level"))
        frame = frame.with_columns(text.str.replace(r"^'([=+\-@\t\r])", "${1}") for text in texts)
        is_base = column(frame, "factor") == BASE_RATE
        if is_base.sum() != 1:
            raise Refusal(f"a rate table needs exactly one row whose factor is {BASE_RATE!r}")
        base_rate = float(numbers(column(frame, "relativity").filter(is_base))[0])
        stated = [name for name in ("counted_from", "found") if name in frame.columns]
        by_factor = {name: dict(frame.select("factor", name).drop_nulls().rows()) for name in stated}
        return cls(base_rate, frame.filter(~is_base), **by_factor)

    def levels_of(self, policies: pl.DataFrame, factor: str) -> pl.Series:
        """The level of a found term that each policy has."""
        codes, names = self._found_levels(policies, factor)
        return pl.Series(factor, names).gather(codes)

    def rates_or_nan(self, policies: pl.DataFrame) -> Floats:
        """Each policy's rate; NaN where it cannot be scored."""
        return self._rates(policies, None, strict=False)

    def can_score(self, policies: pl.DataFrame, *, fallback: Mapping[str, object] | None = None) -> pl.Series:
        """Whether the table has a relativity for each of a policy's levels."""
        return pl.Series("can_score", ~np.isnan(self._rates(policies, fallback, strict=False)))

    def score(self, policies: pl.DataFrame, *, fallback: Mapping[str, object] | None = None) -> pl.Series:
        """Each policy's rate. A level without a relativity is refused, unless ``fallback`` names one to stand in."""
        return pl.Series("rate", self._rates(policies, fallback, strict=True))

    def rebalanced(self, policies: pl.DataFrame, total: float, *, exposure: str = "exposure") -> "RateTable":
        """The same relativities, with base rate = total / Σ (exposure × Π relativities)."""
        collected = add_up(numbers(column(policies, exposure), signed=False) * self.score(policies).to_numpy())
        if not (collected > 0 and 0 < total < math.inf):
            raise Refusal(f"a tariff cannot be rebalanced to a total of {total:g}, or over no exposure")
        return replace(self, base_rate=self.base_rate * total / collected)

    def _rates(self, policies: pl.DataFrame, fallback: Mapping[str, object] | None, *, strict: bool) -> Floats:
        known: dict[Term, dict[str, float]] = {}
        for factor, level, relativity in self.relativities.filter(
            ~pl.col("factor").is_in(list(self.found))
        ).iter_rows():
            term = known.setdefault(tuple(factor.split(":")), {})
            if relativity is not None:
                term[level] = relativity
        levels = {term[0]: list(found) for term, found in known.items() if len(term) == 1}
        require_factors("an interaction", [name for term in known for name in term], levels)
        fallback = {name: level for name, level in (fallback or {}).items() if name not in self.found}
        variables, unknown = read_variables(policies, levels, fallback, strict=strict)
        variables = variables.counted_from(self.counted_from)
        rates = np.where(unknown, np.nan, self.base_rate)
        for names, found in known.items():
            by_slot = np.array([found.get(level, np.nan) for level in variables.labels(names)])
            if strict:
                refuse_combinations(variables, names, np.isnan(by_slot))
            relativity = by_slot[variables.slot(names)]
            value = variables.value(names)
            rates *= relativity if value is None else np.exp(np.log(relativity) * value)
        for factor in self.found:
            listed = dict(self.relativities.filter(factor=factor).select("level", "relativity").rows())
            codes, named = self._found_levels(policies, factor)
            rates *= np.array([listed.get(level, 1.0) for level in named], dtype=float)[codes]
        return rates

    def _found_levels(self, policies: pl.DataFrame, factor: str) -> Levels:
        listed = self.relativities.filter(factor=factor)["level"].to_list()
        smooth = [name for name, kind in self.found.items() if kind == "smooth"]
        codes, names = found_levels(policies, factor, cuts_named(factor, listed, smooth))
        return codes, [OTHER if self.found[factor] == "group" and name not in listed else name for name in names]


def as_base_rate(base_value: float) -> float:
    """A fit's mean at the base levels, which overflows where a numeric term lies far from 0."""
    if not 0 < base_value < math.inf:
        raise Refusal("the rate where the numeric terms are 0 is out of range; count them from a nearer origin")
    return base_value


def read_variables(
    policies: pl.DataFrame, levels: Mapping[str, list[str]], fallback: Mapping[str, object] | None, *, strict: bool
) -> tuple[Variables, np.ndarray]:
    """New policies' variables in terms of known levels, and the rows with an unknown level (refused if strict)."""
    require_factors("fallback", fallback, levels)
    codes = {}
    values = {}
    unknown = np.zeros(policies.height, dtype=bool)
    for name, known in levels.items():
        series = column(policies, name)
        if known == [PER_UNIT]:
            values[name] = numbers(series)
            continue
        code = match_levels(series, known, fallback)
        if not known or (strict and (code < 0).any()):
            strangers = encode(series.filter(code < 0).cast(pl.String))[1]
            raise Refusal(
                f"there is no estimate for {name} {listing(map(level_name, strangers))}; "
                "merge it with another level, or declare a fallback level"
            )
        codes[name] = np.maximum(code, 0)
        unknown |= code < 0
    return Variables(policies.height, levels, codes, values), unknown


def refuse_combinations(variables: Variables, term: Term, lacking: np.ndarray) -> None:
    """Refuse rows that fall in a slot of an interaction that has no estimate."""
    met = np.flatnonzero(lacking & (np.bincount(variables.slot(term), minlength=len(lacking)) > 0))
    if len(met):
        labels = variables.labels(term)
        raise Refusal(f"there is no estimate for {':'.join(term)} {listing(labels[i] for i in met)}; merge levels")
