"""What a configuration file may say."""

import ipaddress
import re
from typing import Annotated, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    HttpUrl,
    SecretStr,
    field_validator,
    model_validator,
)

from multibreath._service.settings_base import LocalPath, Port, Section
from multibreath._service.source_settings import (
    ReplaySettings,
    SerialSettings,
    SourceSettings,
    TypedSource,
    UdpSettings,
)
from multibreath._tracking.pauses import LONGEST_PAUSE_S

CONFIG_VERSION = 1
MAX_ROOMS = 200
MAX_SOURCES = 8
MIN_TOKEN_LENGTH = 16

AlertType = Literal["no_breathing", "rate_out_of_range", "sensor_lost"]
ALERT_TYPES: tuple[AlertType, ...] = get_args(AlertType)
EventType = Literal[
    "entered",
    "left",
    "pause",
    "rate_out_of_range",
    "sensor_lost",
    "sensor_restored",
    "no_breathing",
    "alert_ended",
    "test",
]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _identifier(text: str) -> str:
    # Identifiers go into URLs, topics, file names and spreadsheets as they are.
    if not (text[:1].isalnum() and len(text) <= 64 and set(text) <= set("abcdefghijklmnopqrstuvwxyz0123456789_-")):
        raise ValueError("use up to 64 small letters, digits, _ and -, starting with a letter or a digit")
    return text


def _header_safe(secret: SecretStr) -> SecretStr:
    if not all("!" <= char <= "~" for char in secret.get_secret_value()):
        raise ValueError("use ASCII letters, digits and punctuation, without spaces")
    return secret


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] < pair[1]:
        raise ValueError("give [lowest, highest] in breaths a minute")
    return pair


Identifier = Annotated[str, AfterValidator(_identifier)]
Token = Annotated[SecretStr, AfterValidator(_header_safe)]
RateRange = Annotated[tuple[float, float], AfterValidator(_rising)]
TopicPrefix = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+(/[A-Za-z0-9_-]+)*$", max_length=200)]


class AlertSettings(Section):
    empty_for_s: float = Field(default=15.0, ge=0)
    pause_s: float = Field(default=10.0, ge=10, le=LONGEST_PAUSE_S)
    no_breathing_s: float = Field(default=30.0, ge=10)
    rate_bpm: RateRange | None = None
    rate_for_s: float = Field(default=60.0, ge=0)
    sensor_lost_s: float = Field(default=30.0, ge=1)


class RoomSettings(Section):
    model_config = ConfigDict(serialize_by_alias=True)

    name: str | None = Field(default=None, min_length=1, max_length=255)
    source: TypedSource | None = None
    listed_sources: list[TypedSource] | None = Field(default=None, alias="sources", max_length=MAX_SOURCES)
    sender: str | None = None
    chip: str | None = None
    model: LocalPath | None = None
    band_bpm: RateRange | None = None
    people: int | None = None
    window_s: float = 30.0
    hop_s: float = Field(default=5.0, ge=1)
    alerts: AlertSettings = AlertSettings()

    @property
    def sources(self) -> tuple[SourceSettings, ...]:
        """One entry for each device, with the room's sender and chip where it names none of its own."""
        given = [self.source] if self.source is not None else self.listed_sources or []
        return tuple(
            one.model_copy(update={"sender": one.sender or self.sender, "chip": one.chip or self.chip}) for one in given
        )

    @property
    def simulated(self) -> bool:
        return self.sources[0].type == "simulated"

    @property
    def live(self) -> bool:
        return self.sources[0].type not in ("simulated", "replay")

    @property
    def speed(self) -> float:
        """Seconds of packets to a real second."""
        return getattr(self.sources[0], "speed", 1.0)

    @model_validator(mode="after")
    def _sources_fit_together(self) -> Self:
        if self.source is not None and self.listed_sources is not None:
            raise ValueError("give source or sources, not both")
        if not self.sources:
            raise ValueError("needs a source, or a list of them as sources")
        if len({one.type if one.type in ("simulated", "replay") else "live" for one in self.sources}) > 1:
            raise ValueError("a room's sources must be all live, all replays or all simulated")
        if len({one.speed for one in self.sources if isinstance(one, ReplaySettings)}) > 1:
            raise ValueError("a room's replays must have the same speed")
        return self


class HttpSettings(Section):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8765, ge=0, le=65535)
    token: Token | None = None
    allowed_hosts: tuple[str, ...] = ()
    max_upload_mb: float = Field(default=200.0, gt=0)
    allow_changes: bool = False
    public_url: HttpUrl | None = None

    @field_validator("token")
    @classmethod
    def _long_enough(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None and len(token.get_secret_value()) < MIN_TOKEN_LENGTH:
            raise ValueError(f"use at least {MIN_TOKEN_LENGTH} characters")
        return token

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        # Other host names mean a proxy in front, which opens a loopback port to the network just the same.
        if self.token is None and not all(map(is_loopback, (self.host, *self.allowed_hosts))):
            raise ValueError("serving beyond this machine needs a token: set http.token or MULTIBREATH_TOKEN")
        return self


class MqttSettings(Section):
    host: str = Field(min_length=1, max_length=253)
    port: Port | None = None
    username: str | None = None
    password: SecretStr | None = None
    tls: bool = False
    ca_file: LocalPath | None = None
    prefix: TopicPrefix = "multibreath"
    discovery_prefix: TopicPrefix = "homeassistant"
    instance: Identifier | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.password is not None and self.username is None:
            raise ValueError("a password needs a username")
        if self.ca_file is not None and not self.tls:
            raise ValueError("ca_file needs tls = true")
        return self


class ReceiverSettings(Section):
    """A web address that events are posted to."""

    url: HttpUrl = Field(repr=False)  # the address of a webhook or a topic is usually its password
    token: Token | None = None
    ca_file: LocalPath | None = None
    events: tuple[EventType, ...] | None = None

    @model_validator(mode="after")
    def _has_a_certificate_to_check(self) -> Self:
        if self.ca_file is not None and self.url.scheme != "https":
            raise ValueError("ca_file needs a url that starts with https://")
        return self


class WebhookSettings(ReceiverSettings):
    pass


class NtfySettings(ReceiverSettings):
    @field_validator("url")
    @classmethod
    def _names_a_topic(cls, url: HttpUrl) -> HttpUrl:
        if not re.search(r"/[A-Za-z0-9_-]{1,64}$", url.path or "") or url.query or url.fragment:
            raise ValueError("give the server and the topic, as in https://ntfy.sh/my-secret-topic")
        return url


OutputSettings = MqttSettings | WebhookSettings | NtfySettings


class Settings(Section):
    version: Literal[1] = 1
    data: LocalPath | None = None
    retention_days: float = Field(default=30.0, gt=0)
    summary_retention_days: float = Field(default=400.0, gt=0)
    http: HttpSettings = HttpSettings()
    mqtt: MqttSettings | None = None
    webhook: WebhookSettings | None = None
    ntfy: NtfySettings | None = None
    rooms: dict[Identifier, RoomSettings] = Field(default={}, max_length=MAX_ROOMS)

    @model_validator(mode="after")
    def _has_a_room_or_can_get_one(self) -> Self:
        if not self.rooms and not self.http.allow_changes:
            raise ValueError("rooms: name at least one room, in a table such as [rooms.bedroom]")
        return self

    @model_validator(mode="after")
    def _rooms_can_be_told_apart(self) -> Self:
        claimed: dict[object, str] = {}
        for room_id, source in ((room_id, one) for room_id, room in self.rooms.items() for one in room.sources):
            claim: object
            if isinstance(source, UdpSettings):
                claim = source.host, source.port, frozenset(source.allow), source.sender
                advice = "give each its own port, source.allow or sender"
            elif isinstance(source, SerialSettings):
                claim, advice = source.device, "a serial port serves one room"
            else:
                continue
            if (other := claimed.get(claim)) is not None:
                rivals = f"two sources of room {room_id}" if other == room_id else f"rooms {other} and {room_id}"
                raise ValueError(f"{rivals} would get the same packets: {advice}")
            claimed[claim] = room_id
        return self
