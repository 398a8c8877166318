"""What the service keeps and sends: readings, events and alerts, placed on the wall clock."""

import uuid
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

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
    time: float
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
        return {
            "room": self.room,
            "time": iso_time(self.time),
            "type": self.type,
            "message": self.message,
            "details": self.details,
        }


def new_id() -> str:
    return uuid.uuid4().hex


@dataclass(frozen=True)
class Alert:
    """Something that is wrong in a room from one Unix time until another. `until` is None while it lasts.

    Attributes:
        acknowledged_by: The name of a key, "owner" or "MQTT".
        closed_by: Likewise, if somebody has checked the room and closed it by hand.
    """

    room: str
    type: AlertType
    since: float
    message: str
    details: dict[str, Any] = field(default_factory=dict)
    until: float | None = None
    acknowledged: float | None = None
    id: str = field(default_factory=new_id)
    acknowledged_by: str | None = None
    closed_by: str | None = None

    @property
    def closable(self) -> bool:
        """Whether it can be closed by hand. The others are measured all along, and would start again at once."""
        return self.type in ("no_breathing", "not_heard", "absent")

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "room": self.room,
            "type": self.type,
            "since": iso_time(self.since),
            "until": None if self.until is None else iso_time(self.until),
            "acknowledged": None if self.acknowledged is None else iso_time(self.acknowledged),
            "acknowledged_by": self.acknowledged_by,
            "closable": self.closable,
            "closed_by": self.closed_by,
            "message": self.message,
            "details": self.details,
        }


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


def iso_time(unix_time: float) -> str:
    moment = datetime.fromtimestamp(round(unix_time, 3), UTC)  # rounded as in the store
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
