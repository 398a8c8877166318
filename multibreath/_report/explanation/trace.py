"""What the page keeps of each step."""

from dataclasses import dataclass, replace

import numpy as np

from multibreath._engine.moments import Moment
from multibreath._readings import Reading
from multibreath._separation.map_features import MAP_FEATURES, RATES_BPM
from multibreath._separation.sources import integrate_slopes
from multibreath._signal.signal import samples_in
from multibreath._tracking.activity import MOVING

SHOWN_TRACKS = 3
_RECENT_POWER = MAP_FEATURES.index("power_30s_0s_ago")


@dataclass(frozen=True, eq=False)
class Inside:
    """
    Attributes:
        breathers: The rate map, at each of `RATES_BPM`.
        powers: The most that any source held at each of those rates in the last 30 s.
        separator: The kind of source that carries the map's highest place best.
        best_bpm, best_chance: Of the track that is likeliest to be a person.
        waveforms: By key, what the leading tracks heard lately; empty if no search ran in this step.
    """

    breathers: np.ndarray
    powers: np.ndarray
    separator: int
    gate_chance: float
    moving_chance: float
    count: np.ndarray
    best_bpm: float
    best_chance: float
    waveforms: dict[tuple[float, int], np.ndarray]


@dataclass(frozen=True)
class Trace:
    """`inside` is None where there was no signal."""

    reading: Reading
    inside: Inside | None


def trace_of(moment: Moment) -> Trace:
    if moment.working is None:
        return Trace(moment.reading, None)
    search, evidence, belief = moment.working.search, moment.working.evidence, moment.belief
    breathers, best = search.rate_map.expected_counts, int(belief.odds.argmax())
    tracks = (evidence.tracks or ())[:SHOWN_TRACKS]
    inside = Inside(
        breathers=breathers,
        powers=search.features[:, :, _RECENT_POWER].max(axis=0),
        separator=int(search.sources.kinds[search.rate_map.shares[:, breathers.argmax()].argmax()]),
        gate_chance=evidence.gate_chance,
        moving_chance=float(belief.activity[MOVING]),
        count=belief.count,
        best_bpm=belief.tracks[best].rate_bpm if belief.tracks else float(RATES_BPM[breathers.argmax()]),
        best_chance=float(belief.confidences[best]),
        waveforms={track.key: integrate_slopes(track.slopes[None])[0, -samples_in(40) :].copy() for track in tracks},
    )
    return Trace(without_waveforms(moment.reading), inside)


def without_waveforms(reading: Reading) -> Reading:
    return replace(reading, people=tuple(replace(person, waveform=np.empty(0)) for person in reading.people))
