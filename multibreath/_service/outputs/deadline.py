"""A time limit for a whole HTTP request. httpx limits each read, so a server that keeps talking would never meet it."""

import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import httpx


@contextmanager
def limit_request(limit_s: float) -> Iterator[dict[str, Any]]:
    """Yield the `extensions` for one request on a new connection, which is shut down `limit_s` after it was made."""
    expired = threading.Event()

    def expire(connection: socket.socket) -> None:
        expired.set()
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)

    def trace(step: str, details: dict[str, Any]) -> None:
        if step == "connection.connect_tcp.complete":
            # A duplicate, because TLS detaches the socket that it wraps.
            connection = stack.enter_context(details["return_value"].get_extra_info("socket").dup())
            timer = threading.Timer(limit_s, expire, [connection])
            timer.daemon = True
            timer.start()
            stack.callback(timer.join)
            stack.callback(timer.cancel)

    with ExitStack() as stack:
        try:
            yield {"trace": trace}
        except httpx.TransportError:
            if expired.is_set():
                raise TimeoutError from None
            raise
