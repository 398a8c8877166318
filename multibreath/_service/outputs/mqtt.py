"""The running service's connection to an MQTT broker."""

import json
import logging
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from multibreath._service.outputs import home_assistant, mqtt_client
from multibreath._service.outputs.directory import RoomDirectory
from multibreath._service.outputs.home_assistant import EntityLedger, parse_node
from multibreath._service.outputs.status import DeliveryError
from multibreath._service.records import Event, Message
from multibreath._service.rooms.status import RoomStatus
from multibreath._service.settings import MqttSettings

# Events are not retained, so they are held back while Home Assistant is known or likely to be away.
HOLD_AFTER_OUTAGE_S = 20.0  # it tries a broker every 10 s, and then takes 5 s to say that it is online
HOLD_WHILE_OFFLINE_S = 600.0  # longer than a restart; other subscribers must not wait for one that never returns
SETTLE_S = 2.0  # for subscriptions to be made, and for retained messages to arrive
DEADLINE_S = 2.5 * mqtt_client.KEEPALIVE_S  # for a message; a dead connection is noticed before that
NOT_YET_CONNECTED = "Not yet connected to the MQTT broker"
_ENTITIES_KEY, _OFFLINE_KEY = "mqtt_entities", "home_assistant_offline"

log = logging.getLogger(__name__)


class Rooms(Protocol):
    """What the connection needs from the service."""

    def statuses(self) -> Sequence[RoomStatus]: ...

    def acknowledge(self, room: str) -> None: ...

    def close_alerts(self, room: str) -> None: ...


class MqttPublisher:
    """Publishes rooms and events, and says everything again whenever the broker or Home Assistant comes back.

    Readings are never retained and never wait, since an old rate must not arrive as a new one. Alerts are retained.

    Attributes:
        problem: Why there is no connection; None while there is one.
    """

    def __init__(
        self,
        settings: MqttSettings,
        instance: str,
        rooms: Rooms,
        directory: RoomDirectory,
        recall: Callable[[str], Any],
        remember: Callable[[str, Any], None],
    ) -> None:
        self.problem: str | None = NOT_YET_CONNECTED
        self._settings, self._rooms, self._directory, self._remember = settings, rooms, directory, remember
        self._service_topic = f"{settings.prefix}/_service/{instance}/status"
        self._discovery_topics = f"{settings.discovery_prefix}/+/+/+/config"
        self._ledger = EntityLedger(self._service_topic, recall(_ENTITIES_KEY))
        self._slots: dict[str, home_assistant.RateSlots] = {}
        self._residents: dict[str, tuple[str, ...]] = {}  # as announced
        self._retained: dict[str, str] = {}
        self._wanted: set[str] = set()
        self._after_outage = False
        self._offline_until = time.monotonic() + HOLD_WHILE_OFFLINE_S if recall(_OFFLINE_KEY) else 0.0
        self._held_until = 0.0
        self._tidying: threading.Timer | None = None
        self._lock = threading.RLock()
        self._client = self._make_client(f"{settings.prefix}-{instance}".replace("/", "-"))

    @property
    def home_assistant_offline(self) -> bool:
        return time.monotonic() < self._offline_until

    def start(self) -> None:
        self._client.connect_async(*mqtt_client.get_address(self._settings), mqtt_client.KEEPALIVE_S)
        self._client.loop_start()

    def close(self) -> None:
        self._client.on_disconnect = None
        if self._client.is_connected():
            with suppress(RuntimeError, ValueError):  # a clean goodbye does not fire the last will
                self._client.publish(self._service_topic, "offline", qos=1, retain=True).wait_for_publish(2)
        self._client.disconnect()
        self._client.loop_stop()
        if self._tidying is not None:
            self._tidying.cancel()
            self._tidying.join()

    def set_rooms(self, people: Mapping[str, int | None]) -> None:
        """Say which rooms there are, and how many people each is set to have."""
        counts = {room: count or home_assistant.RATE_SENSORS for room, count in people.items()}
        with self._lock:
            kept = {room: slots for room, slots in self._slots.items() if slots.count == counts.get(room)}
            self._slots = {room: kept.get(room) or home_assistant.RateSlots(count) for room, count in counts.items()}
        if self._client.is_connected():
            self._announce()

    def publish_room(self, status: RoomStatus) -> None:
        topic = self._room_topic(status.id)
        with self._lock:
            if status.id not in self._slots:
                return
            payload = home_assistant.build_state_payload(status, self._slots[status.id])
            if self._client.is_connected():
                if self._residents.get(status.id, status.residents) != status.residents:
                    self._announce()
                self._client.publish(f"{topic}/state", json.dumps(payload))
                self._retain(f"{topic}/status", "online" if status.link.online else "offline")
                self._retain(
                    f"{topic}/alerts", json.dumps(home_assistant.build_alerts_payload(status, self._directory))
                )

    def wants(self, event: Event) -> bool:
        return True

    def ready(self) -> bool:
        if self._offline_until and not self.home_assistant_offline:
            self._note_offline(False)  # it may be gone for good, and must not hold events up after every restart
        return self.problem is None and time.monotonic() >= max(self._held_until, self._offline_until)

    def deliver(self, message: Message) -> str:
        topic, payload = mqtt_client.format_event(self._settings, message, self._directory)
        sent, deadline = self._client.publish(topic, payload, qos=1), time.monotonic() + DEADLINE_S
        with suppress(RuntimeError, ValueError):  # the connection was lost just before
            while self._client.is_connected() and not sent.is_published():
                if time.monotonic() > deadline:
                    raise DeliveryError("The MQTT broker is connected, but does not acknowledge messages")
                sent.wait_for_publish(0.2)
            if sent.is_published():
                return f"The MQTT broker took the message on {topic}"
        raise DeliveryError("The connection to the MQTT broker was lost")

    def _room_topic(self, room: str) -> str:
        return f"{self._settings.prefix}/{room}"

    def _retain(self, topic: str, payload: str) -> None:
        if self._retained.get(topic) != payload:
            self._retained[topic] = payload
            self._client.publish(topic, payload, retain=True)

    def _make_client(self, client_id: str) -> Client:
        client = mqtt_client.create_client(self._settings, client_id)
        client.will_set(self._service_topic, "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, 5)
        client.on_connect = self._on_connect
        # paho does not pass the error on, but calls this while handling it.
        client.on_connect_fail = lambda *_: self._report(mqtt_client.describe_unreachable(sys.exception()))
        client.on_disconnect = self._on_disconnect
        client.message_callback_add(f"{self._settings.discovery_prefix}/status", self._on_home_assistant_status)
        client.message_callback_add(self._discovery_topics, self._on_discovery)
        client.message_callback_add(self._room_topic("+/acknowledge"), self._on_acknowledge)
        client.message_callback_add(self._room_topic("+/checked"), self._on_checked)
        return client

    def _on_connect(self, client: Client, _user: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if reason.is_failure:
            self._report(mqtt_client.describe_refusal(reason))
            return
        log.info("connected to the MQTT broker")
        self._held_until = time.monotonic() + HOLD_AFTER_OUTAGE_S * self._after_outage
        client.subscribe(f"{self._settings.discovery_prefix}/status")
        client.subscribe(self._room_topic("+/acknowledge"))
        client.subscribe(self._room_topic("+/checked"))
        client.subscribe(self._discovery_topics)
        self._announce()
        self.problem = None

    def _on_disconnect(self, *_: Any) -> None:
        if self.problem is None:
            self._report("The connection to the MQTT broker was lost")
        elif "refused the connection" not in self.problem:
            self._report(mqtt_client.HUNG_UP)

    def _on_home_assistant_status(self, _client: Client, _user: Any, message: MQTTMessage) -> None:
        if message.payload == b"online":
            self._held_until = time.monotonic() + SETTLE_S
            self._note_offline(False)
            self._announce()
        elif message.payload == b"offline":
            self._note_offline(True)

    def _note_offline(self, offline: bool) -> None:
        self._offline_until = time.monotonic() + HOLD_WHILE_OFFLINE_S if offline else 0.0
        self._remember(_OFFLINE_KEY, offline)

    def _on_discovery(self, _client: Client, _user: Any, message: MQTTMessage) -> None:
        if message.retain:
            with self._lock:
                self._ledger.note_retained(message.topic, bytes(message.payload))

    def _on_acknowledge(self, _client: Client, _user: Any, message: MQTTMessage) -> None:
        if not message.retain:  # a retained press would acknowledge alerts that nobody has seen
            self._rooms.acknowledge(message.topic.split("/")[-2])

    def _on_checked(self, _client: Client, _user: Any, message: MQTTMessage) -> None:
        if not message.retain:
            self._rooms.close_alerts(message.topic.split("/")[-2])

    def _announce(self) -> None:
        with self._lock:
            self._retained.clear()
            self._wanted = {topic for room in self._rooms.statuses() for topic in self._announce_room(room)}
            self._ledger.note_announced(self._wanted)
            self._remember(_ENTITIES_KEY, self._ledger.to_store())
            self._client.publish(self._service_topic, "online", retain=True)
            if self._tidying is not None:
                self._tidying.cancel()
            self._tidying = threading.Timer(SETTLE_S, self._tidy)
            self._tidying.daemon = True
            self._tidying.start()

    def _announce_room(self, status: RoomStatus) -> list[str]:
        if status.id not in self._slots:
            return []
        self._residents[status.id] = status.residents
        payloads = home_assistant.build_discovery_payloads(
            status.id,
            self._directory,
            rate_sensors=self._slots[status.id].count,
            residents=status.residents,
            room_topic=self._room_topic(status.id),
            service_topic=self._service_topic,
            discovery_prefix=self._settings.discovery_prefix,
        )
        for topic, payload in payloads.items():
            self._client.publish(topic, json.dumps(payload), retain=True)
        self.publish_room(status)
        return list(payloads)

    def _tidy(self) -> None:
        """Remove stale entities, and send the states again to entities that were only just made."""
        with self._lock:
            if not self._client.is_connected():
                return
            self._client.unsubscribe(self._discovery_topics)
            stale = self._ledger.take_stale(self._wanted)
            for room in {parse_node(topic).removeprefix("multibreath_") for topic in stale} - set(self._slots):
                stale += [f"{self._room_topic(room)}/status", f"{self._room_topic(room)}/alerts"]
                stale.append(f"{self._settings.discovery_prefix}/event/multibreath_{room}/event/config")
            for topic in dict.fromkeys(stale):
                self._client.publish(topic, "", qos=1, retain=True)
            self._remember(_ENTITIES_KEY, self._ledger.to_store())
            for status in self._rooms.statuses():
                self.publish_room(status)

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s; trying again", problem)
        self.problem, self._after_outage = problem, True
