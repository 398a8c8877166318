"""The shapes of requests and responses, for validation and for OpenAPI.

The names are those of the released OpenAPI document, from which clients are generated. Use them as `schemas.Name`.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from multibreath import _readings
from multibreath._json_form import item_type, json_fields
from multibreath._presence import residents
from multibreath._readings import State
from multibreath._report.night import findings, summary
from multibreath._report.night.records import Figures, PersonRecord
from multibreath._service import records, viewers
from multibreath._service.rooms import people, status, trainer
from multibreath._service.rooms.trainer import Label
from multibreath._signal.link_report import LinkReport

_TIME: dict[str, Any] = {"format": "date-time"}
_derived: dict[Any, Any] = {}


class _Extensible(BaseModel):
    """Later releases add keys."""

    model_config = ConfigDict(extra="allow")


def _derive(name: str, record_type: type, base: type[BaseModel] = BaseModel, /, **more: Any) -> Any:
    """The model of a dataclass's JSON form, with `more` fields. Those of its parts must be derived first."""
    fields: dict[str, Any] = {}
    for key, _, value_type, form in json_fields(record_type):
        if form.unix_time:
            value_type = str if value_type is float else str | None
        elif (item := item_type(value_type)) is not None:
            value_type = list[_derived.get(item, item)]  # type: ignore[misc]
        schema_extra = _TIME if form.unix_time else None
        field = Field(description=form.description, json_schema_extra=schema_extra)
        fields[key] = _derived.get(value_type, value_type), field
    model = create_model(name, __base__=base, **fields | more)
    _derived[record_type], _derived[record_type | None] = model, model | None
    return model


Person: Any = _derive(
    "Person",
    _readings.Person,
    _Extensible,
    waveform=(list[float] | None, Field(default=None, description="Only with waveforms=true; between -1 and 1")),
    waveform_rate_hz=(float | None, None),
)
Pause: Any = _derive("Pause", _readings.Pause)
Stop: Any = _derive("Stop", _readings.Stop)
Reading: Any = _derive("Reading", _readings.Reading, _Extensible)
StoredReading: Any = create_model(
    "StoredReading",
    __base__=Reading,
    time=(str, Field(description="When the window ended, in UTC", json_schema_extra=_TIME)),
)
Source: Any = _derive("Source", status.SourceStatus)
Link: Any = _derive("Link", LinkReport)
Alert: Any = _derive("Alert", records.Alert)
Event: Any = _derive("Event", records.Event)
Room: Any = _derive(
    "Room",
    status.RoomStatus,
    Reading,
    links=(list[Link], Field(description="Each transmitter that each device receives, with advice")),
)
Viewer: Any = _derive(
    "Viewer", viewers.Viewer, signed_in=(bool, Field(description="False if the service has no token"))
)
PastPerson: Any = _derive("PastPerson", people.PastPerson)
Finding: Any = _derive("Finding", findings.Finding)
HourFigures: Any = _derive("HourFigures", Figures)
Sleeper: Any = _derive("Sleeper", PersonRecord)
Night: Any = _derive(
    "Night",
    summary.NightSummary,
    in_progress=(bool, ...),
    has_report=(bool, Field(description="False once the night's readings have been deleted")),
    findings=(list[Finding], Field(description="What went wrong; none in a quiet night")),
)
Lesson: Any = _derive("Lesson", trainer.SessionOutline)
Resident: Any = _derive("Resident", residents.Resident)
RecordingProgress: Any = _derive("RecordingProgress", trainer.RecordingProgress)
Teaching: Any = _derive("Teaching", trainer.TrainingStatus)


class NightList(BaseModel):
    nights: list[Night]
    pending: int = Field(description="Further nights that are still being summarised")


class TestAnswer(BaseModel):
    output: str = Field(description="`mqtt`, `webhook` or `ntfy`, and after a colon its name if it has one")
    ok: bool
    answer: str


class ReadingPage(BaseModel):
    readings: list[StoredReading]
    next: str | None = Field(description="The cursor of the next page; null on the last")


class EventPage(BaseModel):
    events: list[Event]
    next: str | None = Field(description="The cursor of the next page; null on the last")


class Timeline(BaseModel):
    since: str = Field(json_schema_extra=_TIME)
    until: str = Field(json_schema_extra=_TIME)
    states: dict[State, list[float]] = Field(description="Share of each bin spent in each state")
    rates_bpm: dict[int, list[float | None]] = Field(description="Each person's median rate in each bin")
    names: dict[int, str] = Field(description="What to call each of those people")


class Health(BaseModel):
    status: Literal["ok", "degraded"]
    version: str
    problems: list[str]
    rooms_offline: list[str]
    rooms_with_alerts: list[str]
    changes_allowed: bool = Field(description="Whether rooms and outputs can be changed through the API")
    time: str = Field(description="The service's clock", json_schema_extra=_TIME)
    time_zone: str | None = Field(description="The home's, if it is set")
    viewer: Viewer = Field(description="Who is asking")


class Analysis(BaseModel):
    readings: list[Reading]
    warnings: list[str]


class JsonPackets(BaseModel):
    """CSI as JSON. `real` and `imag` are nested as packet, subcarrier, antenna, stream; the last two are optional."""

    model_config = ConfigDict(title="Packets", extra="forbid", allow_inf_nan=False)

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


class Renaming(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str
    new_name: str


class Naming(BaseModel):
    model_config = ConfigDict(extra="forbid")

    person_id: int
    name: str
