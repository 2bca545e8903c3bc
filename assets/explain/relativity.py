from assets.explain.common import Explanation
from assets.step import Quarter


def explain_relativity(
    quarter: Quarter, study: str | None, factor: str | None, level: str | None, model: str | None
) -> Explanation:
    raise NotImplementedError
