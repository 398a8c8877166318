"""Hands messages from the rooms' threads to the clients of the live stream."""

import asyncio
import json
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from multibreath._service.viewers import Viewer

MAX_CLIENTS = 32
# Keys are counted apart, so that they cannot use up the owner's streams, nor one of them the others'.
MAX_CLIENTS_OF_A_KEY, MAX_CLIENTS_OF_KEYS = 8, 128
MAX_WAITING_MESSAGES = 1000

Mailbox = asyncio.Queue[str | None]  # None ends the stream


def format_server_sent(kind: str, values: dict[str, Any]) -> str:
    return f"event: {kind}\ndata: {json.dumps(values, separators=(',', ':'))}\n\n"


class Broadcast:
    """A client that falls too far behind is disconnected, and gets the present state when it comes back."""

    def __init__(self) -> None:
        self._clients: dict[Mailbox, tuple[asyncio.AbstractEventLoop, Viewer]] = {}

    def is_full_for(self, viewer: Viewer) -> bool:
        alike = [other for _, other in self._clients.copy().values() if other.is_owner == viewer.is_owner]
        if viewer.is_owner:
            return len(alike) >= MAX_CLIENTS
        return len(alike) >= MAX_CLIENTS_OF_KEYS or alike.count(viewer) >= MAX_CLIENTS_OF_A_KEY

    @contextmanager
    def mailbox(self, viewer: Viewer) -> Iterator[Mailbox]:
        mailbox: Mailbox = asyncio.Queue(MAX_WAITING_MESSAGES)
        self._clients[mailbox] = asyncio.get_running_loop(), viewer
        try:
            yield mailbox
        finally:
            self._clients.pop(mailbox, None)

    def send(self, kind: str, values: Callable[[Viewer], dict[str, Any]], *, room: str | None = None) -> None:
        """To those who may see the room, or with no room to the owner. `values` is called only if somebody listens."""
        messages: dict[bool, str] = {}  # one for the owner, and one for all keys
        for mailbox, (loop, viewer) in self._clients.copy().items():
            if viewer.is_owner if room is None else viewer.sees(room):
                if viewer.is_owner not in messages:
                    messages[viewer.is_owner] = format_server_sent(kind, values(viewer))
                self._post(loop, mailbox, messages[viewer.is_owner])

    def close(self, viewers: Collection[Viewer] | None = None) -> None:
        """End the streams of some viewers, or of all."""
        for mailbox, (loop, viewer) in self._clients.copy().items():
            if viewers is None or viewer in viewers:
                self._post(loop, mailbox, None)

    def _post(self, loop: asyncio.AbstractEventLoop, mailbox: Mailbox, message: str | None) -> None:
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
