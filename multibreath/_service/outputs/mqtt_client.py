"""What the running service and a trial share: a client set up from the settings, and an event as a message."""

import json

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from multibreath._errors import MultibreathError
from multibreath._service.outputs.directory import RoomDirectory
from multibreath._service.outputs.status import create_tls_context, describe_connection_error
from multibreath._service.records import Message
from multibreath._service.settings import MqttSettings

KEEPALIVE_S = 20
HUNG_UP = "The MQTT broker closed the connection without an answer: check mqtt.port and mqtt.tls"


def create_client(settings: MqttSettings, client_id: str) -> Client:
    try:
        settings.host.encode("idna")
    except ValueError as error:
        raise MultibreathError(f"cannot use mqtt.host: {error}") from error
    client = Client(CallbackAPIVersion.VERSION2, client_id)
    if settings.username is not None:
        client.username_pw_set(settings.username, settings.password.get_secret_value() if settings.password else "")
    if settings.tls:
        client.tls_set_context(create_tls_context(settings.ca_file, "mqtt"))
    return client


def get_address(settings: MqttSettings) -> tuple[str, int]:
    return settings.host, settings.port or (8883 if settings.tls else 1883)


def describe_unreachable(error: BaseException | None) -> str:
    return describe_connection_error("The MQTT broker", "mqtt", error)


def describe_refusal(reason: ReasonCode) -> str:
    about_access = str(reason) in ("Not authorized", "Bad user name or password")
    return (
        f"The MQTT broker refused the connection: {reason}" + "; check mqtt.username and mqtt.password" * about_access
    )


def format_event(settings: MqttSettings, message: Message, directory: RoomDirectory) -> tuple[str, str]:
    """The topic and the payload."""
    event = message.event
    extra = {"event_type": event.type, "room_name": directory.name(event.room), "url": directory.url(event.room)}
    return f"{settings.prefix}/{event.room}/event", json.dumps(event.to_dict() | extra | {"id": message.id})
