"""Hands messages from the rooms' threads to the clients of the live stream."""

import asyncio
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

MAX_CLIENTS = 32
MAX_WAITING_MESSAGES = 1000

Mailbox = asyncio.Queue[str | None]  # None ends the stream


def server_sent(kind: str, values: dict[str, Any]) -> str:
    return f"event: {kind}\ndata: {json.dumps(values, separators=(',', ':'))}\n\n"


class Broadcast:
    """A client that falls too far behind is disconnected, and gets the present state when it comes back."""

    def __init__(self) -> None:
        self._clients: dict[Mailbox, asyncio.AbstractEventLoop] = {}

    @property
    def full(self) -> bool:
        return len(self._clients) >= MAX_CLIENTS

    @contextmanager
    def mailbox(self) -> Iterator[Mailbox]:
        mailbox: Mailbox = asyncio.Queue(MAX_WAITING_MESSAGES)
        self._clients[mailbox] = asyncio.get_running_loop()
        try:
            yield mailbox
        finally:
            self._clients.pop(mailbox, None)

    def send(self, kind: str, values: Callable[[], dict[str, Any]]) -> None:
        """`values` is called only if somebody is listening."""
        if self._clients:
            self._post(server_sent(kind, values()))

    def close(self) -> None:
        self._post(None)

    def _post(self, message: str | None) -> None:
        for mailbox, loop in self._clients.copy().items():
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(self._put, mailbox, message)

    def _put(self, mailbox: Mailbox, message: str | None) -> None:
        if mailbox not in self._clients:
            return
        if mailbox.full():
            del self._clients[mailbox]
            while not mailbox.empty():
                mailbox.get_nowait()
            message = None
        mailbox.put_nowait(message)
