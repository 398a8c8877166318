"""One room: its source, its engine and its events."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from multibreath._engine.monitor import Monitor
from multibreath._errors import MultibreathError
from multibreath._presence.model import PresenceModel
from multibreath._readings import Reading
from multibreath._recording import Recording
from multibreath._service.records import Event, TimedReading
from multibreath._service.rooms.events import EventRules
from multibreath._service.rooms.status import LinkStatus, RoomStatus
from multibreath._service.settings import RoomSettings
from multibreath._service.sources.base import Delivery, Source

HEARTBEAT_S = 10.0
# A reading this much overdue is withdrawn, so that a room that has stopped never goes on showing a rate.
OVERDUE_S = 15.0

log = logging.getLogger(__name__)


class Outlet(Protocol):
    def keep(self, room: str, timed: TimedReading | None, events: Sequence[Event]) -> None:
        """Store what a room has found. Nobody is shown it until this returns."""

    def announce(self, status: RoomStatus, events: Sequence[Event]) -> None: ...


class Room:
    """Survives its own failures. One thread at a time visits it, and any may ask for its status.

    Attributes:
        listener: Is also given every packet, for teaching.
    """

    def __init__(
        self, room_id: str, settings: RoomSettings, source: Source, outlet: Outlet, *, last_time: float = 0.0
    ) -> None:
        self.id, self.settings, self.source = room_id, settings, source
        self.name = settings.name or room_id
        self.simulated = settings.simulated
        self.listener: Callable[[list[Recording]], None] = lambda _: None
        self._outlet = outlet
        self._rules = EventRules(room_id, settings.alerts)
        self._model: PresenceModel | None = None
        self._engine_lock = threading.Lock()
        self._monitor = self._new_monitor()
        self._origin_s: float | None = None
        self._latest: tuple[TimedReading, float] | None = None
        self._last_time = last_time
        self._packets = 0
        self._started_at = time.monotonic()
        self._heard_at: float | None = None
        self._announced: tuple[float, object] = (-math.inf, None)
        self._ended = self._closed = False
        self._visiting = threading.Lock()
        self._failure: str | None = None

    @property
    def sources(self) -> list[Source]:
        return [self.source]

    def close(self) -> None:
        """Wait for a visit that is under way, and free the sources."""
        with self._visiting:
            self._closed = True
        for source in self.sources:
            getattr(source, "close", lambda: None)()

    def use_model(self, model: PresenceModel) -> None:
        with self._engine_lock:
            self._monitor.use_model(model)
            self._model = model

    def status(self) -> RoomStatus:
        now, source, latest = time.monotonic(), self.source, self._latest
        silent_s = None if self._heard_at is None else now - self._heard_at
        link = LinkStatus(
            type=self.settings.sources[0].type,
            description=source.description,
            online=silent_s is not None and silent_s < source.patience_s,
            silent_s=None if silent_s is None else round(silent_s, 1),
            packets=self._packets,
            dropped=source.dropped,
            refused=source.refused,
            problem=self._failure or source.problem,
        )
        if latest is not None and self._still_holds(latest[0].reading, now - latest[1], link.online):
            return RoomStatus(self.id, self.name, self.simulated, *latest[0], link)
        if self._ended:
            reason = "the replay has ended"
        elif not link.online:
            reason = "no packets yet" if silent_s is None else "the sensor is silent"
        else:
            reason = "filling the first window" if latest is None else "readings have stopped"
        unknown = Reading(self.name, 0, 0, "unknown", reason=reason)
        return RoomStatus(self.id, self.name, self.simulated, None, unknown, link)

    def visit(self) -> bool:
        """Work through the packets that have come, and say whether more are waiting already."""
        with self._visiting:
            if self._closed:
                return False
            try:
                behind = self._step()
                self._watch_link()
            except Exception as error:
                self._recover(error)
                return False
            return behind

    def _still_holds(self, reading: Reading, age_s: float, online: bool) -> bool:
        hop_s = self.settings.hop_s / min(getattr(self.settings.sources[0], "speed", 1), 1)
        overdue = age_s > hop_s + self.source.patience_s + OVERDUE_S
        return not overdue and (online or self._ended or reading.state == "unknown")

    def _new_monitor(self) -> Monitor:
        settings = self.settings
        return Monitor(
            source=self.name,
            window_s=settings.window_s,
            hop_s=settings.hop_s,
            people=settings.people,
            band_bpm=settings.band_bpm,
            model=self._model,
        )

    def _step(self) -> bool:
        if self._ended:
            return False
        delivery = self.source.take()
        self._ended = delivery.ended
        if delivery.pieces:
            self._heard_at = time.monotonic()
            self._packets += sum(map(len, delivery.pieces))
            if self._origin_s is None:
                self._origin_s = float(delivery.pieces[0].time_s[0])
            self.listener(delivery.pieces)
        if self._origin_s is not None:
            for reading in self._readings(delivery):
                self._emit(reading, self.source.age_s(self._origin_s + reading.end_s))
        return delivery.behind

    def _readings(self, delivery: Delivery) -> list[Reading]:
        with self._engine_lock:
            readings = [reading for piece in delivery.pieces for reading in self._monitor.feed(piece)]
            if delivery.quiet_until_s is not None:
                readings += self._monitor.advance(delivery.quiet_until_s)
            return readings + self._monitor.finish() if delivery.ended else readings

    def _emit(self, reading: Reading, age_s: float) -> None:
        now = time.time()
        self._last_time = round(min(max(now - age_s, self._last_time), now), 3)
        timed = TimedReading(self._last_time, reading)
        events = self._rules.after_reading(timed.time, reading)
        self._outlet.keep(self.id, timed, events)
        self._latest, self._failure = (timed, time.monotonic()), None
        self._announce(self.status(), events)

    def _watch_link(self) -> None:
        """Tell of a change that no reading brings, and now and then that nothing has changed."""
        now = time.monotonic()
        silent_s = now - (self._heard_at or self._started_at)
        events = [] if self._ended else self._rules.after_silence(time.time(), silent_s)
        if events:
            self._outlet.keep(self.id, None, events)
        status = self.status()
        announced_at, outline = self._announced
        if events or outline != _outline(status) or now - announced_at >= HEARTBEAT_S:
            self._announce(status, events)

    def _announce(self, status: RoomStatus, events: Sequence[Event]) -> None:
        self._announced = time.monotonic(), _outline(status)
        self._outlet.announce(status, events)

    def _recover(self, error: Exception) -> None:
        expected = isinstance(error, MultibreathError)
        failure = str(error) if expected else f"Internal error ({type(error).__name__}); see the service's log"
        if failure != self._failure:
            log.error("room %s starts afresh: %s", self.id, error, exc_info=not expected)
        self._failure, self._origin_s = failure, None
        with self._engine_lock:
            self._monitor = self._new_monitor()


def _outline(status: RoomStatus) -> object:
    return status.link.online, status.link.problem, status.reading.state, status.reading.reason
