"""What a configuration file may say."""

import ipaddress
import re
from collections import Counter
from datetime import time
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    HttpUrl,
    SecretStr,
    Tag,
    field_validator,
    model_validator,
)

from multibreath._service.settings_base import LocalPath, Port, Section
from multibreath._service.source_settings import (
    EspectreSettings,
    ReplaySettings,
    SerialSettings,
    SourceSettings,
    TypedSource,
    UdpSettings,
)
from multibreath._settings import Sensitivity

CONFIG_VERSION = 1
MAX_ROOMS = 200
MAX_SOURCES = 8
MAX_KEYS = 1000
MAX_OUTPUTS_OF_A_KIND = 200
MIN_TOKEN_LENGTH = 16
# Who acknowledged an alert, when it was not a key.
OWNER, OVER_MQTT = "owner", "MQTT"

AlertType = Literal["no_breathing", "not_heard", "absent", "rate_out_of_range", "sensor_lost"]  # most urgent first
ALERT_TYPES: tuple[AlertType, ...] = get_args(AlertType)
EventType = Literal[
    "entered",
    "left",
    "pause",
    "rate_out_of_range",
    "sensor_lost",
    "sensor_restored",
    "no_breathing",
    "not_heard",
    "absent",
    "alert_ended",
    "test",
]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _check_identifier(text: str) -> str:
    # Identifiers go into URLs, topics, file names and spreadsheets as they are.
    if not (text[:1].isalnum() and len(text) <= 64 and set(text) <= set("abcdefghijklmnopqrstuvwxyz0123456789_-")):
        raise ValueError("use up to 64 small letters, digits, _ and -, starting with a letter or a digit")
    return text


def _check_header_safe(secret: SecretStr) -> SecretStr:
    if not all("!" <= char <= "~" for char in secret.get_secret_value()):
        raise ValueError("use ASCII letters, digits and punctuation, without spaces")
    return secret


def _find_repeated(texts: list[str]) -> str | None:
    return next((text for text, count in Counter(texts).items() if count > 1), None)


def _check_rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] < pair[1]:
        raise ValueError("give [lowest, highest] in breaths a minute")
    return pair


def _check_token_length(token: SecretStr) -> SecretStr:
    if len(token.get_secret_value()) < MIN_TOKEN_LENGTH:
        raise ValueError(f"use at least {MIN_TOKEN_LENGTH} characters")
    return token


def _parse_time_of_day(given: object) -> time:
    if isinstance(given, time) and given.tzinfo is None:
        return given
    if not (isinstance(given, str) and (match := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(:00)?", given))):
        raise ValueError('give a time of day from "00:00" to "23:59"')
    return time(int(match[1]), int(match[2]))


def _check_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('there is no such time zone: give a name such as "Pacific/Auckland"') from None
    return name


Identifier = Annotated[str, AfterValidator(_check_identifier)]
Token = Annotated[SecretStr, AfterValidator(_check_header_safe)]
AccessToken = Annotated[Token, AfterValidator(_check_token_length)]
TimeOfDay = Annotated[time, BeforeValidator(_parse_time_of_day)]
ZoneName = Annotated[str, Field(max_length=64), AfterValidator(_check_zone)]
RateRange = Annotated[tuple[float, float], AfterValidator(_check_rising)]
TopicPrefix = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+(/[A-Za-z0-9_-]+)*$", max_length=200)]


class AlertSettings(Section):
    empty_for_s: float = Field(default=15.0, ge=0)
    pause_s: float = Field(default=10.0, ge=10, le=45)
    no_breathing_s: float = Field(default=30.0, ge=10)
    not_heard_s: float = Field(default=180.0, ge=0, le=900)  # later, the room may come to read empty
    absent_s: float | None = Field(default=None, ge=1)
    absent_between: tuple[TimeOfDay, TimeOfDay] | None = None
    rate_bpm: RateRange | None = None
    rate_for_s: float = Field(default=60.0, ge=0)
    sensor_lost_s: float = Field(default=30.0, ge=1)

    @model_validator(mode="after")
    def _hours_are_of_use(self) -> Self:
        if self.absent_between is not None and self.absent_s is None:
            raise ValueError("absent_between needs absent_s")
        if self.absent_between is not None and self.absent_between[0] == self.absent_between[1]:
            raise ValueError("absent_between needs two different times; leave it out for the whole day")
        return self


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
    sensitivity: Sensitivity = "normal"
    min_confidence: float | None = Field(default=None, gt=0, lt=1)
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

    @property
    def signal(self) -> object:
        """Equal for two settings under which the room's sources and engine do the same."""
        sources = [one.model_copy(update={"name": one.name is None}) for one in self.sources]
        return sources, self.model, self.engine_options

    @property
    def engine_options(self) -> dict[str, object]:
        return self.model_dump(include={"window_s", "hop_s", "people", "band_bpm", "sensitivity", "min_confidence"})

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


class KeySettings(Section):
    """Lets somebody in to some of the rooms."""

    name: str = Field(min_length=1, max_length=64, pattern=r"^[^\x00-\x1f\x7f]+$")
    token: AccessToken
    rooms: tuple[Identifier, ...]
    may: Literal["view", "acknowledge"] = "view"


class HttpSettings(Section):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8765, ge=0, le=65535)
    token: AccessToken | None = None
    keys: tuple[KeySettings, ...] = Field(default=(), max_length=MAX_KEYS)
    allowed_hosts: tuple[str, ...] = ()
    max_upload_mb: float = Field(default=200.0, gt=0)
    allow_changes: bool = False
    public_url: HttpUrl | None = None

    @model_validator(mode="after")
    def _keys_can_be_told_apart(self) -> Self:
        if not self.keys:
            return self
        if self.token is None:
            raise ValueError("keys need http.token or MULTIBREATH_TOKEN: without it, everybody sees every room")
        if twice := _find_repeated([OWNER, OVER_MQTT, *(key.name for key in self.keys)]):
            raise ValueError(f"the name {twice!r} is taken: give each key its own")
        if _find_repeated([token.get_secret_value() for token in (self.token, *(key.token for key in self.keys))]):
            raise ValueError("each key needs a token of its own, which is not http.token either")
        return self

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
    name: Identifier | None = None
    rooms: tuple[Identifier, ...] | None = None
    events: tuple[EventType, ...] | None = None

    def covers(self, room: str) -> bool:
        return self.rooms is None or room in self.rooms

    @model_validator(mode="after")
    def _has_a_certificate_to_check(self) -> Self:
        if self.ca_file is not None and self.url.scheme != "https":
            raise ValueError("ca_file needs a url that starts with https://")
        return self


class WebhookSettings(ReceiverSettings):
    pass


class NtfySettings(ReceiverSettings):
    daily_messages: int = Field(default=250, ge=10)  # what ntfy.sh allows

    @field_validator("url")
    @classmethod
    def _names_a_topic(cls, url: HttpUrl) -> HttpUrl:
        if not re.search(r"/[A-Za-z0-9_-]{1,64}$", url.path or "") or url.query or url.fragment:
            raise ValueError("give the server and the topic, as in https://ntfy.sh/my-secret-topic")
        return url


OutputSettings = MqttSettings | WebhookSettings | NtfySettings
# A file has one table of a kind, as [ntfy], or several, as [[ntfy]].
ONE, SEVERAL = "[one]", "[several]"
_BY_NUMBER = Discriminator(lambda given: SEVERAL if isinstance(given, list | tuple) else ONE)
_FEW_ENOUGH = Field(max_length=MAX_OUTPUTS_OF_A_KIND)
_Webhooks = Annotated[
    Annotated[WebhookSettings, Tag(ONE)] | Annotated[tuple[WebhookSettings, ...], _FEW_ENOUGH, Tag(SEVERAL)], _BY_NUMBER
]
_Ntfys = Annotated[
    Annotated[NtfySettings, Tag(ONE)] | Annotated[tuple[NtfySettings, ...], _FEW_ENOUGH, Tag(SEVERAL)], _BY_NUMBER
]


def output_id(kind: str, name: str | None) -> str:
    return kind if name is None else f"{kind}:{name}"


class ServiceSettings(Section):
    version: Literal[1] = 1
    data: LocalPath | None = None
    time_zone: ZoneName | None = None
    retention_days: float = Field(default=30.0, gt=0)
    summary_retention_days: float = Field(default=400.0, gt=0)
    http: HttpSettings = HttpSettings()
    mqtt: MqttSettings | None = None
    webhook: _Webhooks | None = None
    ntfy: _Ntfys | None = None
    rooms: dict[Identifier, RoomSettings] = Field(default={}, max_length=MAX_ROOMS)

    @property
    def zone(self) -> ZoneInfo | None:
        """The home's. None stands for the machine's, as it does in `datetime`."""
        return None if self.time_zone is None else ZoneInfo(self.time_zone)

    @property
    def outputs(self) -> dict[str, OutputSettings]:
        """Every output, by its id."""
        return dict([*([("mqtt", self.mqtt)] if self.mqtt else []), *self._receivers()])

    def _receivers(self) -> list[tuple[str, WebhookSettings | NtfySettings]]:
        return [
            (output_id(kind, one.name), one)
            for kind, given in (("webhook", self.webhook), ("ntfy", self.ntfy))
            for one in (given if isinstance(given, tuple) else [given] if given else [])
        ]

    @model_validator(mode="after")
    def _outputs_can_be_told_apart(self) -> Self:
        # Messages wait under this id, and must not go to another family when the tables change places.
        if twice := _find_repeated([name for name, _ in self._receivers()]):
            raise ValueError(f'{twice}: give each output of a kind its own name, as in name = "smith"')
        return self

    @model_validator(mode="after")
    def _listed_rooms_exist(self) -> Self:
        lists = [(name, one.rooms or ()) for name, one in self._receivers()]
        for owner, rooms in [*lists, *((f"the key {key.name!r}", key.rooms) for key in self.http.keys)]:
            if unknown := [room for room in rooms if room not in self.rooms]:
                raise ValueError(f"{owner} lists the room {unknown[0]}, and there is no such room")
        return self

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
            elif isinstance(source, EspectreSettings):
                claim, advice = source.address, "a board streams to one room"
            else:
                continue
            if (other := claimed.get(claim)) is not None:
                rivals = f"two sources of room {room_id}" if other == room_id else f"rooms {other} and {room_id}"
                raise ValueError(f"{rivals} would get the same packets: {advice}")
            claimed[claim] = room_id
        return self
