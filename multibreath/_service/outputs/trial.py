"""Trying an output, and saying what it answered. It needs no running service."""

import time
from collections.abc import Callable
from contextlib import closing

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from multibreath._errors import MultibreathError
from multibreath._service.outputs import mqtt_client
from multibreath._service.outputs.directory import NO_ROOM, RoomDirectory
from multibreath._service.outputs.ntfy import Ntfy
from multibreath._service.outputs.status import DeliveryError, explain_idle
from multibreath._service.outputs.webhook import TIMEOUT_S, Webhook
from multibreath._service.records import Event, Message, new_id
from multibreath._service.settings import MqttSettings, NtfySettings, OutputSettings


def make_test_message(output: str, room: str = NO_ROOM) -> Message:
    return Message(output, Event(room, time.time(), "test", "This is a test alert. Nothing is wrong."))


def try_output(
    settings: OutputSettings, *, send: bool = True, room: str = NO_ROOM, directory: RoomDirectory | None = None
) -> str:
    """Send a test alert over a new connection, and return the answer in words. A failure raises, with its cause.

    Without `send` nobody is notified: a broker is signed in to, and a web address is only connected to.
    """
    if (idle := explain_idle(settings)) is not None:
        raise MultibreathError(idle)
    directory = directory or RoomDirectory()
    if isinstance(settings, MqttSettings):
        return _try_broker(settings, make_test_message("mqtt", room) if send else None, directory)
    with closing(Ntfy(settings, directory) if isinstance(settings, NtfySettings) else Webhook(settings)) as output:
        return output.deliver(make_test_message(output.section, room)) if send else output.connect_only()


def _try_broker(settings: MqttSettings, message: Message | None, directory: RoomDirectory) -> str:
    # With the service's own client id, the broker would throw the service out.
    client = mqtt_client.create_client(settings, f"multibreath-{new_id()[:10]}")
    answers: list[ReasonCode] = []
    client.on_connect = lambda _client, _user, _flags, reason, _properties: answers.append(reason)
    try:
        client.connect(*mqtt_client.get_address(settings), keepalive=int(TIMEOUT_S))
    except (OSError, ValueError) as error:
        raise DeliveryError(mqtt_client.describe_unreachable(error)) from None
    try:
        _loop_until(client, lambda: bool(answers))
        if answers[0].is_failure:
            raise DeliveryError(mqtt_client.describe_refusal(answers[0]))
        if message is None:
            return "The MQTT broker accepted the connection; nothing was sent"
        topic, payload = mqtt_client.format_event(settings, message, directory)
        _loop_until(client, client.publish(topic, payload, qos=1).is_published)
        return f"The MQTT broker took the message on {topic}"
    finally:
        client.disconnect()


def _loop_until(client: Client, done: Callable[[], bool]) -> None:
    deadline = time.monotonic() + TIMEOUT_S
    while not done():
        if client.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS and not done():
            raise DeliveryError(mqtt_client.HUNG_UP)
        if time.monotonic() > deadline:
            raise DeliveryError(mqtt_client.describe_unreachable(TimeoutError()))
