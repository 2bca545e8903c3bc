"""The provisions asset, which a book asks for with a section [regulation]."""

from actuarial import Note
from actuarial.regulation import LINES
from actuarial.text import listing, nearest
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter, Step
from assets.subjects.regulation.development import development
from assets.subjects.regulation.provisions import provisions
from assets.subjects.regulation.tables import (
    CLAIMS_DEVELOPMENT,
    DISCOUNTED_RESERVES,
    PROVISION_TOTALS,
    PROVISIONS,
    RISK_MARGINS,
    RUN_OFF,
)
from assets.subjects.reserving.steps import BOOK_TOTALS_STEP
from assets.subjects.subject import Subject
from assets.subjects.triangles.sections import segments_in_files

HIGH_RATE = 0.2  # above it, a rate is more likely a percentage


def review(quarter: Quarter) -> Output:
    """Every line must be one of the standard formula's. A segment may be absent, as it may start later."""
    output = Output()
    settings = quarter.book.regulation
    for line in (line for layer in (settings, *settings.since.values()) for line in layer.lines.values()):
        if line not in LINES:
            raise InputError(f'book.toml, regulation.lines: "{line}" is not a line of business. {nearest(line, LINES)}')
    named = settings.in_force(quarter.end).lines.keys() - {"default"}
    if named:
        segments = list(segments_in_files(quarter)[0])
        strays = sorted(named - set(segments))
        if strays:
            message = f"The line of {listing(strays)} is not used, as this quarter has no such segment."
            output.add_notes("regulation", Note("unused_key", f"{message} {nearest(strays[0], segments)}"))
    rate = max(settings.curves.get(quarter.end, [0]), key=abs)
    if abs(rate) > HIGH_RATE:
        message = f"The curve has a rate of {rate:.0%} a year. If {rate:g}% is meant, write {rate / 100:g}."
        output.add_notes("regulation", Note("implausible", message))
    return output


def regulatory_figures(quarter: Quarter) -> Output:
    """The discounted reserve, standard-formula capital, risk margin, risk adjustment and claims development."""
    if not quarter.book.states("regulation"):
        return Output()
    return provisions(quarter).extend(development(quarter))


PROVISIONS_STEP = Step(
    "provisions",
    "reserving",
    regulatory_figures,
    after=[BOOK_TOTALS_STEP],
    tables=[PROVISIONS, PROVISION_TOTALS, DISCOUNTED_RESERVES, RISK_MARGINS, RUN_OFF, CLAIMS_DEVELOPMENT],
    lineage={
        **{name: ["selected_reserves.reserve"] for name in ("reserve", "best_estimate", "standard_capital")},
        "risk_margin": ["selected_reserves.reserve", "book_totals.capital"],
        "risk_adjustment": ["selected_reserves.reserve", "selected_reserves.std_error"],
    },
)
REGULATION = Subject([PROVISIONS_STEP], review=review)
