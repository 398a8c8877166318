"""What the engine reports."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import numpy as np

State = Literal["empty", "breathing", "still", "moving", "unknown"]
Why = Literal[
    "nobody", "too_faint", "out_of_band", "moving", "stopped", "starting", "no_packets", "too_few_packets", "weak_link"
]
Alignment = Literal["wall_clock", "arrival", "start"]
WAVEFORM_RATE_HZ = 5.0


@dataclass(frozen=True)
class Person:
    """One breathing person in one window.

    Attributes:
        id: Stays the same while the person is followed. It does not identify anybody across visits.
        rate_bpm: Breaths a minute.
        confidence: Estimated chance that the rate is within 2 bpm of a real person's.
        waveform: Breathing through the window, sampled evenly up to its end. Scale and sign are arbitrary.
        waveform_rate_hz: Samples a second in `waveform`.
        name: Which of the model's residents this is; None until that is clear. A guest may be taken for one.
    """

    id: int
    rate_bpm: float
    confidence: float
    waveform: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    waveform_rate_hz: float = field(default=WAVEFORM_RATE_HZ, repr=False)
    name: str | None = None


@dataclass(frozen=True)
class Pause:
    """A followed person's breathing stopped for 10 s or more. Reported once: when it starts again, or after 45 s.

    Attributes:
        person_id: The `Person.id` it belongs to.
        start_s: When breathing stopped.
        duration_s: For how long.
        waveform: The person's breathing around the pause.
        waveform_start_s: The time of the first sample of `waveform`.
        waveform_rate_hz: Samples a second in `waveform`.
    """

    person_id: int
    start_s: float
    duration_s: float
    waveform: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    waveform_start_s: float = field(default=0.0, repr=False)
    waveform_rate_hz: float = field(default=WAVEFORM_RATE_HZ, repr=False)


@dataclass(frozen=True)
class Stop:
    """A followed person's breathing stopped 10 s ago or more, and they have neither breathed nor moved since.

    Attributes:
        person_id: The `Person.id` that they had.
        since_s: When breathing stopped.
    """

    person_id: int
    since_s: float


@dataclass(frozen=True)
class Reading:
    """The room during one window. Times count from the first packet.

    Attributes:
        source: The path as given, or the room's name.
        start_s: Start of the window.
        end_s: End of the window.
        state: `empty`, `breathing`, `still` (somebody, but no trustworthy rate), `moving` or `unknown`.
        people: One entry a trusted rate; empty unless the state is `breathing`.
        pauses: Pauses in breathing that ended, or reached 45 s, since the previous reading.
        reason: Why the state is `unknown`.
        packet_rate_hz: Usable packets a second in the window, on all links together.
        stops: Who is not breathing now. They have no rate, and the room stays occupied.
        alignment: How several devices were put on one clock: by `wall_clock`, by `arrival` or by their `start`.
        lost_devices: Of several devices, the indices of those that give no usable packets now.
        why: A fixed word for why there is no rate; None while there is one.
        occupied_chance: Estimated chance that somebody is there; None where that cannot be told.
        time: When the window ended, in UTC; None if the capture has no wall clock.
    """

    source: str
    start_s: float
    end_s: float
    state: State
    people: tuple[Person, ...] = ()
    pauses: tuple[Pause, ...] = ()
    reason: str | None = None
    packet_rate_hz: float = 0.0
    stops: tuple[Stop, ...] = ()
    alignment: Alignment | None = None
    lost_devices: tuple[int, ...] = ()
    why: Why | None = None
    occupied_chance: float | None = None
    time: datetime | None = None

    @property
    def occupied(self) -> bool | None:
        """Whether somebody is there; None when that is unknown."""
        return None if self.state == "unknown" else self.state != "empty"

    def to_dict(self) -> dict[str, Any]:
        """The reading as plain values for JSON, without waveforms."""
        dated: dict[str, Any] = (
            {"time": self.time.isoformat(timespec="milliseconds").replace("+00:00", "Z")} if self.time else {}
        )
        return dated | {
            "source": self.source,
            "start_s": round(self.start_s, 3),
            "end_s": round(self.end_s, 3),
            "state": self.state,
            "occupied": self.occupied,
            "people": [
                {
                    "id": one.id,
                    "rate_bpm": round(one.rate_bpm, 2),
                    "confidence": round(one.confidence, 2),
                    "name": one.name,
                }
                for one in self.people
            ],
            "pauses": [
                {"person_id": one.person_id, "start_s": round(one.start_s, 1), "duration_s": round(one.duration_s, 1)}
                for one in self.pauses
            ],
            "reason": self.reason,
            "packet_rate_hz": round(self.packet_rate_hz, 1),
            "stops": [{"person_id": one.person_id, "since_s": round(one.since_s, 1)} for one in self.stops],
            "alignment": self.alignment,
            "lost_devices": list(self.lost_devices),
            "why": self.why,
            "occupied_chance": None if self.occupied_chance is None else round(self.occupied_chance, 2),
        }
