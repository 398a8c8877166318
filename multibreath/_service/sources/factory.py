"""From settings to sources."""

import functools
import math
import threading

from multibreath._capture import stream
from multibreath._service.settings import (
    FileSettings,
    PushSettings,
    ReplaySettings,
    RoomSettings,
    SerialSettings,
    UdpSettings,
)
from multibreath._service.sources.base import Source
from multibreath._service.sources.live import LiveSource
from multibreath._service.sources.playback import Playback, simulated_pieces
from multibreath._service.sources.streams import FileFollower, receive_serial
from multibreath._service.sources.udp import UdpPort

BATCH_PATIENCE_S = 15.0  # loggers buffer their output, and HTTP clients send several seconds at a time


class Sources:
    """Opens sources, and owns the sockets and threads behind them."""

    def __init__(self) -> None:
        self._stopping = threading.Event()
        self._ports: dict[tuple[str, int], UdpPort] = {}

    def open(self, room: RoomSettings, *, max_head_start_s: float = math.inf) -> Source:
        source = self._make(room, max_head_start_s)
        source.start()
        return source

    def stop(self) -> None:
        self._stopping.set()
        for port in self._ports.values():
            port.close()

    def _make(self, room: RoomSettings, max_head_start_s: float) -> Source:
        settings = room.sources[0]
        live = functools.partial(LiveSource, sender=room.sender, chip=room.chip)
        if isinstance(settings, UdpSettings):
            address = str(settings.host), settings.port
            if address not in self._ports:
                self._ports[address] = UdpPort(*address, self._stopping)
            source = live(f"UDP port {settings.port} on {settings.host}", collect=self._ports[address].collect)
            self._ports[address].deliver_to(source.inbox, settings.allow)
            return source
        if isinstance(settings, SerialSettings):
            receive = functools.partial(receive_serial, settings.device, settings.baud, self._stopping)
            return live(f"Serial port {settings.device}", receive)
        if isinstance(settings, FileSettings):
            follower = FileFollower(settings.path, self._stopping)
            return live(f"File {settings.path}", follower, patience_s=BATCH_PATIENCE_S)
        if isinstance(settings, PushSettings):
            return live("HTTP push", patience_s=BATCH_PATIENCE_S)
        if isinstance(settings, ReplaySettings):
            pieces = stream(settings.path, sender=room.sender, chip=room.chip, packet_rate_hz=settings.packet_rate_hz)
            return Playback(f"Replay at {settings.speed:g}× speed", pieces, speed=settings.speed)
        head_start_s = min(settings.head_start_s, max_head_start_s)
        return Playback("Simulation", simulated_pieces(settings.scene), head_start_s=head_start_s)
