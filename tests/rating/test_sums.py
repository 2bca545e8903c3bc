import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from actuarial.sums import totals_by_group


@given(st.lists(st.tuples(st.floats(1e-30, 1e30) | st.floats(-1e30, -1e-30), st.integers(0, 2)), min_size=1))
def test_sums_are_accurate_in_every_group_and_ignore_order(rows):
    values, groups = map(np.array, zip(*rows, strict=True))
    found = totals_by_group(values, groups, 3)
    assert found.tolist() == totals_by_group(values[::-1], groups[::-1], 3).tolist()
    for group in range(3):
        own = values[groups == group]
        assert found[group] == approx(math.fsum(own), abs=1e-15 * np.abs(own).sum())
