"""UDP ports, each shared by the rooms whose sensors send to it."""

import functools
import ipaddress
import select
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from multibreath._errors import MultibreathError
from multibreath._service.source_settings import UdpSettings
from multibreath._service.sources.transport import Inbox, Transport

Network = ipaddress.IPv4Network | ipaddress.IPv6Network
_Rooms = tuple[tuple[Inbox, tuple[Network, ...]], ...]

FEITCSI_RETRY_S = 15.0
_BUFFER_BYTES = 4 << 20  # asked for; Linux gives about 400 kB unless it is told to allow more
_LIGHT_LOAD_BYTES = 64 << 10
_KERNEL_BYTES_A_DATAGRAM = 1000
_LARGEST_DATAGRAM = 1 << 16
_MOST_AT_ONCE = 1000
_LONGEST_REST_S = 0.5
# Linux can note on each datagram when it arrived, and how many were dropped before it.
_HAS_ANCILLARY_DATA = sys.platform == "linux"
_SO_TIMESTAMP, _SO_RXQ_OVFL = 29, 40


class UdpPort:
    """Binds at once, so that a port in use is an error at start-up, and hands each datagram to whoever allows it.

    Waking a thread for every datagram would cost more than the engine does. So datagrams wait in the kernel until a
    room collects them, and the port's own thread is busy only when they come too fast for that.
    """

    def __init__(self, host: str, port: int) -> None:
        self._stopping = threading.Event()
        self._rooms: _Rooms = ()
        self._inboxes_for: Callable[[str], list[Inbox]] = lambda _: []
        self._collecting = threading.Lock()
        self._buffer = memoryview(bytearray(_LARGEST_DATAGRAM))
        self._load_bytes = self._kernel_dropped = 0
        self._arrival_s = time.monotonic()
        self._socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        notes = {_SO_TIMESTAMP: 1, _SO_RXQ_OVFL: 1} if _HAS_ANCILLARY_DATA else {}
        for option, value in ({socket.SO_RCVBUF: _BUFFER_BYTES} | notes).items():
            with suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, option, value)
        try:
            self._socket.bind((host, port))
        except OSError as error:
            self._socket.close()
            raise MultibreathError(f"cannot listen on UDP {host} port {port}: {error.strerror}") from error
        self._thread = threading.Thread(target=self._run, name=f"udp {port}", daemon=True)

    def deliver_to(self, inbox: Inbox, allow: Sequence[Network]) -> None:
        """An empty `allow` admits every address."""
        self._route((*self._rooms, (inbox, tuple(allow))))
        for earlier, _ in self._rooms:
            earlier.refused = 0  # so far they may only have been this room's
        if not self._thread.is_alive():
            self._thread.start()

    def stop_delivering_to(self, inbox: Inbox) -> None:
        self._route(tuple(room for room in self._rooms if room[0] is not inbox))

    @property
    def in_use(self) -> bool:
        return bool(self._rooms)

    def send(self, data: bytes, address: tuple[str, int]) -> None:
        """From this port, for a sensor that answers whoever asks."""
        with suppress(OSError):  # the sensor's network may come up later
            self._socket.sendto(data, address)

    def collect(self, *, wait: bool = False) -> None:
        """Move what has arrived to the inboxes, unless another thread is doing so."""
        if self._collecting.acquire(blocking=wait):
            try:
                with suppress(OSError):  # nothing more is waiting, or Windows passes up an ICMP error
                    for _ in range(_MOST_AT_ONCE):
                        self._hand_on(*self._receive())
            finally:
                self._collecting.release()

    def close(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        self._socket.close()

    def _route(self, rooms: _Rooms) -> None:
        self._rooms, self._inboxes_for = (
            rooms,
            functools.lru_cache(1024)(functools.partial(_find_allowed_inboxes, rooms)),
        )

    def _run(self) -> None:
        rest_s = 0.0
        while not self._stopping.wait(rest_s):
            readable, _, _ = select.select([self._socket], [], [], 0.2)
            self.collect(wait=True)
            load_bytes, self._load_bytes = self._load_bytes, 0
            steady = _HAS_ANCILLARY_DATA and (readable or load_bytes) and load_bytes < _LIGHT_LOAD_BYTES
            rest_s = min(2 * rest_s + 0.001, _LONGEST_REST_S) if steady else 0.0

    def _receive(self) -> tuple[bytes, str, float]:
        """A datagram, the host that sent it, and how many seconds ago it arrived."""
        if not _HAS_ANCILLARY_DATA:
            size, address = self._socket.recvfrom_into(self._buffer)
            return bytes(self._buffer[:size]), address[0], 0.0
        size, notes, _, address = self._socket.recvmsg_into([self._buffer], 128)
        age_s = 0.0
        for _, kind, note in notes:
            if kind == _SO_TIMESTAMP:
                seconds, microseconds = struct.unpack("ll", note)
                age_s = max(0.0, time.time() - seconds - microseconds / 1e6)
            elif kind == _SO_RXQ_OVFL:
                dropped = int.from_bytes(note, sys.byteorder)
                for inbox, _ in self._rooms:
                    inbox.dropped += (dropped - self._kernel_dropped) % 2**32
                self._kernel_dropped = dropped
        return bytes(self._buffer[:size]), address[0], age_s

    def _hand_on(self, data: bytes, host: str, age_s: float) -> None:
        self._arrival_s = max(self._arrival_s, time.monotonic() - age_s)  # the wall clock may have been set meanwhile
        self._load_bytes += len(data) + _KERNEL_BYTES_A_DATAGRAM
        inboxes = self._inboxes_for(host)
        if not inboxes:
            for inbox, _ in self._rooms:
                inbox.refused += 1
        elif data:
            for inbox in inboxes:
                inbox.put(data, host, self._arrival_s)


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


class UdpTransport(Transport):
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


def _find_allowed_inboxes(rooms: _Rooms, host: str) -> list[Inbox]:
    address = ipaddress.ip_address(host)
    address = getattr(address, "ipv4_mapped", None) or address
    return [inbox for inbox, allow in rooms if not allow or any(address in network for network in allow)]
