"""What `review` does."""

import secrets
import socket
import webbrowser
from contextlib import suppress
from pathlib import Path
from threading import Thread

import uvicorn

from actuarial.text import listing
from assets.audit.closing.stored import stored_quarter, stored_warehouse
from assets.book.book import book_folder
from assets.book.errors import InputError
from assets.subjects.trial.review import Review
from pipelines.printing import say
from pipelines.review.guard import Guard
from pipelines.review.routes import Routes

LOOPBACK = "127.0.0.1"


def serve(book: Path, quarter_name: str | None, port: int, opens_browser: bool) -> int:
    """Serve the page until it is stopped."""
    folder = book_folder(book)
    review = Review(folder, stored_quarter(stored_warehouse(folder), quarter_name).end)
    if not review.draft.inputs.segments:
        raise InputError("The book has no claims or triangles, so it has no reserve to review.")
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError:
        raise InputError(f"Port {port} is in use, or is not allowed. Choose another with --port.") from None
    with listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits for an acknowledgement
        port = listener.getsockname()[1]
        token = secrets.token_urlsafe(24)
        routes = Routes(review, token)
        address = f"http://{LOOPBACK}:{port}{routes.pages.url()}"
        say(f"The review of {review.stored.label} is at {address}")
        say("Stop it with Ctrl+C.", "dim")
        if opens_browser:
            Thread(target=webbrowser.open, args=[address], daemon=True).start()
        app = Guard(routes.app(), token, port)
        config = uvicorn.Config(app, log_level="warning", lifespan="off", ws="none", proxy_headers=False)
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
    routes.run.wait()
    if review.draft.changes:
        say(f"The edits of {listing(review.draft.changes)} were not saved.", "yellow")
    return 0
