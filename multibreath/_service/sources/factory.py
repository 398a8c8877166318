"""From settings to sources."""

import functools
import math
import weakref
from collections.abc import Sequence

from multibreath._capture import stream_links
from multibreath._capture.room_clock import LiveClock
from multibreath._service.settings import RoomSettings
from multibreath._service.source_settings import (
    EspectreSettings,
    FileSettings,
    ReplaySettings,
    SerialSettings,
    SimulatedSettings,
    SourceSettings,
    UdpSettings,
)
from multibreath._service.sources.base import PacketSource, reading_options
from multibreath._service.sources.espectre import EspectreTransport
from multibreath._service.sources.live import LiveSource
from multibreath._service.sources.playback import Playback, play_together, simulate_bundles
from multibreath._service.sources.streams import FileFollower, receive_serial, receive_standard_input
from multibreath._service.sources.transport import StreamTransport, Transport
from multibreath._service.sources.udp import UdpPorts, UdpTransport

BATCH_PATIENCE_S = 15.0  # loggers buffer their output, and HTTP clients send several seconds at a time


class SourceFactory:
    """Opens sources, lets them share UDP ports, and closes at the end whichever are still open."""

    def __init__(self) -> None:
        self._ports = UdpPorts()
        self._opened: weakref.WeakSet[PacketSource] = weakref.WeakSet()

    def open_room(self, room: RoomSettings, *, max_head_start_s: float = math.inf) -> list[PacketSource]:
        """A started source for each of the room's devices, all on one clock."""
        clocks: list[LiveClock] = []
        sources = [self._make(one, index, clocks, max_head_start_s) for index, one in enumerate(room.sources)]
        play_together([source for source in sources if isinstance(source, Playback)])
        self._start(sources)
        return sources

    def open_live(self, settings: SourceSettings) -> LiveSource:
        """A started source that belongs to no room."""
        source = self._make_live(settings, LiveClock())
        self._start([source])
        return source

    def stop(self) -> None:
        for source in list(self._opened):
            source.close()

    def _start(self, sources: Sequence[PacketSource]) -> None:
        try:
            for source in sources:
                source.start()
        except Exception:
            for source in sources:
                source.close()
            raise
        self._opened.update(sources)

    def _make(
        self, settings: SourceSettings, index: int, clocks: list[LiveClock], max_head_start_s: float
    ) -> PacketSource:
        if isinstance(settings, ReplaySettings):
            description = settings.name or f"Replay at {settings.speed:g}× speed"
            return Playback(description, stream_links(settings.path, reading_options(settings)), speed=settings.speed)
        if isinstance(settings, SimulatedSettings):
            bundles, head_start_s = simulate_bundles(settings.scene, index), settings.head_start_s
            return Playback(settings.name or "Simulation", bundles, head_start_s=min(head_start_s, max_head_start_s))
        return self._make_live(settings, LiveClock(clocks))

    def _make_live(self, settings: SourceSettings, clock: LiveClock) -> LiveSource:
        transport, description, patience_s = Transport(), "HTTP push", BATCH_PATIENCE_S
        if isinstance(settings, UdpSettings):
            transport, patience_s = UdpTransport(self._ports, settings), PacketSource.patience_s
            description = f"UDP port {settings.port} on {settings.host}"
            description += "" if settings.sender is None else f", {settings.sender}"
        elif isinstance(settings, SerialSettings):
            transport, patience_s = (
                StreamTransport(functools.partial(receive_serial, settings)),
                PacketSource.patience_s,
            )
            description = f"Serial port {settings.device}"
        elif isinstance(settings, EspectreSettings):
            transport, patience_s = EspectreTransport(settings), PacketSource.patience_s
            description = f"ESPectre board at {settings.address[0]}"
        elif isinstance(settings, FileSettings) and str(settings.path) == "-":
            transport, description = StreamTransport(receive_standard_input), "Standard input"
        elif isinstance(settings, FileSettings):
            transport, description = StreamTransport(FileFollower(settings.path)), f"File {settings.path}"
        return LiveSource(settings.name or description, settings, transport, clock, patience_s=patience_s)
