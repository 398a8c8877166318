"""A snapshot of one room, as the API, the metrics and MQTT show it."""

from dataclasses import asdict, dataclass
from typing import Any

from multibreath._readings import Reading
from multibreath._service.records import iso_time
from multibreath._service.storage.rows import compact_waveform


@dataclass(frozen=True)
class LinkStatus:
    """How packets are arriving. Counts run from the start of the service."""

    type: str
    description: str
    online: bool
    silent_s: float | None
    packets: int
    dropped: int
    refused: int
    problem: str | None


@dataclass(frozen=True)
class RoomStatus:
    """A room's latest reading. `time` is None when there is no current one, and `reading` then only says why."""

    id: str
    name: str
    simulated: bool
    time: float | None
    reading: Reading
    link: LinkStatus

    def to_dict(self, *, waveforms: bool = False) -> dict[str, Any]:
        values = self.reading.to_dict()
        if waveforms:
            for shown, person in zip(values["people"], self.reading.people, strict=True):
                shown |= {"waveform": compact_waveform(person.waveform), "waveform_rate_hz": person.waveform_rate_hz}
        return {
            "room": self.id,
            "simulated": self.simulated,
            "time": None if self.time is None else iso_time(self.time),
            **values,
            "link": asdict(self.link),
        }
