"""The overall indication and the cap on changes, as a library."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from actuarial import Refusal
from actuarial.periods import month_of
from actuarial.rating import cap_changes, indicate, policy_on_level_factors
from actuarial.reserving import on_level_factors

CHANGES = {date(2024, 4, 1): 0.1, date(2025, 1, 1): -0.05}
NEW_RATES = date(2026, 7, 1)


def covers(*spans):
    return pl.DataFrame(spans, ["start_date", "end_date"], orient="row").cast(pl.Date)


def test_a_policy_has_the_level_of_the_day_it_was_written_or_renewed():
    policies = covers(
        (date(2024, 3, 31), date(2025, 3, 30)),
        (date(2024, 4, 1), date(2025, 3, 31)),
        (date(2025, 1, 1), date(2025, 1, 1)),
        (date(2023, 6, 1), date(2025, 5, 31)),
    )
    renewed = (366 * 1 + 365 * 1.1) / 731
    assert_allclose(policy_on_level_factors(policies, CHANGES), [1.045, 0.95, 1, 1.045 / renewed])
    assert_allclose(policy_on_level_factors(policies, CHANGES, term_months=24)[-1], 1.045)


def test_policies_written_evenly_agree_with_the_parallelogram():
    starts = pl.date_range(date(2023, 1, 2), date(2024, 12, 31), eager=True)
    policies = pl.DataFrame({"start_date": starts, "end_date": starts.dt.offset_by("1y").dt.offset_by("-1d")})
    days = policies.select(
        pl.col("end_date").clip(upper_bound=date(2024, 12, 31)) - pl.col("start_date").clip(date(2024, 1, 1))
    ).to_series()
    earned = days.dt.total_days().to_numpy() + 1
    by_policy = earned.sum() / (earned / policy_on_level_factors(policies, CHANGES)).sum()
    first = month_of(date(2024, 1, 1))
    assert by_policy == pytest.approx(on_level_factors(CHANGES, [range(first, first + 12)])[0], abs=3e-4)


def years(costs, premium=1000.0):
    days = [date(2026 - len(costs) + at, 7, 1) for at in range(len(costs))]
    return pl.DataFrame({"accident_date": days, "premium": premium, "claim_cost": costs})


def test_each_step_is_as_worked_by_hand():
    loads = {"fixed_expenses": 0.1, "variable_expenses": 0.15, "profit": 0.05}
    result = indicate(years([600.0, 700.0]), effective=NEW_RATES, trend=0.04, **loads)
    assert result.accident_date == date(2027, 7, 1)
    assert_allclose(result.years["trend_years"], [1095 / 365.25, 730 / 365.25])
    assert result.change == pytest.approx(((600 * 1.04**3 + 700 * 1.04**2) / 2000 + 0.1) / 0.8 - 1, abs=1e-4)
    assert result.change_limits is None


@pytest.mark.parametrize(("term", "in_force", "day"), [(6, 12, (4, 1)), (12, 24, (13, 1)), (6, 9, (2, 16))])
def test_the_average_accident_is_half_the_term_and_half_the_rates_life_ahead(term, in_force, day):
    result = indicate(years([600.0]), effective=NEW_RATES, trend=0, term_months=term, months_in_force=in_force)
    assert result.accident_date == date(2027 + day[0] // 13, day[0] % 12, day[1])


def test_the_trend_is_net_of_a_drift_to_underpriced_risks():
    growth = 1.03 ** np.arange(5)
    share = np.linspace(0.1, 0.9, 5)
    rows = pl.concat(
        years(1000 * part * ratio * growth, 1000 * part).with_columns(zone=pl.lit(zone))
        for zone, part, ratio in (("a", 1 - share, 0.5), ("b", share, 0.9))
    )
    assert indicate(rows, effective=NEW_RATES, mix=["zone"]).trend == pytest.approx(0.03, abs=1e-4)
    assert indicate(rows, effective=NEW_RATES).trend > 0.15


def test_the_interval_widens_with_shocks_that_strike_a_whole_year():
    def width(shocks):
        rows = pl.concat([years(600 * np.array(shocks) * noise) for noise in (0.99, 1.01) * 50])
        lower, upper = indicate(rows, effective=NEW_RATES).trend_limits
        return upper - lower

    assert width([1, 1.2, 0.8, 1.2, 1]) > 20 * width([1, 1, 1, 1, 1])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (years([600.0, 700.0]), {}, "fewer than 3 years; state one"),
        (years([600.0], 0.0), {"trend": 0}, "positive total"),
        (years([600.0]), {"trend": 0, "variable_expenses": 0.9, "profit": 0.1}, "leave nothing"),
        (years([600.0, 700.0, 800.0]).with_row_index("wave"), {"mix": ["wave"]}, "told apart from the mix"),
    ],
)
def test_what_gives_no_indication_is_refused(rows, options, message):
    with pytest.raises(Refusal, match=message):
        indicate(rows, effective=NEW_RATES, **options)


def test_the_others_make_up_what_the_cap_withholds():
    result = cap_changes([100, 100, 100], [130, 100, 100], 0.15)
    assert_allclose(result.premium, [115, 107.5, 107.5])
    assert (result.off_balance, result.shortfall) == (pytest.approx(1.075), 0)
    assert cap_changes([100, 100], [105, 99], 0.15).off_balance == 1


@pytest.mark.parametrize(("indicated", "premium", "shortfall"), [([150, 90], 110, 20), ([50, 105], 90, -25)])
def test_a_total_beyond_the_cap_is_not_collected(indicated, premium, shortfall):
    result = cap_changes([100, 100], indicated, 0.1)
    assert_allclose(result.premium, premium)
    assert (result.off_balance, result.shortfall) == (None, pytest.approx(shortfall))
