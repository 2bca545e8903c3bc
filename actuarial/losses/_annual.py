"""A per-claim layer with terms on its yearly total: an aggregate deductible, an aggregate limit, reinstatements."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from math import comb

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial.losses._aggregate import Aggregate, central_moments, infinite_notes
from actuarial.losses._checks import checked
from actuarial.losses._counts import Count
from actuarial.losses._coverage import split_layer
from actuarial.losses._discrete import MOST_GRID_POINTS, NEGLIGIBLE
from actuarial.losses._distribution import Distribution
from actuarial.losses._study import AIM, GRID_TOLERANCE, STUDY_LEVELS, compound_model, of_draws, simulated_totals

_AFFORDABLE = 2**17  # points, up to which the lower levels must settle too
_NOISE = 1e-3  # moments are held to a share of the layer's own mean, where they are smaller than this share of it


@dataclass(frozen=True, kw_only=True)
class AnnualLayer:
    """The layer `width` in excess of `attachment`. With S the year's total in it, for 100% of the layer,

        ceded = share min(max(S - aggregate_deductible, 0), most).

    `reinstatements` has the price of each in turn, as a share of the premium: ``(0, 1)`` is one free and one at 100%.
    With k of them, most = (k + 1) width. Otherwise it is `aggregate_limit`. Sundt (1991).
    """

    attachment: float
    width: float = np.inf
    share: float = 1.0
    aggregate_deductible: float = 0.0
    aggregate_limit: float = np.inf
    reinstatements: Sequence[float] | None = None

    def __post_init__(self) -> None:
        checked("attachment", self.attachment, "zero or more")
        checked("share", self.share, "above 0 and at most 1")
        checked("aggregate_deductible", self.aggregate_deductible, "zero or more")
        if not (checked("width", self.width, "a number") > 0 < checked("the limit", self.aggregate_limit, "a number")):
            raise Refusal("the width and the aggregate_limit of a layer must be positive")
        if self.reinstatements is None:
            return
        if np.ndim(checked("the price of a reinstatement", self.reinstatements, "zero or more")) != 1:
            raise Refusal("reinstatements must be a list with the price of each, such as [1.0, 0.5]")
        if self.width == np.inf:
            raise Refusal("reinstatements restore the layer's width, so give a width")
        if self.aggregate_limit < np.inf:
            raise Refusal(f"reinstatements set the aggregate limit, at {self.most:,.12g}, so take out aggregate_limit")

    @property
    def most(self) -> float:
        """What 100% of the layer can pay in a year."""
        return self.aggregate_limit if self.reinstatements is None else (len(self.reinstatements) + 1) * self.width

    def ceded(self, frequency: Count, severity: Distribution, *, levels: Sequence[float] = STUDY_LEVELS) -> Aggregate:
        """The year's ceded total, by FFT. Its moments come from the grid too.

        The step is halved until the mean, the standard deviation, and VaR and TVaR at the highest level settle to 0.2%.
        """
        model = compound_model(frequency, self._in_layer(severity), levels)
        exhausted = self.aggregate_deductible + self.most
        length = model.length()
        if exhausted < np.inf and model.on_grid(length / 2**12, 2**12).missing_mass > NEGLIGIBLE / 10:
            length = exhausted
        length = min(max(length, 2 * self.aggregate_deductible), exhausted)
        step = model.first_step(length)
        coarse = self._after_terms(model.on_grid(step, int(length / step) + 2))
        while True:
            step /= 2
            points = int(length / step) + 2
            fine = self._after_terms(model.on_grid(step, points))
            errors = _errors(coarse, fine, model.levels, _NOISE * min(model.moments[0], length) * self.share)
            worst = max(errors.values()) if points < _AFFORDABLE else errors[model.levels[-1]]
            is_full = 2 * points > MOST_GRID_POINTS
            if worst <= (GRID_TOLERANCE if is_full else AIM):
                return replace(fine, errors=errors)
            if is_full:
                raise Refusal(f"the limit of {MOST_GRID_POINTS:,} points leaves an error of {worst:.2%}: simulate it")
            coarse = fine

    def net_mean(self, frequency: Count, severity: Distribution, ceded: Distribution) -> float:
        """The mean that is left of the gross total, given the result of `ceded`."""
        if ceded.mean < np.inf:
            return frequency.mean * severity.mean - ceded.mean if frequency.mean else 0.0
        net = split_layer(severity, attachment=self.attachment, share=self.share)["net"]
        if not self.aggregate_deductible:
            return frequency.mean * net.mean
        deductible = replace(self, aggregate_deductible=0.0, aggregate_limit=self.aggregate_deductible)
        return frequency.mean * net.mean + deductible.ceded(frequency, severity).mean

    def reinstatement_share(self, ceded: Distribution) -> float:
        """The expected reinstatement premiums over the premium, pro rata to the amount and not to time:

            r = sum of price_j E[the part of the ceded total in the j-th width] / width.

        The premium that meets the expected recoveries together with them is E[ceded] / (1 + r).
        """
        if self.reinstatements is None:
            return 0.0
        width = self.share * self.width
        used = np.diff(ceded.limited_moment(width * np.arange(len(self.reinstatements) + 1)))
        return float(used @ np.asarray(self.reinstatements, dtype=float) / width)

    def simulate(
        self, frequency: Count, severity: Distribution, *, draws: int = 100_000, seed: int | np.random.Generator = 1
    ) -> dict[str, Aggregate]:
        """The "ceded" and "net" totals of the same simulated years. Net is before reinstatement premiums."""
        rng = np.random.default_rng(seed)
        whole = split_layer(severity, attachment=self.attachment, width=self.width)
        models = {share: compound_model(frequency, whole[share], STUDY_LEVELS) for share in ("ceded", "net")}
        in_layer = simulated_totals(models["ceded"], draws, deepcopy(rng))
        outside = simulated_totals(models["net"], draws, rng)
        ceded = self._pay(in_layer)
        bounded = (0.0, 0.0, 0.0)  # stands for moments that are finite
        is_open_ended = self.most == np.inf
        layer = models["ceded"].moments
        kept = bounded if is_open_ended and self.share == 1 else layer
        return {
            "ceded": of_draws(ceded, layer if is_open_ended else bounded),
            "net": of_draws(outside + (in_layer - ceded), tuple(np.maximum(models["net"].moments, kept))),
        }

    def _in_layer(self, severity: Distribution) -> Distribution:
        return split_layer(severity, attachment=self.attachment, width=self.width)["ceded"]

    def _pay(self, total: Floats) -> Floats:
        return self.share * (total - self.aggregate_deductible).clip(0, self.most)

    def _after_terms(self, total: Aggregate) -> Aggregate:
        """What lies beyond the grid exhausts the cover, or is negligible, or else follows from the exact moments."""
        assert total.step is not None
        amounts, place = np.unique(self._pay(total.support), return_inverse=True)
        pmf = np.bincount(place, total.pmf).astype(float)
        if not total.mean:  # all else is rounding
            pmf = (amounts == 0).astype(float)
        if self.most < np.inf or (total.missing_mass < NEGLIGIBLE / 10 and total.skewness < np.inf):
            pmf[-1 if amounts[-1] == self.share * self.most else 0] += total.missing_mass
            raw = [float(pmf @ amounts**order) for order in (1, 2, 3)]
        else:
            raw = [self.share**order * self._excess_moment(total, order) for order in (1, 2, 3)]
        mean, variance, skewness = central_moments((raw[0], raw[1], raw[2]))
        return Aggregate(
            method="fft",
            support=amounts,
            pmf=pmf,
            step=self.share * total.step,
            mean=mean,
            variance=variance,
            skewness=skewness,
            notes=infinite_notes(mean, variance),
        )

    def _excess_moment(self, total: Aggregate, order: int) -> float:
        """E[max(S - D, 0)^k] = E[(S - D)^k] - E[min(S - D, 0)^k]."""
        if total.moment(order) == np.inf:
            return np.inf
        shift = -self.aggregate_deductible
        whole = sum(comb(order, j) * total.moment(j) * shift ** (order - j) for j in range(order + 1))
        return max(float(whole - total.pmf @ np.minimum(total.support + shift, 0) ** order), 0.0)


def _errors(coarse: Aggregate, fine: Aggregate, levels: Floats, least: float) -> dict[float, float]:
    """By level, the relative error that is left in VaR, TVaR or the first two moments, judged by the last change."""
    assert fine.step is not None
    factor = 1 / (2**0.5 - 1)
    var = fine.quantile(levels)
    rough = coarse.quantile(levels)
    errors = np.where(var + rough > 0, (factor * abs(rough - var) + fine.step / 2) / np.maximum(var, fine.step), 0.0)
    figures = [(coarse.mean, fine.mean), (coarse.variance**0.5, fine.variance**0.5)]
    figures.append((coarse.expected_shortfall(levels), fine.expected_shortfall(levels)))
    for before, after in figures:
        if least and np.isfinite(after).all():
            errors = np.maximum(errors, factor * abs(before - after) / np.maximum(after, least))
    return dict(zip(levels.tolist(), errors.tolist(), strict=True))
