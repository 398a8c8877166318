"""What the page keeps of each step."""

from dataclasses import dataclass, replace

import numpy as np

from multibreath._engine.moments import Moment
from multibreath._engine.separation import Separation
from multibreath._readings import Reading
from multibreath._separation.map_features import MAP_FEATURES
from multibreath._signal.signal import samples_in
from multibreath._signal.steps import LONGEST_STEP_S
from multibreath._tracking.person import TrackedPerson
from multibreath._tracking.state import TrackerState

SHOWN_TRACKS = 3
_RECENT_POWER = MAP_FEATURES.index("power_30s_0s_ago")
_WAVEFORM_S = 120.0  # the longest time between two separation passes


@dataclass(frozen=True, eq=False)
class PassTrace:
    """Of one separation pass.

    Attributes:
        expected_counts: The rate map, at each of `RATES_BPM`.
        powers: The most that any source held at each of those rates in the last 30 s.
        separator: The kind of source that carries the map's highest peak best.
        waveforms: By track number, the output of the leading tracks' filters up to `end_s`.
    """

    end_s: float
    expected_counts: np.ndarray
    powers: np.ndarray
    separator: int
    waveforms: dict[int, np.ndarray]


@dataclass(frozen=True, eq=False)
class TrackerTrace:
    """Of one step that had a signal.

    Attributes:
        motion, room, people: The states of the three machines; the last by id.
        presence: The presence model's latest probability.
        detected: The room machine's probability that somebody is there and detected.
        best_bpm, best_confidence: Of the track that is likeliest to be a person.
    """

    motion: str
    room: str
    people: dict[int, str]
    presence: float
    detected: float
    best_bpm: float
    best_confidence: float
    latest_pass: PassTrace


@dataclass(frozen=True)
class Trace:
    """`tracker` is None where there was no signal."""

    reading: Reading
    tracker: TrackerTrace | None


class Tracer:
    """Is shown every step, since one between two separation passes is drawn with the earlier."""

    def __init__(self, start_s: float, end_s: float) -> None:
        self.traces: list[Trace] = []
        self._start_s, self._end_s = start_s, end_s
        self._latest_pass: PassTrace | None = None
        self._best = (np.nan, 0.0)

    def take(self, moment: Moment) -> None:
        tracker, end_s, working = moment.tracker, moment.reading.end_s, moment.working
        if working and working.result.separation:
            self._latest_pass = _trace_pass(working.result.separation, end_s)
        if working and len(confidences := working.result.confidences):
            self._best = tracker.tracks.ranked[confidences.argmax()].rate_bpm, float(confidences.max())
        if not self._start_s < end_s <= self._end_s:
            return
        trace = None
        if working and self._latest_pass:
            trace = TrackerTrace(
                motion=_name_motion(tracker),
                room=_name_room(tracker),
                people={person.id: person.status for person in tracker.people if _is_shown(person)},
                presence=tracker.occupancy.presence,
                detected=tracker.occupancy.detected,
                best_bpm=self._best[0],
                best_confidence=self._best[1],
                latest_pass=self._latest_pass,
            )
        self.traces.append(Trace(drop_waveforms(moment.reading), trace))


def drop_waveforms(reading: Reading) -> Reading:
    return replace(reading, people=tuple(replace(person, waveform=np.empty(0)) for person in reading.people))


def _trace_pass(found: Separation, end_s: float) -> PassTrace:
    counts, leading = found.rate_map.expected_counts, found.tracks.ranked[:SHOWN_TRACKS]
    return PassTrace(
        end_s=end_s,
        expected_counts=counts,
        powers=found.features[:, :, _RECENT_POWER].max(axis=0),
        separator=int(found.sources.kinds[found.rate_map.shares[:, counts.argmax()].argmax()]),
        waveforms={one.number: found.waveform(one)[-samples_in(_WAVEFORM_S) :].astype(np.float32) for one in leading},
    )


def _name_motion(tracker: TrackerState) -> str:
    """The strongest movement within the step."""
    start_s = tracker.end_s - LONGEST_STEP_S
    return "walk" if tracker.motion.walked_s > start_s else "fidget" if tracker.motion.moved_s > start_s else "rest"


def _name_room(tracker: TrackerState) -> str:
    if tracker.occupied_probability < 0.5:
        return "empty"
    return "detected" if tracker.occupancy.detected > 0.5 else "undetected"


def _is_shown(person: TrackedPerson) -> bool:
    """The tracker remembers those who have probably gone, in case they have not."""
    return person.status != "undetected" or person.is_present
