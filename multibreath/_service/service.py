"""Rooms, the store and the ways out, wired together."""

import socket
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from multibreath._errors import MultibreathError
from multibreath._service.config import slug
from multibreath._service.outputs.broadcast import Broadcast
from multibreath._service.outputs.mqtt import MqttPublisher
from multibreath._service.outputs.webhook import Webhook
from multibreath._service.records import Event, TimedReading
from multibreath._service.rooms.model_choice import ModelShelf
from multibreath._service.rooms.room import Room
from multibreath._service.rooms.scheduler import Scheduler
from multibreath._service.rooms.status import RoomStatus
from multibreath._service.rooms.teacher import Teacher
from multibreath._service.settings import RoomSettings, Settings
from multibreath._service.sources.factory import Sources
from multibreath._service.storage.history import History
from multibreath._service.storage.store import Store

CHANGEABLE = ("rooms", "mqtt", "webhook", "ntfy")
PRUNE_EVERY_S = 3600.0
DAY_S = 86400.0
# Windows count from a room's first packet. Rooms opened together would all want the processor at the same instants.
OPENING_STEP_S = 0.05
LONGEST_OPENING_S = 5.0


class Service:
    """Everything but HTTP. It runs inside a `with` block, and whatever is wrong with the settings fails on entry."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        # These two are replaced and never changed, so that any thread may walk through them.
        self.rooms: dict[str, Room] = {}
        self.teachers: dict[str, Teacher] = {}
        self.broadcast = Broadcast()
        self.stopping = threading.Event()
        self.mqtt: MqttPublisher | None = None
        self.webhook: Webhook | None = None
        self._sources = Sources()
        self._scheduler = Scheduler([], self.stopping)
        self._threads: list[threading.Thread] = []
        self._changing = threading.Lock()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.folder = self.settings.data or Path(stack.enter_context(tempfile.TemporaryDirectory("-multibreath")))
            self.store = Store(self.folder)
            stack.callback(self.store.close)
            self.history = History(self.folder)
            stack.callback(self._sources.stop)
            for room_id, settings in self.settings.rooms.items():
                self._open_room(room_id, settings)
                time.sleep(min(OPENING_STEP_S, LONGEST_OPENING_S / len(self.settings.rooms)))
            stack.callback(self._stop_outputs)
            self._start_outputs(self.settings)
            stack.callback(self._stop_threads)
            self._start_threads()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def statuses(self) -> list[RoomStatus]:
        return [room.status() for room in self.rooms.values()]

    def problems(self) -> list[str]:
        """What is wrong with the service itself, as against one room's link."""
        return [part.problem for part in (self.store, self.mqtt, self.webhook) if part is not None and part.problem]

    def keep(self, room: str, timed: TimedReading | None, events: Sequence[Event]) -> None:
        self.store.add(room, timed, events)

    def announce(self, status: RoomStatus, events: Sequence[Event]) -> None:
        self.broadcast.send("room", lambda: status.to_dict(waveforms=True))
        if self.mqtt is not None:
            self.mqtt.publish_room(status)
        for event in events:
            self.broadcast.send("event", event.to_dict)
            if self.mqtt is not None:
                self.mqtt.publish_event(event)
            if self.webhook is not None:
                self.webhook.send(event)

    def apply(self, settings: Settings) -> None:
        """Take over the rooms and outputs of new settings, or raise and leave all as it was.

        Rooms whose settings are the same keep running. Other sections take effect at the next start.
        """
        with self._changing:
            before = self.settings
            after = before.model_copy(update={key: getattr(settings, key) for key in CHANGEABLE})
            try:
                self._move_to(after)
            except MultibreathError:
                self._move_to(before)
                raise
            self.settings = after

    def _move_to(self, settings: Settings) -> None:
        for room in self.rooms.values():
            if settings.rooms.get(room.id) != room.settings:
                self._close_room(room)
        for room_id, room_settings in settings.rooms.items():
            if room_id not in self.rooms:
                self._open_room(room_id, room_settings)
        self.rooms = {room_id: self.rooms[room_id] for room_id in settings.rooms}
        self._stop_outputs()
        self._start_outputs(settings)

    def _open_room(self, room_id: str, settings: RoomSettings) -> None:
        try:
            last_time = self.history.latest_time(room_id) or 0.0
            source = self._sources.open(settings, max_head_start_s=max(0.0, time.time() - last_time))
            room = Room(room_id, settings, source, self, last_time=last_time)
            teacher = Teacher(room, ModelShelf(self.folder / "models" / room_id, settings.model))
            self.store.register(room_id, room.name, simulated=room.simulated)
        except MultibreathError as error:
            raise MultibreathError(f"room {room_id}: {error}") from error
        self.teachers, self.rooms = self.teachers | {room_id: teacher}, self.rooms | {room_id: room}
        self._scheduler.add(room.visit)

    def _close_room(self, room: Room) -> None:
        self._scheduler.remove(room.visit)
        self.teachers[room.id].cancel()
        self.rooms = {key: other for key, other in self.rooms.items() if other is not room}
        self.teachers = {key: teacher for key, teacher in self.teachers.items() if key != room.id}
        room.close()

    def _start_outputs(self, settings: Settings) -> None:
        if settings.mqtt is not None:
            instance = settings.mqtt.instance or slug(f"{socket.gethostname()[:50]}-{settings.http.port}")
            people = {room.id: room.settings.people for room in self.rooms.values()}
            self.mqtt = MqttPublisher(settings.mqtt, instance, self.statuses, people)
            self.mqtt.start()
        if settings.webhook is not None:
            self.webhook = Webhook(settings.webhook)
            self.webhook.start()

    def _stop_outputs(self) -> None:
        outputs, self.mqtt, self.webhook = (self.mqtt, self.webhook), None, None
        for output in outputs:
            if output is not None:
                output.stop()

    def _start_threads(self) -> None:
        self._threads = [threading.Thread(target=work, daemon=True) for work in (self._scheduler.run, self._prune)]
        for thread in self._threads:
            thread.start()

    def _stop_threads(self) -> None:
        self.stopping.set()
        for teacher in self.teachers.values():
            teacher.cancel()
        deadline = time.monotonic() + 5
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _prune(self) -> None:
        while not self.stopping.is_set():
            self.store.prune(self.settings.retention_days * DAY_S)
            self.stopping.wait(PRUNE_EVERY_S)
