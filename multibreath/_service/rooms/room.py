"""One room: its devices, its engine and its rules."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import Any, NamedTuple, Protocol

from multibreath._capture.bundles import span_of
from multibreath._errors import MultibreathError
from multibreath._presence.model import PresenceModel
from multibreath._presence.view import PresenceView
from multibreath._readings import Reading, Why
from multibreath._service.records import Alert, Changes, Event, TimedReading
from multibreath._service.rooms.batches import BatchGate
from multibreath._service.rooms.durations import StateDurations
from multibreath._service.rooms.engine import Engine, EngineOutput, EngineState, WindowReading
from multibreath._service.rooms.polled_source import PolledSource, advance_silent_devices
from multibreath._service.rooms.snapshot import RoomSnapshot
from multibreath._service.rooms.status import RoomStatus, combine_sources
from multibreath._service.rooms.watch import Watch
from multibreath._service.settings import RoomSettings
from multibreath._service.sources.base import Delivery, PacketSource
from multibreath._service.sources.live import LiveSource

HEARTBEAT_S = 10.0
# A reading this much overdue is withdrawn, so that a room that has stopped never goes on showing a rate.
OVERDUE_S = 15.0
# Between the steps of a live room. Short ones cost twice as much, and gain nothing if the room is polled less often.
SHORT_STEP_S, LONG_STEP_S = 1.0, 2.5
SAVE_OCCUPIED_EVERY_S, SAVE_EMPTY_EVERY_S = 30.0, 120.0  # of signal
# The engine has forgotten all but its stops by then, and a clock that starts a day ahead must not outdate those too.
MAX_STATE_AGE_S = 3600.0
# A window closes with the first packet after its end. This is how often, and for how long, that is looked for.
CLOSING_POLL_S, CLOSING_WAIT_S = 0.05, 1.0
AHEAD_OF_END_S = 0.4  # packets are decoded just before, which leaves less to do when many windows end together

log = logging.getLogger(__name__)


class Host(Protocol):
    """What a room needs from the service."""

    @property
    def poll_every_s(self) -> float: ...

    def open_engine(self, room: str, options: dict[str, Any], state: EngineState | None) -> Engine: ...

    def stagger_windows(self, room: str, first_end_at: float, hop_s: float) -> int:
        """By how many seconds the room's windows are to be postponed."""

    def keep(self, room: str, timed: TimedReading | None, changes: Changes) -> None:
        """Store what a room has found. Nobody is shown it until this returns."""

    def save_snapshot(self, room: str, snapshot: RoomSnapshot) -> None: ...

    def announce(self, status: RoomStatus, events: Sequence[Event]) -> None: ...


class _Latest(NamedTuple):
    timed: TimedReading
    made_at: float
    late_s: float
    durations: StateDurations


class MonitoredRoom:
    """Survives its own failures. One thread at a time visits it, and any may ask for its status.

    Attributes:
        listener: Is also given what every device delivers, for training.
        feature_listener: Is given what the presence model saw at each separation pass, at its Unix time.
        gates: Where batches are posted, by the index of each `http` source.
        warnings: What needs fixing, though the room is monitored.
    """

    def __init__(
        self,
        room_id: str,
        settings: RoomSettings,
        sources: list[PacketSource],
        host: Host,
        snapshot: RoomSnapshot,
        zone: tzinfo | None,
    ) -> None:
        self.id, self.settings, self.sources = room_id, settings, sources
        self.name = settings.name or room_id
        self.simulated = settings.simulated
        self.listener: Callable[[Sequence[Delivery]], None] = lambda _: None
        self._calibrated = False
        self.feature_listener: Callable[[PresenceView], None] = lambda _: None
        self.warnings: Sequence[str] = ()
        self._host, self._speed, self._live = host, settings.speed, settings.live
        self._devices = [PolledSource(one.type, source) for one, source in zip(settings.sources, sources, strict=True)]
        self.gates = {
            index: BatchGate(room_id, source.inbox.put, snapshot.batch_marks)
            for index, source in enumerate(sources)
            if isinstance(source, LiveSource) and settings.sources[index].type == "http"
        }
        self._watch = Watch(room_id, settings, self._devices, snapshot.watch, snapshot.alerts, zone)
        self._snapshot = snapshot  # replaced only while `_publishing` is held
        self._model = self._engine_model = PresenceModel.default()
        self._resumes_engine = self._live  # a recording's engine starts afresh each time
        if not self._live:
            self._watch.start_over()
        self._engine: Engine | None = self._open_engine()
        self._output = EngineOutput()
        self._links: Sequence[dict[str, Any]] = ()
        self._latest: _Latest | None = None
        self._due_at = time.monotonic()
        self._announced: tuple[float, object] = (-math.inf, None)
        self._ended = self._closed = False
        self._failure: str | None = None
        self._visiting, self._publishing = threading.RLock(), threading.Lock()

    def close(self) -> RoomSnapshot:
        """Save the snapshot, wait for a visit that is under way, free the sources, and return the final snapshot."""
        self.save_snapshot()
        with self._visiting:
            self._drop_engine()
            self._closed = True
        for source in self.sources:
            source.close()
        return replace(self._snapshot, watch=self._watch.export_state())

    def save_snapshot(self) -> None:
        """Store the snapshot with the engine's current state, unless the room is stuck."""
        if not self._visiting.acquire(timeout=1):
            return
        try:
            state = self._export_engine_state()
            with self._publishing:
                if state:
                    # A repeated batch can do harm only during a stop.
                    marks = [mark for gate in self.gates.values() for mark in gate.marks] if self._stopped_ids else []
                    taken_at = self._unix_time(self._signal_s)
                    self._snapshot = replace(self._snapshot, engine=state, engine_time=taken_at, batch_marks=marks)
                    self._resumes_engine = True
                self._store_snapshot()
        finally:
            self._visiting.release()

    def use(self, settings: RoomSettings, zone: tzinfo | None) -> None:
        """Go on under settings with the same `signal`."""
        with self._publishing:
            self.settings, self.name = settings, settings.name or self.id
            for configured, source in zip(settings.sources, self.sources, strict=True):
                source.description = configured.name or source.description
            self._watch.use(settings, zone)
            self._publish(self._watch.book.collect())

    def use_model(self, model: PresenceModel) -> None:
        """It takes effect with the next packets."""
        self._model = model

    def clarity(self) -> float | None:
        """How clear breathing was in the last 15 s, from 0 to 1; None with no signal. It costs a separation pass."""
        with self._visiting:
            has_signal = self._output.origin_s is not None and self.status().link.online
            return self._engine.measure_clarity() if self._engine is not None and has_signal else None

    def acknowledge(self, by: str, alert_id: str | None = None) -> Sequence[Alert]:
        """Mark one open alert, or all, as seen, and return the open ones."""
        with self._publishing:
            self._watch.book.acknowledge(time.time(), by, alert_id)
            if not self._closed and (changes := self._watch.book.collect()):
                self._publish(changes)
            return self._snapshot.alerts

    def close_alerts(self, by: str, alert_id: str | None = None) -> Sequence[Alert]:
        """End one alert by hand, or all that can be, and return those that have ended."""
        with self._publishing:
            self._watch.close_by_hand(by, alert_id)
            if not self._closed and (changes := self._watch.book.collect()):
                self._publish(changes)
                self._store_snapshot()
                return [alert for alert in changes.alerts if alert.closed_by is not None]
            return ()

    def status(self) -> RoomStatus:
        now, latest = time.monotonic(), self._latest
        sources = [device.status() for device in self._devices]
        link = combine_sources(sources, self._failure)
        late_s = max(now - self._due_at, 0.0)
        if latest is not None and self._still_holds(latest.timed.reading, now - latest.made_at, link.online):
            ended_at, reading = latest.timed
            reading = reading if reading.source == self.name else replace(reading, source=self.name)
            late_s = late_s if self._ended else max(late_s, latest.late_s)
        else:
            why: Why = "starting" if link.online and latest is None else "no_packets"
            ended_at, reading = (
                None,
                Reading(self.name, 0, 0, "unknown", reason=self._why_unknown(link.online), why=why),
            )
        since, occupied_since = (self._watch.durations if latest is None else latest.durations).find_starts(reading)
        return RoomStatus(
            *(self.id, self.name, self.simulated, ended_at, reading, link, sources, self._links, self._snapshot.alerts),
            late_s=late_s,
            since=since,
            occupied_since=occupied_since,
            warnings=self.warnings,
            residents=tuple(resident.name for resident in self._model.residents),
            calibrated=self._calibrated,
        )

    def visit(self) -> float:
        """Work through the packets that have come, and return when to come again, on the monotonic clock."""
        with self._visiting:
            wait_s = self._host.poll_every_s
            if not self._closed:
                try:
                    wait_s = min(wait_s, self._step())
                except Exception as error:
                    self._recover(error)
                self._check_sources()
            self._due_at = time.monotonic() + wait_s
            return self._due_at

    def _why_unknown(self, online: bool) -> str:
        if self._ended and not self._live:
            return "the replay has ended"
        if not online:
            return "the sensor is silent" if any(device.has_received for device in self._devices) else "no packets yet"
        return "filling the first window" if self._latest is None else "readings have stopped"

    def _still_holds(self, reading: Reading, age_s: float, online: bool) -> bool:
        hop_s = self.settings.hop_s / min(self._speed, 1)
        overdue = age_s > hop_s + max(source.patience_s for source in self.sources) + OVERDUE_S
        return not overdue and (online or self._ended or reading.state == "unknown")

    def _open_engine(self) -> Engine:
        options = self.settings.engine_options | {"devices": len(self.sources), "alignment": self.sources[0].alignment}
        if self._live:
            options["longest_step_s"] = SHORT_STEP_S if self._host.poll_every_s <= SHORT_STEP_S else LONG_STEP_S
        self._engine_model, self._engine_started = PresenceModel.default(), False
        self._next_end_s, self._signal_s, self._stopped_ids = self.settings.window_s, 0.0, frozenset[int]()
        self._last_reading: Reading | None = None
        self._saved: tuple[float, object] = (0.0, None)
        return self._host.open_engine(self.id, options, self._snapshot.engine if self._resumes_engine else None)

    def _drop_engine(self) -> None:
        engine, self._engine = self._engine, None
        if engine is not None:
            engine.close()

    def _step(self) -> float:
        """Returns the longest that the next step may wait, in seconds."""
        deliveries = [device.take() for device in self._devices]
        if self._ended:
            return math.inf
        self._ended = all(delivery.ended for delivery in deliveries)
        self.listener(deliveries)
        self._engine = self._engine or self._open_engine()
        if (model := self._model) is not self._engine_model:
            self._engine.use_model(None if model is PresenceModel.default() else model)
            self._engine_model = model
        if self._live and not self._engine_started and any(delivery.bundles for delivery in deliveries):
            self._start_engine(self._engine, deliveries)
        self._end_checked_stops(self._engine)
        self._output = output = self._engine.take(advance_silent_devices(deliveries) if self._live else deliveries)
        self._links = self._links if output.links is None else output.links
        for view in output.views:
            self._calibrated = view.calibrated
            self.feature_listener(view._replace(time_s=time.time() - max(self._age_s(view.time_s), 0.0)))
        for window in output.windows:
            self._emit(window)
        if output.step is not None:
            self._signal_s = output.step.end_s
            if self._last_reading is not None and output.step.end_s > self._last_reading.end_s:
                self._emit_step(output.step)
            self._save_if_due(output.step)
        if any(delivery.behind for delivery in deliveries):
            return 0.0
        return math.inf if output.origin_s is None else _wait_for_window_s(-self._age_s(self._next_end_s))

    def _start_engine(self, engine: Engine, deliveries: Sequence[Delivery]) -> None:
        self._engine_started = True
        active = [(source, one) for source, one in zip(self.sources, deliveries, strict=True) if one.bundles]
        began_ago_s = max(source.age_s(span_of(one.bundles[0])[0]) for source, one in active)
        state_age_s = None
        if self._snapshot.engine_time is not None:
            state_age_s = min(time.time() - began_ago_s - self._snapshot.engine_time, MAX_STATE_AGE_S)
        self._next_end_s = engine.start(self._stagger_windows(began_ago_s), state_age_s)

    def _stagger_windows(self, began_ago_s: float) -> int:
        """Sensors that all start at one instant, as after a power cut, would all want the processor at once."""
        if self.settings.sources[0].type == "http":  # batches come when their sender likes
            return 0
        first_end_at = time.monotonic() - began_ago_s + self.settings.window_s
        return self._host.stagger_windows(self.id, first_end_at, self.settings.hop_s)

    def _end_checked_stops(self, engine: Engine) -> None:
        """An engine has its stored stops only once it has started."""
        if (checked_ids := self._watch.checked_ids) and (self._engine_started or not self._live):
            engine.end_stops(checked_ids)
            with self._publishing:
                self._watch.checked_ids -= checked_ids
            self.save_snapshot()

    def _save_if_due(self, step: Reading) -> None:
        """A crash gives no warning, so what matters is stored as soon as it changes: a stop, above all.

        The end of a stop waits for the reading that ends its alert.
        """
        shown = self._last_reading or step
        self._stopped_ids = frozenset(stop.person_id for stop in (*step.stops, *shown.stops))
        (saved_s, saved_outline), outline = self._saved, (shown.occupied, self._stopped_ids)
        every_s = SAVE_OCCUPIED_EVERY_S if step.occupied else SAVE_EMPTY_EVERY_S
        if self._live and (outline != saved_outline or step.end_s - saved_s >= every_s):
            self._saved = step.end_s, outline
            self.save_snapshot()

    def _export_engine_state(self) -> EngineState | None:
        if self._live and self._engine_started and self._engine is not None:
            try:
                return self._engine.export_state()
            except MultibreathError as error:
                log.warning("room %s: its engine's state was not saved: %s", self.id, error)
        return None

    def _store_snapshot(self) -> None:
        self._snapshot = replace(self._snapshot, watch=self._watch.export_state())
        self._host.save_snapshot(self.id, self._snapshot)

    def _age_s(self, time_s: float) -> float:
        """How many real seconds ago it was this time in the readings."""
        active = [device for device in self._devices if device.has_received]
        return min(active, key=lambda device: device.silent_s).source.age_s((self._output.origin_s or 0) + time_s)

    def _unix_time(self, time_s: float) -> float:
        """Of a time in the readings. It is never in the future, nor before the last reading."""
        now = time.time()
        return round(min(max(now - self._age_s(time_s), self._snapshot.last_time), now), 3)

    def _emit(self, window: WindowReading) -> None:
        self._last_reading = reading = replace(window.reading, source=self.name)
        ended_at, self._next_end_s = self._unix_time(reading.end_s), reading.end_s + self.settings.hop_s
        with self._publishing:
            state_since = self._watch.durations.state_since
            timed, changes = self._watch.add_reading(TimedReading(ended_at, reading), window.out_of_band)
            self._snapshot = replace(self._snapshot, last_time=ended_at)
            self._keep(timed, changes)
            if self._watch.durations.state_since != state_since:
                self._store_snapshot()
            made_at = time.monotonic()
            self._latest = _Latest(timed, made_at, max(made_at - self._due_at, 0.0), self._watch.durations)
            self._failure = None
            self._announce(self.status(), changes.events)

    def _emit_step(self, step: Reading) -> None:
        """Between readings, show a change of motion or occupancy at once. History keeps only the readings."""
        with self._publishing:
            assert self._latest is not None
            shown_at, shown = self._latest.timed
            shown, changes = self._watch.add_step(TimedReading(self._unix_time(step.end_s), step), shown)
            self._latest = self._latest._replace(timed=TimedReading(shown_at, shown), durations=self._watch.durations)
            if changes:
                self._publish(changes)

    def _check_sources(self) -> None:
        """Announce a change that no reading brings, and now and then that nothing has changed."""
        with self._publishing:
            if changes := self._watch.check_sources():
                self._publish(changes)
                return
            status, (announced_at, outline) = self.status(), self._announced
            if outline != _outline(status) or time.monotonic() - announced_at >= HEARTBEAT_S:
                self._announce(status, ())

    def _publish(self, changes: Changes) -> None:
        self._keep(None, changes)
        self._announce(self.status(), changes.events)

    def _keep(self, timed: TimedReading | None, changes: Changes) -> None:
        self._host.keep(self.id, timed, changes)
        self._snapshot = replace(self._snapshot, alerts=self._watch.book.open)

    def _announce(self, status: RoomStatus, events: Sequence[Event]) -> None:
        self._announced = time.monotonic(), _outline(status)
        self._host.announce(status, events)

    def _recover(self, error: Exception) -> None:
        expected = isinstance(error, MultibreathError)
        failure = str(error) if expected else f"Internal error ({type(error).__name__}); see the service's log"
        if failure != self._failure:
            log.error("room %s starts afresh: %s", self.id, error, exc_info=not expected)
        else:
            self._resumes_engine = False  # in case its state is the cause
        self._failure, self._output = failure, EngineOutput()
        self._drop_engine()
        with self._publishing:
            self._watch.restart_engine()


def _wait_for_window_s(ends_in_s: float) -> float:
    """How long a room may be left alone when its window ends so soon."""
    if ends_in_s > 2 * AHEAD_OF_END_S:
        return ends_in_s - AHEAD_OF_END_S
    return CLOSING_POLL_S + abs(ends_in_s) if ends_in_s > -CLOSING_WAIT_S else math.inf


def _outline(status: RoomStatus) -> object:
    reading = status.reading
    return [one.online for one in status.sources], status.link.problem, reading.state, reading.reason, reading.motion
