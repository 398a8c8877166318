"""What is known of one tracked person, and what one step shows of them all."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from multibreath._tracking.arrays import Array
from multibreath._tracking.detections import Detection
from multibreath._tracking.history import BreathHistory
from multibreath._tracking.motion import Motion
from multibreath._tracking.parameters import NEVER_S
from multibreath._tracking.recent import RecentSignal
from multibreath._tracking.tracks import Tracks


@dataclass(frozen=True, eq=False)
class OwnFilter:
    """A person's spatial filter and signature, as they were when they last breathed, and that filter's output."""

    filter: Array
    signature: Array
    history: BreathHistory


@dataclass(frozen=True, eq=False)
class OpenPause:
    """A pause that goes on.

    Attributes:
        usual: The power of the person's shallower breaths before it.
        before: Their history until it was detected.
        alone: Whether nobody else was breathing in the room, who could have made a movement.
    """

    start_s: float
    usual: float = 0.0
    before: BreathHistory | None = None
    alone: bool = False


@dataclass(frozen=True, eq=False)
class TrackedPerson:
    """
    Attributes:
        track: The number of the track that has them, or had them last and is still like them; else 0.
        first_s, detected_s: When they were first and last detected breathing.
        plain_s: When a breath of theirs last stood plainly above the noise.
        resumed_s: When their last pause ended.
        confidence: Their track's, then.
        presence: The probability that they are real, and still in the room.
        watch: None once their filter cannot be trusted.
        in_doubt: Their history ends in a candidate pause or, if they are paused, in what may be breaths.
        strayed: Their rate is leaving the passband in which it is measured.
    """

    id: int
    status: Literal["breathing", "paused", "undetected"]
    rate_bpm: float
    first_s: float
    detected_s: float
    plain_s: float = NEVER_S
    resumed_s: float = NEVER_S
    track: int = 0
    confidence: float = 0.0
    presence: float = 0.0
    watch: OwnFilter | None = None
    pause: OpenPause | None = None
    in_doubt: bool = False
    strayed: bool = False

    @property
    def is_present(self) -> bool:
        return self.presence > 0.5


class PeopleEvidence(NamedTuple):
    """One step's.

    Attributes:
        span_start_s: The signal before this is of a room that has changed since.
        sealed: Nobody can have entered the room, so what breathes in it may be a machine.
        all_known: As many people are tracked as the user said there are.
    """

    end_s: float
    elapsed_s: float
    span_start_s: float
    recent: RecentSignal
    motion: Motion
    tracks: Tracks
    detections: list[Detection]
    sealed: bool
    all_known: bool
