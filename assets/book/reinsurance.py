"""The tables [[reinsurance]]. The terms of a treaty are those of `actuarial.reserving.Treaty`."""

from typing import Annotated

from pydantic import BeforeValidator

from actuarial.reserving import Treaty
from assets.book.section import Label


class Reinsurance(Treaty):
    segment: Label
    """The segment that the treaty covers."""


def _is_a_list(given: object) -> object:
    if isinstance(given, dict):
        raise ValueError("start each treaty with [[reinsurance]], in double brackets.")
    return given


Treaties = Annotated[list[Reinsurance], BeforeValidator(_is_a_list)]
