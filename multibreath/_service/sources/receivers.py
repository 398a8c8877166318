"""What fills a live source's inbox."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from multibreath._service.source_settings import UdpSettings
from multibreath._service.sources.inbox import Inbox
from multibreath._service.sources.udp import UdpPort

FEITCSI_RETRY_S = 15.0
_CLOSING_S = 1.0


class Receiver:
    """As it stands it does nothing, which suits packets that are pushed over HTTP."""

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


class StreamReceiver(Receiver):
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


class UdpPorts:
    """The open ports. Each stays open for as long as a source listens on it."""

    def __init__(self) -> None:
        self._ports: dict[tuple[str, int], UdpPort] = {}
        self._lock = threading.Lock()

    def join(self, inbox: Inbox, settings: UdpSettings) -> UdpPort:
        address = str(settings.host), settings.port
        with self._lock:
            if address not in self._ports:
                self._ports[address] = UdpPort(*address)
            self._ports[address].deliver_to(inbox, settings.allow)
            return self._ports[address]

    def leave(self, inbox: Inbox) -> None:
        with self._lock:
            for address, port in list(self._ports.items()):
                port.stop_delivering_to(inbox)
                if not port.in_use:
                    self._ports.pop(address).close()


class UdpReceiver(Receiver):
    """Listens on a port. FeitCSI sends only to the port that last sent it a command, so it is given one from there."""

    datagrams = True

    def __init__(self, ports: UdpPorts, settings: UdpSettings) -> None:
        super().__init__()
        self._ports, self._settings = ports, settings
        self._port: UdpPort | None = None
        self._asked_at = 0.0

    def start(self) -> None:
        self._port = self._ports.join(self.inbox, self._settings)
        self._start_feitcsi()

    def collect(self, silent_s: float) -> None:
        if self._port is not None:
            self._port.collect()
        if min(silent_s, time.monotonic() - self._asked_at) > FEITCSI_RETRY_S:
            self._start_feitcsi()

    def close(self) -> None:
        self._tell_feitcsi("stop")
        self._port = None
        self._ports.leave(self.inbox)

    def _start_feitcsi(self) -> None:
        self._asked_at = time.monotonic()
        if (feitcsi := self._settings.feitcsi) is not None:
            self._tell_feitcsi("stop")  # a second command would start a second measurement beside the first
            self._tell_feitcsi(f"feitcsi --mode measure {feitcsi.options}".strip())

    def _tell_feitcsi(self, command: str) -> None:
        if self._port is not None and (feitcsi := self._settings.feitcsi) is not None:
            self._port.send(command.encode(), (str(feitcsi.host), feitcsi.port))
