"""Observed losses, one by one or in groups, and their empirical distributions."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.losses._checks import checked, vector
from actuarial.losses._discrete import Discrete
from actuarial.losses._distribution import Distribution


class Losses:
    """Ground-up losses. Each was seen only because it reached its `truncation`; a `censored` one exceeds its value.

    `weights` says how many losses each stands for. All three may be one value for all, or one for each loss.
    """

    def __init__(
        self, values: ArrayLike, *, truncation: ArrayLike = 0.0, censored: ArrayLike = False, weights: ArrayLike = 1.0
    ) -> None:
        self.values = vector("losses", values, "zero or more")
        points = checked("truncation", truncation, "zero or more")
        flags = checked("censored", censored, "a whole number")
        repeats = checked("weights", weights, "positive")
        if {np.shape(points), np.shape(flags), np.shape(repeats)} - {(), self.values.shape}:
            raise Refusal(
                "weights, truncation and censored must each be one value, or one for each of "
                f"{len(self.values):,} losses"
            )
        self.truncation = np.broadcast_to(points, self.values.shape)
        self.censored = np.broadcast_to(np.asarray(flags) > 0, self.values.shape)
        self.weights = np.broadcast_to(repeats, self.values.shape)
        below = np.flatnonzero(self.values < self.truncation)
        if below.size:
            raise Refusal(
                f"{below.size:,} losses lie below their truncation point, first {self.values[below[0]]:g} at position "
                f"{below[0]}: give losses from the ground up, or lower the truncation"
            )

    @property
    def count(self) -> float:
        """The number of losses, by their weights."""
        return float(self.weights.sum())

    def _exact(self) -> tuple[Floats, Floats]:
        """The distinct values that are not censored, and how many losses have each."""
        values, place = np.unique(self.values[~self.censored], return_inverse=True)
        return values, np.bincount(place, self.weights[~self.censored]).astype(float)

    def _reaching(self, amounts: Floats, points: Floats, side: Literal["left", "right"]) -> Floats:
        """How many losses have an amount at or above each point; with the right side, above it."""
        order = np.argsort(amounts)
        return np.append(self.weights[order][::-1].cumsum()[::-1], 0.0)[np.searchsorted(amounts[order], points, side)]

    def empirical(self) -> Discrete:
        """The empirical distribution. With truncation or censoring, the product-limit estimate

        S(x) = product over observed values y <= x of (1 - losses equal to y / losses at risk at y).
        """
        if self.censored.all():
            raise Refusal("every loss is censored: at least one must be known exactly")
        support, counts = self._exact()
        if not self.censored.any() and self.truncation.max() <= support[0]:
            return Discrete(support, counts / counts.sum())
        at_risk = self._reaching(self.values, support, "left") - self._reaching(self.truncation, support, "right")
        hazard = counts / np.maximum(at_risk, counts)
        pmf = hazard * np.append(1.0, np.cumprod(1 - hazard)[:-1])
        if self.values.max() > support[-1]:  # the estimate is known, and flat, as far as the largest censored loss
            support = np.append(support, self.values.max())
            pmf = np.append(pmf, 0.0)
        estimate = Discrete(support, pmf)
        if (hazard[:-1] == 1).any() and pmf[len(hazard) - 1] == 0:
            message = (
                f"No loss is at risk just above {estimate.knots[-1]:g}, so the empirical distribution ends there and "
                "ignores the losses with higher truncation points."
            )
            estimate.notes = (Note("truncation_points", message),)
        return estimate


class GroupedLosses:
    """Counts of losses between increasing boundaries, the last of which may be infinite.

    `counts` is one list, or several by name (a mapping or a Polars frame). Groups are (lower, upper], or [lower, upper)
    with ``closed="left"``. `truncation` declares that no loss below it could have been seen.
    """

    def __init__(
        self,
        boundaries: ArrayLike,
        counts: ArrayLike | Mapping[str, ArrayLike] | pl.DataFrame,
        *,
        closed: str = "right",
        labels: Sequence[str] | None = None,
        truncation: float = 0.0,
    ) -> None:
        require_choice("closed", closed, ("right", "left"))
        self.boundaries = _boundaries(boundaries)
        self.counts = pl.DataFrame(
            {
                name: vector(f"counts {name!r}", n, "zero or more")
                for name, n in _columns(counts, len(self.boundaries) - 1).items()
            }
        )
        self.closed = closed
        self.truncation = checked("truncation", truncation, "zero or more")
        self.labels = None if labels is None else tuple(labels)
        if self.labels is not None and len(self.labels) != self.counts.height:
            raise Refusal(f"{self.counts.height} groups need as many labels, not {len(self.labels)}")
        if self.truncation > self.boundaries[0]:
            raise Refusal(f"the groups start at {self.boundaries[0]:g}, below the truncation point {self.truncation:g}")

    @property
    def count(self) -> float:
        """The number of losses in the first column."""
        return float(self._column(None).sum())

    @classmethod
    def from_values(
        cls,
        values: ArrayLike | Mapping[str, ArrayLike] | pl.DataFrame,
        boundaries: ArrayLike,
        *,
        closed: str = "right",
        truncation: float = 0.0,
    ) -> "GroupedLosses":
        """Count one list of losses, or several by name. The two outer boundaries belong to their groups."""
        edges = _boundaries(boundaries)
        counts = {}
        for name, column in _columns(values).items():
            losses = pl.Series(vector("losses", column, "zero or more"))
            outside = losses.filter(~losses.is_between(edges[0], edges[-1]))
            if outside.len():
                raise Refusal(f"{outside.len():,} losses, first {outside[0]:g}, lie outside the boundaries: widen them")
            group = pl.Series(edges[1:-1]).search_sorted(losses, "left" if closed == "right" else "right")
            counts[name] = np.bincount(group.to_numpy(), minlength=len(edges) - 1)
        return cls(edges, counts, closed=closed, truncation=truncation)

    @property
    def table(self) -> pl.DataFrame:
        """One row a group: group (its label), lower, upper and the count columns."""
        lower = self.boundaries[:-1]
        upper = self.boundaries[1:]
        form = "({:.12g}, {:.12g}]" if self.closed == "right" else "[{:.12g}, {:.12g})"
        labels = self.labels or tuple(map(form.format, lower, upper))
        return pl.DataFrame({"group": labels, "lower": lower, "upper": upper}).hstack(self.counts)

    def select(self, groups: slice = slice(None), *, columns: Sequence[str] | None = None) -> "GroupedLosses":
        """Some adjacent groups, some count columns, or both."""
        first, stop, stride = groups.indices(self.counts.height)
        if stride != 1:
            raise Refusal("only adjacent groups can be selected: a gap would read as a group with no losses")
        counts = {name: self._column(name)[groups] for name in columns or self.counts.columns}
        return self._with(self.boundaries[first : stop + 1], counts, self.labels and self.labels[groups])

    def edit(
        self, group: int, *, lower: float | None = None, upper: float | None = None, counts: ArrayLike | None = None
    ) -> "GroupedLosses":
        """A copy with new boundaries or counts (one a column) for one group. Its neighbours share the boundaries."""
        require_choice("group", group, range(self.counts.height))
        edges = self.boundaries.copy()
        cells = self.counts.to_numpy().copy()
        edges[group] = edges[group] if lower is None else lower
        edges[group + 1] = edges[group + 1] if upper is None else upper
        if counts is not None and np.size(counts) != self.counts.width:
            raise Refusal(f"give one count for each of the columns {', '.join(self.counts.columns)}")
        cells[group] = cells[group] if counts is None else counts
        return self._with(edges, dict(zip(self.counts.columns, cells.T, strict=True)), self.labels)

    def empirical(self, column: str | None = None) -> "Ogive":
        """The distribution of a column, by default the first: its cdf is the ogive, and its pdf the histogram."""
        counts = self._column(column)
        if not counts.sum():
            raise Refusal("the groups hold no losses")
        return Ogive(self.boundaries, counts)

    def _column(self, name: str | None) -> Floats:
        require_choice("column", name or self.counts.columns[0], self.counts.columns)
        return self.counts[name or self.counts.columns[0]].to_numpy()

    def _with(self, edges: Floats, counts: Mapping[str, ArrayLike], labels: Sequence[str] | None) -> "GroupedLosses":
        return GroupedLosses(edges, counts, closed=self.closed, labels=labels, truncation=self.truncation)


def _boundaries(boundaries: ArrayLike) -> Floats:
    edges = vector("boundaries", boundaries, "a number")
    if len(edges) < 2 or edges[0] < 0 or not (edges[1:] > edges[:-1]).all():
        raise Refusal(f"boundaries must be two or more amounts that increase from 0 or more, not {edges.tolist()}")
    return edges


def _columns(data: Any, length: int | None = None) -> Mapping[str, Any]:
    columns = (
        data.to_dict() if isinstance(data, pl.DataFrame) else data if isinstance(data, Mapping) else {"count": data}
    )
    if not columns or {"group", "lower", "upper"} & set(columns):
        raise Refusal("give at least one column, and name none of them group, lower or upper")
    if length is not None and any(np.shape(column) != (length,) for column in columns.values()):
        raise Refusal(f"{length + 1} boundaries make {length} groups, so each column needs {length} counts")
    return columns


class Ogive(Distribution):
    """The cdf that joins the points (c_j, (n_1 + ... + n_j) / n) by straight lines; `knots` are the finite c_j.

    E[X^k] = sum of n_j (c_j^(k+1) - c_(j-1)^(k+1)) / (n (k + 1) (c_j - c_(j-1))). Nothing is known inside an open
    last group.
    """

    def __init__(self, boundaries: Floats, counts: Floats) -> None:
        self.knots = boundaries[np.isfinite(boundaries)]
        size = len(self.knots)
        total = counts.sum()
        self._below = np.append(0.0, counts.cumsum())[:size] / total
        self._rest = np.append(counts[::-1].cumsum()[::-1], 0.0)[:size] / total
        self._heights = np.append(counts[: size - 1] / total / np.diff(self.knots), 0.0)

    @cached_property
    def _breaks(self) -> Floats:
        return self.knots

    def _require_closed(self, asked: Any) -> None:
        if self._rest[-1] and np.any(asked):
            raise Refusal(
                f"the last group is open, so nothing is known above {self.knots[-1]:g}: close it, or fit a family"
            )

    def _tail(self, x: Floats, upper: bool) -> Floats:
        self._require_closed(x > self.knots[-1])
        return np.interp(x, self.knots, self._rest if upper else self._below)

    def _log_pdf(self, x: Floats) -> Floats:
        self._require_closed(x > self.knots[-1])
        return np.log(self._heights[np.searchsorted(self.knots, x) - 1])

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        self._require_closed(p > self._below[-1] + 1e-12)
        group = np.searchsorted(self._below, p.clip(1e-300, self._below[-1])) - 1
        return self.knots[group] + (p - self._below[group]) / self._heights[group]

    def _layers(self, edges: Floats, k: float) -> Floats:
        x = edges.clip(self.knots[0], self.knots[-1])
        group = np.searchsorted(self.knots, x, "right") - 1
        whole = np.append(0.0, (self._heights[:-1] * np.diff(self.knots ** (k + 1))).cumsum())
        partial = whole[group] + self._heights[group] * (x ** (k + 1) - self.knots[group] ** (k + 1))
        return self._by_parts(edges, k, np.diff(partial) / (k + 1))


def empirical_moments(data: ArrayLike | pl.DataFrame | GroupedLosses, orders: ArrayLike) -> Floats:
    """Raw moments: one row for each column of losses or of counts, and one column for each order."""
    if isinstance(data, GroupedLosses):
        return np.array([data.empirical(name).moment(np.atleast_1d(orders)) for name in data.counts.columns])
    values = np.atleast_1d(checked("losses", data, "zero or more"))
    columns = values.T if values.ndim > 1 else [values]
    return np.array([Losses(column).empirical().moment(np.atleast_1d(orders)) for column in columns])
