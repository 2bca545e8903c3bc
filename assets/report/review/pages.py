"""The review page's HTML. Users' text goes through the templates' escaping, and never into a script."""

from dataclasses import dataclass, field
from difflib import unified_diff
from functools import cache
from importlib.resources import files
from typing import Any
from urllib.parse import urlencode

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from actuarial.reserving import LEVELS, METHODS
from assets.book.periods import quarter_label
from assets.book.settings_file import normalised
from assets.report.blocks import Block, Mark, shown
from assets.report.review import charts, numbers, selection
from assets.report.review.before_after import RANGE
from assets.report.review.development import Development
from assets.subjects.trial.changes import confirmed, later_effects
from assets.subjects.trial.comparison import book_total
from assets.subjects.trial.review import Review
from assets.subjects.trial.stored import Booked
from assets.subjects.trial.trial import Trial

STATIC = {"page.css": "text/css", "page.js": "text/javascript"}
VIEWS = {"development": "Link ratios", "selection": "Selection", "amounts": "Amounts", "diagnostics": "Diagnostics"}


@dataclass(frozen=True)
class Place:
    """What a window is looking at. Without a segment, it is the list of them."""

    segment: str | None = None
    view: str = "development"
    basis: str = ""
    age: int | None = None  # of the column of link ratios that is drawn
    methods: list[str] = field(default_factory=list)  # shown besides the usual ones


@dataclass(frozen=True)
class RunState:
    """Of the last run that the page started, if any."""

    summary: str = ""
    log: str = ""
    is_running: bool = False
    has_failed: bool = False


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("assets.report.review"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {name: getattr(numbers, name) for name in ("factor", "exact", "exact_amount", "percent")}
    templates.globals |= {"kind": lambda block: type(block).__name__, "plain": Mark(), "shown": shown}
    return templates


def static_file(name: str) -> bytes:
    return files(__package__).joinpath("static", name).read_bytes()


@dataclass(frozen=True)
class Pages:
    review: Review
    token: str

    def url(self, path: str = "/", **query: object) -> str:
        return f"{path}?{urlencode({'token': self.token, **query}, doseq=True)}"

    def overview(self, run: RunState) -> str:
        review = self.review
        rows = review.comparisons()
        total = book_total(rows, review.stored) if any(row.is_in_total for row in rows) else None
        money = numbers.Money(max((abs(row.now or 0) for row in rows), default=0))
        about_others = {name: notes for name, notes in review.stored.warnings.items() if name not in self._segments}
        values = {"rows": rows, "total": total, "money": money, "about_others": about_others}
        return self._render("overview.html", place=Place(), run=run, **values)

    def segment(self, place: Place, run: RunState, blocks: list[Block]) -> str:
        """All but the range, which follows. `blocks` are the diagnostics."""
        name = place.segment
        assert name is not None
        trial = self.review.trial(name)
        basis = place.basis if place.basis in trial.basis.segment.bases else trial.basis.name
        values = {
            "place": place,
            "run": run,
            "views": VIEWS,
            "names": list(self._segments),
            "trial": trial,
            "basis": basis,
            "row": self.review.comparison(name),
            "ibnr": _ibnr(trial),
            "money": _money(trial),
        }
        return self._render(f"{place.view}.html", **values, **self._view(place, trial, basis), blocks=blocks)

    def _view(self, place: Place, trial: Trial, basis: str) -> dict[str, Any]:
        stored, earlier = self._booked(trial)
        others = {label: each for label, each in (("Stored", stored), (self._earlier_label, earlier)) if each}
        if place.view == "development":
            development = Development.of(trial, basis)
            return {
                "development": development,
                "figures": [development.chart(place.age), charts.ultimates(trial, others)],
            }
        if place.view == "selection":
            columns = selection.columns(trial, place.methods)
            shown_already = {column.pick for column in columns}
            return {
                "columns": columns,
                "origins": selection.origins(trial, stored, earlier),
                "default_weights": selection.default_weights(trial.basis),
                "offered": {
                    selection.pick_text(pick): f"{METHODS[pick.method].title}, {pick.basis}"
                    for pick in selection.offered(trial.basis)
                    if pick not in shown_already
                },
                "figures": [charts.ultimates(trial, others)],
            }
        return {"figures": [charts.development(trial, basis)] if place.view == "amounts" else []}

    def range(self, trial: Trial) -> str:
        """The slow part: the range, its chart, and the warnings. It changes nothing, so it may run beside an edit."""
        name = trial.basis.segment.name
        stored, _ = self._booked(trial)
        ranged = trial.ranged
        source = trial.projection.range_method or ""
        accepted = self.review.draft.book.controls.why_accepted
        return self._render(
            "range.html",
            money=_money(trial),
            bounds=ranged.quantiles(RANGE).tolist() if ranged else None,
            stored_bounds=np.interp(RANGE, LEVELS, stored.quantiles).tolist() if stored and stored.quantiles else None,
            source=METHODS[source].title if source in METHODS else source,
            figure=charts.distribution(trial, stored),
            warnings=[note for note in trial.warnings if accepted(note.code, name, self.review.end) is None],
            of_the_run=self.review.stored.other_warnings.get(name, []),
        )

    def saving(self, reason: str) -> str:
        """The change to book.toml, what it does to the reserve, and what else it reaches."""
        review = self.review
        draft = review.draft
        old, new = (normalised(text).split("\n") for text in (draft.saved_text, draft.text(reason)))
        lines = list(unified_diff(old, new, n=2, lineterm=""))[2:]
        unedited = draft.without_edits()
        rows = [(name, review.trial(name, unedited).booked, review.trial(name).booked) for name in draft.changes]
        effects = [
            *(effect for name in draft.changes for effect in confirmed(draft.saved, draft.book, name, review.end)),
            *later_effects(review.stored, draft.saved, draft.book, draft.changes),
        ]
        money = numbers.Money(max((abs(now.reserve) for _, _, now in rows if now), default=0))
        return self._render("saving.html", lines=lines, rows=rows, money=money, remarks=[*review.differences, *effects])

    def blocks(self, title: str, blocks: list[Block]) -> str:
        return self._render("dialog.html", title=title, blocks=blocks)

    @property
    def _segments(self) -> Any:
        return self.review.draft.inputs.segments

    @property
    def _earlier_label(self) -> str:
        end = self.review.stored.earlier_end
        return quarter_label(end) if end else ""

    def _booked(self, trial: Trial) -> tuple[Booked | None, Booked | None]:
        """By the stored run, and by the quarter before."""
        name = trial.basis.segment.name
        stored = self.review.stored
        return (stored.booked or {}).get(name), stored.earlier.get(name)

    def _render(self, template: str, **values: Any) -> str:
        review = self.review
        common = {"review": review, "stored": review.stored, "earlier_label": self._earlier_label, "url": self.url}
        return _templates().get_template(template).render(**common, locked=bool(review.why_read_only), **values)


def _money(trial: Trial) -> numbers.Money:
    return numbers.Money(float(np.abs(np.nan_to_num(trial.basis.triangle.diagonal)).max()))


def _ibnr(trial: Trial) -> float | None:
    segment = trial.basis.segment
    if trial.booking is None or len(segment.bases) < 2:
        return None
    return float((trial.booking.reserves.ultimate - segment.triangles["incurred"].diagonal).sum())
