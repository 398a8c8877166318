"""What the engine reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._json_form import HIDDEN, Json, from_json_dict, to_json_dict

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
        id: Stays the same while the person is tracked. It does not identify anybody across visits.
        rate_bpm: Breaths a minute.
        confidence: Estimated probability that the rate is within 2 bpm of a real person's.
        waveform: Breathing through the window, sampled evenly up to its end. Scale and sign are arbitrary.
        waveform_rate_hz: Samples a second in `waveform`.
        name: Which of the model's residents this is; None until that is clear. A guest may be taken for one.
    """

    id: Annotated[int, Json("Stays the same while the person is tracked; identifies nobody")]
    rate_bpm: Annotated[float, Json(digits=2)]
    confidence: Annotated[float, Json("Probability that the rate is within 2 bpm of a real person's", digits=2)]
    waveform: Annotated[np.ndarray, HIDDEN] = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    waveform_rate_hz: Annotated[float, HIDDEN] = field(default=WAVEFORM_RATE_HZ, repr=False)
    name: Annotated[str | None, Json("Which resident this is; null until that is clear")] = None
    # Stored history keeps this in place of the waveform: the mean and standard deviation of its breath intervals.
    _intervals_ms: Annotated[tuple[int, int] | None, HIDDEN] = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Pause:
    """A tracked person's breathing stopped for 10 s or more. Reported once, when the pause has ended.

    Attributes:
        person_id: The `Person.id` it belongs to.
        start_s: When breathing stopped.
        duration_s: For how long.
        waveform: The person's breathing around the pause.
        waveform_start_s: The time of the first sample of `waveform`.
        waveform_rate_hz: Samples a second in `waveform`.
    """

    person_id: int
    start_s: Annotated[float, Json(digits=1)]
    duration_s: Annotated[float, Json(digits=1)]
    waveform: Annotated[np.ndarray, HIDDEN] = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    waveform_start_s: Annotated[float, HIDDEN] = field(default=0.0, repr=False)
    waveform_rate_hz: Annotated[float, HIDDEN] = field(default=WAVEFORM_RATE_HZ, repr=False)


@dataclass(frozen=True)
class Stop:
    """A tracked person's breathing stopped 10 s ago or more, and has not come back: a pause that goes on.

    Attributes:
        person_id: The `Person.id` that they had.
        since_s: When breathing stopped.
    """

    person_id: int
    since_s: Annotated[float, Json(digits=1)]


@dataclass(frozen=True)
class Reading:
    """The room during one window. Times count from the first packet.

    Attributes:
        source: The path as given, or the room's name.
        start_s: Start of the window.
        end_s: End of the window.
        state: `empty`, `breathing`, `still` (somebody, but no trustworthy rate), `moving` or `unknown`.
        people: One entry a trusted rate; empty unless the state is `breathing`.
        pauses: Pauses in breathing that ended since the previous reading.
        reason: Why the state is `unknown`.
        packet_rate_hz: Usable packets a second in the window, on all links together.
        stops: Who is not breathing now. They have no rate, and the room stays occupied.
        alignment: How several devices were put on one clock: by `wall_clock`, by `arrival` or by their `start`.
        lost_devices: Of several devices, the indices of those that give no usable packets now.
        why: A fixed word for why there is no rate; None while there is one.
        occupied_chance: Estimated probability that somebody is there; None where that cannot be told.
        time: When the window ended, in UTC; None if the capture has no wall clock.
        motion: Whether somebody moved in the last two seconds; None where that cannot be told.
    """

    source: Annotated[str, Json("The room's name")]
    start_s: Annotated[float, Json("Seconds from the first packet", digits=3)]
    end_s: Annotated[float, Json(digits=3)]
    state: State
    people: tuple[Person, ...] = ()
    pauses: tuple[Pause, ...] = ()
    reason: Annotated[str | None, Json("Why the state is unknown")] = None
    packet_rate_hz: Annotated[float, Json(digits=1)] = 0.0
    stops: Annotated[tuple[Stop, ...], Json("Who is not breathing now")] = ()
    alignment: Annotated[Alignment | None, Json("How several devices were put on one clock")] = None
    lost_devices: Annotated[tuple[int, ...], Json("Of several devices, those that give no usable packets")] = ()
    why: Annotated[Why | None, Json("A fixed word for why there is no rate")] = None
    occupied_chance: Annotated[float | None, Json("Probability that somebody is there", digits=2)] = None
    time: Annotated[datetime | None, HIDDEN] = None  # `to_dict` has this key only if there is a wall clock
    motion: Annotated[bool | None, Json("Whether somebody moved in the last two seconds")] = None

    @property
    def occupied(self) -> Annotated[bool | None, Json(after="state")]:
        """Whether somebody is there; None when that is unknown."""
        return None if self.state == "unknown" else self.state != "empty"

    def to_dict(self) -> dict[str, Any]:
        """The reading as plain values for JSON, without waveforms."""
        dated: dict[str, Any] = (
            {"time": self.time.isoformat(timespec="milliseconds").replace("+00:00", "Z")} if self.time else {}
        )
        return dated | to_json_dict(self)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Reading":
        """The reverse of `to_dict`, for a line of JSON or the service's history. Unknown keys are ignored."""
        try:
            return from_json_dict(cls, values)
        except ValueError as error:
            raise MultibreathError(f"this is not a reading: {error}") from None
