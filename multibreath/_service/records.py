"""What the service keeps and sends: readings, events and alerts, placed on the wall clock."""

import uuid
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

from multibreath._json_form import Json, iso_time, to_json_dict
from multibreath._readings import Reading
from multibreath._service.settings import AlertType, EventType


class TimedReading(NamedTuple):
    """A reading, and the Unix time at which its window ended."""

    time: float
    reading: Reading

    def to_dict(self) -> dict[str, Any]:
        return {"time": iso_time(self.time), **self.reading.to_dict()}


@dataclass(frozen=True)
class Event:
    """Something that happened in a room, at a Unix time."""

    room: str
    time: Annotated[float, Json(unix_time=True)]
    type: EventType
    message: str
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def subject(self) -> str:
        """The type of the alert that it starts or ends, or else its own."""
        return self.details.get("alert_type", self.type)

    @property
    def urgent(self) -> bool:
        """The end of an urgent alert is urgent too: if the next start overtook it, it would read as an all-clear."""
        return self.subject in ("no_breathing", "not_heard")

    def to_dict(self) -> dict[str, Any]:
        return to_json_dict(self)


def new_id() -> str:
    return uuid.uuid4().hex


@dataclass(frozen=True)
class Alert:
    """Something that is wrong in a room from one Unix time until another."""

    room: str
    type: AlertType
    since: Annotated[float, Json("When the trouble began", unix_time=True)]
    message: str
    details: dict[str, Any] = field(default_factory=dict)
    until: Annotated[float | None, Json("Null while it lasts", unix_time=True)] = None
    acknowledged: Annotated[float | None, Json("When somebody said they had seen it", unix_time=True)] = None
    id: str = field(default_factory=new_id)
    acknowledged_by: Annotated[str | None, Json("The name of a key, `owner` or `MQTT`")] = None
    closed_by: Annotated[str | None, Json("Who checked the room and closed it by hand")] = None

    @property
    def closable(self) -> Annotated[bool, Json("Whether this type can be closed by hand")]:
        """The other types are measured all along, and would start again at once."""
        return self.type in ("no_breathing", "not_heard", "absent")

    def to_dict(self) -> dict[str, Any]:
        return to_json_dict(self)


@dataclass
class Changes:
    """New events, and the alerts that have started, ended or been acknowledged."""

    events: list[Event] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.events or self.alerts)


@dataclass(frozen=True)
class Message:
    """An event that waits for one output to take it."""

    output: str
    event: Event
    id: str = field(default_factory=new_id)
