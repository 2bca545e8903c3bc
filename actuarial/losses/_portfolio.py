"""Simulating a portfolio whose risks share parameters level by level. Goulet and Pouliot (2008)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal, require_choice
from actuarial.losses import _count_families, _families
from actuarial.losses._checks import checked, vector
from actuarial.text import listing

Model = Mapping[str, Mapping[str, Any]]  # by level: "family", and each parameter as a number or a Polars expression
MOST_ROWS = 10**8
_STATISTICS = {
    "sum": pl.Expr.sum,
    "count": pl.Expr.count,
    "mean": pl.Expr.mean,
    "median": pl.Expr.median,
    "min": pl.Expr.min,
    "max": pl.Expr.max,
}


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio:
    """Simulated claims. Nodes are numbered from 1 within their parent, and the last level is the period.

    `cells` has a row for each entity and period: the levels, weight, claim_count and claim_cost. `claims` has a row for
    each claim: the levels and amount. In the summaries, a period that an entity does not have is null.
    """

    levels: tuple[str, ...]
    cells: pl.DataFrame
    claims: pl.DataFrame
    frequency_model: Model
    severity_model: Model

    def __repr__(self) -> str:
        lines = []
        for title, model in (("Frequency", self.frequency_model), ("Severity", self.severity_model)):
            for level, draw in model.items():
                terms = ", ".join(f"{key} = {value}" for key, value in draw.items() if key != "family")
                lines.append(f"{title} of {level}: {draw['family']}({terms})")
        return "\n".join([*lines, "Claim counts:", str(self.frequency())])

    def aggregate(
        self,
        *,
        by: Sequence[str] | None = None,
        statistic: str | Callable[[Floats], float] = "sum",
        classification: bool = True,
        prefix: str = "",
    ) -> pl.DataFrame:
        """A statistic of the individual claims, pooled over the levels not in `by`; by default all are kept.

        It is "sum", "count", "mean", "median", "min", "max", or a function of an array of one or more claims. Without
        claims the first two are 0 and the others null.
        """
        kept = self._kept(by)
        pools = self.claims.group_by(kept).agg("amount")
        if callable(statistic):
            values = pools.with_columns(
                amount=pl.Series([float(statistic(x.to_numpy())) for x in pools["amount"]], dtype=pl.Float64)
            )
        else:
            require_choice("statistic", statistic, _STATISTICS)
            values = pools.with_columns(pl.col("amount").list.eval(_STATISTICS[statistic](pl.element())).list.first())
        table = self.cells.select(kept).unique().join(values, on=kept, how="left")
        table = table.fill_null(0) if statistic in ("sum", "count") else table
        return self._wide(table, "amount", classification, prefix)

    def frequency(
        self, *, by: Sequence[str] | None = None, classification: bool = True, prefix: str = ""
    ) -> pl.DataFrame:
        """The numbers of claims."""
        return self.aggregate(by=by, statistic="count", classification=classification, prefix=prefix)

    def weights(self, *, classification: bool = True, prefix: str = "") -> pl.DataFrame:
        """The exposures."""
        return self._wide(self.cells.select(*self.levels, "weight"), "weight", classification, prefix)

    def severity(
        self,
        *,
        by: Sequence[str] | None = None,
        split: Sequence[int] = (),
        classification: bool = True,
        prefix: str = "",
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Each entity's claims in period order, padded with nulls: those outside the `split` periods, and those in."""
        period = self.levels[-1]
        kept = self._kept(self.levels[:-1] if by is None else by)
        unknown = set(split) - set(self.cells[period])
        if unknown:
            raise Refusal(f"split names {period} {listing(sorted(unknown))}, which the portfolio does not have")

        def table(claims: pl.DataFrame) -> pl.DataFrame:
            lists = claims.sort(period, maintain_order=True).group_by(kept).agg("amount")
            rows = self.cells.select(kept).unique().join(lists, on=kept, how="left").sort(kept)
            longest = rows.select(pl.col("amount").list.len().max()).item() or 0
            amounts = [pl.col("amount").list.get(i, null_on_oob=True).alias(f"{prefix}{i + 1}") for i in range(longest)]
            return rows.select(*(kept if classification else []), *amounts)

        chosen = pl.col(period).is_in(list(split))
        return table(self.claims.filter(~chosen)), table(self.claims.filter(chosen))

    def _kept(self, by: Sequence[str] | None) -> list[str]:
        names = self.levels if by is None else [by] if isinstance(by, str) else by
        for name in names or [""]:
            require_choice("by", name, self.levels)
        return [level for level in self.levels if level in names]

    def _wide(self, table: pl.DataFrame, value: str, classification: bool, prefix: str) -> pl.DataFrame:
        """One column for each period, if the periods were kept."""
        period = self.levels[-1]
        rows = [level for level in self.levels[:-1] if level in table.columns]
        if period in table.columns:
            table = table.sort(period).with_columns(pl.col(period).cast(pl.String), _all=0)
            table = table.pivot(period, index=[*rows, "_all"], values=value).drop("_all")
        table = table.sort(rows) if rows else table
        return table.select(*(rows if classification else []), pl.exclude(rows).name.prefix(prefix))


def simulate_portfolio(
    nodes: Mapping[str, ArrayLike],
    *,
    seed: int | np.random.Generator,
    frequency: Model | None = None,
    severity: Model | None = None,
    weights: ArrayLike | None = None,
) -> Portfolio:
    """Draw a value for each node from the top down, then the claims of each entity and period.

    `nodes` gives each level's number of children: one number, or one for every node above. `weights` has an exposure
    for each leaf, the period varying fastest. A model gives levels a draw, such as
    ``{"family": "poisson", "mean": pl.col("weight") * pl.col("contract")}``, where a level's column is the value drawn
    at that ancestor. Any count or claim-size family serves, and "normal" (mean, sd). The last level's draw is the
    number of claims, or their size; without the model, it is 1.
    """
    levels = tuple(nodes)
    rng = np.random.default_rng(seed)
    if not levels or {"weight", "amount", "claim_count", "claim_cost"} & set(levels):
        raise Refusal("give at least one level, and name none of them weight, amount, claim_count or claim_cost")
    cells = pl.DataFrame()
    parents = []
    for level, children in nodes.items():
        above = cells.height or 1
        sizes = vector(f"nodes of {level}", np.atleast_1d(children), "a whole number above 0").astype(np.int64)
        if len(sizes) not in (1, above):
            raise Refusal(
                f"{level} needs one number of children, or one for each of {above} nodes above, not {len(sizes)}"
            )
        parent = _repeat(np.broadcast_to(sizes, above))
        number = pl.Series(level, np.arange(len(parent)) - np.searchsorted(parent, parent) + 1)
        cells = cells[parent].with_columns(number) if cells.width else number.to_frame()
        parents.append(parent)
    exposure = np.ones(cells.height) if weights is None else vector("weights", weights, "zero or more")
    if len(exposure) != cells.height:
        raise Refusal(f"the portfolio has {cells.height:,} leaves, so needs as many weights, not {len(exposure):,}")

    def draw_leaves(model: Model, leaves: Any) -> Floats:
        if not model:
            return np.ones(len(leaves))
        if levels[-1] not in model or set(model) - set(levels):
            raise Refusal(f"a model draws at {levels[-1]} and any other of {listing(levels)}, not at {listing(model)}")
        drawn: dict[str, Floats] = {}
        for level, parent in zip(levels[:-1], parents, strict=False):
            drawn = {name: values[parent] for name, values in drawn.items()}
            if level in model:
                drawn[level] = _draw(level, model[level], drawn, len(parent), rng)
        drawn = {name: values[parents[-1][leaves]] for name, values in drawn.items()} | {"weight": exposure[leaves]}
        return _draw(levels[-1], model[levels[-1]], drawn, len(leaves), rng)

    counts = checked("the claim counts drawn", draw_leaves(frequency or {}, np.arange(cells.height)), "a whole number")
    leaves = _repeat(counts.astype(np.int64))
    amounts = draw_leaves(severity or {}, leaves)
    cost = np.bincount(leaves, amounts, cells.height).astype(float)
    totals = cells.with_columns(weight=exposure, claim_count=counts.astype(np.int64), claim_cost=cost)
    return Portfolio(levels, totals, cells[leaves].with_columns(amount=amounts), frequency or {}, severity or {})


def _repeat(sizes: Any) -> Any:
    total = sizes.sum(dtype=float)
    if total > MOST_ROWS:
        raise Refusal(f"{total:,.0f} nodes or claims are past the limit of {MOST_ROWS:,}: simulate a smaller portfolio")
    return np.repeat(np.arange(len(sizes)), sizes)


def _draw(level: str, draw: Mapping[str, Any], known: dict[str, Floats], size: int, rng: np.random.Generator) -> Floats:
    family = _families.spelling(draw.get("family", ""))
    parameters = {}
    for key, value in draw.items():
        if isinstance(value, pl.Expr):
            unknown = set(value.meta.root_names()) - set(known)
            if unknown:
                raise Refusal(f"{key} of {level} uses {listing(sorted(unknown))}, but can use only: {listing(known)}")
            value = pl.DataFrame(known or {"_": np.zeros(size)}).with_columns(_value=value)["_value"].to_numpy()
        if key != "family":
            parameters[key] = value
    if family == "normal":
        if set(parameters) != {"mean", "sd"}:
            raise Refusal(f"the normal draw of {level} takes mean and sd, not {listing(parameters)}")
        return rng.normal(
            checked("mean", parameters["mean"], "finite"), checked("sd", parameters["sd"], "zero or more"), size
        )
    if family not in _families.NAMES and family not in _count_families.NAMES:
        raise _families.unknown_family(family, [*_families.NAMES, *_count_families.NAMES, "normal"])
    build = _families.build if family in _families.NAMES else _count_families.build
    return build(family, parameters).sample(size, seed=rng).astype(float)
