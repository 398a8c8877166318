"""Rooms, the store and the outputs, wired together."""

import itertools
import logging
import tempfile
import threading
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import tzinfo
from pathlib import Path
from typing import Any, Self

from multibreath._errors import MultibreathError
from multibreath._service.outputs.broadcast import Broadcast
from multibreath._service.outputs.dispatcher import Dispatcher
from multibreath._service.records import Changes, Event, TimedReading
from multibreath._service.rooms.alerts.book import AlertBook
from multibreath._service.rooms.engine import Engine, EngineState, check_options
from multibreath._service.rooms.feature_log import FeatureLog, prune_feature_logs
from multibreath._service.rooms.model_history import ModelHistory
from multibreath._service.rooms.room import MonitoredRoom
from multibreath._service.rooms.snapshot import RoomSnapshot, load_snapshot, save_snapshot
from multibreath._service.rooms.status import RoomStatus
from multibreath._service.rooms.trainer import RoomTrainer
from multibreath._service.rooms.workers import WorkerPool
from multibreath._service.settings import ALERT_TYPES, OVER_MQTT, RoomSettings, ServiceSettings
from multibreath._service.source_settings import UdpSettings
from multibreath._service.sources.base import PacketSource
from multibreath._service.sources.factory import SourceFactory
from multibreath._service.sources.live import LiveSource
from multibreath._service.sources.transport import MAX_INBOX_BYTES
from multibreath._service.storage.corrections import CorrectionBook
from multibreath._service.storage.history import History
from multibreath._service.storage.nights import UPKEEP_EVERY_S, summarise_and_prune
from multibreath._service.storage.rows import ZONE_KEY
from multibreath._service.storage.store import Store
from multibreath._service.viewers import Viewer

CHANGEABLE = ("time_zone", "rooms", "mqtt", "webhook", "ntfy")  # and http.keys
STOPPING_S = 3.0
_CATCH_UP_EVERY_S = 0.5
_UNSTAGGERED_ROOMS = 32
LATE_S = 3.0  # readings later than this are a problem of the service
# Each poll of a room has a fixed cost, so with many rooms each is polled less often between its windows' ends.
POLLS_A_SECOND, POLL_RANGE_S = 80, (0.2, 2.5)
QUEUED_BYTES_IN_ALL, LEAST_QUEUE_BYTES = 128 << 20, 256 << 10

log = logging.getLogger(__name__)


class Service:
    """Everything but HTTP. It runs inside a `with` block, and whatever is wrong with the settings fails on entry.

    `port` is the one that the dashboard got, where the settings leave that open.
    """

    def __init__(self, settings: ServiceSettings, port: int | None = None) -> None:
        self.settings = settings
        # These two are replaced and never changed, so that any thread may walk through them.
        self.rooms: dict[str, MonitoredRoom] = {}
        self.trainers: dict[str, RoomTrainer] = {}
        self.broadcast = Broadcast()
        self.stopping = threading.Event()
        self.sources = SourceFactory()
        self._port = port or settings.http.port
        self._upkeep = threading.Thread(target=self._run_upkeep, name="upkeep", daemon=True)
        self._upkeep_wanted = threading.Event()
        self._changing = threading.Lock()
        self._left_behind: dict[str, RoomSnapshot] = {}
        self._has_unread_alerts = False
        self._separation_turns: dict[str, int] = {}

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.folder = self.settings.data or _make_temporary_folder(stack)
            self.store = Store(self.folder)
            stack.callback(self.store.close)
            self.history = History(self.folder)
            stack.callback(self.sources.stop)
            self.outputs = Dispatcher(self.store, self.history, self, self.settings, self._port)
            stack.callback(self.outputs.stop)
            self._workers = WorkerPool(len(self.settings.rooms), self.stopping)
            stack.callback(self._workers.close)
            stack.callback(self._stop_rooms)
            self._move_to(self.settings)
            self._end_alerts_of_removed_rooms()
            self._workers.start()
            self._upkeep.start()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def poll_every_s(self) -> float:
        return min(max(len(self.settings.rooms) / POLLS_A_SECOND, POLL_RANGE_S[0]), POLL_RANGE_S[1])

    def statuses(self, rooms: Collection[str] | None = None) -> list[RoomStatus]:
        return [room.status() for room in self.rooms.values() if rooms is None or room.id in rooms]

    def problems(self, rooms: Collection[str] | None = None) -> list[str]:
        """What is wrong with the service itself, as against one room's link. Or only what that means for some rooms."""
        if rooms is None:
            problems = [self.store.problem, self.store.notice, *self.outputs.problems()]
            problems += [f"{room.name}: {warning}" for room in self.rooms.values() for warning in room.warnings]
        else:
            problems = [self.store.problem and "History is not being saved"]
            problems += ["Notifications are not getting through"] * self.outputs.is_failing_for(rooms)
        if (late_s := max((status.late_s for status in self.statuses(rooms)), default=0)) > LATE_S:
            problems.append(f"Readings and alerts are up to {late_s:.0f} s late: the machine is too busy")
        return [problem for problem in problems if problem]

    def acknowledge(self, room: str) -> None:
        if (found := self.rooms.get(room)) is not None:
            found.acknowledge(OVER_MQTT)

    def close_alerts(self, room: str) -> None:
        if (found := self.rooms.get(room)) is not None:
            found.close_alerts(OVER_MQTT)

    def open_engine(self, room: str, options: dict[str, Any], state: EngineState | None) -> Engine:
        # A few rooms read exactly as `analyze` does. Many stagger their separation passes, or all would be late.
        turn = self._separation_turns.setdefault(room, len(self._separation_turns))
        offset_s = 5.0 * turn if turn >= _UNSTAGGERED_ROOMS else 0.0
        return self._workers.open_engine(room, options | {"pass_offset_s": offset_s}, state)

    def stagger_windows(self, room: str, first_end_at: float, hop_s: float) -> int:
        return self._workers.stagger_windows(room, first_end_at, hop_s)

    def keep(self, room: str, timed: TimedReading | None, changes: Changes) -> None:
        self.outputs.keep(room, timed, changes)
        for event in changes.events:
            level = logging.WARNING if event.type in ALERT_TYPES else logging.INFO
            log.log(level, "room %s: %s: %s", room, event.type, " ".join(event.message.split()))
        for alert in changes.alerts:
            if alert.acknowledged is not None and alert.until is None:
                log.info("room %s: the %s alert was acknowledged by %s", room, alert.type, alert.acknowledged_by)

    def save_snapshot(self, room: str, snapshot: RoomSnapshot) -> None:
        save_snapshot(self.store, room, snapshot)

    def announce(self, status: RoomStatus, events: Sequence[Event]) -> None:
        self.broadcast.send("room", lambda viewer: viewer.shown(status.to_dict(waveforms=True)), room=status.id)
        for event in events:
            self._broadcast_event(event)
        if (mqtt := self.outputs.mqtt) is not None:
            mqtt.publish_room(status)
        self.outputs.remind(status.alerts)

    def apply(self, settings: ServiceSettings) -> None:
        """Take over the rooms, outputs, keys and time zone of new settings, or raise and leave all as it was.

        A room keeps running unless its signal changes. Other sections take effect at the next start.
        """
        with self._changing:
            before = self.settings
            changes = {key: getattr(settings, key) for key in CHANGEABLE}
            changes["http"] = before.http.model_copy(update={"keys": settings.http.keys})
            after = before.model_copy(update=changes)
            try:
                self._move_to(after)
            except MultibreathError:
                self._move_to(before)
                raise
            self.settings = after
            self._end_alerts_of_removed_rooms()
            self._left_behind.clear()
            if after.time_zone != before.time_zone:
                self._upkeep_wanted.set()
            # A key's rooms change only with the key, and its holder learns of that by connecting again.
            self.broadcast.close({Viewer.holding(key) for key in before.http.keys if key not in after.http.keys})
            if list(after.rooms) != list(before.rooms):
                self.broadcast.send("rooms", lambda _: {"rooms": list(after.rooms)})

    def _broadcast_event(self, event: Event) -> None:
        self.broadcast.send("event", lambda _: event.to_dict(), room=event.room)

    def _move_to(self, settings: ServiceSettings) -> None:
        """Whatever can be refused is tried first, while the old rooms still run."""
        running = {room.id: room.settings.signal for room in self.rooms.values()}
        coming = {room_id: one for room_id, one in settings.rooms.items() if running.get(room_id) != one.signal}
        self.outputs.check(settings)
        for room_id, wanted in coming.items():
            with _prefix_errors(room_id):
                check_options(wanted.engine_options)
                self.store.check_kind(room_id, simulated=wanted.simulated)
        going = [room for room in self.rooms.values() if room.id in coming or room.id not in settings.rooms]
        for room in going:
            if any(_conflicts_with(room.settings, wanted) for wanted in coming.values()):
                self._close_room(room)
        opened: dict[str, list[PacketSource]] = {}
        try:
            for room_id, wanted in coming.items():
                with _prefix_errors(room_id):
                    unread_s = max(0.0, time.time() - self._find_snapshot(room_id).last_time)
                    opened[room_id] = self.sources.open_room(wanted, max_head_start_s=unread_s)
            for room in going:
                if room.id in self.rooms:
                    self._close_room(room)
            for room_id, wanted in coming.items():
                with _prefix_errors(room_id):
                    self._open_room(room_id, wanted, opened[room_id], settings.zone)
                del opened[room_id]
        finally:
            for source in itertools.chain(*opened.values()):
                source.close()
        self.rooms = {room_id: self.rooms[room_id] for room_id in settings.rooms}
        for room_id, room in self.rooms.items():
            wanted = settings.rooms[room_id]
            if wanted != room.settings or settings.time_zone != self.settings.time_zone:
                room.use(wanted, settings.zone)
                self.store.register(room_id, room.name, simulated=room.simulated)
        self.store.save_value(ZONE_KEY, settings.time_zone)
        self._share_queue_memory()
        self.outputs.configure(settings)

    def _find_snapshot(self, room_id: str) -> RoomSnapshot:
        """Prefer what the room has just left behind to what is stored: the disk may be full."""
        return self._left_behind.get(room_id) or load_snapshot(self.history, room_id)

    def _open_room(
        self, room_id: str, settings: RoomSettings, sources: list[PacketSource], zone: tzinfo | None
    ) -> None:
        snapshot = self._find_snapshot(room_id)
        room = MonitoredRoom(room_id, settings, sources, self, snapshot, zone)
        models = ModelHistory(self.folder / "models" / room_id, settings.model)
        trainer = RoomTrainer(
            room,
            models,
            FeatureLog(self.folder / "features" / room_id),
            CorrectionBook(self.store, self.history, room_id),
        )
        self.store.register(room_id, room.name, simulated=room.simulated)
        self._left_behind.pop(room_id, None)
        for alert in snapshot.alerts:
            log.warning("room %s: the %s alert from before is still open", room_id, alert.type)
        self.trainers, self.rooms = self.trainers | {room_id: trainer}, self.rooms | {room_id: room}
        self._workers.add(room_id, room.visit)

    def _close_room(self, room: MonitoredRoom) -> None:
        self.trainers[room.id].cancel()
        self.rooms = {key: other for key, other in self.rooms.items() if other is not room}
        self.trainers = {key: trainer for key, trainer in self.trainers.items() if key != room.id}
        self._left_behind[room.id] = room.close()
        self._workers.remove(room.id, room.visit)

    def _share_queue_memory(self) -> None:
        """Bound what all rooms together hold while the service cannot keep up. HTTP clients send whole batches."""
        pairs = [pair for room in self.rooms.values() for pair in zip(room.settings.sources, room.sources, strict=True)]
        inboxes = [source.inbox for kind, source in pairs if isinstance(source, LiveSource) and kind.type != "http"]
        for inbox in inboxes:
            inbox.limit_bytes = min(max(QUEUED_BYTES_IN_ALL // len(inboxes), LEAST_QUEUE_BYTES), MAX_INBOX_BYTES)

    def _end_alerts_of_removed_rooms(self) -> None:
        try:
            alerts, self._has_unread_alerts = self.store.list_open_alerts(), False
        except MultibreathError:  # a failing disk never stops monitoring
            alerts = [alert for snapshot in self._left_behind.values() for alert in snapshot.alerts]
            self._has_unread_alerts = True
        for alert in alerts:
            if alert.room not in self.rooms:
                book = AlertBook(alert.room, [alert])
                book.withdraw(time.time(), "The room was removed")
                self.keep(alert.room, None, book.collect())

    def _stop_rooms(self) -> None:
        self.stopping.set()
        self._upkeep_wanted.set()
        for trainer in self.trainers.values():
            trainer.cancel()
        self._workers.join(STOPPING_S)
        if self._upkeep.is_alive():
            self._upkeep.join(STOPPING_S)
        for room in self.rooms.values():
            room.save_snapshot()

    def _run_upkeep(self) -> None:
        while not self.stopping.is_set():
            days = self.settings.retention_days, self.settings.summary_retention_days
            summarise_and_prune(self.store, self.history, self.stopping, *days, self.settings.zone)
            prune_feature_logs(self.folder / "features", 86400 * self.settings.retention_days)
            due_at = time.monotonic() + UPKEEP_EVERY_S
            while not self._upkeep_wanted.wait(_CATCH_UP_EVERY_S) and time.monotonic() < due_at:
                self._catch_up_with_disk()
            self._upkeep_wanted.clear()

    def _catch_up_with_disk(self) -> None:
        self.store.retry()
        if self._has_unread_alerts and self.store.problem is None:
            with self._changing:
                self._end_alerts_of_removed_rooms()


def _make_temporary_folder(stack: ExitStack) -> Path:
    try:
        return Path(stack.enter_context(tempfile.TemporaryDirectory("-multibreath")))
    except OSError as error:
        raise MultibreathError(
            f"cannot make a temporary data folder ({error.strerror}): name one with --data"
        ) from None


@contextmanager
def _prefix_errors(room_id: str) -> Iterator[None]:
    try:
        yield
    except MultibreathError as error:
        raise MultibreathError(f"room {room_id}: {error}") from error


def _udp_addresses(settings: RoomSettings) -> set[tuple[int, object]]:
    return {(source.port, source.host) for source in settings.sources if isinstance(source, UdpSettings)}


def _conflicts_with(old: RoomSettings, new: RoomSettings) -> bool:
    """Sources share a UDP port only on the same address, and a FeitCSI sensor obeys whoever spoke to it last."""
    pairs = itertools.product(_udp_addresses(old), _udp_addresses(new))
    commanded = all(any(getattr(source, "feitcsi", None) for source in one.sources) for one in (old, new))
    return commanded or any(one[0] == other[0] and one != other for one, other in pairs)
