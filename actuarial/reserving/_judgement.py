"""The actuary's judgement, in the words of book.toml. It is stated by age, so it means the same at every valuation."""

from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, create_model, field_validator, model_validator

from actuarial._settings import NotNegative, Positive, Settings
from actuarial.periods import months_named
from actuarial.reserving._claim_keys import ExpensesKey, LargeKey
from actuarial.reserving._selection_keys import Adjustment, AgeKey, HoldKey, Label, Selected
from actuarial.reserving._tail import Curve

MOST_DEVELOPED = 2.0  # incurred amounts may overshoot the ultimate, but not by so much
Age = Annotated[int, Field(ge=1)]  # in months from the start of an origin


class Exclusion(Settings):
    """The link ratios that overlap one origin's period of development from an ``age``, or a ``calendar`` period.

    ``development`` names a ratio by its column instead, which is another age at each quarter-end of a year.
    """

    origin: Label | None = None
    age: Age | None = None
    calendar: Label | None = None
    development: Annotated[int, Field(ge=1)] | None = None
    why: str = ""

    @field_validator("calendar")
    @classmethod
    def _names_a_period(cls, label: str | None) -> str | None:
        if label is not None and not months_named(label):
            raise ValueError(f'"{label}" is not a year or a quarter. Write it as 2020 or 2020Q2.')
        return label

    @model_validator(mode="after")
    def _says_which_ratios(self) -> Self:
        places = [place for place in (self.age, self.calendar, self.development) if place is not None]
        if len(places) != 1 or (self.origin is None and self.calendar is None):
            raise ValueError(
                'give an origin and its age, as in { origin = "2020", age = 12 }, or { calendar = "2020" }.'
            )
        return self


class Tail(Settings):
    """A ``factor`` for all development after ``from_age``; or a ``curve`` through the factors from ``fit_from`` on."""

    factor: Positive | None = None
    from_age: Age | None = None
    curve: Curve | None = None
    fit_from: Age | None = None

    @model_validator(mode="after")
    def _is_stated_or_fitted(self) -> Self:
        given = {name for name, value in self if value is not None}
        if given not in ({"factor", "from_age"}, {"curve"}, {"curve", "fit_from"}):
            raise ValueError('write { factor = 1.05, from_age = 120 }, or { curve = "exponential", fit_from = 36 }.')
        return self


class Drop(Settings):
    """How many of the highest and lowest link ratios each column loses, provided that one is left."""

    high: int = Field(default=0, ge=0)
    low: int = Field(default=0, ge=0)


class PatternJudgement(Settings):
    """The keys that shape one development pattern."""

    average: Literal["volume", "simple", "regression"] = "volume"
    n_periods: Annotated[int, Field(ge=1)] | Literal["all"] = "all"
    exclude: list[Exclusion] = []
    drop: Drop = Drop()
    pattern: dict[AgeKey, Positive] = {}  # the share of the ultimate at each age
    factors: dict[AgeKey, Positive] = {}
    tail: Positive | Curve | Tail = 1.0

    @field_validator("pattern")
    @classmethod
    def _is_in_shares(cls, pattern: dict[int, float]) -> dict[int, float]:
        if pattern and min(pattern) < 3:
            raise ValueError(
                "its ages are months from the start of an origin, from 3 on, so the first year ends at 12."
            )
        if pattern and max(pattern.values()) > MOST_DEVELOPED:
            raise ValueError("its values are shares of the ultimate, not percentages or factors. Write 25% as 0.25.")
        return pattern

    @property
    def tail_curve(self) -> Curve | None:
        """The curve, if the tail is to be fitted."""
        if isinstance(self.tail, Tail):
            return self.tail.curve
        return self.tail if isinstance(self.tail, str) else None


class Options(Settings):
    """A method's own options. Each subclass becomes a table of ``Judgement``, under the name ``table``."""

    table: ClassVar[str]


SomeOptions = TypeVar("SomeOptions", bound=Options)


class Judgement(PatternJudgement):
    """Everything that the actuary chooses for a segment. It also takes each method's table of options."""

    model_config = ConfigDict(extra="allow")

    methods: list[str] = ["chain_ladder", "mack", "bootstrap", "lognormal", "calibrated"]
    selected: Selected = "chain_ladder"
    ultimates: dict[str, float] = {}  # typed in, by origin
    adjustments: list[Adjustment] = []
    floor: Literal["none", "case_reserves"] = "none"
    hold: HoldKey = None
    large: LargeKey = None
    expenses: ExpensesKey = None
    benchmark_cv: float | None = Field(default=None, gt=0, le=3)  # of a reserve whose triangle gives no range
    range: str | None = None  # the method that gives the selected reserve its range
    centre: Literal["selected", "model"] = "selected"  # of that range: moved onto the selected reserve, or left alone
    basis: Literal["paid", "incurred"] = "paid"
    paid: PatternJudgement = PatternJudgement()
    incurred: PatternJudgement = PatternJudgement()
    sigma_rule: Literal["mack", "log_linear"] = "mack"
    tail_sigma: NotNegative | None = None
    tail_std_error: NotNegative | None = None
    loss_ratio: Positive | dict[str, Positive] | None = None
    iterations: int = Field(default=2, ge=1, le=1_000)
    decay: float = Field(default=1.0, ge=0, le=1)
    draws: int = Field(default=10_000, ge=100, le=1_000_000)
    why: str = ""

    @classmethod
    def known_keys(cls) -> list[str]:
        """Its own keys, and the methods' tables."""
        return [*(field.alias or name for name, field in cls.model_fields.items()), *cls.option_tables().model_fields]

    @staticmethod
    def option_tables() -> type[BaseModel]:
        """A model with a field for each method's table of options."""
        return _model_of(tuple(Options.__subclasses__()))

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        self.option_tables().model_validate(self.model_extra)
        return self

    def options(self, kind: type[SomeOptions]) -> SomeOptions:
        """One method's options, with the default of each that is not stated."""
        return kind.model_validate((self.model_extra or {}).get(kind.table, {}))

    def for_basis(self, basis: str, booked: bool) -> PatternJudgement:
        """The keys in force for one basis: its own table over the plain keys.

        A plain ``pattern``, ``factors`` and stated ``tail`` are for the booked basis alone.
        """
        keys = {name: getattr(self, name) for name in PatternJudgement.model_fields}
        if not booked:
            keys["factors"] = {}
            keys["pattern"] = {}
            keys["tail"] = self.tail if self.tail_curve else 1.0
        own = getattr(self, basis)
        keys |= {name: getattr(own, name) for name in own.model_fields_set}
        return PatternJudgement.model_construct(**keys)


@cache
def _model_of(kinds: tuple[type[Options], ...]) -> type[BaseModel]:
    fields: dict[str, Any] = {kind.table: (kind, kind()) for kind in kinds}
    return create_model("OptionTables", __base__=Settings, **fields)
