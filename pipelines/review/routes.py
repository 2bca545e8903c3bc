"""What each request of the page does. A GET changes no judgement, and a POST answers with the whole page."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from threading import Lock
from typing import Any

from pydantic import BaseModel, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from assets.audit.explain.cell_claims import cell_claims
from assets.book.errors import InputError, StepError
from assets.report.blocks import Block, Text
from assets.report.pages.reserving.diagnostics import diagnostic_blocks
from assets.report.pages.reserving.view import StoredSegment
from assets.report.review.pages import STATIC, VIEWS, Pages, Place, static_file
from assets.subjects.trial.keys import Edit
from assets.subjects.trial.review import BEING_RUN, Review
from pipelines.review.running import Run

LONGEST_TEXT = 2_000


class _Body(BaseModel, str_max_length=LONGEST_TEXT):
    """Of any POST: an edit's parts, or those of a save."""

    kind: str = ""
    text: str = ""
    basis: str = ""
    origin: str = ""
    place: str = ""
    reason: str = ""
    digest: str = ""
    run: bool = False


class _Cell(BaseModel):
    basis: str = Field(alias="of")
    origin: str
    development: int = Field(ge=1)
    by: str = "amount"


class Routes:
    def __init__(self, review: Review, token: str) -> None:
        self.review = review
        self.pages = Pages(review, token)
        self.run = Run(review.folder, review.stored.label)
        self._lock = Lock()

    def app(self) -> Starlette:
        routes = [
            Route("/", self._page),
            Route("/range", self._range),
            Route("/claims", self._claims),
            Route("/change", self._change),
            *(Route(f"/{name}", partial(_static, name)) for name in STATIC),
            *(Route(f"/{name}", partial(self._post, act), methods=["POST"]) for name, act in self._actions().items()),
        ]
        handlers: dict[Any, Any] = dict.fromkeys((InputError, StepError, ValidationError), _refused)
        return Starlette(routes=routes, exception_handlers=handlers | {Exception: _failed})

    def _actions(self) -> dict[str, Callable[[Place, _Body], None]]:
        review = self.review
        return {
            "edit": self._edit,
            "undo": lambda place, _: review.undo(_segment(place)),
            "redo": lambda place, _: review.redo(_segment(place)),
            "keep-edits": lambda *_: review.take_file(keep_edits=True),
            "drop-edits": lambda *_: review.take_file(keep_edits=False),
            "save": self._save,
            "run": lambda *_: self._start_run(),
        }

    def _page(self, request: Request) -> Response:
        with self._lock:
            place = self._place(request)
            if not self.run.is_running:
                self.review.check_data()
            return self._whole(place)

    async def _post(self, act: Callable[[Place, _Body], None], request: Request) -> Response:
        body = _Body.model_validate_json(await request.body())

        def answer() -> Response:
            with self._lock:
                place = self._place(request)
                act(place, body)
                return self._whole(place)

        return await run_in_threadpool(answer)

    def _range(self, request: Request) -> Response:
        with self._lock:
            place = self._place(request)
            if request.query_params.get("version") != str(self.review.version):
                return PlainTextResponse("The figures have changed.", 409)
            trial = self.review.trial(_segment(place))
        return HTMLResponse(self.pages.range(trial))  # without the lock, so that the next click need not wait

    def _claims(self, request: Request) -> Response:
        cell = _Cell.model_validate(dict(request.query_params))
        with self._lock:
            basis = replace(self.review.trial(_segment(self._place(request))).basis, name=cell.basis)
            segment = basis.segment
            if (
                cell.basis not in segment.bases
                or cell.origin not in segment.origins
                or cell.development > len(basis.ages)
            ):
                raise InputError("The segment has no such cell. Load the page again.")
            self._require_no_run()
            with self.review.reading() as quarter:
                blocks = cell_claims(quarter, basis, cell.origin, cell.development, cell.by == "movement")
            return HTMLResponse(self.pages.blocks(f"{segment.name}, {cell.origin}: {cell.basis}", blocks))

    def _change(self, request: Request) -> Response:
        with self._lock:
            self._place(request)
            return HTMLResponse(self.pages.saving(request.query_params.get("reason", "").strip()))

    def _edit(self, place: Place, body: _Body) -> None:
        self.review.edit(_segment(place), Edit(body.kind, body.text, body.basis, body.origin, body.place))
        self.run.forget()

    def _save(self, _: Place, body: _Body) -> None:
        self._require_no_run()
        self.review.save(body.reason.strip(), body.digest)
        if body.run:
            self._start_run()

    def _start_run(self) -> None:
        if self.review.stored.closed:
            raise InputError(self.review.stored.closed)
        if self.review.draft.changes:
            raise InputError("A run reads book.toml. Save the edits first, or undo them.")
        self.run.start()

    def _require_no_run(self) -> None:
        if self.run.is_running:
            raise InputError(BEING_RUN)

    def _place(self, request: Request) -> Place:
        """It first takes in whatever has changed on the disk. A segment that is gone leads to the list of them."""
        if not self.run.is_running:
            self.review.refresh()
        query = request.query_params
        age = query.get("age", "")
        return Place(
            segment=query["segment"] if query.get("segment") in self.review.draft.inputs.segments else None,
            view=query["view"] if query.get("view") in VIEWS else "development",
            basis=query.get("basis", ""),
            age=int(age) if age.isdecimal() and len(age) < 6 else None,
            methods=query.getlist("method"),
        )

    def _whole(self, place: Place) -> Response:
        run = self.run.state()
        if run.summary and not run.is_running:  # it may have ended just now, and the page will not ask again
            self.review.refresh()
        if place.segment not in self.review.draft.inputs.segments:
            return HTMLResponse(self.pages.overview(run))
        blocks = self._diagnostics(_segment(place)) if place.view == "diagnostics" else []
        return HTMLResponse(self.pages.segment(place, run, blocks))

    def _diagnostics(self, name: str) -> list[Block]:
        try:
            self._require_no_run()
            with self.review.reading() as quarter:
                blocks = list(diagnostic_blocks(StoredSegment.of(quarter, self.review.trial(name).basis)))
        except InputError as error:
            return [Text(str(error))]
        return blocks or [Text("The stored run has no diagnostics for this segment.")]


def _segment(place: Place) -> str:
    if place.segment is None:
        raise InputError("There is no such segment. Load the page again.")
    return place.segment


def _static(name: str, _: Request) -> Response:
    return Response(static_file(name), media_type=STATIC[name])


def _refused(_: Request, error: Exception) -> Response:
    is_malformed = isinstance(error, ValidationError)
    return PlainTextResponse("The page cannot read this. Is a text too long?" if is_malformed else str(error), 422)


def _failed(_: Request, error: Exception) -> Response:
    return PlainTextResponse(f"{type(error).__name__}: {error}. The terminal shows where.", 500)
