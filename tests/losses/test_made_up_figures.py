"""The ranking of claim-size families against R, on made-up claims. tests/reference/pricing.R makes the figures."""

from numpy.testing import assert_allclose

from actuarial.losses import rank_severities
from tests.figures import made_up
from tests.support import cases


@cases("pricing", "ranking")
def test_ranking(case):
    expected = case["expected"]
    sizes = made_up("policies").filter(claim_count=1)["claim_cost"].to_numpy()
    table = rank_severities(sizes, families=sorted(expected["family"])).table
    assert table["family"].to_list() == expected["family"]
    for name in ("log_likelihood", "aic", "bic", "weight"):
        assert_allclose(table[name], expected[name], rtol=case["rtol"], err_msg=name)
