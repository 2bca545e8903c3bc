"""The actuary's judgement, in the words of book.toml. It is stated by age, so it means the same at every valuation."""

from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, create_model, field_validator, model_validator

from actuarial._settings import Label, NotNegative, Positive, Settings
from actuarial.reserving._claim_keys import ExpensesKey, LargeKey
from actuarial.reserving._selection_keys import Adjustment, AgeKey, HoldKey, PeriodLabel, Selected
from actuarial.reserving._tail import Curve

MOST_DEVELOPED = 2.0  # incurred amounts may overshoot the ultimate, but not by so much
Age = Annotated[int, Field(ge=1)]  # in months from the start of an origin


class Exclusion(Settings):
    """The link ratios that overlap one origin's period of development from an ``age``, or a ``calendar`` period.

    ``development`` names a ratio by its column instead, which is another age at each quarter-end of a year.
    """

    origin: Label | None = None
    """The origin whose link ratio is left out. It needs `age` or `development`, or it narrows a `calendar` period."""
    age: Age | None = None
    """The age in months at which the period of development starts. At yearly grain, 12 leaves out every link ratio that
    overlaps 12 to 24 months."""
    calendar: PeriodLabel | None = None
    """Leaves out every link ratio that overlaps this period: `"2020"`, `"2020Q2"`, or `"FY2020"` for the book's own
    year."""
    development: Annotated[int, Field(ge=1)] | None = None
    """The link ratio's column, counted from 1. Prefer `age`, because a column stands for another age at each
    quarter-end of the year."""
    why: str = ""
    """The reason for the exclusion."""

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
    """The factor for all development after `from_age`, including what the triangle already shows of it."""
    from_age: Age | None = None
    """The age in months at which `factor` starts. It may not lie beyond the triangle and any stated pattern."""
    curve: Curve | None = None
    """The curve to fit through the development factors, in place of a stated `factor`."""
    fit_from: Age | None = None
    """The age in months from which the curve is fitted. By default it is the age at which an origin is complete."""

    @model_validator(mode="after")
    def _is_stated_or_fitted(self) -> Self:
        given = {name for name, value in self if value is not None}
        if given not in ({"factor", "from_age"}, {"curve"}, {"curve", "fit_from"}):
            raise ValueError('write { factor = 1.05, from_age = 120 }, or { curve = "exponential", fit_from = 36 }.')
        return self


class Drop(Settings):
    """How many of the highest and lowest link ratios each column loses, provided that one is left."""

    high: int = Field(default=0, ge=0)
    """How many of each column's highest link ratios are left out."""
    low: int = Field(default=0, ge=0)
    """How many of each column's lowest link ratios are left out."""


class PatternJudgement(Settings):
    """The keys that shape one development pattern."""

    average: Literal["volume", "simple", "regression"] = "volume"
    """How the link ratios of a column are averaged."""
    n_periods: Annotated[int, Field(ge=1)] | Literal["all"] = "all"
    """Averages only this many of the newest link ratios in each column."""
    exclude: list[Exclusion] = []
    """Link ratios to leave out, such as `[{ origin = "2020", age = 12 }, { calendar = "2020" }]`."""
    drop: Drop = Drop()
    """Leaves out the highest and lowest link ratios of each column, wherever one is then left. It applies after
    `n_periods` and `exclude`, and the dropped ratios are not in the range either."""
    pattern: dict[AgeKey, Positive] = {}
    """A stated pattern in place of the triangle's averages: the share of the ultimate at each age in months, as in `{
    12 = 0.25, 24 = 0.5, 36 = 0.8, 48 = 1 }`. It is interpolated, and may be longer than the triangle."""
    factors: dict[AgeKey, Positive] = {}
    """Selected development factors by starting age in months, within the triangle or beyond it. At a valuation whose
    columns have other ages they are not used, and the run warns."""
    tail: Positive | Curve | Tail = 1.0
    """The development beyond the triangle: `{ factor = 1.05, from_age = 120 }`, or a fitted curve such as
    `"exponential"`. A bare number starts wherever the triangle ends, so its meaning moves from quarter to quarter."""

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
    """The methods to compute and compare. Chain ladder and the selected methods are computed whether listed or not."""
    selected: Selected = "chain_ladder"
    """The method that gives the booked reserve, or a table of weights that add up to 1. A method may name its basis, as
    in `"chain_ladder:incurred"`. To choose by origin, give a table of such choices, in which a named origin overrides
    `newest_N`, which overrides `default`."""
    ultimates: dict[str, float] = {}
    """Ultimates that you type in, by origin, as in `{ "2019" = 5_200_000 }`. They last until a later table replaces
    them. An open year's ultimate is for its accidents to date."""
    adjustments: list[Adjustment] = []
    """Amounts that are added to the ultimates of single origins. They last until a later table replaces them."""
    floor: Literal["none", "case_reserves"] = "none"
    """With `"case_reserves"`, no origin's reserve is below its case reserves, before adjustments."""
    hold: HoldKey = None
    """Keeps the ultimates that an earlier quarter booked, and rolls them forward, as in `hold = "2025Q4"`. Write `""`
    to end the hold."""
    large: LargeKey = None
    """Caps each claim at a threshold, and reserves for the excess separately. Write `large = "none"` to end it in a
    later table."""
    expenses: ExpensesKey = None
    """The reserve for unallocated claims expenses, from either a `ratio` or `amounts`. Write `expenses = "none"` to end
    it in a later table."""
    benchmark_cv: float | None = Field(default=None, gt=0, le=3)
    """The standard error as a share of the reserve, for a new line whose triangle is too short to give a range. Without
    it 0.6 is assumed, with a warning."""
    range: str | None = None
    """The method that gives the booked reserve its range. It is computed whether listed or not. By default it is the
    first with a one-year view among: a method selected for every origin, then `joint`, `calibrated`, `bootstrap`,
    `mack` and `lognormal`, as far as they are in `methods`."""
    centre: Literal["selected", "model"] = "selected"
    """With `"selected"`, the range is shifted so that its mean is the booked reserve. With `"model"`, it stays where
    its method puts it."""
    basis: Literal["paid", "incurred"] = "paid"
    """The amounts on which the reserve is booked. Both bases are computed where there are case reserves."""
    paid: PatternJudgement = PatternJudgement()
    """The keys from `average` to `tail`, for paid amounts only. Outside `paid` and `incurred`, a `pattern`, `factors`
    and a stated `tail` apply only to the booked basis."""
    incurred: PatternJudgement = PatternJudgement()
    """The keys from `average` to `tail`, for incurred amounts only."""
    sigma_rule: Literal["mack", "log_linear"] = "mack"
    """How Mack's sigma is extrapolated for a development with too few link ratios."""
    tail_sigma: NotNegative | None = None
    """Mack's sigma for the tail of the booked basis. By default it is extrapolated from the other sigmas."""
    tail_std_error: NotNegative | None = None
    """The standard error of the tail factor, for Mack's method and the bootstrap. By default it is extrapolated from
    the errors of the other factors. 0 makes the tail factor certain."""
    loss_ratio: Positive | dict[str, Positive] | None = None
    """The expected loss ratio, for the methods that use premiums. Give one number, or a table by origin that may have
    `newest_N` and `default`."""
    iterations: int = Field(default=2, ge=1, le=1_000)
    """The number of iterations of Benktander's method."""
    decay: float = Field(default=1.0, ge=0, le=1)
    """For Cape Cod, how far a year counts towards the loss ratios of other years. At 0.75, it counts 75% towards its
    neighbour's, and 56% two years away."""
    draws: int = Field(default=10_000, ge=100, le=1_000_000)
    """The number of draws in each simulation. Draws times origins may be at most 25 million."""
    why: str = ""
    """The reason for this table's judgement, which the report shows."""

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
