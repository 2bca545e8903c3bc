"""The model of incurred amounts behind ``joint``: how today's case reserves will develop, and when they are paid.

The change in incurred of origin i at development k, in calendar period t, is

    Y[i, k] = g[k] (1 + calendar[t] + own[i]) U[i] + b h[k] D[i, k-1] + (s[t] q[k] - s[t-1] q[k-1]) U[i] + noise

    U[i]         the origin's size: its ultimate by the model of payments
    g[k]         the usual change, alike at neighbouring ages
    calendar[t]  spells of more or less development, which fade
    own[i]       an origin's own departure from it
    q[k], D      the usual case reserve as a share of U, and an origin's excess over it
    h[k]         the share of what is outstanding that is paid in the period
    b            what becomes of the excess: 0 if it is paid as it stands, and -1 if it meant nothing
    s[t]         the strength of case reserves, a random walk. What it adds is released as claims close

Every effect has a normal prior with mean zero, so this is a normal linear model. Its posterior is averaged over
``PRACTICES``, by evidence.
"""

from dataclasses import dataclass

import numpy as np

from actuarial._common import Bools, Floats, Ints, Refusal
from actuarial.reserving._calibrated_model import Forecast, posterior, root, usual_increments, variance_curve

STRENGTH = 0.02  # the standard deviation of a year's change in strength
UNSEEN_DRIFT = 0.05  # the error, as a share of all that is outstanding, that no past year shows
CALENDAR = 0.2  # of a year's shock to the development
FADING = 0.7  # what is left of that shock a year later
OWN = 0.3  # the prior standard deviation of own[i], for a year's origins together
ALIKE = 0.95  # the prior correlation of g[k] with that of a year later
CYCLE = 0.02  # of a further change, which tends to go on in the years that follow
PERSISTENCE = 0.7  # its correlation from one year to the next
BREAK = 0.3  # of the change in strength, in a year in which reserving practice changed
BY_CASE = 0.5  # the part of the noise that goes with the opening case reserve; the rest goes with U
BY_PAYMENTS = 0.3  # the noise has this much of the usual payment, beside the usual change
FIRST_RATE = 0.35  # a year's h, before any is measured
LATE_YEARS = 3  # the last ages, whose outstanding amounts limit what stays open
RATE_LIMITS = (0.05, 0.95)  # of a year's h
RATE_BALLAST = 0.05  # of a year's ultimate: so much more is taken as outstanding, at the prior rate


@dataclass(frozen=True)
class Practice:
    """One way in which a book's case reserves may have behaved, and its prior chance."""

    chance: float
    drift: float = 1.0  # multiplies STRENGTH and CYCLE
    spells: float = 1.0  # multiplies CALENDAR and OWN
    excess: float = 0.15  # the prior standard deviation of b
    broke: int | None = None  # so many years ago, the strength changed at a stroke


PRACTICES = (
    Practice(0.02, drift=1 / 3, spells=0.1),
    Practice(0.3, drift=1 / 3),
    Practice(0.4),
    Practice(0.15, drift=3),
    Practice(0.02, drift=9),
    Practice(0.02, excess=0.7),
    *(Practice(0.03, broke=years) for years in range(3)),
)


@dataclass(frozen=True, eq=False)
class IncurredCells:
    """A pair of triangles as the model sees it, in units of about the average ultimate."""

    paid: Floats
    incurred: Floats
    used: Bools  # the changes that are fitted, by the cell that they end in
    latest_index: Ints
    period: Ints  # per cell: its calendar period, which is 0 at the valuation
    periods_per_year: int
    level: Floats  # U

    @property
    def counted(self) -> Bools:
        """The latest cells, and those at either end of a change that is fitted."""
        is_latest = np.arange(self.used.shape[1]) == self.latest_index[:, None]
        return self.used | np.roll(self.used, -1, axis=1) | is_latest


@dataclass(frozen=True, eq=False)
class IncurredForecast:
    changes: Forecast
    still_open: Floats  # per development: the share of what is then outstanding that is unpaid at the last
    last_rate: float  # a year's h at the last development


def forecast_incurred(cells: IncurredCells) -> IncurredForecast:
    """Fit the model, and project the changes of every future cell."""
    used = cells.used
    level = cells.level[:, None]
    columns = used.shape[1]
    future = np.arange(columns) > cells.latest_index[:, None]
    case = cells.incurred - cells.paid
    changes = np.where(used, np.diff(cells.incurred, axis=1, prepend=0.0), 0.0)
    payments = np.where(used, np.diff(cells.paid, axis=1, prepend=0.0), 0.0)
    volume = cells.level @ used
    usual_change = _ratio(changes.sum(axis=0), volume)

    to_come = np.maximum(usual_change[::-1].cumsum()[::-1] - usual_change, 0)
    outstanding = np.maximum(case, 0) + level * to_come
    rate = _payment_rates(cells, payments, outstanding)
    usual_case, excess = _usual_case(cells, case, rate)
    opening_case = _before(np.where(future, np.maximum(level * usual_case + excess, 0), np.nan_to_num(np.abs(case))))
    relative_case = np.minimum(_ratio(opening_case, level * np.abs(_before(usual_case))), 10)
    exposure = level * (1 - BY_CASE + BY_CASE * relative_case)

    moved = (np.abs(changes) + BY_PAYMENTS * np.abs(payments)) / 2
    is_over = used.any(axis=0) & ~moved.any(axis=0)  # ages at which nothing happens would show all noise to be nil
    fitted = used & ~is_over
    if fitted.sum(axis=0).max() < 2:
        raise Refusal("no development shows how two origins' case reserves ran off")
    size = usual_increments(moved, used, volume, _where_unseen(cells, future), cells.periods_per_year)
    variance = exposure * variance_curve((changes - level * usual_change) ** 2 / exposure, fitted, size)

    design, priors = _effects(cells, size * ~is_over, usual_change, usual_case, rate * _before(excess))
    spread = np.sqrt(variance[fitted])
    log_chances = np.log([practice.chance for practice in PRACTICES])
    mean, covariance, phi = posterior(design[fitted] / spread[:, None], changes[fitted] / spread, priors, log_chances)

    # One more effect, which no past cell shows: all that is outstanding turns out dearer or cheaper.
    expected = design @ mean
    hidden = UNSEEN_DRIFT * future * _run_off(cells, np.abs(case), np.abs(expected), rate)
    shared = np.pad(root(covariance), (0, 1))
    shared[-1, -1] = 1
    forecast = Forecast(expected, np.dstack([design, hidden]), shared, phi * variance, level * size)
    still_open = _still_open(cells, outstanding, rate)
    return IncurredForecast(forecast, still_open, float(1 - (1 - rate[-1]) ** cells.periods_per_year))


def _before(values: Floats) -> Floats:
    """Each development's value at the one before; nil at the first."""
    return np.concatenate([np.zeros_like(values[..., :1]), values[..., :-1]], axis=-1)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _where_unseen(cells: IncurredCells, future: Bools) -> Floats:
    """The size of a step of which no change is fitted: that of any which are known but left out."""
    steps = np.abs(np.diff(cells.incurred, axis=1, prepend=np.nan))
    known = ~np.isnan(steps) & ~future
    return _ratio(steps.sum(axis=0, where=known), cells.level @ known)


def _payment_rates(cells: IncurredCells, payments: Floats, outstanding: Floats) -> Floats:
    """h[k]: payments over what was outstanding before them. The prior is midway from h[k-1] to the first."""
    per_year = cells.periods_per_year
    least, first, greatest = 1 - (1 - np.array([RATE_LIMITS[0], FIRST_RATE, RATE_LIMITS[1]])) ** (1 / per_year)
    ballast = RATE_BALLAST * per_year**2 * cells.level.mean()
    paid = np.maximum(payments.sum(axis=0), 0)
    owed = _before(outstanding).sum(axis=0, where=cells.used)
    rate = np.full(len(paid), first)
    for column in range(1, len(rate)):
        prior = first + (rate[column - 1] - first) * 0.5 ** (1 / per_year)
        rate[column] = np.clip((paid[column] + ballast * prior) / (owed[column] + ballast), least, greatest)
    return rate


def _still_open(cells: IncurredCells, outstanding: Floats, rate: Floats) -> Floats:
    """What the rates leave unpaid at the last age, but no more than the book has had outstanding at its last ages."""
    by_rates = np.append(1 - rate[1:], 1)[::-1].cumprod()[::-1]
    known = cells.counted
    amounts = outstanding.sum(axis=0, where=known)
    volume = cells.level @ known
    late = slice(-LATE_YEARS * cells.periods_per_year, None)
    most = amounts[late].sum() / volume[late].sum()
    usual = _ratio(amounts, volume)
    return np.minimum(by_rates, np.divide(most, usual, out=np.ones_like(usual), where=usual > most))


def _usual_case(cells: IncurredCells, case: Floats, rate: Floats) -> tuple[Floats, Floats]:
    """q[k], and D, which runs off at h."""
    columns = np.arange(case.shape[1])
    counted = cells.counted
    usual = _ratio(case.sum(axis=0, where=counted), cells.level @ counted)
    excess = np.nan_to_num(case - cells.level[:, None] * usual)
    for column in columns[1:]:
        ahead = column > cells.latest_index
        excess[ahead, column] = excess[ahead, column - 1] * (1 - rate[column])
    return usual, excess


def _run_off(cells: IncurredCells, case: Floats, changes: Floats, rate: Floats) -> Floats:
    """By future cell: the changes, and the part of today's case reserve that is settled in it."""
    left = case[np.arange(len(case)), cells.latest_index]
    settled = np.zeros_like(changes)
    for column in range(1, len(rate)):
        settled[:, column] = left * rate[column] * (column > cells.latest_index)
        left = left - settled[:, column]
    return changes + settled


def _alike(count: int, correlation: float) -> Floats:
    """From independent standard normals to a series whose neighbours have this correlation."""
    place = np.arange(count)
    return np.linalg.cholesky(correlation ** np.abs(place[:, None] - place))


def _effects(
    cells: IncurredCells, size: Floats, usual_change: Floats, usual_case: Floats, excess_paid: Floats
) -> tuple[Floats, Floats]:
    """What each effect adds to Y, by cell; and the effects' prior standard deviations, by practice."""
    per_year = cells.periods_per_year
    level = cells.level[:, None, None]
    by_age = size[:, None] * _alike(len(size), ALIKE ** (1 / per_year))

    since = cells.period[..., None] - np.arange(cells.period.min() + 1, cells.period.max() + 1)
    fading = (since >= 0) * FADING ** (np.maximum(since, 0) / per_year)
    since = since[..., : -cells.period.min()]  # a later change of strength is released again, and costs nothing
    average = (since[cells.used] >= 0).mean(axis=0)
    closing = usual_case[:, None] * ((since >= 0) - average)
    opening = _before(usual_case)[:, None] * ((since >= 1) - average)

    own = np.eye(len(level))[:, None, :]
    years_ago = np.arange(since.shape[2])[::-1] // per_year

    def prior(practice: Practice) -> Floats:
        strength = np.where(years_ago == practice.broke, BREAK, STRENGTH * practice.drift)
        return np.concatenate(
            [
                np.ones(len(size)),
                [practice.excess],
                np.full(fading.shape[2], practice.spells * CALENDAR / per_year**0.5),
                np.full(len(level), practice.spells * OWN * per_year**0.5),
                strength / per_year**0.5,
                np.full(len(years_ago), CYCLE * practice.drift / per_year),
            ]
        )

    usual = level * usual_change[:, None]
    steps = level * (closing - opening)
    cycles = steps @ _alike(len(years_ago), PERSISTENCE ** (1 / per_year))
    blocks = [level * by_age, excess_paid[..., None], usual * fading, usual * own, steps, cycles]
    return np.concatenate(blocks, axis=2), np.array([prior(practice) for practice in PRACTICES])
