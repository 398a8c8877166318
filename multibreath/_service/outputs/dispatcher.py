"""The configured outputs as one: each has an outbox, and is replaced only when its own settings change."""

import socket
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from multibreath._errors import MultibreathError
from multibreath._service.config import slug
from multibreath._service.outputs.directory import NO_ROOM, Directory, dashboard_url, room_names
from multibreath._service.outputs.mqtt import MqttPublisher, Rooms
from multibreath._service.outputs.ntfy import Ntfy
from multibreath._service.outputs.outbox import Outbox, Output
from multibreath._service.outputs.trial import trial_message, try_output
from multibreath._service.outputs.webhook import Webhook
from multibreath._service.records import Changes, Message, TimedReading
from multibreath._service.settings import MqttSettings, NtfySettings, OutputSettings, Settings
from multibreath._service.storage.history import History
from multibreath._service.storage.store import Store

OUTPUTS = ("mqtt", "webhook", "ntfy")


class Dispatcher:
    """Stores what rooms find, and passes it on.

    Attributes:
        outboxes: By the output's name. It is replaced and never changed, so any thread may walk through it.
    """

    def __init__(self, store: Store, history: History, rooms: Rooms, settings: Settings, port: int) -> None:
        self.outboxes: dict[str, Outbox] = {}
        self._store, self._history, self._rooms = store, history, rooms
        self._directory = Directory(dashboard_url(settings, port))
        self._instance = slug(f"{socket.gethostname()[:50]}-{settings.http.port}")
        self._settings: dict[str, OutputSettings] = {}
        self._lock = threading.Lock()

    @property
    def mqtt(self) -> MqttPublisher | None:
        outbox = self.outboxes.get("mqtt")
        return outbox.output if outbox is not None and isinstance(outbox.output, MqttPublisher) else None

    def configure(self, settings: Settings) -> None:
        """Start, replace or stop outputs, and tell them of the rooms."""
        self._directory.names = room_names(settings)
        people = {room_id: room.people for room_id, room in settings.rooms.items()}
        for name in OUTPUTS:
            wanted = getattr(settings, name)
            if wanted is None:
                self._stop(name)
                self._store.remove_messages(message.id for message in self._history.messages(name))
            elif wanted != self._settings.get(name):
                self._replace(name, wanted, people)
            elif name == "mqtt" and self.mqtt is not None:
                self.mqtt.set_rooms(people)

    def keep(self, room: str, timed: TimedReading | None, changes: Changes) -> None:
        """Commit a reading, what it caused and the messages about that together, and queue the messages."""
        with self._lock:
            messages = [
                Message(name, event)
                for event in changes.events
                for name, outbox in self.outboxes.items()
                if outbox.output.wants(event)
            ]
            self._store.add(room, timed, changes.events, changes.alerts, messages)
            for message in messages:
                self.outboxes[message.output].put(message)

    def problems(self) -> list[str]:
        return [outbox.output.problem for outbox in self.outboxes.values() if outbox.output.problem]

    def send_test(self, room: str | None = None) -> list[dict[str, Any]]:
        """Send a test alert through every output at once, past whatever waits, and say what each answered."""
        with ThreadPoolExecutor(len(OUTPUTS)) as pool:
            tests = [pool.submit(self._test, name, outbox, room or NO_ROOM) for name, outbox in self.outboxes.items()]
        return [test.result() for test in tests]

    def stop(self) -> None:
        for name in OUTPUTS:
            self._stop(name)

    def _test(self, name: str, outbox: Outbox, room: str) -> dict[str, Any]:
        output = outbox.output
        try:
            if not isinstance(output, MqttPublisher):
                return {"output": name, "ok": True, "answer": output.deliver(trial_message(name, room))}
            answer = try_output(self._settings[name], room=room, directory=self._directory)
        except MultibreathError as error:
            return {"output": name, "ok": False, "answer": str(error)}
        if output.home_assistant_offline:
            return {"output": name, "ok": False, "answer": f"{answer}, but Home Assistant has said that it is offline"}
        return {"output": name, "ok": True, "answer": answer}

    def _replace(self, name: str, settings: OutputSettings, people: dict[str, int | None]) -> None:
        output = self._make(settings)
        # The old outbox goes on collecting while it stops, so that no event falls between the two.
        if (old := self.outboxes.get(name)) is not None:
            old.stop()
        with self._lock:
            waiting: Sequence[Message] = self._history.messages(name) if old is None else old.waiting
            self.outboxes = self.outboxes | {name: Outbox(output, waiting, self._store.remove_messages)}
            self._settings[name] = settings
        if isinstance(output, MqttPublisher):
            output.set_rooms(people)
            output.start()

    def _make(self, settings: OutputSettings) -> Output:
        if isinstance(settings, MqttSettings):
            instance, recall, remember = (
                settings.instance or self._instance,
                self._history.value,
                self._store.save_value,
            )
            return MqttPublisher(settings, instance, self._rooms, self._directory, recall, remember)
        return Ntfy(settings, self._directory) if isinstance(settings, NtfySettings) else Webhook(settings)

    def _stop(self, name: str) -> None:
        with self._lock:
            outbox = self.outboxes.get(name)
            self.outboxes = {key: other for key, other in self.outboxes.items() if key != name}
            self._settings.pop(name, None)
        if outbox is not None:
            outbox.stop()
