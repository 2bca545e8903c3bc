"""The terms of a model, and products with its design matrix X, which is built only for a wide model of few rows.

A term puts at most one entry in each row of X. Terms with few levels are packed into a block, in which a row takes
one of at most a few hundred patterns. So X = E P, where E marks each row's pattern in each block, and the small sparse
P gives each pattern's columns. Then X'WX = P' (E'WE) P, and E'WE is a two-way table got in one pass over the rows.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from actuarial._codes import Codes
from actuarial._common import Floats, Ints, Refusal
from actuarial._scipy import sparse
from actuarial.rating._matrices import WIDE

PER_UNIT = "per unit"  # the one level of a numeric variable
MOST_PATTERNS = 400  # in a block: two-way tables of this side stay in the processor's cache
MOST_LEVELS = 4000  # in a model, apart from its intercept: the covariance matrix is dense

Term = tuple[str, ...]  # one variable, or the two of an interaction


@dataclass(frozen=True, eq=False)
class Variables:
    """The rating variables of some rows. A term has a slot for each combination of its variables' levels."""

    rows: int
    levels: Mapping[str, Sequence[str]]
    codes: Mapping[str, Codes]  # of the factors
    values: Mapping[str, Floats]  # of the numeric variables

    def take(self, rows: Ints) -> "Variables":
        codes = {name: code.take(rows) for name, code in self.codes.items()}
        return Variables(len(rows), self.levels, codes, {name: value[rows] for name, value in self.values.items()})

    def counted_from(self, origins: Mapping[str, float]) -> "Variables":
        return replace(self, values={name: value - origins.get(name, 0.0) for name, value in self.values.items()})

    def shape(self, term: Term) -> tuple[int, ...]:
        return tuple(len(self.levels[name]) for name in term)

    def labels(self, term: Term) -> list[str]:
        return [":".join(parts) for parts in itertools.product(*(self.levels[name] for name in term))]

    def size(self, term: Term) -> int:
        return math.prod(self.shape(term))

    def slot(self, term: Term, dtype: Any = np.int64) -> Codes:
        slot = np.zeros(self.rows, dtype=dtype)
        for name in term:
            if name in self.codes:
                slot *= len(self.levels[name])
                slot += self.codes[name].astype(dtype, copy=False)
        return slot

    def table(self, term: Term, amounts: Floats) -> Floats:
        """The sums in each slot, with an axis for each variable."""
        return np.bincount(self.slot(term), amounts, self.size(term)).astype(float).reshape(self.shape(term))

    def value(self, term: Term) -> Floats | None:
        """The product of the term's numeric variables, if it has any."""
        parts = [self.values[name] for name in term if name in self.values]
        return np.prod(parts, axis=0) if parts else None


def list_terms(factors: Sequence[str], numeric: Sequence[str], interactions: Sequence[Sequence[str]]) -> list[Term]:
    if isinstance(factors, str) or isinstance(numeric, str):
        raise Refusal("factors and numeric are lists of column names; put a single name in brackets")
    names = [*factors, *numeric]
    for name in names:
        if names.count(name) > 1 or ":" in name:
            raise Refusal(f"{name} must be listed once among the factors and numeric terms, and have no colon")
    terms: list[Term] = [(name,) for name in names]
    for pair in interactions:
        if len(pair) != 2 or not set(pair) <= set(names) or (pair[0] == pair[1] and pair[0] in factors):
            raise Refusal(f"an interaction is a pair of the model's factors or numeric terms, not {pair!r}")
        if (pair[0], pair[1]) in terms or (pair[1], pair[0]) in terms:
            raise Refusal(f"the interaction of {pair[0]} and {pair[1]} is listed twice")
        terms.append((pair[0], pair[1]))
    return terms


def check_terms(
    level_counts: Mapping[str, int], *, numeric: Sequence[str] = (), interactions: Sequence[Sequence[str]] = ()
) -> None:
    """Refuse, before any row is read, terms that ``fit_glm`` cannot take. ``level_counts`` is by factor."""
    sizes = {**level_counts, **dict.fromkeys(numeric, 1)}
    terms = list_terms(list(level_counts), numeric, interactions)
    levels = sum(math.prod(sizes[name] for name in term) for term in terms)
    if levels > MOST_LEVELS:
        raise Refusal(f"the terms have {levels:,} levels in all, and the limit is {MOST_LEVELS:,}. Merge levels")


@dataclass(frozen=True, eq=False)
class Design:
    code: NDArray[np.uint16]  # blocks × rows
    value: Floats  # numeric blocks × rows
    patterns: "sparse.csr_array"  # P
    spans: Mapping[Term, slice]  # each term's columns, before any are selected

    @classmethod
    def of(cls, variables: Variables, terms: Sequence[Term]) -> "Design":
        """X with a column for every slot of every term. The intercept is the empty term."""
        ends = np.cumsum([variables.size(term) for term in terms]).tolist()
        levels = sum(variables.size(term) for term in terms if term)
        if levels > MOST_LEVELS:
            widest = ":".join(max(terms, key=variables.size))
            raise Refusal(f"the model has {levels:,} levels; band or merge {widest}, or rate it by credibility")
        spans = {term: slice(end - variables.size(term), end) for term, end in zip(terms, ends, strict=True)}
        numeric = [term for term in terms if set(term) & set(variables.values)]
        packs: list[list[Term]] = []
        most = min(MOST_PATTERNS, math.isqrt(variables.rows), MOST_LEVELS // len(terms))
        for term in sorted((term for term in terms if term not in numeric), key=variables.size, reverse=True):
            for pack in packs:
                if not term or math.prod(map(variables.size, [*pack, term])) <= most:
                    pack.append(term)
                    break
            else:
                packs.append([term])
        codes = []
        patterns = []
        start = 0
        for pack in [*([term] for term in numeric), *packs]:
            grid = np.array(list(itertools.product(*(range(spans[t].start, spans[t].stop) for t in pack))))
            codes.append(variables.slot(sum(pack, ()), np.uint16) + start)
            entries = np.ones(grid.size), grid.ravel(), np.arange(0, grid.size + 1, len(pack))
            patterns.append(sparse.csr_array(entries, shape=(len(grid), ends[-1])))
            start += len(grid)
        value = np.array([variables.value(term) for term in numeric]).reshape(len(numeric), variables.rows)
        return cls(np.array(codes), value, sparse.vstack(patterns, format="csr"), spans)

    @property
    def width(self) -> int:
        return int(self.patterns.shape[1])

    def select(self, columns: Mapping[Term, Ints], rows: Ints | None = None) -> "Design":
        """Keep some rows, and the slots that have a coefficient: ``columns`` gives its number, or -1."""
        kept = np.flatnonzero(np.concatenate([columns[term] for term in self.spans]) >= 0)
        narrow = replace(self, patterns=self.patterns[:, kept])
        return narrow if rows is None else replace(narrow, code=self.code.take(rows, 1), value=self.value.take(rows, 1))

    def totals(self, vector: Floats) -> dict[Term, Floats]:
        """A figure summed over the rows in each slot of each term."""
        result = replace(self, value=self.value[:0]).transposed_times(vector)
        return {term: result[span] for term, span in self.spans.items()}

    def times(self, beta: Floats) -> Floats:
        """X β."""
        from actuarial.rating._loops import look_up

        return look_up(self.code, self.value, self.patterns @ beta)

    def transposed_times(self, vector: Floats) -> Floats:
        """X' v."""
        from actuarial.rating._loops import one_way_table

        return one_way_table(self.code, self.value, vector, self.patterns.shape[0]) @ self.patterns

    @property
    def is_sparse(self) -> bool:
        """Whether the model is wide, and has too few rows to fill much of X' W X."""
        blocks, rows = self.code.shape
        return self.width > WIDE and 4 * rows * blocks**2 < self.width**2

    def sparse_gram(self, weights: Floats) -> "sparse.csr_array":
        """X' W X."""
        blocks, rows = self.code.shape
        values = np.ones((blocks, rows))
        values[: len(self.value)] = self.value
        entries = values.T.ravel(), self.code.T.ravel(), np.arange(0, values.size + 1, blocks)
        matrix = sparse.csr_array(entries, shape=(rows, self.patterns.shape[0])) @ self.patterns
        return (matrix.T @ (matrix * weights[:, None])).tocsr()

    def gram(self, weights: Floats) -> Floats:
        """X' W X."""
        from actuarial.rating._loops import two_way_table

        if self.is_sparse:
            return self.sparse_gram(weights).toarray()
        half = self.patterns.T @ two_way_table(self.code, self.value, weights, self.patterns.shape[0]) @ self.patterns
        return half + half.T

    def quadratic_form(self, matrix: Floats) -> Floats:
        """x' M x for each row x."""
        by_pattern = self.patterns @ matrix @ self.patterns.T
        blocks = list(itertools.zip_longest(self.code, self.value, fillvalue=1.0))
        result = np.zeros(self.code.shape[1])
        for (a, value_a), (b, value_b) in itertools.product(blocks, blocks):
            result += value_a * value_b * by_pattern[a, b]
        return np.maximum(result, 0)
