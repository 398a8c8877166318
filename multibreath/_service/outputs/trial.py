"""Trying an output, and saying what it answered. It needs no running service."""

import time
from collections.abc import Callable
from contextlib import closing

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from multibreath._service.outputs import mqtt_client
from multibreath._service.outputs.directory import NO_ROOM, Directory
from multibreath._service.outputs.failures import Undelivered
from multibreath._service.outputs.ntfy import Ntfy
from multibreath._service.outputs.webhook import TIMEOUT_S, Webhook
from multibreath._service.records import Event, Message, new_id
from multibreath._service.settings import MqttSettings, NtfySettings, OutputSettings


def trial_message(output: str, room: str = NO_ROOM) -> Message:
    return Message(output, Event(room, time.time(), "test", "This is a test alert. Nothing is wrong."))


def try_output(
    settings: OutputSettings, *, send: bool = True, room: str = NO_ROOM, directory: Directory | None = None
) -> str:
    """Send a test alert over a new connection, and return the answer in words. A failure raises, with its cause.

    Without `send` nobody is notified: a broker is signed in to, and a web address is only connected to.
    """
    directory = directory or Directory()
    if isinstance(settings, MqttSettings):
        return _try_broker(settings, trial_message("mqtt", room) if send else None, directory)
    with closing(Ntfy(settings, directory) if isinstance(settings, NtfySettings) else Webhook(settings)) as output:
        return output.deliver(trial_message(output.section, room)) if send else output.connect_only()


def _try_broker(settings: MqttSettings, message: Message | None, directory: Directory) -> str:
    # With the service's own client id, the broker would throw the service out.
    client = mqtt_client.new_client(settings, f"multibreath-{new_id()[:10]}")
    answers: list[ReasonCode] = []
    client.on_connect = lambda _client, _user, _flags, reason, _properties: answers.append(reason)
    try:
        client.connect(*mqtt_client.address_of(settings), keepalive=int(TIMEOUT_S))
    except (OSError, ValueError) as error:
        raise Undelivered(mqtt_client.unreachable(error)) from None
    try:
        _loop_until(client, lambda: bool(answers))
        if answers[0].is_failure:
            raise Undelivered(mqtt_client.refusal(answers[0]))
        if message is None:
            return "The MQTT broker accepted the connection; nothing was sent"
        topic, payload = mqtt_client.event_message(settings, message, directory)
        _loop_until(client, client.publish(topic, payload, qos=1).is_published)
        return f"The MQTT broker took the message on {topic}"
    finally:
        client.disconnect()


def _loop_until(client: Client, done: Callable[[], bool]) -> None:
    deadline = time.monotonic() + TIMEOUT_S
    while not done():
        if client.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS and not done():
            raise Undelivered(mqtt_client.HUNG_UP)
        if time.monotonic() > deadline:
            raise Undelivered(mqtt_client.unreachable(TimeoutError()))
