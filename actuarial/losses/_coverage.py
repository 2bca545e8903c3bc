"""What is paid on a loss under a policy's terms or a reinsurance layer. Klugman, Panjer and Willmot (2008)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial.losses._checks import SLACK, checked, vector
from actuarial.losses._distribution import Distribution
from actuarial.losses._empirical import Losses


class Payment(Distribution):
    """The distribution of a rising, piecewise linear function of the loss `ground_up`.

    A piece is (loss at which it starts, payment there, slope). Nothing is paid up to the first start d, and only there
    may the payment jump. Per payment, the distribution is conditional on a loss above d. `maximum` is the most paid.
    """

    def __init__(self, ground_up: Distribution, pieces: Sequence[tuple[float, float, float]], per_loss: bool) -> None:
        self.ground_up = ground_up
        self._per_loss = per_loss
        self._starts, self._values, self._slopes = np.array([piece for piece in pieces if piece[0] < np.inf], float).T
        self._ends = np.append(self._starts[1:], np.inf)
        self.maximum = np.inf if self._slopes[-1] else float(self._values[-1])
        self._unpaid = ground_up.cdf(self._starts[0])
        self._paid = ground_up.survival(self._starts[0])
        self._given = 1.0 if per_loss else self._paid
        if not self._given > 1e-290:
            raise Refusal(f"no loss exceeds {self._starts[0]:g}, so there is no payment to describe: lower that amount")

    def __repr__(self) -> str:
        return f"payment per {'loss' if self._per_loss else 'claim'} above {self._starts[0]:g} on {self.ground_up!r}"

    def _pay(self, x: Floats) -> Floats:
        piece = (np.searchsorted(self._starts, x) - 1).clip(0)
        rise = np.where(self._slopes[piece] > 0, self._slopes[piece] * (x - self._starts[piece]).clip(0), 0.0)
        return np.where((x <= self._starts[0]) & self._per_loss, 0.0, self._values[piece] + rise)

    def _loss(self, y: Floats) -> Floats:
        """The greatest loss on which y or less is paid."""
        piece = np.searchsorted(self._values, y * (1 + SLACK), "right") - 1
        run = np.where(self._slopes[piece] > 0, (y - self._values[piece]).clip(0) / self._slopes[piece], np.inf)
        return np.where(piece < 0, self._starts[0], np.minimum(self._starts[piece] + run, self._ends[piece]))

    @property
    def atoms(self) -> dict[float, float]:
        atoms = {0.0: self._unpaid if self._per_loss else 0.0}
        inherited = np.array(list(self.ground_up.atoms.items())).reshape(-1, 2)
        for start, end, value, slope in zip(self._starts, self._ends, self._values, self._slopes, strict=True):
            inside = inherited[(inherited[:, 0] > start) & (inherited[:, 0] <= end)]
            found = [(value + slope * (x - start), mass) for x, mass in inside]
            for y, mass in found if slope else [(value, self.ground_up.survival(start) - self.ground_up.survival(end))]:
                atoms[float(y)] = atoms.get(y, 0.0) + float(mass) / self._given
        return {y: mass for y, mass in atoms.items() if mass > 0}

    def _tail(self, x: Floats, upper: bool) -> Floats:
        if upper or (self._unpaid > 0.5 and not self._per_loss):
            survival = self.ground_up._tail(self._loss(x), True) / self._given
            return (survival if upper else 1 - survival).clip(0, 1)
        below = self.ground_up._tail(self._loss(x), False)
        return below if self._per_loss else np.where(below == 1, 1.0, (below - self._unpaid) / self._paid).clip(0, 1)

    def _log_pdf(self, x: Floats) -> Floats:
        piece = np.searchsorted(self._values, x, "right") - 1
        log_pdf = self.ground_up._log_pdf(self._loss(x)) - np.log(self._slopes[piece] * self._given)
        return np.where((piece >= 0) & (self._slopes[piece] > 0), log_pdf, -np.inf)

    def _quantile(self, p: Floats, q: Floats) -> Floats:
        if not self._per_loss:
            p = self._unpaid + p * self._paid
            q = q * self._paid
        return self._pay(self.ground_up._quantile(p.clip(0, 1), q))

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        if self._per_loss:
            return self._pay(self.ground_up._draw(rng, size))
        if self._paid < 0.1:  # rejecting the small losses would be slower than inverting the cdf
            return super()._draw(rng, size)
        losses = np.empty(0)
        while len(losses) < size:
            more = self.ground_up._draw(rng, size)
            losses = np.append(losses, more[more > self._starts[0]])
        return self._pay(losses[:size])

    @cached_property
    def _breaks(self) -> Floats:
        return np.unique(np.append(self._values, self._pay(self.ground_up._breaks)))

    @property
    def _mgf_bound(self) -> float:
        return self.ground_up._mgf_bound / self._slopes[-1] if self._slopes[-1] else np.inf

    def _layers(self, edges: Floats, k: float) -> Floats:
        if k == 1:  # each piece pays its slope times a layer of the loss
            layers = self._paid * np.diff(np.minimum(edges, self._values[0]))
            losses = self._loss(edges)
            for start, end, slope in zip(self._starts, self._ends, self._slopes, strict=True):
                inside = losses.clip(start, end)
                if slope and inside[-1] > inside[0]:
                    layers[inside[1:] > inside[:-1]] += slope * self.ground_up._layers(np.unique(inside), 1)
            return layers / self._given
        if edges[-1] < np.inf or not self._slopes[-1] or len(edges) < 2:
            return super()._layers(edges, k)
        # Expanding (loss - deductible)^k would cancel, so integrate until the deductible is lost in rounding.
        far = np.array([1e15 * (self.ground_up.quantile(0.999) + self._starts[-1] + edges[-2]) or 1.0])
        layers = super()._layers(np.append(edges[:-1], far), k)
        layers[-1] += (
            self._slopes[-1] ** k * self.ground_up._layers(np.append(self._loss(far), np.inf), k)[0] / self._given
        )
        return layers


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """A policy's terms. With the inflated loss L = (1 + inflation) X, it pays

        coinsurance (min(L, limit) - deductible)   if L > deductible,

    and does not subtract a `franchise` deductible. `limit` is the largest loss covered, not the largest payment.
    """

    deductible: float = 0.0
    franchise: bool = False
    limit: float = np.inf
    coinsurance: float = 1.0
    inflation: float = 0.0

    def __post_init__(self) -> None:
        checked("coinsurance", self.coinsurance, "above 0 and at most 1")
        checked("1 + inflation", 1 + checked("inflation", self.inflation, "finite"), "positive")
        if checked("limit", self.limit, "a number") <= checked("deductible", self.deductible, "zero or more"):
            raise Refusal(
                f"limit ({self.limit:g}) is the largest loss covered, and must exceed deductible ({self.deductible:g})"
            )

    def _pieces(self) -> list[tuple[float, float, float]]:
        growth = 1 + self.inflation
        share = self.coinsurance
        kept = 0.0 if self.franchise else self.deductible
        return [
            (self.deductible / growth, share * (self.deductible - kept), share * growth),
            (self.limit / growth, share * (self.limit - kept), 0.0),
        ]

    def apply(self, severity: Distribution, *, per_loss: bool = False) -> Payment:
        """The distribution of a payment; `per_loss` counts the losses on which nothing is paid as zeros."""
        return Payment(severity, self._pieces(), per_loss)

    def losses(self, payments: ArrayLike) -> Losses:
        """The truncated and censored ground-up losses behind payments made on these terms, ready to fit."""
        (start, least, slope), (_, most, _) = self._pieces()
        paid = vector("payments", payments, "positive")
        if paid.min() < least * (1 - SLACK) or paid.max() > most * (1 + SLACK):
            raise Refusal(
                f"these terms pay from {least:g} to {most:g}, but payments run from {paid.min():g} to {paid.max():g}"
            )
        return Losses(start + (paid - least).clip(0) / slope, truncation=start, censored=paid >= most * (1 - SLACK))


def truncated(severity: Distribution, point: float) -> Distribution:
    """The distribution of the losses that exceed a point."""
    return Coverage(deductible=point, franchise=True).apply(severity) if point else severity


def split_layer(
    severity: Distribution, *, attachment: float, width: float = np.inf, share: float = 1.0
) -> dict[str, Distribution]:
    """The "gross", "ceded" and "net" size of a claim under the layer `width` in excess of `attachment`.

        ceded = share min(max(X - attachment, 0), width),    net = X - ceded

    All three are per gross claim, so one claim count serves them all.
    """
    low = checked("attachment", attachment, "zero or more")
    share = checked("share", share, "above 0 and at most 1")
    if checked("width", width, "a number") <= 0:
        raise Refusal(f"the width of a layer must be positive, not {width:g}")
    ceded = [(low, 0.0, share), (low + width, share * width, 0.0)]
    net = [(0.0, 0.0, 1.0), (low, low, 1 - share), (low + width, low + (1 - share) * width, 1.0)]
    return {"gross": severity, "ceded": Payment(severity, ceded, True), "net": Payment(severity, net, True)}
