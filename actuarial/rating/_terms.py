"""What a tariff is made of: its terms, the actuary's restrictions on them, and what a search has found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from actuarial._codes import encode
from actuarial._columns import numbers
from actuarial._common import Floats, Refusal, require_choice
from actuarial.rating._design import PER_UNIT, Term, Variables, list_terms
from actuarial.rating._found_levels import OTHER, Cuts, Kind, found_levels
from actuarial.rating._levels import require_factors
from actuarial.sums import totals_by_group
from actuarial.text import level_name, listing

LEVEL = ["factor", "level"]
MOST_PAIRS = 8
MOST_GROUPED = 300  # levels of one factor


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The first nine are as ``fit_tariff`` takes them. The rest are filled in as it works."""

    factors: Sequence[str] = ()
    numeric: Sequence[str] = ()
    interactions: Sequence[Sequence[str]] = ()
    smooth: Sequence[str] = ()
    group: Sequence[str] = ()
    control: Sequence[str] = ()
    base: Mapping[str, object] = field(default_factory=dict)
    fixed: Mapping[str, Mapping[Any, float]] = field(default_factory=dict)  # by factor and level
    monotone: Mapping[str, str] = field(default_factory=dict)  # by factor: increasing or decreasing
    most_pairs: int = 0  # to search for
    cuts: Mapping[str, Cuts] = field(default_factory=dict)  # by smooth term or found pair
    strengths: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by a model's role, and term
    leaders: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # the level that a pooled one follows

    @classmethod
    def stated(cls, interactions: Any = (), max_interactions: int = MOST_PAIRS, **others: Any) -> "Terms":
        """From the arguments of ``fit_tariff``."""
        for name in ("factors", "numeric", "smooth", "group", "control"):
            list_terms(others.get(name, ()), (), ())
        given = {name: value for name, value in others.items() if value is not None}
        if isinstance(interactions, str):
            require_choice("interactions", interactions, ["search"])
            return cls(most_pairs=max_interactions, **given)
        return cls(interactions=interactions, **given)

    def __post_init__(self) -> None:
        list_terms(self.rated, self.numeric, self.interactions)
        list_terms([*self.rated, *self.control], self.numeric, ())
        require_factors("base", self.base, [*self.rated, *self.control])
        require_factors("fixed", self.fixed, [*self.factors, *self.group])
        require_factors("monotone", self.monotone, self.rated)
        for direction in self.monotone.values():
            require_choice("monotone", direction, ["increasing", "decreasing"])
        paired = {name for pair in self.interactions for name in pair}
        if restricted := sorted(paired & {*self.fixed, *self.monotone}):
            raise Refusal(f"{listing(restricted)} is in an interaction, so it has no one relativity to restrict")
        if self.is_searched and not paired.isdisjoint(self.numeric):
            raise Refusal("beside smooth or group terms, a number in an interaction must be smooth too")
        if not all(0 < value < math.inf for levels in self.fixed.values() for value in levels.values()):
            raise Refusal("a fixed relativity must be positive")
        named = {name: {level_name(key): value for key, value in own.items()} for name, own in self.fixed.items()}
        object.__setattr__(self, "fixed", named)

    @property
    def is_searched(self) -> bool:
        """Whether anything is found from the data, and so shrunk."""
        return bool(self.smooth or self.group or self.most_pairs)

    @property
    def rated(self) -> list[str]:
        """The variables that have levels in the rates."""
        return [*self.factors, *self.smooth, *self.group]

    @property
    def columns(self) -> list[str]:
        """The variables that they read."""
        return [*self.rated, *self.control, *self.numeric]

    @property
    def kinds(self) -> dict[str, Kind]:
        """Of each found term."""
        pairs = [name for name in self.cuts if ":" in name]
        by_kind: dict[Kind, Sequence[str]] = {"smooth": self.smooth, "group": self.group, "pair": pairs}
        return {name: kind for kind, names in by_kind.items() for name in names}

    @property
    def every(self) -> list[Term]:
        """In the order of the tables. Once it is found, a pair is one factor, with a colon in its name."""
        pairs: list[Term] = [(name,) for name in self.cuts if ":" in name]
        return list_terms([*self.rated, *self.control], self.numeric, () if pairs else self.interactions) + pairs

    def chosen(self, argument: str, names: Sequence[str] | None) -> list[Term]:
        """The named terms and the control factors. A pair comes with its two variables, unless others are named."""
        if names is None:
            return self.every
        stated = {frozenset(term) for term in list_terms(self.rated, self.numeric, self.interactions)}
        strangers = [name for name in names if frozenset(name.split(":")) not in stated]
        if isinstance(names, str) or strangers:
            raise Refusal(f"{argument} names {listing(strangers)}, but the terms are {listing(self.columns, 20)}")
        pairs = [set(name.split(":")) for name in names if ":" in name]
        variables = {*self.control, *(part for name in names for part in name.split(":"))}
        parts = {term: ":".join(term).split(":") for term in self.every}
        within = [term for term, own in parts.items() if set(own) <= variables]
        return [term for term in within if len(parts[term]) == 1 or not pairs or set(parts[term]) in pairs]

    def levelled(self, frame: pl.DataFrame) -> pl.DataFrame:
        """With a column of levels for each found term."""
        columns = []
        for name, kind in self.kinds.items():
            codes, levels = found_levels(frame, name, self.cuts.get(name, {}))
            if kind == "group":
                levels = list(dict.fromkeys([*levels, OTHER]))
                if len(levels) > MOST_GROUPED + 1:
                    raise Refusal(
                        f"{name} has over {MOST_GROUPED} levels to group; merge some, or rate it by credibility"
                    )
            columns.append(pl.Series(name, levels, dtype=pl.Enum(levels)).gather(codes))
        return frame.with_columns(columns)

    def variables(self, levelled: pl.DataFrame) -> Variables:
        """Of a frame whose rows all have exposure."""
        encoded = {name: encode(levelled[name]) for name in (*self.factors, *self.control, *self.kinds)}
        levels = {name: names for name, (_, names) in encoded.items()} | {name: [PER_UNIT] for name in self.numeric}
        codes = {name: code for name, (code, _) in encoded.items()}
        return Variables(levelled.height, levels, codes, {name: numbers(levelled[name]) for name in self.numeric})


def by_level(variables: Variables, terms: Sequence[Term], **amounts: Floats) -> pl.DataFrame:
    """A row for each level of each term, with the sums of some amounts."""
    used = np.flatnonzero(np.any([values != 0 for values in amounts.values()], axis=0))
    few = variables.take(used)
    parts = [pl.DataFrame(schema=dict.fromkeys(LEVEL, pl.String) | dict.fromkeys(amounts, pl.Float64))]
    for term in terms:
        slot = few.slot(term)
        sums = {name: totals_by_group(values[used], slot, few.size(term)) for name, values in amounts.items()}
        parts.append(pl.DataFrame({"factor": ":".join(term), "level": few.labels(term), **sums}))
    return pl.concat(parts)
