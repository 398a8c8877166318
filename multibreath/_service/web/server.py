"""The listening socket, and uvicorn on it."""

import asyncio
import logging
import math
import os
import socket

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from multibreath._errors import MultibreathError
from multibreath._service.service import Service
from multibreath._service.settings import HttpSettings
from multibreath._service.setup.editor import Editor
from multibreath._service.web.app import build_app

MAX_CONNECTIONS = 256
HEADER_TIMEOUT_S = 5.0
GRACE_S = 3  # for requests that are under way when the service stops


class HeaderTimeoutProtocol(H11Protocol):
    """Drops a client whose request headers are not complete in time, and sooner if its place is needed.

    uvicorn times only the silence after a reply, and any byte ends that.
    """

    _waiting_since = math.inf
    _deadline_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        if len(self.connections) >= MAX_CONNECTIONS - 2:
            waiting = [one for one in self.connections if isinstance(one, HeaderTimeoutProtocol) and one._is_waiting]
            if waiting:
                longest = min(waiting, key=lambda one: one._waiting_since)
                self.connections.discard(longest)
                longest.transport.abort()
        super().connection_made(transport)
        self._await_request()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._deadline_timer is not None:
            self._deadline_timer.cancel()
        super().connection_lost(exc)

    def on_response_complete(self) -> None:
        self._await_request()
        super().on_response_complete()

    @property
    def _is_waiting(self) -> bool:
        return self.cycle is None or self.cycle.response_complete

    def _await_request(self) -> None:
        if self._deadline_timer is not None:
            self._deadline_timer.cancel()
        self._waiting_since = self.loop.time()
        self._deadline_timer = self.loop.call_later(HEADER_TIMEOUT_S, self._drop_if_waiting)

    def _drop_if_waiting(self) -> None:
        if self._is_waiting:
            self.transport.close()  # which still sends the rest of a reply to a slow reader


def _is_a_fault(record: logging.LogRecord) -> bool:
    """A request that is cut off by the stop, such as a search for a sensor, deserves no traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


logging.getLogger("uvicorn.error").addFilter(_is_a_fault)


def listen(settings: HttpSettings) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        listener = socket.create_server((settings.host, settings.port), family=family)
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such address"
        raise MultibreathError(f"cannot listen on {settings.host} port {settings.port}: {cause}") from error
    # Connections inherit this. Without it each reply on a kept-alive connection waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def format_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class WebServer(uvicorn.Server):
    def __init__(self, service: Service, editor: Editor | None = None) -> None:
        config = uvicorn.Config(
            build_app(service, editor),
            log_config=None,
            log_level="warning",
            access_log=False,
            lifespan="off",
            http=HeaderTimeoutProtocol,
            ws="none",
            server_header=False,
            proxy_headers=False,
            limit_concurrency=MAX_CONNECTIONS,
            timeout_graceful_shutdown=GRACE_S,
        )
        super().__init__(config)
        self._service = service

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Live streams and analyses would otherwise hold their connections open.
        self._service.stopping.set()
        self._service.broadcast.close()
        await super().shutdown(sockets)
