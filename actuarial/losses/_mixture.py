"""Distributions of the user's own making: a mixture of others, or one stated by its functions."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial.losses._checks import masses
from actuarial.losses._distribution import Distribution


class Mixture(Distribution):
    """One of the components, chosen with the given weights. Its pdf, cdf and moments are the weighted sums."""

    def __init__(self, components: Sequence[Distribution], weights: ArrayLike) -> None:
        shares = masses("weights", weights)
        if len(shares) != len(components) or shares.sum() < 1 - 1e-9:
            raise Refusal(
                f"a mixture of {len(components)} needs as many weights, adding up to 1, not {shares.tolist()}"
            )
        self.components = tuple(part for part, share in zip(components, shares, strict=True) if share)
        self.weights = shares[shares > 0] / shares.sum()

    def __repr__(self) -> str:
        return " + ".join(f"{weight:.4g} {part!r}" for weight, part in zip(self.weights, self.components, strict=True))

    def _sum(self, term: Callable[[Distribution], Any]) -> Any:
        return sum(weight * term(part) for weight, part in zip(self.weights, self.components, strict=True))

    @property
    def atoms(self) -> dict[float, float]:
        atoms: dict[float, float] = {}
        for weight, part in zip(self.weights, self.components, strict=True):
            for x, mass in part.atoms.items():
                atoms[x] = atoms.get(x, 0.0) + weight * mass
        return dict(sorted(atoms.items()))

    def _tail(self, x: Floats, upper: bool) -> Floats:
        return self._sum(lambda part: part._tail(x, upper)).clip(0, 1)

    def _log_pdf(self, x: Floats) -> Floats:
        return np.logaddexp.reduce([part._log_pdf(x) for part in self.components] + np.log(self.weights)[:, None])

    def _moment(self, k: float) -> float:
        return self._sum(lambda part: part._moment(k))

    def _layers(self, edges: Floats, k: float) -> Floats:
        return self._sum(lambda part: part._layers(edges, k))

    def _mgf(self, t: float) -> float:
        return self._sum(lambda part: part._mgf(t))

    @property
    def _mgf_bound(self) -> float:
        return min(part._mgf_bound for part in self.components)

    @cached_property
    def _breaks(self) -> Floats:
        return np.unique(np.concatenate([part._breaks for part in self.components]))

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        chosen = rng.choice(len(self.weights), size, p=self.weights)
        draws = np.empty(size)
        for index, part in enumerate(self.components):
            draws[chosen == index] = part._draw(rng, int(np.count_nonzero(chosen == index)))
        return draws


class Custom(Distribution):
    """A continuous distribution on x >= 0, stated by functions of an array of amounts.

    The cdf serves for all but two things: a likelihood of exact values needs the pdf, and a heavy tail's mean needs
    `limited_mean`, E[min(X, x)], which must then accept infinity.
    """

    def __init__(
        self,
        *,
        cdf: Callable[[Floats], Floats] | None = None,
        pdf: Callable[[Floats], Floats] | None = None,
        limited_mean: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self._functions = {"cdf": cdf, "pdf": pdf, "limited_mean": limited_mean}

    def _call(self, name: str, x: Floats) -> Floats:
        function = self._functions[name]
        if function is None:
            raise Refusal(f"this calculation needs the {name} of the custom distribution: pass {name}= to Custom")
        return np.asarray(function(x), dtype=float)

    def _tail(self, x: Floats, upper: bool) -> Floats:
        cdf = np.where(np.isinf(x), 1.0, self._call("cdf", x))
        return 1 - cdf if upper else cdf

    def _log_pdf(self, x: Floats) -> Floats:
        return np.log(self._call("pdf", x))

    def _layers(self, edges: Floats, k: float) -> Floats:
        if k == 1 and self._functions["limited_mean"]:
            return np.diff(self._call("limited_mean", edges))
        if edges[-1] == np.inf:  # 1 - cdf shows nothing of the tail beyond a probability of 1e-15
            reach = self.quantile(1 - 1e-15)
            if not 1e-15 * np.power(reach, k) < 1e-7 * super()._layers(np.array([0, reach]), k)[0]:
                raise Refusal(
                    f"the cdf alone cannot show whether moment {k:g} of this heavy tail is finite: set a limit"
                )
        return super()._layers(edges, k)

    @property
    def _mgf_bound(self) -> float:
        raise Refusal("the cdf alone cannot show whether the mgf is finite for t > 0: set a limit")
