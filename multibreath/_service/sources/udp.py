"""A UDP port, shared by the rooms whose sensors send to it."""

import functools
import ipaddress
import socket
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress

from multibreath._errors import MultibreathError
from multibreath._service.sources.inbox import Inbox

Network = ipaddress.IPv4Network | ipaddress.IPv6Network
_Rooms = tuple[tuple[Inbox, tuple[Network, ...]], ...]

_BUFFER_BYTES = 4 << 20
_LARGEST_DATAGRAM = 1 << 16
_SO_RXQ_OVFL = 40  # Linux: attach to each datagram how many the kernel has dropped


class UdpPort:
    """Binds at once, so that a port in use is an error at start-up, and hands each datagram to whoever allows it."""

    def __init__(self, host: str, port: int, stopping: threading.Event) -> None:
        self._stopping = stopping
        self._rooms: _Rooms = ()
        self._inboxes_for: Callable[[str], list[Inbox]] = lambda _: []
        self._kernel_dropped = 0
        self._socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((host, port))
        except OSError as error:
            self._socket.close()
            raise MultibreathError(f"cannot listen on UDP {host} port {port}: {error.strerror}") from error
        self._socket.settimeout(0.2)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        if sys.platform == "linux":
            with suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        self._thread = threading.Thread(target=self._run, name=f"udp {port}", daemon=True)

    def deliver_to(self, inbox: Inbox, allow: Sequence[Network]) -> None:
        """An empty `allow` admits every address."""
        self._rooms = (*self._rooms, (inbox, tuple(allow)))
        self._inboxes_for = functools.lru_cache(1024)(functools.partial(_allowing, self._rooms))
        for earlier, _ in self._rooms:
            earlier.refused = 0  # so far they may only have been this room's
        if not self._thread.is_alive():
            self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self._thread.join()
        self._socket.close()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                data, host = self._receive()
            except OSError:  # the timeout that lets the loop end, or an ICMP error passed up by Windows
                continue
            inboxes = self._inboxes_for(host)
            if not inboxes:
                for inbox, _ in self._rooms:
                    inbox.refused += 1
            elif data:
                for inbox in inboxes:
                    inbox.put(data, host)

    def _receive(self) -> tuple[bytes, str]:
        if sys.platform != "linux":
            data, address = self._socket.recvfrom(_LARGEST_DATAGRAM)
            return data, address[0]
        data, notes, _, address = self._socket.recvmsg(_LARGEST_DATAGRAM, socket.CMSG_SPACE(4))
        for _, _, count in notes:
            dropped = int.from_bytes(count, sys.byteorder)
            for inbox, _ in self._rooms:
                inbox.dropped += (dropped - self._kernel_dropped) % 2**32
            self._kernel_dropped = dropped
        return data, address[0]


def _allowing(rooms: _Rooms, host: str) -> list[Inbox]:
    address = ipaddress.ip_address(host)
    address = getattr(address, "ipv4_mapped", None) or address
    return [inbox for inbox, allow in rooms if not allow or any(address in network for network in allow)]
