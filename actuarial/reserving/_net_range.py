"""The range of a net reserve. A quota share takes its share of every outcome, so under it the range is exact:

    net outcome = sum over origins i of (1 - q[i]) gross outcome[i]

A layer takes the worst outcomes first, by an amount that no triangle shows. Under one there is no net range.
"""

from dataclasses import replace

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial.reserving._basis import Basis
from actuarial.reserving._benchmark_range import BENCHMARK
from actuarial.reserving._capping import uncapped
from actuarial.reserving._methods import METHODS
from actuarial.reserving._methods.mack import mack_of_shares
from actuarial.reserving._net import Net
from actuarial.reserving._result import OneYear, Reserves
from actuarial.reserving._selection import beside_range, with_range


def net_range(net: Net, gross: Reserves, range_method: str | None) -> Reserves:
    """The net reserve with its range, from the selected ``gross`` reserve. It is refused where that is not exact."""
    if any(treaty.has_layer for treaty in net.treaties):
        raise Refusal("a layer does not take a fixed share of every outcome")
    if gross.std_error is None or range_method is None:
        raise Refusal("the gross reserve has no range")
    booked = Reserves(
        origins=gross.origins, latest=net.latest(net.basis.name), ultimate=net.ultimate, reserve=net.reserve
    )
    at_risk = set(net.retained[gross.std_error > 0])
    if len(at_risk) <= 1:
        share = max(at_risk, default=1.0)
        source = _in_proportion(gross, share)
        if gross.range_mean is None:
            return with_range(booked, source)
        if (net.retained == share).all():
            return beside_range(booked, source)
    source = _by_origin(net, gross, range_method).tabulated()
    return with_range(booked, source) if gross.range_mean is None else beside_range(booked, source)


def _in_proportion(gross: Reserves, share: float) -> Reserves:
    whole = gross.tabulated()
    assert whole.std_error is not None and whole.total_std_error is not None and whole.quantile_table
    one_year = whole.one_year and OneYear(
        std_error=share * whole.one_year.std_error, total_std_error=share * whole.one_year.total_std_error
    )
    return replace(
        whole,
        reserve=share * whole.reserve,
        range_mean=None if whole.range_mean is None else share * whole.range_mean,
        std_error=share * whole.std_error,
        total_std_error=share * whole.total_std_error,
        one_year=one_year,
        quantile_table={horizon: share * values for horizon, values in whole.quantile_table.items()},
    )


def _by_origin(net: Net, gross: Reserves, range_method: str) -> Reserves:
    """The method of the range is run again, for the way in which its origins err together."""
    shares = net.retained
    if range_method == BENCHMARK:
        return _erring_as_one(gross, shares)
    if range_method == "mack":
        return _by_mack(net.basis, gross, shares)
    result = METHODS[range_method].fit(net.basis)
    if result.samples is None:
        raise Refusal(f"the quota differs by origin, and {range_method} has no draws by origin; choose another range")
    assert result.std_error is not None and result.total_std_error is not None
    one_year = None
    if result.one_year and result.one_year.samples is not None:
        one_year = OneYear(
            std_error=shares * result.one_year.std_error,
            total_std_error=result.one_year.total_std_error * _narrowing(result.one_year.samples, shares),
            samples=shares * result.one_year.samples,
        )
    return Reserves(
        origins=result.origins,
        latest=shares * result.latest,
        ultimate=shares * result.ultimate,
        reserve=shares * result.reserve,
        std_error=shares * result.std_error,
        total_std_error=result.total_std_error * _narrowing(result.samples, shares),
        samples=shares * result.samples,
        one_year=one_year,
    )


def _narrowing(samples: Floats, shares: Floats) -> float:
    spread = samples.sum(axis=1).std()
    return float((samples @ shares).std() / spread) if spread else 0.0


def _erring_as_one(gross: Reserves, shares: Floats) -> Reserves:
    assert gross.std_error is not None and gross.one_year
    next_year = shares * gross.one_year.std_error
    return replace(
        gross,
        reserve=shares * gross.reserve,
        std_error=shares * gross.std_error,
        total_std_error=float(shares @ gross.std_error),
        one_year=OneYear(std_error=next_year, total_std_error=float(next_year.sum())),
        quantile_table=None,
    )


def _by_mack(basis: Basis, gross: Reserves, shares: Floats) -> Reserves:
    recorded = uncapped(basis)
    whole = mack_of_shares(recorded, 1.0)
    if not np.isclose(whole.total_std_error or 0.0, gross.total_std_error or 0.0):
        raise Refusal("the quota differs by origin, and Mack's error is of a restated triangle; choose another range")
    reserve = METHODS["mack"].fit(basis).reserve
    return replace(mack_of_shares(recorded, shares), reserve=shares * reserve)
