"""What the service keeps and sends: readings and events, placed on the wall clock."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

from multibreath._readings import Reading
from multibreath._service.settings import EventType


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


def iso_time(unix_time: float) -> str:
    return datetime.fromtimestamp(unix_time, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
