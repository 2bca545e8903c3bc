"""Who may ask the page anything. Any website can call loopback, and so can any other user of the machine."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Guard:
    """The token is in the address, since a cookie would go to every port of the machine."""

    app: ASGIApp
    token: str
    port: int

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        refusal = self._refusal(Request(scope))
        app = PlainTextResponse(refusal, 403) if refusal else self.app
        await app(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> str:
        host = request.headers.get("host", "")
        ports = [f":{self.port}", ""] if self.port == 80 else [f":{self.port}"]
        if host not in [name + port for name in ("127.0.0.1", "localhost") for port in ports]:
            return "This page answers only at 127.0.0.1."
        origin = request.headers.get("origin")
        if origin != f"http://{host}" and (origin is not None or request.method != "GET"):
            return "This page answers only its own requests."
        if not secrets.compare_digest(request.query_params.get("token", "").encode(), self.token.encode()):
            return "Open the whole address that quarterend review printed. It is new each time that the page starts."
        return ""
