"""Figures from R actuar, and from the linear projection that defines the balanced-loss premium."""

import numpy as np
import polars as pl
from numpy.testing import assert_allclose

from actuarial.credibility import Panel, balanced_loss_premium, buhlmann_straub, hachemeister, hierarchical
from tests.support import cases, real_data


def panel_of(given):
    tree = given.get("levels_top_down")
    if "data" not in given:
        tree = tree or {"risk": range(len(given["ratios"]))}
        ratios, weights = (
            pl.from_numpy(np.array(given[key], dtype=float), orient="row").select(pl.all().name.prefix(key))
            for key in ("ratios", "weights")
        )
        frame = pl.DataFrame(tree).hstack(ratios).hstack(weights)
        return Panel.from_wide(frame, risk=list(tree), ratios=ratios.columns, weights=weights.columns)
    frame = pl.read_csv(real_data(given["data"]))
    if given["data"] == "workers_comp.csv":
        return Panel.from_long(frame, risk="class", period="year", loss="loss", weight="payroll")
    if "quarters_kept" in given:
        kept = given["quarters_kept"]
        frame = frame.filter([quarter in kept[state - 1] for state, quarter in frame["state", "quarter"].rows()])
    return Panel.from_long(
        frame.join(pl.DataFrame(tree), on="state") if tree else frame,
        risk=list(tree or ["state"]),
        period="quarter",
        ratio="average_claim",
        weight=None if given.get("weight") == 1 else "claim_count",
    )


def check(case, found):
    for name, expected in case["expected"].items():
        for key, figures in expected.items() if isinstance(expected, dict) else [(None, expected)]:
            assert_allclose(found[name][key] if key else found[name], figures, case["rtol"], err_msg=name)


@cases("credibility", "buhlmann_*")
def test_buhlmann_straub(case):
    result = buhlmann_straub(panel_of(case["input"]), estimator=case["input"]["estimator"])
    found = {
        "between_variance": list(result.between_variances.values()),
        "between_variance_before_truncation": list(result.untruncated_variances.values()),
        "individual_means": result.premiums["mean"],
        "credibility_factors": result.premiums["credibility"],
        "premiums": result.premiums["premium"],
    }
    check(case, vars(result) | found)


@cases("credibility", "hierarchical_*")
def test_hierarchical(case):
    result = hierarchical(panel_of(case["input"]), estimator=case["input"]["estimator"].lower().replace("-", "_"))
    nodes = result.nodes
    if "data" in case["input"]:  # the reference lists states by their own number, not by their path
        nodes = nodes.sort(pl.col("risk").str.split("/").list.last())
    found = {
        name: {level: nodes.filter(level=level)[column] for level in result.between_variances}
        for name, column in [("node_means", "mean"), ("credibility_factors", "credibility"), ("premiums", "premium")]
    }
    check(case, vars(result) | found)


@cases("credibility", "hachemeister_*")
def test_hachemeister(case):
    given = case["input"]
    intercept = "barycentre" if given["adj_intercept"] else "origin"
    result = hachemeister(panel_of(given), intercept=intercept, estimator=given["estimator"])
    later = result.predict(pl.DataFrame({"time": [16]}))
    found = {
        "premiums": {"quarter_13": result.premiums["premium"], "quarter_16": later["premium"]},
        "barycentre": result.basis[0, 1],
        "time_sd": result.basis[1, 1],
        "between_variances": np.diag(result.between_covariance),
        "credibility_factors": np.einsum("ikk->ik", result.credibility_matrices),
    }
    check(case, vars(result) | found)
    assert result.notes == ()
    if intercept == "origin":  # where actuar's looser rule, on β alone, stops
        moves = np.abs(np.diff(result.trace, axis=0) / result.trace[:-1]).max(axis=1)
        assert np.argmax(moves < 1.5e-8) + 2 == 47


@cases("credibility", "balanced_loss_*")
def test_balanced_loss(case):
    given = {name: value for name, value in case["input"].items() if name not in ("model", "target")}
    check(case, vars(balanced_loss_premium(**given)))
