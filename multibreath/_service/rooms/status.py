"""A snapshot of one room, as the API, the metrics and MQTT show it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from multibreath._readings import Reading
from multibreath._service.records import Alert, iso_time
from multibreath._service.storage.rows import compact_waveform

AMPLE_RATE_HZ = 8.0


@dataclass(frozen=True)
class SourceStatus:
    """How packets are arriving. Counts run from the opening of the room."""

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
    """A room's latest reading. `time` is None when there is no current one, and `reading` then only says why.

    Attributes:
        link: The room's sources taken together.
        sources: Each device.
        links: The engine's report on each transmitter that each device hears.
        late_s: By how much the service is behind with this room.
        since: The Unix time from which the room has had its state.
        occupied_since: The same for being occupied, empty or unknown.
        warnings: What is to be mended, though the room is watched.
        residents: The names that its model knows.
    """

    id: str
    name: str
    simulated: bool
    time: float | None
    reading: Reading
    link: SourceStatus
    sources: Sequence[SourceStatus] = ()
    links: Sequence[dict[str, Any]] = ()
    alerts: Sequence[Alert] = ()
    late_s: float = 0.0
    since: float = 0.0
    occupied_since: float = 0.0
    warnings: Sequence[str] = ()
    residents: tuple[str, ...] = ()

    @property
    def weak_link(self) -> bool:
        """Whether packets come, but so few or so poor that breathing may be missed."""
        in_use = [link for link in self.links if link["used"]]
        poor = self.reading.why == "weak_link" or (bool(in_use) and all(link["advice"] for link in in_use))
        return self.time is not None and self.link.online and (poor or self.reading.packet_rate_hz < AMPLE_RATE_HZ)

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
            "since": iso_time(self.since),
            "occupied_since": iso_time(self.occupied_since),
            "weak_link": self.weak_link,
            "warnings": list(self.warnings),
            "residents": list(self.residents),
            "alerts": [alert.to_dict() for alert in self.alerts],
            "link": vars(self.link).copy(),
            "sources": [vars(source).copy() for source in self.sources],
            "links": list(self.links),
            "late_s": round(self.late_s, 2),
        }


def combined(sources: Sequence[SourceStatus], failure: str | None) -> SourceStatus:
    """Several sources as one, which is online while any of them is. The room's own `failure` comes first."""
    if len(sources) == 1:
        return sources[0] if failure is None else replace(sources[0], problem=failure)
    problems = "; ".join(f"{source.description}: {source.problem}" for source in sources if source.problem)
    return SourceStatus(
        type=sources[0].type,
        description=f"{len(sources)} devices",
        online=any(source.online for source in sources),
        silent_s=min((source.silent_s for source in sources if source.silent_s is not None), default=None),
        packets=sum(source.packets for source in sources),
        dropped=sum(source.dropped for source in sources),
        refused=sum(source.refused for source in sources),
        problem=failure or problems or None,
    )
