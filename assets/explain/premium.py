from assets.explain.common import Explanation
from assets.step import Quarter


def explain_premium(quarter: Quarter, study: str | None, risk: str | None) -> Explanation:
    raise NotImplementedError
