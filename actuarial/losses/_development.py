"""Single claims at ultimate: how those that are known may yet develop, and how many are still to be reported."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from actuarial._common import Floats, Ints, Refusal
from actuarial.losses._checks import checked

FEWEST_PRECEDENTS = 30  # at an age; with fewer, the ages before it lend theirs
_PATHS = 200_000  # of all claims together, if each can then have one
_MOST_PATHS = 20  # of one claim


@dataclass(frozen=True, eq=False)
class DevelopedClaims:
    """Outcomes, several to a claim: the row of its `claim`, its `ultimate`, and a `weight`.

    A claim's weights add up to 1, plus the unreported claims that it stands for. `still_open` marks the outcomes that
    are open at the oldest age observed, and so may develop further.
    """

    claim: Ints
    ultimate: Floats
    weight: Floats
    still_open: NDArray[np.bool_]


def develop_claims(incurred: ArrayLike, is_open: ArrayLike, *, seed: int | np.random.Generator = 1) -> DevelopedClaims:
    """Develop claims one by one, after Murphy and McLennan (2006), and weight them for those not yet reported.

    Both arrays have a row for each claim and a column for each age, in years. `incurred` is NaN at the ages that a
    claim has not reached, and 0 before it is reported. It should be in the money of one accident year.

    Year by year, a claim takes the ratio and the next status of a precedent: a claim drawn from the √n nearest in size
    among the n that had the same age and status. So the spread of development is kept, and its dependence on size.
    Chain ladder on the numbers gives the claims still to be reported at each age, which are taken to be like those
    that were reported at that age.
    """
    amounts = np.asarray(incurred, dtype=float)
    opened = np.asarray(is_open, dtype=bool)
    if amounts.ndim != 2 or amounts.shape != opened.shape:
        raise Refusal("incurred and is_open must both have a row for each claim and a column for each age")
    known = ~np.isnan(amounts)
    checked("incurred", amounts[known], "finite")
    if not known[:, 0].all() or (known[:, 1:] > known[:, :-1]).any():
        raise Refusal("incurred may be NaN only after a claim's latest age")
    ages = known.sum(axis=1) - 1
    if not ages.any():
        raise Refusal("no claim is a year old, so nothing shows how claims develop")

    rng = np.random.default_rng(seed)
    paths = int(np.clip(_PATHS // len(ages), 1, _MOST_PATHS))
    claim = np.arange(len(ages)).repeat(paths)
    size = amounts[claim, ages[claim]]
    status = opened[claim, ages[claim]]
    for age in range(ages.max()):
        moving = (ages[claim] <= age) & (size > 0)
        for state, chosen in ((True, moving & status), (False, moving & ~status)):
            sizes, ratios, next_status = _precedents(amounts, opened, age, state)
            if len(sizes) and ((ratios != 1) | (next_status != state)).any():
                drawn = _draw_neighbours(sizes, size[chosen], rng)
                size[chosen] *= ratios[drawn]
                status[chosen] = next_status[drawn]

    order = np.lexsort((status, size, claim))
    claim, size, status = claim[order], size[order], status[order]
    firsts = np.flatnonzero(np.append(True, (np.diff(claim) != 0) | (np.diff(size) != 0) | np.diff(status)))
    shares = np.diff(firsts, append=len(claim)) / paths
    weights = _reporting_weights(amounts, ages)[claim[firsts]] * shares
    return DevelopedClaims(claim[firsts], size[firsts], weights, status[firsts])


def _precedents(
    amounts: Floats, opened: NDArray[np.bool_], age: int, state: bool
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """In order of size: the sizes of claims of this age and status, and their ratios and statuses a year later."""
    for first in range(age, -1, -1):
        before = amounts[:, first : age + 1]
        after = amounts[:, first + 1 : age + 2]
        alike = (before > 0) & ~np.isnan(after) & (opened[:, first : age + 1] == state)
        if alike.sum() >= FEWEST_PRECEDENTS:
            break
    order = np.argsort(before[alike], kind="stable")
    ratios = after[alike].clip(0) / before[alike]
    return before[alike][order], ratios[order], opened[:, first + 1 : age + 2][alike][order]


def _draw_neighbours(sizes: Floats, wanted: Floats, rng: np.random.Generator) -> Ints:
    """For each wanted size, a place among the nearest of the sorted sizes. Equal sizes are equally likely."""
    width = int(np.ceil(len(sizes) ** 0.5))
    place = rng.integers(np.searchsorted(sizes, wanted, "left"), np.searchsorted(sizes, wanted, "right"), endpoint=True)
    return (place - width // 2).clip(0, len(sizes) - width) + rng.integers(width, size=len(wanted))


def _reporting_weights(amounts: Floats, ages: Ints) -> Floats:
    """For each claim, the claims of all years that will be reported at its age, over those that have been.

    A claim counts as reported when it first has an amount. One that never has had any stands for itself alone.
    """
    has_amount = (amounts > 0).any(axis=1)
    delays = (amounts > 0).argmax(axis=1)
    reported = np.zeros((ages.max() + 1,) * 2)  # by the year's latest age, and the age at reporting
    np.add.at(reported, (ages[has_amount], delays[has_amount]), 1)
    expected = reported.copy()
    for age in range(1, len(reported)):
        earlier = reported[age:, :age].sum()
        if reported[age:, age].any():
            if not earlier:
                raise Refusal("too few claims are reported early to tell how many are still to come")
            expected[:age, age] = expected[:age, :age].sum(axis=1) * reported[age:, age].sum() / earlier
    weights = expected.sum(axis=0) / reported.sum(axis=0).clip(1)
    return np.where(has_amount, weights[delays], 1.0)
