"""How a live source's bytes reach its room: a transport fills a bounded queue, which the room drains."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from multibreath._capture import Datagram

_CLOSING_S = 1.0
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


class Transport:
    """Carries a device's bytes to `inbox`. This base class does nothing, which suits packets pushed over HTTP."""

    datagrams = False  # each stands alone, and is not part of one stream

    def __init__(self) -> None:
        self.inbox = Inbox()

    def start(self) -> None:
        pass

    def collect(self, silent_s: float) -> None:
        """Bring the inbox up to date. Nothing has arrived for `silent_s`."""

    def review(self, packets: int) -> str | None:
        """Take note of how many packets the latest bytes gave, and return what is wrong with the device over time."""
        return None

    def close(self) -> None:
        pass

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Let go of a device that serves one reader at a time."""
        yield


class StreamTransport(Transport):
    """Runs one of `streams` in a thread of its own."""

    def __init__(self, receive: Callable[[Inbox, threading.Event], None]) -> None:
        super().__init__()
        self._receive_into = receive
        self._running: tuple[threading.Thread, threading.Event] | None = None
        self._holds = 1  # reasons not to run: not started, paused, closed
        self._lock = threading.Lock()

    def start(self) -> None:
        with self._lock:
            self._holds -= 1
            if not self._holds:
                stopping = threading.Event()
                thread = threading.Thread(
                    target=self._receive_into, args=(self.inbox, stopping), name="source", daemon=True
                )
                self._running = thread, stopping
                thread.start()

    def close(self) -> None:
        with self._lock:
            self._holds += 1
            if self._running is not None:
                (thread, stopping), self._running = self._running, None
                stopping.set()
                self.interrupt()
                thread.join(_CLOSING_S)

    def interrupt(self) -> None:
        """End a read that would keep the thread from seeing that it is to stop."""

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.close()
        try:
            yield
        finally:
            self.start()
