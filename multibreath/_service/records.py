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
    """Something that is wrong in a room from one Unix time until another. `until` is None while it lasts."""

    room: str
    type: AlertType
    since: float
    message: str
    details: dict[str, Any] = field(default_factory=dict)
    until: float | None = None
    acknowledged: float | None = None
    id: str = field(default_factory=new_id)

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "room": self.room,
            "type": self.type,
            "since": iso_time(self.since),
            "until": None if self.until is None else iso_time(self.until),
            "acknowledged": None if self.acknowledged is None else iso_time(self.acknowledged),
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
