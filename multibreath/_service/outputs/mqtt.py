"""The connection to an MQTT broker."""

import json
import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from multibreath._errors import MultibreathError
from multibreath._service.outputs.home_assistant import RATE_SENSORS, RateSlots, discovery_payloads, state_payload
from multibreath._service.records import Event
from multibreath._service.rooms.status import RoomStatus
from multibreath._service.settings import MqttSettings

MAX_WAITING_EVENTS = 1000
KEEPALIVE_S = 20

log = logging.getLogger(__name__)


class MqttPublisher:
    """Publishes rooms and events, and says everything again whenever the broker or Home Assistant comes back.

    Only events wait for an absent broker. States do not, since an old rate must never arrive as a new one.

    Attributes:
        problem: Why there is no connection; None while there is one.
        lost: Events given up because too many were waiting.
    """

    def __init__(
        self,
        settings: MqttSettings,
        instance: str,
        statuses: Callable[[], Sequence[RoomStatus]],
        people: Mapping[str, int | None],
    ) -> None:
        self.problem: str | None = "Not yet connected to the MQTT broker"
        self.lost = 0
        self._settings = settings
        self._statuses = statuses
        self._service_topic = f"{settings.prefix}/_service/{instance}/status"
        self._slots = {room: RateSlots(count or RATE_SENSORS) for room, count in people.items()}
        self._online: dict[str, bool] = {}
        self._lock = threading.Lock()
        self._client = self._make_client(f"{settings.prefix}-{instance}".replace("/", "-"))

    def start(self) -> None:
        port = self._settings.port or (8883 if self._settings.tls else 1883)
        try:
            self._client.connect_async(self._settings.host, port, KEEPALIVE_S)
        except ValueError as error:
            raise MultibreathError(f"cannot use mqtt.host: {error}") from error
        self._client.loop_start()

    def stop(self) -> None:
        self._client.on_disconnect = None
        if self._client.is_connected():
            with suppress(RuntimeError, ValueError):  # a clean goodbye does not fire the last will
                self._client.publish(self._service_topic, "offline", qos=1, retain=True).wait_for_publish(2)
        self._client.disconnect()
        self._client.loop_stop()

    def publish_room(self, status: RoomStatus) -> None:
        topic = self._room_topic(status.id)
        with self._lock:
            payload = state_payload(status, self._slots[status.id])
            if not self._client.is_connected():
                return
            self._client.publish(f"{topic}/state", json.dumps(payload))
            if self._online.get(status.id) != status.link.online:
                self._online[status.id] = status.link.online
                self._client.publish(f"{topic}/status", "online" if status.link.online else "offline", retain=True)

    def publish_event(self, event: Event) -> None:
        payload = json.dumps(event.to_dict() | {"event_type": event.type})
        sent = self._client.publish(f"{self._room_topic(event.room)}/event", payload, qos=1)
        if sent.rc == MQTTErrorCode.MQTT_ERR_QUEUE_SIZE:
            self.lost += 1

    def _room_topic(self, room: str) -> str:
        return f"{self._settings.prefix}/{room}"

    def _make_client(self, client_id: str) -> Client:
        settings = self._settings
        client = Client(CallbackAPIVersion.VERSION2, client_id)
        if settings.username is not None:
            client.username_pw_set(settings.username, settings.password.get_secret_value() if settings.password else "")
        if settings.tls:
            try:
                client.tls_set(None if settings.ca_file is None else str(settings.ca_file))
            except OSError as error:
                raise MultibreathError(f"cannot use mqtt.ca_file {settings.ca_file}: {error}") from error
        client.will_set(self._service_topic, "offline", qos=1, retain=True)
        client.max_queued_messages_set(MAX_WAITING_EVENTS)
        client.reconnect_delay_set(1, 15)
        client.on_connect = self._on_connect
        client.on_message = self._on_home_assistant_status
        client.on_connect_fail = lambda *_: self._report("The MQTT broker cannot be reached")
        client.on_disconnect = lambda *_: self._report(self.problem or "The connection to the MQTT broker was lost")
        return client

    def _on_connect(self, client: Client, _user: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if reason.is_failure:
            self._report(f"The MQTT broker refused the connection: {reason}")
            return
        self.problem = None
        log.info("connected to the MQTT broker")
        client.subscribe(f"{self._settings.discovery_prefix}/status")
        self._announce()

    def _on_home_assistant_status(self, _client: Client, _user: Any, message: MQTTMessage) -> None:
        if message.payload == b"online":
            self._announce()

    def _announce(self) -> None:
        self._online.clear()
        for status in self._statuses():
            payloads = discovery_payloads(
                status,
                rate_sensors=self._slots[status.id].count,
                room_topic=self._room_topic(status.id),
                service_topic=self._service_topic,
                discovery_prefix=self._settings.discovery_prefix,
            )
            for topic, payload in payloads.items():
                self._client.publish(topic, json.dumps(payload), retain=True)
            self.publish_room(status)
        self._client.publish(self._service_topic, "online", retain=True)

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s; trying again", problem)
        self.problem = problem
