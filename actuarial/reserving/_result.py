"""The one result type of every reserving method."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial._scipy import special
from actuarial.reserving._pattern import Pattern

Horizon = Literal["ultimate", "one_year"]

CAPITAL_LEVEL = 0.995
LEVELS = np.arange(1, 200) / 200  # the probabilities at which a distribution is stored and scored
MOST_SKEWED = 2.0  # the greatest coefficient of variation that a lognormal range is given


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
    notes: tuple[Note, ...] = ()
    quantile_table: Mapping[str, Floats] | None = None  # by horizon: the total's, at ``LEVELS``, in place of draws
    range_mean: float | None = None  # the total that the range is centred on, where that is not the reserve

    def __post_init__(self) -> None:
        errors = [part for view in (self, self.one_year) if view for part in (view.std_error, view.total_std_error)]
        if not all(np.isfinite(part).all() for part in (self.ultimate, self.reserve, *errors) if part is not None):
            raise Refusal("the method gives no finite result on this triangle; look for extreme link ratios")

    @property
    def total_reserve(self) -> float:
        """The reserve of all origins."""
        return float(self.reserve.sum())

    @property
    def centre(self) -> float:
        """The total that the range is centred on."""
        return self.total_reserve if self.range_mean is None else self.range_mean

    @property
    def capital(self) -> float:
        """Minus the 0.5% quantile of the one-year claims development result, which opens with this reserve.

        It is nil where the range is centred elsewhere, and the reserve already exceeds its 99.5% point.
        """
        capital = float(self.quantiles(CAPITAL_LEVEL, "one_year")) - self.total_reserve
        return capital if self.range_mean is None else max(capital, 0.0)

    @property
    def percentile(self) -> float:
        """The chance that the reserve is enough, to ultimate."""
        return level_of(self.total_reserve, self.quantiles(LEVELS))

    def quantiles(self, probabilities: ArrayLike, horizon: Horizon = "ultimate") -> Floats:
        """Quantiles of the total: from the table or the draws, or else from ``moment_quantiles``."""
        require_choice("horizon", horizon, ("ultimate", "one_year"))
        levels = np.asarray(probabilities, dtype=float)
        if not ((levels > 0) & (levels < 1)).all():
            raise Refusal("probabilities must lie strictly between 0 and 1")
        view = self if horizon == "ultimate" else self.one_year
        if view is None or view.total_std_error is None:
            raise Refusal(f"this method gives no range for the horizon {horizon!r}")
        if self.quantile_table is not None:
            if levels.min() < LEVELS[0] or levels.max() > LEVELS[-1]:
                raise Refusal("this range is known from 0.5% to 99.5% only; ask its own method for the far tail")
            return np.interp(levels, LEVELS, self.quantile_table[horizon])
        if view.samples is not None:
            return np.quantile(np.sort(view.samples.sum(axis=1)), levels)  # twice as quick on sorted draws
        return moment_quantiles(self.centre, view.total_std_error, levels)

    def shifted(self, amount: Floats) -> Self:
        """The reserve and every draw moved by an amount per origin. Errors and ultimates stay.

        Shift a projection of incurred amounts by the case reserves, so that ``reserve`` is ultimate less paid.
        """
        one_year = self.one_year
        if one_year and one_year.samples is not None:
            one_year = replace(one_year, samples=one_year.samples + amount)
        samples = None if self.samples is None else self.samples + amount
        table = self.quantile_table
        if table is not None:
            table = {horizon: values + np.sum(amount) for horizon, values in table.items()}
        mean = None if self.range_mean is None else self.range_mean + float(np.sum(amount))
        reserve = self.reserve + amount
        return replace(self, reserve=reserve, samples=samples, one_year=one_year, quantile_table=table, range_mean=mean)

    def tabulated(self) -> "Reserves":
        """The figures and errors alone, with the distribution as a table of quantiles. It is what a warehouse keeps."""
        table: dict[str, Floats] = {}
        if self.total_std_error is not None:
            table["ultimate"] = self.quantiles(LEVELS)
        if self.one_year:
            table["one_year"] = self.quantiles(LEVELS, "one_year")
        return Reserves(
            origins=self.origins,
            latest=self.latest,
            ultimate=self.ultimate,
            reserve=self.reserve,
            std_error=self.std_error,
            total_std_error=self.total_std_error,
            one_year=self.one_year and replace(self.one_year, samples=None),
            quantile_table=table or None,
            range_mean=self.range_mean,
        )


def level_of(amount: float, quantiles: Floats) -> float:
    """The probability of an outcome below the amount, from quantiles at ``LEVELS``. Beyond them, 0.0025 or 0.9975."""
    equal = quantiles == amount
    if equal.any():
        return float(LEVELS[equal].mean())
    return float(np.interp(amount, quantiles, LEVELS, left=LEVELS[0] / 2, right=1 - LEVELS[0] / 2))


def moment_quantiles(mean: float, std_error: float, probabilities: Floats) -> Floats:
    """Quantiles of the lognormal with this mean and standard error. Mack (1994).

        quantile = mean + std_error (exp(z s - s^2 / 2) - 1) / c,    s^2 = log(1 + c^2),    c = std_error / mean

    As the mean nears nil, such a lognormal would hide all its variance beyond the 99.5% point. So beyond c = 2 the
    skew falls again, as 4 / c, and the distribution passes into the normal, which serves for a mean of nil or less.
    """
    z = special.ndtri(probabilities)
    if mean <= 0 or std_error == 0:
        return mean + z * std_error
    skew = min(std_error / mean, MOST_SKEWED**2 * mean / std_error)
    variance = np.log1p(skew**2)
    if variance == 0:
        return mean + z * std_error
    return mean + std_error * np.expm1(z * np.sqrt(variance) - variance / 2) / skew
