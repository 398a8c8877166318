"""What every request must pass: its host name, its origin, the token, its key's rights and a limit on its size."""

import asyncio
import hmac
import ipaddress
import socket
from collections.abc import Callable
from typing import Annotated
from urllib.parse import quote, urlsplit

from fastapi import Depends, HTTPException, Request
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException as Refusal
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from multibreath._service.settings import HttpSettings, is_loopback
from multibreath._service.viewers import Viewer
from multibreath._service.web.sessions import Sessions

BODY_SILENCE_S = 30.0
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# The routes that a key may use. Any other is the owner's alone.
_VIEWING = frozenset(
    {
        *("dashboard", "setup_page", "open_session", "close_session", "health", "metrics"),
        *("list_rooms", "get_room", "stream", "list_alerts", "events"),
        *("history", "history_csv", "timeline", "report", "past_nights", "night_report", "nights_page"),
    }
)
_ROUTES_BY_RIGHT = {
    "view": _VIEWING,
    "acknowledge": _VIEWING | {"acknowledge_alert", "acknowledge_room", "close_alert"},
}
NOBODY = Viewer("nobody", "view", frozenset())


def map_tokens(settings: HttpSettings) -> dict[str, Viewer]:
    owner = {} if settings.token is None else {settings.token.get_secret_value(): Viewer()}
    return owner | {key.token.get_secret_value(): Viewer.holding(key) for key in settings.keys}


class Guard:
    """ASGI middleware. Everything is closed except the pages' own files, which hold no data.

    It leaves the `Viewer` in the request's state. `current` gives the settings, whose keys come and go.
    """

    def __init__(
        self, app: ASGIApp, current: Callable[[], HttpSettings], sessions: Sessions, body_limit: Callable[[str], int]
    ) -> None:
        self._app, self._current, settings = app, current, current()
        self._sessions, self._body_limit = sessions, body_limit
        self._wide = not is_loopback(settings.host)
        self._proxy_names = {name.lower() for name in settings.allowed_hosts}
        machine = socket.gethostname().lower()
        self._names = self._proxy_names | (
            {settings.host.lower(), machine, f"{machine}.local"} if self._wide else set()
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        limit, received, awaited = self._body_limit(scope["path"]), 0, True

        async def receive_within_limit() -> Message:
            nonlocal received, awaited
            try:
                async with asyncio.timeout(BODY_SILENCE_S if awaited else None):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(408, "the body stopped coming", {"Connection": "close"}) from None
            awaited = message.get("more_body", False)
            received += len(message.get("body", b""))
            if received > limit:
                raise _too_large(limit)
            return message

        request = HTTPConnection(scope)
        try:
            request.state.viewer = self._check(request, limit)
        except HTTPException as refusal:
            await render_refusal(request, refusal)(scope, receive, send_with_headers)
        else:
            await self._app(scope, receive_within_limit, send_with_headers)

    def _check(self, request: HTTPConnection, limit: int) -> Viewer:
        host, path = request.headers.get("host", "").lower(), request.scope["path"]
        if not self._is_our_name(_parse_host_name(f"//{host}")):
            raise HTTPException(400, "unknown host name: add it to http.allowed_hosts")
        if request.scope["method"] in ("GET", "HEAD") and (path in ("/", "/setup") or path.startswith("/static/")):
            return NOBODY
        if not self._is_from_our_page(request, host):
            raise HTTPException(403, "requests from other web pages are refused")
        if (viewer := self._viewer_of(request)) is None:
            raise HTTPException(401, "send the token as Authorization: Bearer TOKEN", {"WWW-Authenticate": "Bearer"})
        if int(request.headers.get("content-length", 0)) > limit:
            raise _too_large(limit)
        return viewer

    def _is_our_name(self, name: str) -> bool:
        """A page that points its own domain at this machine still sends that domain as the host."""
        if is_loopback(name) or name in self._names:
            return True
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return False
        return self._wide

    def _is_from_our_page(self, request: HTTPConnection, host: str) -> bool:
        if request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            return False
        origin = request.headers.get("origin")
        if origin is None or origin.lower() in (f"http://{host}", f"https://{host}"):
            return True
        # A proxy may replace Host, and the browser still names the proxy as the origin.
        return is_loopback(_parse_host_name(f"//{host}")) and _parse_host_name(origin) in self._proxy_names

    def _viewer_of(self, request: HTTPConnection) -> Viewer | None:
        if (settings := self._current()).token is None:
            return Viewer()
        scheme, _, offered = request.headers.get("authorization", "").partition(" ")
        for token, viewer in map_tokens(settings).items():
            if scheme.lower() == "bearer":
                if hmac.compare_digest(offered.strip().encode(), token.encode()):
                    return viewer
            elif self._sessions.find(token, request.cookies) is not None:
                return viewer
        return None


def render_refusal(request: HTTPConnection, refusal: Refusal) -> Response:
    """JSON for a program. A browser that opens the address as a page gets text, or is led to the sign-in form."""
    status, headers = refusal.status_code, dict(refusal.headers or {})
    # Some HTTP libraries also accept HTML, but only a browser that opens a page sends the second header.
    if "text/html" not in request.headers.get("accept", "") or "upgrade-insecure-requests" not in request.headers:
        return JSONResponse({"detail": refusal.detail}, status, headers)
    if status != 401:
        return PlainTextResponse(f"This page cannot be shown: {refusal.detail}.", status, headers)
    path, query = request.scope["path"][1:], request.scope["query_string"].decode("latin-1")
    dashboard = "../" * path.count("/") or "./"  # relative, since a proxy may add a prefix
    headers["Refresh"] = f"0; url={dashboard}#next={quote(f'{path}?{query}', safe='')}"
    return PlainTextResponse("Sign in on the dashboard to see this page.", status, headers)


def _parse_host_name(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""


def _too_large(limit: int) -> HTTPException:
    return HTTPException(413, f"the body is over the limit of {limit:,} bytes")


async def _get_viewer(request: Request) -> Viewer:
    return request.state.viewer


TheViewer = Annotated[Viewer, Depends(_get_viewer)]


async def check_right(request: Request, viewer: TheViewer) -> None:
    """It comes before any room is looked up, so a refusal does not tell which rooms there are."""
    if not viewer.is_owner and request.scope["route"].name not in _ROUTES_BY_RIGHT[viewer.may]:
        raise HTTPException(403, f"this key may only {'view' if viewer.may == 'view' else 'view and acknowledge'}")
