from assets.explain.common import Explanation
from assets.step import Quarter


def explain_var(quarter: Quarter, study: str | None, probability: str | None, share: str | None) -> Explanation:
    raise NotImplementedError
