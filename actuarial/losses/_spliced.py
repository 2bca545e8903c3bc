"""A claim size whose body and tail are of different families. Klugman, Panjer and Willmot (2008), on splicing."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial.losses._checks import checked
from actuarial.losses._coverage import Payment
from actuarial.losses._distribution import Distribution
from actuarial.losses._mixture import Mixture
from actuarial.losses._parents import Parametric, TransformedBeta, TransformedGamma

SPLICED = "spliced_"  # leads the name of the body's family
SPLICE_PARAMETERS = ("start", "threshold", "tail_share", "tail_index", "tail_scale")


def excess_size(tail_index: float, tail_scale: float) -> Distribution:
    """The extreme-value law of an excess, S(y) = (1 + ξ y / σ)^(-1/ξ): a Pareto, or for ξ = 0 an exponential."""
    if tail_index == 0:
        return TransformedGamma(1, 1, tail_scale)
    return TransformedBeta(1 / tail_index, 1, 1, tail_scale / tail_index)


class Spliced(Mixture):
    """A `tail_share` of the losses exceed `threshold`, by a generalised Pareto amount of index ξ and scale σ:

        S(x) = tail_share (1 + ξ (x - threshold) / σ)^(-1/ξ).

    The others follow the body's family, given that they lie between `start` and `threshold`.
    """

    def __init__(self, body: Parametric, splice: Mapping[str, float]) -> None:
        splice = {"start": 0.0, **splice}
        missing = [key for key in SPLICE_PARAMETERS if key not in splice]
        if missing:
            raise Refusal(f"a spliced family needs {', '.join(missing)}, beside the parameters of its body")
        start = checked("start", splice["start"], "zero or more")
        self.threshold = checked("threshold", splice["threshold"], "positive")
        share = checked("tail_share", splice["tail_share"], "above 0 and below 1")
        index = checked("tail_index", splice["tail_index"], "zero or more")
        excess = excess_size(index, checked("tail_scale", splice["tail_scale"], "positive"))
        if self.threshold <= start:
            raise Refusal(f"threshold ({self.threshold:g}) must be above start ({start:g})")
        tail = Payment(excess, [(0.0, self.threshold, 1.0)], per_loss=False)
        super().__init__([_Body(body, start, self.threshold), tail], [1 - share, share])
        self.family = SPLICED + body.family
        self.parameters = {**body.parameters, **{key: splice[key] for key in SPLICE_PARAMETERS}}

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(f'{key}={value:g}' for key, value in self.parameters.items())})"

    def _log_pdf(self, x: Floats) -> Floats:
        log_pdf = np.empty(x.shape)
        in_body = x <= self.threshold
        for own, part, weight in zip((in_body, ~in_body), self.components, self.weights, strict=True):
            log_pdf[own] = np.log(weight) + part._log_pdf(x[own])
        return log_pdf

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        body, tail = self.components
        below, above = self.weights
        in_body = (p / below).clip(0, 1)
        in_tail = (q / above).clip(0, 1)
        return np.where(q >= above, body._quantile(in_body, 1 - in_body), tail._quantile(1 - in_tail, in_tail))


class _Body(Distribution):
    """A loss, given that it lies between two amounts."""

    def __init__(self, whole: Distribution, low: float, high: float) -> None:
        self._whole = whole
        self._low = low
        self._high = high
        ends = np.array([low, high])
        with np.errstate(all="ignore"):
            self._below = whole._tail(ends, False)
            self._beyond = whole._tail(ends, True)
            self._mass = float(whole._between(ends)[0])

    def _tail(self, x: Floats, upper: bool) -> Floats:
        from_above = bool(self._beyond[0] < 0.5)  # the side on which a difference keeps its digits
        ends = self._beyond if from_above else self._below
        at = self._whole._tail(x.clip(self._low, self._high), from_above)
        return (abs(at - ends[int(upper)]) / abs(ends[1] - ends[0])).clip(0, 1)

    def _log_pdf(self, x: Floats) -> Floats:
        rounding = 1e-6 * min(self._below[1], self._beyond[0]) + 1e-280  # a fit must not gain by a mass lost in this
        inside = (x >= self._low) & (x <= self._high) & (self._mass > rounding)
        return np.where(inside, self._whole._log_pdf(x) - np.log(self._mass), -np.inf)

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        below = (self._below[0] + p * self._mass).clip(0, 1)
        beyond = (self._beyond[1] + q * self._mass).clip(0, 1)
        return self._whole._quantile(below, beyond).clip(self._low, self._high)

    @cached_property
    def _breaks(self) -> Floats:
        return np.unique(np.append(self._whole._breaks.clip(self._low, self._high), [self._low, self._high]))

    def _layers(self, edges: Floats, k: float) -> Floats:
        layers = np.zeros(len(edges) - 1)
        within = np.unique(edges.clip(max=self._high))
        if len(within) > 1:
            layers[: len(within) - 1] = super()._layers(within, k)
        return layers
