"""The selected reserve: one method for each origin."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from actuarial._common import Refusal
from actuarial.reserving._result import Reserves


def select(by_origin: Sequence[Reserves], *, range_from: Reserves | None = None) -> Reserves:
    """Take origin i's reserve from the result ``by_origin[i]``.

    The errors come from ``range_from``, with its draws or quantiles moved so that their mean is the selected reserve.
    """
    origins = by_origin[0].origins
    results = [*by_origin, *filter(None, [range_from])]
    if len(by_origin) != len(origins) or any(result.origins != origins for result in results):
        raise Refusal(f"give one result for each of the {len(origins)} origins, all from the same triangle")
    reserve = np.array([result.reserve[row] for row, result in enumerate(by_origin)])
    ultimate = np.array([result.ultimate[row] for row, result in enumerate(by_origin)])
    selected = Reserves(origins=origins, latest=by_origin[0].latest, ultimate=ultimate, reserve=reserve)
    return selected if range_from is None else with_range(selected, range_from)


def with_range(selected: Reserves, range_from: Reserves) -> Reserves:
    """The selected figures, with another result's errors, and its draws or quantiles moved onto them."""
    reserve = selected.reserve
    samples = range_from.samples
    one_year = range_from.one_year
    table = range_from.quantile_table
    if table is not None:
        gap = selected.total_reserve - range_from.centre
        table = {horizon: values + gap for horizon, values in table.items()}
    if one_year and one_year.samples is not None:
        one_year = replace(one_year, samples=one_year.samples + (reserve - one_year.samples.mean(axis=0)))
    return replace(
        selected,
        std_error=range_from.std_error,
        total_std_error=range_from.total_std_error,
        samples=None if samples is None else samples + (reserve - samples.mean(axis=0)),
        one_year=one_year,
        quantile_table=table,
        range_mean=None,
    )


def beside_range(selected: Reserves, range_from: Reserves) -> Reserves:
    """The selected figures, with another result's errors and quantiles left where they are."""
    figures = {name: getattr(selected, name) for name in ("latest", "ultimate", "reserve")}
    return replace(range_from.tabulated(), **figures, range_mean=range_from.centre)
