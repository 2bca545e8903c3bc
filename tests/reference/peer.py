"""Writes peer.json: tails and the methods on premium, by chainladder-python.

Run `python tests/reference/peer.py` in an environment that has the package chainladder.
"""

import json
from pathlib import Path

import chainladder as cl
import numpy as np
import pandas as pd

HERE = Path(__file__).parent
TRIANGLE = "taylor_ashe_thousands"
PREMIUM = [7000, 7600, 7300, 8100, 7900, 8400, 8800, 9500, 9100, 9900]  # made up


def read_triangle():
    cells = pd.read_csv(HERE.parents[1] / "examples" / "showcase" / f"{TRIANGLE}.csv").melt("origin").dropna()
    cells["valuation"] = cells["origin"] + cells["variable"].astype(int) - 1
    return cl.Triangle(cells, origin="origin", development="valuation", columns="value", cumulative=True)


def by_origin(triangle):
    return np.nan_to_num(triangle.values).ravel().tolist()


def case(name, estimator, options, **expected):
    return {
        "name": name,
        "source": f"chainladder-python {cl.__version__}, {type(estimator).__name__}",
        "input": {"triangle": TRIANGLE, "options": options},
        "expected": expected,
        "rtol": 1e-9,
    }


def tail_cases(triangle):
    developed = cl.Development(sigma_interpolation="mack").fit_transform(triangle)
    for curve in ("exponential", "inverse_power"):
        fit = cl.TailCurve(curve, extrap_periods=100).fit(developed)
        figures = {name: getattr(fit, f"{name}_").to_numpy().item() for name in ("intercept", "slope", "tail")}
        yield case(f"fit_tail/{curve}", fit, {"curve": curve}, **figures)
    for tail, step in [(1.05, cl.TailConstant(1.05)), ("exponential", cl.TailCurve(extrap_periods=100))]:
        fit = cl.MackChainladder().fit(step.fit_transform(developed))
        error = fit.total_mack_std_err_.to_numpy().item()
        yield case(f"mack/tail_{tail}", fit, {"tail": tail}, reserve=by_origin(fit.ibnr_), total_std_error=error)


def premium_cases(triangle):
    premium = triangle.latest_diagonal.copy()
    premium.values = np.reshape(PREMIUM, premium.shape).astype(float)
    methods = [
        ("bornhuetter_ferguson", cl.BornhuetterFerguson(apriori=0.65), {"loss_ratio": 0.65}),
        ("benktander/twice", cl.Benktander(apriori=0.65, n_iters=2), {"loss_ratio": 0.65}),
        ("benktander/four_times", cl.Benktander(apriori=0.65, n_iters=4), {"loss_ratio": 0.65, "iterations": 4}),
        ("cape_cod/one_ratio", cl.CapeCod(), {}),
        ("cape_cod/decay", cl.CapeCod(decay=0.75), {"decay": 0.75}),
    ]
    chosen = cl.TailConstant(1.05).fit_transform(cl.Development(average="simple", n_periods=4).fit_transform(triangle))
    patterns = [("plain", triangle, {}), ("chosen", chosen, {"average": "simple", "n_periods": 4, "tail": 1.05})]
    for name, method, options in methods:
        for label, developed, choices in patterns:
            fit = method.fit(developed, sample_weight=premium)
            figures = {"reserve": by_origin(fit.ibnr_)}
            if isinstance(fit, cl.CapeCod):
                figures["loss_ratio"] = by_origin(fit.apriori_)
            yield case(f"{name}/{label}", fit, {"premium": PREMIUM, **options, **choices}, **figures)


if __name__ == "__main__":
    triangle = read_triangle()
    lines = [json.dumps(each, separators=(",", ":")) for each in (*tail_cases(triangle), *premium_cases(triangle))]
    (HERE / "peer.json").write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")
