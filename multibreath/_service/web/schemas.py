"""The shapes of requests and responses, for validation and for OpenAPI."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from multibreath._readings import Alignment, State, Why
from multibreath._service.rooms.teacher import Label
from multibreath._service.settings import AlertType, EventType
from multibreath._service.viewers import Right

ModelKind = Literal["default", "configured", "taught"]
_TIME = {"format": "date-time"}


class Person(BaseModel):
    model_config = ConfigDict(extra="allow")

    id: int = Field(description="Stays the same while the person is followed; identifies nobody")
    rate_bpm: float
    confidence: float = Field(description="Estimated chance that the rate is within 2 bpm of a real person's")
    name: str | None = Field(description="Which resident this is; null until that is clear")
    waveform: list[float] | None = Field(default=None, description="Only with waveforms=true; between -1 and 1")
    waveform_rate_hz: float | None = None


class Pause(BaseModel):
    person_id: int
    start_s: float
    duration_s: float


class Stop(BaseModel):
    person_id: int
    since_s: float


class Reading(BaseModel):
    model_config = ConfigDict(extra="allow")

    source: str = Field(description="The room's name")
    start_s: float = Field(description="Seconds from the first packet")
    end_s: float
    state: State
    occupied: bool | None
    people: list[Person]
    pauses: list[Pause]
    reason: str | None = Field(description="Why the state is unknown")
    packet_rate_hz: float
    stops: list[Stop] = Field(description="Who is not breathing now")
    alignment: Alignment | None = Field(description="How several devices were put on one clock")
    lost_devices: list[int] = Field(description="Of several devices, those that give no usable packets")
    why: Why | None = Field(description="A fixed word for why there is no rate")
    occupied_chance: float | None = Field(description="Estimated chance that somebody is there")


class StoredReading(Reading):
    time: str = Field(description="When the window ended, in UTC", json_schema_extra={**_TIME})


class Source(BaseModel):
    type: str
    description: str
    online: bool
    silent_s: float | None = Field(description="Seconds since the last packet; null before the first")
    packets: int
    dropped: int = Field(description="Datagrams or reads lost to overload")
    refused: int = Field(description="Datagrams from addresses that are not allowed")
    problem: str | None


class Link(BaseModel):
    device: int = Field(description="Index into sources")
    sender: str | None
    layout: list[int] = Field(description="Subcarriers, antennas and streams")
    carrier_hz: float | None
    packet_rate_hz: float
    used: bool
    radio_states: int
    switches_per_min: float
    bad_share: float
    advice: str | None


class Alert(BaseModel):
    id: str
    room: str
    type: AlertType
    since: str = Field(description="When the trouble began", json_schema_extra={**_TIME})
    until: str | None = Field(description="Null while it lasts", json_schema_extra={**_TIME})
    acknowledged: str | None = Field(description="When somebody said they had seen it", json_schema_extra={**_TIME})
    acknowledged_by: str | None = Field(description="The name of a key, `owner` or `MQTT`")
    closable: bool = Field(description="Whether this type can be closed by hand")
    closed_by: str | None = Field(description="Who checked the room and closed it by hand")
    message: str
    details: dict[str, Any]


class TestAnswer(BaseModel):
    output: str = Field(description="`mqtt`, `webhook` or `ntfy`, and after a colon its name if it has one")
    ok: bool
    answer: str


class Room(Reading):
    room: str = Field(description="The room's id")
    simulated: bool
    time: str | None = Field(description="Null when there is no current reading", json_schema_extra={**_TIME})
    since: str = Field(description="Since when it has had this state", json_schema_extra={**_TIME})
    occupied_since: str = Field(description="Since when `occupied` has had its value", json_schema_extra={**_TIME})
    weak_link: bool = Field(description="Packets come, but so few or so poor that breathing may be missed")
    warnings: list[str] = Field(description="What is to be mended, though the room is watched")
    residents: list[str] = Field(description="The names that the room's model knows")
    alerts: list[Alert] = Field(description="What is wrong now")
    link: Source = Field(description="The room's sources taken together")
    sources: list[Source] = Field(description="Each device, in the order of the configuration")
    links: list[Link] = Field(description="Each transmitter that each device hears, with advice")
    late_s: float = Field(description="By how much the service is behind with this room")


class Event(BaseModel):
    room: str
    time: str = Field(json_schema_extra={**_TIME})
    type: EventType
    message: str
    details: dict[str, Any]


class ReadingPage(BaseModel):
    readings: list[StoredReading]
    next: str | None = Field(description="The cursor of the next page; null on the last")


class EventPage(BaseModel):
    events: list[Event]
    next: str | None = Field(description="The cursor of the next page; null on the last")


class Timeline(BaseModel):
    since: str = Field(json_schema_extra={**_TIME})
    until: str = Field(json_schema_extra={**_TIME})
    states: dict[State, list[float]] = Field(description="Share of each bin spent in each state")
    rates_bpm: dict[int, list[float | None]] = Field(description="Each person's median rate in each bin")
    names: dict[int, str] = Field(description="What to call each of those people")


class Viewer(BaseModel):
    name: str = Field(description="The key's, or `owner`")
    may: Right
    signed_in: bool = Field(description="False if the service has no token")


class Health(BaseModel):
    status: Literal["ok", "degraded"]
    version: str
    problems: list[str]
    rooms_offline: list[str]
    rooms_with_alerts: list[str]
    changes_allowed: bool = Field(description="Whether rooms and outputs can be changed through the API")
    time: str = Field(description="The service's clock", json_schema_extra={**_TIME})
    time_zone: str | None = Field(description="The home's, if it is set")
    viewer: Viewer = Field(description="Who is asking")


class Analysis(BaseModel):
    readings: list[Reading]
    warnings: list[str]


class Packets(BaseModel):
    """CSI as JSON. `real` and `imag` are nested as packet, subcarrier, antenna, stream; the last two are optional."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    time_s: list[float] = Field(min_length=1)
    real: list[Any]
    imag: list[Any]
    subcarriers: list[Annotated[int, Field(ge=-4096, le=4096)]] | None = None
    carrier_hz: float | None = None


class RecordingRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    label: Label
    duration_s: float = Field(default=120, ge=30, le=900)
    delay_s: float = Field(default=0, ge=0, le=600, description="Time to leave the room or settle down first")
    resident: str | None = Field(default=None, description="The name of the one person in the occupied room")


class Correction(BaseModel):
    model_config = ConfigDict(extra="forbid")

    label: Label = Field(description="What the room was in fact")


class Naming(BaseModel):
    model_config = ConfigDict(extra="forbid")

    person_id: int
    name: str


class PastPerson(BaseModel):
    id: int
    name: str | None
    since: str = Field(json_schema_extra={**_TIME})
    until: str = Field(json_schema_extra={**_TIME})
    heard_s: float
    rate_bpm: float


class Lesson(BaseModel):
    number: int
    origin: Literal["recording", "history"]
    time: str | None = Field(description="When it began; null if `train` made it", json_schema_extra={**_TIME})
    seconds: dict[Label, float]
    residents: list[str]


class Resident(BaseModel):
    name: str
    rate_bpm: float


class RecordingProgress(BaseModel):
    label: Label
    starts_in_s: float
    recorded_s: float
    duration_s: float


class Teaching(BaseModel):
    phase: Literal["idle", "recording", "training", "trained"]
    model: ModelKind = Field(description="The model in use")
    previous_model: ModelKind | None = Field(description="What revert would go back to")
    recording: RecordingProgress | None
    recorded_s: dict[Label, float]
    lessons: list[Lesson] = Field(description="Of the model in use")
    residents: list[Resident] = Field(description="Of the trained model, or else of the one in use")
    validation: dict[str, Any] | None
    warnings: list[str]
    error: str | None
