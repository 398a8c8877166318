"""What fills a live source's inbox."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from multibreath._service.sources.inbox import Inbox

_CLOSING_S = 1.0


class Transport:
    """Carries a device's bytes to `inbox`. This base class does nothing, which suits packets pushed over HTTP."""

    datagrams = False  # each stands alone, and is not part of one stream

    def __init__(self) -> None:
        self.inbox = Inbox()

    def start(self) -> None:
        pass

    def collect(self, silent_s: float) -> None:
        """Bring the inbox up to date. Nothing has arrived for `silent_s`."""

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
