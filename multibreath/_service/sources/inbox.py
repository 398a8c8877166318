"""The bounded queue between whatever receives bytes and the room that decodes them."""

import threading
import time

from multibreath._capture import Datagram

MAX_INBOX_BYTES = 8 << 20
_ITEM_BYTES = 200  # so that a flood of tiny datagrams is bounded too


class Inbox:
    """Bytes with their time of arrival. An empty item marks the start of a new stream.

    Attributes:
        problem: Why the transport is getting nothing, if it knows.
        ended: Nothing more will be put in.
    """

    def __init__(self) -> None:
        self.problem: str | None = None
        self.limit_bytes = MAX_INBOX_BYTES
        self.ended = False
        self.dropped = 0
        self.refused = 0
        self._items: list[Datagram] = []
        self._bytes = 0
        self._lock = threading.Lock()

    def has_room(self, size: int) -> bool:
        return self._bytes + size + _ITEM_BYTES <= self.limit_bytes

    def put(self, data: bytes, address: str = "", arrival_s: float | None = None) -> bool:
        """Whether the bytes were taken. If not, they are counted as dropped."""
        with self._lock:
            if not self.has_room(len(data)):
                self.dropped += 1
                return False
            self._items.append(Datagram(data, time.monotonic() if arrival_s is None else arrival_s, address))
            self._bytes += len(data) + _ITEM_BYTES
            return True

    def start_afresh(self) -> None:
        with self._lock:
            if not self._items or self._items[-1].data:
                self._items.append(Datagram(b"", time.monotonic()))

    def drain(self) -> list[Datagram]:
        with self._lock:
            items, self._items, self._bytes = self._items, [], 0
        return items
