"""The one result type of every reserving method."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from actuarial._common import Floats, Refusal, require_choice
from actuarial.reserving._pattern import Pattern

CAPITAL_LEVEL = 0.995


class Remark(str):
    """A note on how a method treats a choice or an option. Any other note says that this triangle needs a look."""


@dataclass(frozen=True, eq=False, kw_only=True)
class OneYear:
    """The uncertainty of next year's payments plus the closing reserve, which is the reserve less the CDR."""

    std_error: Floats  # per origin
    total_std_error: float
    samples: Floats | None = None  # draws by origin


@dataclass(frozen=True, eq=False, kw_only=True)
class Reserves:
    """Reserves by origin, and whatever the method knows of their uncertainty. A method's subclass adds its details."""

    origins: tuple[str, ...]
    latest: Floats
    ultimate: Floats
    reserve: Floats  # ultimate less latest, unless ``shifted``
    std_error: Floats | None = None
    total_std_error: float | None = None
    samples: Floats | None = None  # draws by origin, of the reserve to ultimate
    one_year: OneYear | None = None
    pattern: Pattern | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        errors = [part for view in (self, self.one_year) if view for part in (view.std_error, view.total_std_error)]
        if not all(np.isfinite(part).all() for part in (self.ultimate, self.reserve, *errors) if part is not None):
            raise Refusal("the method gives no finite result on this triangle; look for extreme link ratios")

    @property
    def total_reserve(self) -> float:
        """The reserve of all origins."""
        return float(self.reserve.sum())

    @property
    def capital(self) -> float:
        """Minus the 0.5% quantile of the one-year claims development result."""
        return float(self.quantiles(CAPITAL_LEVEL, "one_year")) - self.total_reserve

    def quantiles(self, probabilities: ArrayLike, horizon: Literal["ultimate", "one_year"] = "ultimate") -> Floats:
        """Quantiles of the total: from the draws, or else from ``moment_quantiles``."""
        require_choice("horizon", horizon, ("ultimate", "one_year"))
        levels = np.asarray(probabilities, dtype=float)
        if not ((levels > 0) & (levels < 1)).all():
            raise Refusal("probabilities must lie strictly between 0 and 1")
        view = self if horizon == "ultimate" else self.one_year
        if view is None or view.total_std_error is None:
            raise Refusal(f"this method gives no range for the horizon {horizon!r}")
        if view.samples is not None:
            return np.quantile(view.samples.sum(axis=1), levels)
        return moment_quantiles(self.total_reserve, view.total_std_error, levels)

    def shifted(self, amount: Floats) -> Self:
        """The reserve and every draw moved by an amount per origin. Errors and ultimates stay.

        Shift a projection of incurred amounts by the case reserves, so that ``reserve`` is ultimate less paid.
        """
        one_year = self.one_year
        if one_year and one_year.samples is not None:
            one_year = replace(one_year, samples=one_year.samples + amount)
        samples = None if self.samples is None else self.samples + amount
        return replace(self, reserve=self.reserve + amount, samples=samples, one_year=one_year)


def moment_quantiles(mean: float, std_error: float, probabilities: Floats) -> Floats:
    """Quantiles of the lognormal with this mean and standard error; of the normal, if the mean is not positive.

    s^2 = log(1 + (std_error / mean)^2),    quantile = mean exp(z s - s^2 / 2)        Mack (1994)
    """
    z = ndtri(probabilities)
    if mean <= 0:
        return mean + z * std_error
    variance = np.log1p((std_error / mean) ** 2)
    return mean * np.exp(z * np.sqrt(variance) - variance / 2)
