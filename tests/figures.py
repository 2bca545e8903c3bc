"""The made-up data behind the stored figures, and the comparison with those figures."""

import numpy as np
import polars as pl
from numpy.testing import assert_allclose

from tests.support import ROOT

DEVIATIONS = 4.5  # of a simulated figure: chance alone goes beyond it about once in 20,000 figures


def made_up(name):
    """`triangle`, `policies` or `panel`, as tests/reference/made_up.R wrote it."""
    return pl.read_csv(ROOT / "tests" / "reference" / f"made_up_{name}.csv")


def assert_figures(case, result=None, **found):
    """Compare every expected figure with the keyword of its name, or else with that attribute of the result.

    A simulated case has `noise` in place of `rtol`: each figure's standard deviation between the reference's own runs.
    """
    for name, expected in case["expected"].items():
        actual = found[name] if name in found else getattr(result, name)
        if "noise" in case:
            allowed = DEVIATIONS * np.array(case["noise"][name]) + 1e-9
            assert (np.abs(np.subtract(actual, expected)) <= allowed).all(), f"{name}: {actual} is not {expected}"
        else:
            rtol = case.get("rtol_by_field", {}).get(name, case["rtol"])
            assert_allclose(actual, expected, rtol=rtol, atol=0, err_msg=name)
