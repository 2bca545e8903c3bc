"""The section [reserving], with its layers: the book's, a segment's, and each of them from a quarter on."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Literal, TypeVar

from pydantic import BeforeValidator, Field

from assets.book.risk import Bootstrap, Car, Growth, Lognormal, NotNegative, Positive, ResidualTests
from assets.book.section import Label, QuarterEnd, Section

Rho = Annotated[float, Field(ge=-1, le=1)]
Correlation = Rho | dict[str, Rho | dict[str, Rho]]  # for every pair; or by one segment and another, with a `default`
CORRELATION = 0.5
Age = Annotated[int, BeforeValidator(lambda key: int(key) if isinstance(key, str) and key.isdigit() else key)]
S = TypeVar("S", bound=Section)


class Exclusion(Section):
    origin: Label
    development: int = Field(ge=1)  # the one that the ratio starts from
    why: str = ""


class PatternKeys(Section):
    """The choices that shape a development pattern."""

    average: Literal["volume", "simple", "regression"] = "volume"
    n_periods: Annotated[int, Field(ge=1)] | Literal["all"] = "all"
    exclude: list[Exclusion] = []
    factors: dict[Age, Positive] = {}
    tail: Positive | Literal["exponential", "inverse_power"] = 1.0


class Judgement(PatternKeys):
    """Everything that may be set for the book, for a segment, or from a quarter on."""

    grain: Literal["year", "quarter"] = "year"
    year_end: int = Field(default=12, ge=1, le=12)
    methods: list[str] = ["chain_ladder", "mack", "bootstrap", "lognormal", "calibrated"]
    selected: str | dict[str, str] = "chain_ladder"
    range: str | None = None  # the method that lends the selected reserve its range
    basis: Literal["paid", "incurred"] = "paid"
    paid: PatternKeys = PatternKeys()
    incurred: PatternKeys = PatternKeys()
    sigma_rule: Literal["mack", "log_linear"] = "mack"
    tail_sigma: NotNegative | None = None
    tail_std_error: NotNegative | None = None
    loss_ratio: Positive | dict[str, Positive] | None = None
    iterations: int = Field(default=2, ge=1, le=1_000)
    decay: float = Field(default=1.0, ge=0, le=1)
    draws: int = Field(default=10_000, ge=100, le=1_000_000)
    bootstrap: Bootstrap = Bootstrap()
    residual_tests: ResidualTests = ResidualTests()
    lognormal: Lognormal = Lognormal()
    car: Car = Car()
    growth: Growth = Growth()
    correlation: Correlation = CORRELATION  # for the book only
    why: str = ""

    def pattern_keys(self, basis: str, booked: bool) -> PatternKeys:
        """The choices for one basis. Selected factors and a stated tail are for the booked basis alone."""
        keys = {name: getattr(self, name) for name in PatternKeys.model_fields}
        if not booked:
            keys |= {"factors": {}, "tail": self.tail if isinstance(self.tail, str) else 1.0}
        return overlaid(PatternKeys.model_construct(**keys), getattr(self, basis))


class DatedJudgement(Judgement):
    since: dict[QuarterEnd, Judgement] = Field(default={}, alias="from")

    def in_force(self, quarter: date) -> list[Judgement]:
        return [self, *(self.since[start] for start in sorted(self.since) if start <= quarter)]


class Reserving(DatedJudgement):
    segments: dict[str, DatedJudgement] = {}

    def for_segment(self, segment: str, quarter: date) -> Judgement:
        """The settings in force. A segment's keys come over the book's, and later quarters' over earlier ones."""
        settings = _DEFAULTS
        for scope in filter(None, [self, self.segments.get(segment)]):
            for layer in scope.in_force(quarter):
                settings = overlaid(settings, layer)
        return settings

    def layers(self) -> Iterator[tuple[str, Judgement]]:
        """Every layer, in force or not, with its place in book.toml."""
        scopes = {"reserving": self, **{f"reserving.segments.{name}": own for name, own in self.segments.items()}}
        for place, scope in scopes.items():
            yield place, scope
            yield from ((f"{place}.from.{start}", layer) for start, layer in scope.since.items())


def overlaid(under: S, over: Section) -> S:
    """`under`, with each key that `over` states. A table of options merges key by key; any other value is replaced."""
    stated = {name: getattr(over, name) for name in over.model_fields_set & type(under).model_fields.keys()}
    merged = {
        name: overlaid(getattr(under, name), value) for name, value in stated.items() if isinstance(value, Section)
    }
    return under.model_copy(update=stated | merged)


_DEFAULTS = Judgement()
