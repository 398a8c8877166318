"""How well a room's sensors are placed, and what to do about it."""

from dataclasses import dataclass
from typing import Any, Literal

from multibreath._link_advice import LinkProblem

Grade = Literal["waiting", "poor", "fair", "good"]

FAIR_CLARITY, GOOD_CLARITY = 0.3, 0.6

_ADVICE: dict[Grade, str] = {
    "waiting": "Sit or lie in the spot, keep still and breathe normally. The meter needs about 15 s of packets.",
    "poor": "No breathing is heard. Keep still for 20 s. If the meter stays low, put the person nearer to the line "
    "between the transmitter and the receiver, with both at chest height and 2 to 4 m apart.",
    "fair": "Breathing is faint here. Move one device by a hand's width, keep still for 20 s, and compare.",
    "good": "Breathing is heard clearly. Fix both devices and their cables where they are.",
}
_NO_PACKETS = "No packets are arriving, so there is nothing to measure yet."


@dataclass(frozen=True)
class SensorHealth:
    description: str
    grade: Grade
    packet_rate_hz: float
    advice: list[str]


@dataclass(frozen=True)
class Placement:
    """`clarity` runs from 0 to 1, and says how clearly breathing was detected in the last 15 s."""

    clarity: float | None
    grade: Grade
    advice: str
    sensors: list[SensorHealth]


def placement_of(room: dict[str, Any], clarity: float | None) -> Placement:
    """From a room's status, as the API gives it, and its engine's clarity."""
    sensors = [
        _health(source, [link for link in room["links"] if link["device"] == device])
        for device, source in enumerate(room["sources"])
    ]
    if not any(source["online"] for source in room["sources"]):
        return Placement(None, "waiting", _NO_PACKETS, sensors)
    grade: Grade = "waiting"
    if clarity is not None:
        # The readings look back for minutes, and can detect breathing that is too faint to show in 15 s.
        detected = clarity >= FAIR_CLARITY or room["state"] == "breathing"
        grade = "good" if clarity >= GOOD_CLARITY else "fair" if detected else "poor"
    return Placement(clarity, grade, _ADVICE[grade], sensors)


def _health(source: dict[str, Any], links: list[dict[str, Any]]) -> SensorHealth:
    advice = [source["problem"]] if source["problem"] else []
    if not source["online"]:
        if not advice and source["packets"]:
            advice = [LinkProblem.SILENT.advise()]
        return SensorHealth(source["description"], "poor" if advice else "waiting", 0.0, advice)
    used = [link for link in links if link["used"]] or links
    rate_hz = round(sum(link["packet_rate_hz"] for link in used), 1)
    advice += dict.fromkeys(link["advice"] for link in used if link["advice"])
    return SensorHealth(source["description"], "fair" if advice else "good" if links else "waiting", rate_hz, advice)
