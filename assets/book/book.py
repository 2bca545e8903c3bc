"""The book: book.toml, read and checked."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError
from pydantic_core import ErrorDetails

from actuarial.text import closest
from assets.book.aggregate import AggregateStudy
from assets.book.claims import Claims
from assets.book.controls import Controls
from assets.book.credibility import CredibilityStudy
from assets.book.errors import InputError
from assets.book.indication import Price
from assets.book.periods import FIRST_QUARTER
from assets.book.rating import Policies, RatingStudy
from assets.book.regulation import Regulation
from assets.book.reinsurance import Treaties
from assets.book.report import Report
from assets.book.reserving import Reserving
from assets.book.section import QuarterEnd, Section, TimeZone
from assets.book.segments import Segments
from assets.book.settings_file import SettingsFile, normalised
from assets.book.triangles import Premiums, ReadyMade

UNSETTLED = "TO SETTLE:"  # starts the value of a line that `init` could not decide


class Schedule(Section):
    days_after: int = Field(default=10, ge=1, le=59)  # up to 28 February, so that a leap year moves nothing
    """The day on which the schedule first tries a quarter, in days after its end. If the data are late, it tries again
    every day."""
    hour: int = Field(default=6, ge=0, le=23)
    """The hour of that day."""
    timezone: TimeZone = "UTC"
    """The time zone of that hour, such as `"Europe/Dublin"`."""
    first_quarter: QuarterEnd = FIRST_QUARTER
    """The first quarter that Dagster's web interface offers."""
    start_with_previous: bool = False
    """With `true`, `quarterend run` without `--quarter` or `--only` first reserves the quarter before, if no earlier
    quarter has reserves. The first report then has a movement."""


class Book(Section):
    name: str = "Unnamed book"
    """The name of the company or portfolio, as the report shows it."""
    currency: str = ""
    """The currency that the report shows. It is only a label: amounts are never converted."""
    seed: int = Field(default=1, ge=0, lt=2**63)
    """The seed of all simulations. Each segment and study draws from a random stream of its own."""
    claims: Claims | None = None
    """The claims ledger, from which the triangles are built."""
    triangles: dict[str, ReadyMade] = {}
    """Ready-made triangles, each in a table of its own."""
    premiums: Premiums | None = None
    """The earned premium by origin. Its columns are `origin`, `premium` and, if there are several, `segment`."""
    segments: Segments = Segments()
    """Merged or renamed segments, and subtotals."""
    controls: Controls = Controls()
    """The reconciliation to the general ledger, and the warnings that you accept. Its `file`, if it names one, has the
    general ledger's totals in the columns `quarter`, `segment`, `paid` (to date) and `case_reserve`."""
    reserving: Reserving = Reserving()
    """The reserving methods and your judgement. The keys hold for the whole book, unless `segments` or `from` sets them
    for one segment or from a quarter on."""
    reinsurance: Treaties = []
    """The reinsurance treaties, each in a table of its own. A treaty has a layer on each claim, a quota share, or
    both."""
    regulation: Regulation = Regulation()
    """Discounting, the Solvency II risk margin and the IFRS 17 risk adjustment."""
    policies: Policies | None = None
    """The policies that the rating studies use. Only the standard columns and those that a study names are read."""
    rating: dict[str, RatingStudy] = {}
    """Rating studies, each of which fits a tariff to the policies and their claims."""
    price: dict[str, Price] = {}
    """Prices that add up the tariffs of several rating studies, such as one for each peril."""
    credibility: dict[str, CredibilityStudy] = {}
    """Credibility studies. Each works either on a `file` of experience or on top of a `rating` study. A key that the
    chosen model does not read is an error."""
    aggregate: dict[str, AggregateStudy] = {}
    """Aggregate loss studies, each of which gives the distribution of next year's total loss. The claim sizes come from
    exactly one of `severity`, `file` and `segment`."""
    schedule: Schedule = Schedule()
    """When Dagster's schedule runs each quarter."""
    report: Report = Report()
    """How the report shows the figures. These keys change no figure."""

    def states(self, section: str) -> bool:
        """Whether book.toml has the table, even an empty one."""
        return section in self.model_fields_set

    def reserving_with(self, *keys: str) -> Reserving:
        """[reserving] with only these keys, so that a step which needs no others is not computed again for them."""
        return self.reserving.only(set(keys))

    def risks_of(self, rating: str) -> list[CredibilityStudy]:
        """The credibility studies whose relativities go into a rating study's tariff."""
        return [study for study in self.credibility.values() if study.in_tariff and study.rating == rating]

    def treaties_of(self, segment: str) -> Treaties:
        return [treaty for treaty in self.reinsurance if treaty.segment == segment]


def book_folder(path: Path) -> Path:
    """The folder of a book that is named by its folder or by its book.toml."""
    folder = path.parent if path.name == "book.toml" else path
    if not (folder / "book.toml").is_file():
        raise InputError(f"{folder} holds no book.toml. Name a book's folder, or make one with `quarterend init DIR`.")
    return folder.resolve()


def read_settings(folder: Path) -> str:
    """The text of book.toml, however an editor saved it."""
    return normalised(SettingsFile.read(folder).text)


def settings_in_report(text: str) -> dict[str, Any]:
    """The tables that a report lists: all but the schedule, and the commentary, which may be of other quarters."""
    stated = tomllib.loads(text)
    stated.pop("schedule", None)
    if "commentary" in stated.get("report", {}):
        del stated["report"]["commentary"]
    return {name: value for name, value in stated.items() if name != "report" or value}


def parse_book(text: str) -> Book:
    try:
        given = tomllib.loads(text)
        unsettled = "\n".join(_unsettled(given))
        if unsettled:
            raise InputError(f"book.toml has lines marked {UNSETTLED} put a value in the place of each.\n{unsettled}")
        return Book.model_validate(given)
    except tomllib.TOMLDecodeError as error:
        hint = 'Text goes in straight quotes, and paths take forward slashes: file = "claims/2025.csv".'
        raise InputError(f"book.toml is not valid TOML: {error}. {hint}") from None
    except RecursionError:
        raise InputError("book.toml nests its brackets too deeply to be read. Correct it.") from None
    except ValidationError as error:
        raise InputError(_describe(error.errors(), given)) from None


def _unsettled(table: dict[str, Any], within: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _unsettled(value, f"{within}{key}.")
        elif isinstance(value, str) and value.startswith(UNSETTLED):
            yield f"{within}{key}:{value.removeprefix(UNSETTLED)}"


def _describe(errors: list[ErrorDetails], given: dict[str, Any]) -> str:
    """One line for each key at fault. A key that takes several forms fails once for each, so these are joined."""
    problems: dict[str, list[str]] = {}
    for error in errors:
        key, value = _locate(error["loc"], given)
        if error["type"] == "missing":
            text = f'the key "{error["loc"][-1]}" is required. Add it.'
        elif error["type"] == "value_error":
            text = str(error["ctx"]["error"])
        else:
            text = re.sub("a valid dictionary.*", "a table", error["msg"]).replace("Input should", f"{value!r} should")
            if error["type"] == "literal_error" and isinstance(value, str):
                meant = closest(value, re.findall("'(.*?)'", error["ctx"]["expected"]))
                text += f'. Did you mean "{meant}"?' if meant else ""
        problems.setdefault(key, []).append(text)
    deepest = [key for key in problems if not any(other.startswith((f"{key}.", f"{key}[")) for other in problems)]
    return "\n".join(f"book.toml{key and ', '}{key}: {'; or '.join(dict.fromkeys(problems[key]))}" for key in deepest)


def _locate(path: tuple[int | str, ...], value: Any) -> tuple[str, Any]:
    key = ""
    for part in path:
        if isinstance(value, dict) and part in value:
            key = f"{key}.{part}"
            value = value[part]
        elif isinstance(value, list) and isinstance(part, int):
            key = f"{key}[{part + 1}]"
            value = value[part]
    return key.lstrip("."), value
