"""A limit on each policy's change of premium. Werner and Modlin (2016), Basic Ratemaking, chapter 14."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial._scipy import optimize
from actuarial.sums import total


@dataclass(frozen=True, eq=False)
class CappedPremiums:
    premium: Floats
    off_balance: float | None  # None where the cap puts the indicated total out of reach
    shortfall: float  # the indicated total less that of the premiums; 0 unless it is out of reach


def cap_changes(current: ArrayLike, indicated: ArrayLike, cap: float) -> CappedPremiums:
    """Premiums that each stay within ``cap`` of the current one, up or down, and add up to the indicated total.

        premium = clip(off_balance × indicated, (1 − cap) current, (1 + cap) current)

    Where the total itself changes by more than the cap, every premium moves by the cap, which comes nearest.
    """
    today = np.asarray(current, dtype=float)
    wanted = np.asarray(indicated, dtype=float)
    if today.ndim != 1 or today.shape != wanted.shape or not len(today):
        raise Refusal("give one current and one indicated premium for each policy")
    if not (0 < cap < 1 and all((np.isfinite(each) & (each > 0)).all() for each in (today, wanted))):
        raise Refusal("every premium must be positive, and the cap between 0 and 1")
    floor = (1 - cap) * today
    ceiling = (1 + cap) * today
    target = total(wanted)
    if not total(floor) <= target <= total(ceiling):
        nearest = ceiling if target > total(ceiling) else floor
        return CappedPremiums(nearest, None, target - total(nearest))

    def premiums(off_balance: float) -> Floats:
        return np.clip(off_balance * wanted, floor, ceiling)

    def surplus(log_off_balance: float) -> float:
        return total(premiums(np.exp(log_off_balance))) - target

    all_at_floor = np.log((floor / wanted).min()) - 1
    all_at_ceiling = np.log((ceiling / wanted).max()) + 1
    root = optimize.brentq(surplus, all_at_floor, all_at_ceiling, xtol=1e-14, maxiter=500) if surplus(0) else 0
    off_balance = float(np.exp(root))
    return CappedPremiums(premiums(off_balance), off_balance, 0.0)
