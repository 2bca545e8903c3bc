"""Telling a webhook that a run failed, or that data are late. Its address is a secret, and is never shown."""

import json
import os
import sys
from datetime import date
from http.client import HTTPException
from pathlib import Path
from typing import Literal
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, Request, build_opener

from assets.book.errors import described
from assets.book.periods import quarter_label

VARIABLE = "QUARTEREND_WEBHOOK"
TIMEOUT = 10  # seconds


class _NoRedirect(HTTPRedirectHandler):
    """Following one would drop the notice's body."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def notify_failure(folder: Path, end: date | None, error: BaseException) -> None:
    notify("failure", folder, end, described(error))


def notify(event: Literal["failure", "late_data"], folder: Path, end: date | None, message: str) -> None:
    """A notice that cannot be delivered is printed as a warning, so that it hides no failure."""
    address = os.environ.get(VARIABLE, "").strip()
    if not address:
        return
    quarter = quarter_label(end) if end else None
    place = ", ".join(filter(None, [folder.name, quarter]))
    notice = {
        "text": f"quarterend, {place}: {message}",
        "event": event,
        "book": folder.name,
        "quarter": quarter,
        "message": message,
    }
    fault = _post(address, json.dumps(notice).encode())
    if fault:
        print(f"warning: the webhook in {VARIABLE} was not told: {fault}.", file=sys.stderr)


def _post(address: str, body: bytes) -> str | None:
    if not address.lower().startswith(("http://", "https://")):
        return "its address must start with https:// or http://"
    request = Request(address, body, {"Content-Type": "application/json"})
    try:
        with build_opener(_NoRedirect).open(request, timeout=TIMEOUT):
            return None
    except HTTPError as error:
        return f"it answered with the status {error.code}"
    except (OSError, ValueError, HTTPException):
        return "it cannot be reached"
