"""The listening socket, and uvicorn on it."""

import asyncio
import logging
import os
import socket

import uvicorn

from multibreath._errors import MultibreathError
from multibreath._service.service import Service
from multibreath._service.settings import HttpSettings
from multibreath._service.setup.editor import Editor
from multibreath._service.web.app import build_app
from multibreath._service.web.connections import MAX_CONNECTIONS, ImpatientProtocol

GRACE_S = 3  # for requests that are under way when the service stops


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


def url_of(listener: socket.socket) -> str:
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
            http=ImpatientProtocol,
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
