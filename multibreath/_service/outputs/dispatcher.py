"""The configured outputs as one: each has an outbox, and is replaced only when its own settings change."""

import functools
import socket
import threading
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from multibreath._errors import MultibreathError
from multibreath._service.config import slugify
from multibreath._service.outputs import mqtt_client
from multibreath._service.outputs.directory import NO_ROOM, RoomDirectory, build_dashboard_url, name_rooms
from multibreath._service.outputs.mqtt import NOT_YET_CONNECTED, MqttPublisher, Rooms
from multibreath._service.outputs.ntfy import Ntfy, Reminders
from multibreath._service.outputs.outbox import Outbox, Output
from multibreath._service.outputs.rate_limiter import RateLimiter
from multibreath._service.outputs.status import DeliveryError, OutputState, OutputStatus, explain_idle
from multibreath._service.outputs.trial import make_test_message, try_output
from multibreath._service.outputs.webhook import Webhook
from multibreath._service.records import Alert, Changes, Message, TimedReading
from multibreath._service.settings import MqttSettings, NtfySettings, OutputSettings, ReceiverSettings, ServiceSettings
from multibreath._service.storage.history import History
from multibreath._service.storage.store import Store

OUTPUTS_AT_ONCE = 16
_HOME_ASSISTANT_OFFLINE = "Home Assistant has said that it is offline"
_LIMITED = "ntfy holds back less urgent messages, to save the rest of the day's for urgent ones"


class Dispatcher:
    """Stores what rooms find, and passes it on.

    Attributes:
        outboxes: By the output's id. It is replaced and never changed, so any thread may walk through it.
    """

    def __init__(self, store: Store, history: History, rooms: Rooms, settings: ServiceSettings, port: int) -> None:
        self.outboxes: dict[str, Outbox] = {}
        self._store, self._history, self._rooms = store, history, rooms
        self._directory = RoomDirectory(build_dashboard_url(settings, port))
        self._instance = slugify(f"{socket.gethostname()[:50]}-{settings.http.port}")
        self._settings: dict[str, OutputSettings] = {}
        self._limiters: dict[str, RateLimiter] = {}
        self._unsaved_trials: dict[str, tuple[object, str | None]] = {}  # each one's destination and failure
        self._reminders = Reminders()
        self._lock = threading.Lock()

    @property
    def mqtt(self) -> MqttPublisher | None:
        outbox = self.outboxes.get("mqtt")
        return outbox.output if outbox is not None and isinstance(outbox.output, MqttPublisher) else None

    def check(self, settings: ServiceSettings) -> None:
        """Raise if an output of these settings could not be started."""
        for name, wanted in settings.outputs.items():
            if wanted == self._settings.get(name):
                continue
            if isinstance(wanted, MqttSettings):
                mqtt_client.create_client(wanted, "")
            else:
                self._make(wanted).close()

    def configure(self, settings: ServiceSettings) -> None:
        """Start, replace or stop outputs, and tell them of the rooms."""
        self._directory.names, self._directory.zone = name_rooms(settings), settings.zone
        people, outputs = {room_id: room.people for room_id, room in settings.rooms.items()}, settings.outputs
        for name in self.outboxes.keys() - outputs.keys():
            self._stop(name)
        stored = self._stored_messages()
        self._store.remove_messages(message.id for message in stored if message.output not in outputs)
        for name, wanted in outputs.items():
            if wanted != self._settings.get(name):
                self._replace(name, wanted, people, [message for message in stored if message.output == name])
            elif name == "mqtt" and self.mqtt is not None:
                self.mqtt.set_rooms(people)
        self.outboxes = {name: self.outboxes[name] for name in outputs}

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
            for alert in changes.alerts:
                if alert.type == "no_breathing" and (alert.acknowledged, alert.until) != (None, None):
                    self._reminders.forget(alert.id)
                    for outbox in self.outboxes.values():
                        outbox.withdraw(alert.id)

    def remind(self, alerts: Sequence[Alert]) -> None:
        """Tell ntfy again of those of a room's open alerts that are due. Home Assistant has reminders of its own."""
        for event in self._reminders.due(alerts):
            for name, outbox in self.outboxes.items():
                if isinstance(outbox.output, Ntfy) and outbox.output.wants(event):
                    outbox.withdraw(event.details["reminder_of"])
                    outbox.put(Message(name, event))  # not stored, since the open alert is

    def statuses(self) -> dict[str, OutputStatus]:
        return {
            name: OutputStatus(*self._find_state(name, outbox), len(outbox.waiting), outbox.lost)
            for name, outbox in self.outboxes.items()
        }

    def problems(self) -> list[str]:
        return list(dict.fromkeys(status.problem for status in self.statuses().values() if status.problem))

    def is_failing_for(self, rooms: Collection[str]) -> bool:
        failing = (name for name, status in self.statuses().items() if not status.delivers)
        return any(self._covers(name, room) for name in failing for room in rooms)

    def send_test(self, room: str | None = None) -> list[dict[str, Any]]:
        """Send a test alert through a room's outputs or all, past whatever waits, and say what each answered."""
        settings = self._settings.copy()
        chosen = [name for name in self.outboxes if name in settings and (room is None or self._covers(name, room))]
        with ThreadPoolExecutor(OUTPUTS_AT_ONCE) as pool:
            tests = {name: pool.submit(self.test, name, settings[name], room or NO_ROOM) for name in chosen}
        return [{"output": name, **test.result()} for name, test in tests.items()]

    def test(self, name: str, settings: OutputSettings, room: str = NO_ROOM) -> dict[str, Any]:
        """Send a test alert with these settings, saved or not, and return `ok` and the `answer`."""
        try:
            answer = try_output(settings, room=room, directory=self._directory)
        except MultibreathError as error:
            if isinstance(error, DeliveryError):
                self._note_trial(name, settings, error)
            return {"ok": False, "answer": str(error)}
        self._note_trial(name, settings, None)
        if (mqtt := self.mqtt) and settings == self._settings.get("mqtt") and mqtt.home_assistant_offline:
            return {"ok": False, "answer": f"{answer}, but {_HOME_ASSISTANT_OFFLINE}"}
        return {"ok": True, "answer": answer}

    def stop(self) -> None:
        with ThreadPoolExecutor(OUTPUTS_AT_ONCE) as pool:
            list(pool.map(self._stop, list(self.outboxes)))

    def _covers(self, name: str, room: str) -> bool:
        settings = self._settings.get(name)
        return not isinstance(settings, ReceiverSettings) or settings.covers(room)

    def _stored_messages(self) -> list[Message]:
        with suppress(MultibreathError):  # a failing disk never stops monitoring
            return self._history.messages()
        return []

    def _recall(self, key: str) -> Any:
        with suppress(MultibreathError):
            return self._history.value(key)

    def _find_state(self, name: str, outbox: Outbox) -> tuple[OutputState, str | None]:
        if (settings := self._settings.get(name)) is not None and (idle := explain_idle(settings)):
            return "idle", idle
        if isinstance(mqtt := outbox.output, MqttPublisher):
            if (problem := mqtt.problem) is not None:
                return "connecting" if problem == NOT_YET_CONNECTED else "failing", problem
            if mqtt.home_assistant_offline:
                return "failing", f"{_HOME_ASSISTANT_OFFLINE}, so events wait for it"
        if (failure := outbox.failure) is not None:
            return "failing", failure
        if outbox.limiter is not None and outbox.limiter.is_short:
            return "limited", _LIMITED
        return "working", None

    def _note_trial(self, name: str, settings: OutputSettings, error: DeliveryError | None) -> None:
        """A receiver's status follows its tests. The broker's follows its connection, which is always being tried."""
        if isinstance(settings, MqttSettings):
            return
        destination, outbox = _get_destination(settings), self.outboxes.get(name)
        if outbox is not None and destination == _get_destination(self._settings.get(name)):
            outbox.note_outcome(error)
        else:
            self._unsaved_trials[name] = destination, None if error is None else str(error)
        if error is None and (limiter := self._get_limiter(settings)) is not None:
            limiter.note_sent(make_test_message(name))

    def _find_known_failure(self, name: str, settings: OutputSettings) -> str | None:
        """Saving does not make a receiver work: it keeps what its last delivery or test showed."""
        if (destination := _get_destination(settings)) is None:
            return None
        if destination == _get_destination(self._settings.get(name)):
            return self.outboxes[name].failure
        tried, failure = self._unsaved_trials.pop(name, (None, None))
        return failure if destination == tried else None

    def _get_limiter(self, settings: OutputSettings) -> RateLimiter | None:
        if not isinstance(settings, NtfySettings):
            return None
        key = f"ntfy_sent/{settings.url.host}:{settings.url.port}"
        if key not in self._limiters:
            save = functools.partial(self._store.save_value, key)
            self._limiters.setdefault(key, RateLimiter(settings.daily_messages, self._recall(key), save))
        return self._limiters[key]

    def _replace(
        self, name: str, settings: OutputSettings, people: dict[str, int | None], stored: Sequence[Message]
    ) -> None:
        output = self._make(settings)
        # The old outbox goes on collecting while it stops, so that no event falls between the two.
        if (old := self.outboxes.get(name)) is not None:
            old.stop()
        if (limiter := self._get_limiter(settings)) is not None and isinstance(settings, NtfySettings):
            limiter.daily_messages = settings.daily_messages
        with self._lock:
            failure = self._find_known_failure(name, settings)
            self._settings[name] = settings
            waiting = stored if old is None else old.waiting
            self._store.remove_messages(one.id for one in waiting if not self._covers(name, one.event.room))
            waiting = [one for one in waiting if self._covers(name, one.event.room)]
            outbox = Outbox(output, waiting, self._store.remove_messages, limiter, failure)
            self.outboxes = self.outboxes | {name: outbox}
        if isinstance(output, MqttPublisher):
            output.set_rooms(people)
            output.start()

    def _make(self, settings: OutputSettings) -> Output:
        if isinstance(settings, MqttSettings):
            instance = settings.instance or self._instance
            return MqttPublisher(settings, instance, self._rooms, self._directory, self._recall, self._store.save_value)
        return Ntfy(settings, self._directory) if isinstance(settings, NtfySettings) else Webhook(settings)

    def _stop(self, name: str) -> None:
        with self._lock:
            outbox = self.outboxes.get(name)
            self.outboxes = {key: other for key, other in self.outboxes.items() if key != name}
            self._settings.pop(name, None)
        if outbox is not None:
            outbox.stop()


def _get_destination(settings: OutputSettings | None) -> object:
    """Equal for two settings of a receiver under which its server answers alike."""
    return (settings.url, settings.token, settings.ca_file) if isinstance(settings, ReceiverSettings) else None
