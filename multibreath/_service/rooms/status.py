"""A snapshot of one room, as the API, the metrics and MQTT show it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from multibreath._json_form import HIDDEN, Json, to_json_dict
from multibreath._readings import Reading
from multibreath._service.records import Alert
from multibreath._service.storage.rows import compact_waveform

AMPLE_RATE_HZ = 8.0


@dataclass(frozen=True)
class SourceStatus:
    """How packets are arriving. Counts run from the opening of the room."""

    type: str
    description: str
    online: bool
    silent_s: Annotated[float | None, Json("Seconds since the last packet; null before the first")]
    packets: int
    dropped: Annotated[int, Json("Datagrams or reads lost to overload")]
    refused: Annotated[int, Json("Datagrams from addresses that are not allowed")]
    problem: str | None


@dataclass(frozen=True)
class RoomStatus:
    """A room's latest reading. `time` is None when there is no current one, and `reading` then only says why."""

    id: Annotated[str, Json("The room's id", key="room")]
    name: Annotated[str, HIDDEN]
    simulated: bool
    time: Annotated[float | None, Json("Null when there is no current reading", unix_time=True)]
    reading: Annotated[Reading, HIDDEN]  # its keys stand beside the room's own
    link: Annotated[SourceStatus, Json("The room's sources taken together")]
    sources: Annotated[Sequence[SourceStatus], Json("Each device, in the order of the configuration")] = ()
    links: Sequence[dict[str, Any]] = ()  # each a `LinkReport` as a dictionary
    alerts: Annotated[Sequence[Alert], Json("What is wrong now")] = ()
    late_s: Annotated[float, Json("By how much the service is behind with this room", digits=2)] = 0.0
    since: Annotated[float, Json("Since when it has had this state", unix_time=True)] = 0.0
    occupied_since: Annotated[float, Json("Since when `occupied` has had its value", unix_time=True)] = 0.0
    warnings: Annotated[Sequence[str], Json("What needs fixing, though the room is monitored")] = ()
    residents: Annotated[tuple[str, ...], Json("The names that the room's model knows")] = ()
    calibrated: Annotated[bool, Json("Whether the empty room's level is known, from training or from watching it")] = (
        False
    )

    @property
    def weak_link(self) -> Annotated[bool, Json("Packets come, but so few or so poor that breathing may be missed")]:
        in_use = [link for link in self.links if link["used"]]
        poor = self.reading.why == "weak_link" or (bool(in_use) and all(link["advice"] for link in in_use))
        return self.time is not None and self.link.online and (poor or self.reading.packet_rate_hz < AMPLE_RATE_HZ)

    def to_dict(self, *, waveforms: bool = False) -> dict[str, Any]:
        values = self.reading.to_dict()
        if waveforms:
            for shown, person in zip(values["people"], self.reading.people, strict=True):
                shown |= {"waveform": compact_waveform(person.waveform), "waveform_rate_hz": person.waveform_rate_hz}
        return to_json_dict(self) | values


def combine_sources(sources: Sequence[SourceStatus], failure: str | None) -> SourceStatus:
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
