"""Notices when a followed person's breathing stops, by listening on where they were last heard."""

from dataclasses import dataclass, replace

import numpy as np

from multibreath._dsp.timing import moving_mean, runs
from multibreath._readings import Pause
from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN, samples_in
from multibreath._tracking.evidence import Evidence
from multibreath._tracking.tracks import Track

SHORTEST_PAUSE_S = 10.0
LONGEST_PAUSE_S = 45.0  # what the history can hold; a longer pause is reported when it gets this long
_PROBE_S = 7.0
_QUIET_SHARE, _SUDDEN_SHARE = 0.3, 0.36  # of the usual depth, and of the shallowest just before
_BEFORE_S = 30.0
_LEAST_SCORE = 1.5
_PLAIN_SCORE, _PLAIN_DEPTH = 3.0, 0.7
_DEAF_AFTER_S = 20.0


@dataclass(eq=False)
class _Ear:
    """The mix of channels that gave one person's breathing and nobody else's."""

    mix: np.ndarray
    rate_bpm: float
    tuned_s: float
    since_s: float
    resumed_s: float = 0.0
    holding: bool = False


class PauseWatch:
    def __init__(self) -> None:
        self._ears: dict[int, _Ear] = {}

    @property
    def holding(self) -> set[int]:
        """The ids of the people whose breathing has stopped and not started again."""
        return {person for person, ear in self._ears.items() if ear.holding}

    def listen(self, evidence: Evidence, tracks: list[Track]) -> list[Pause]:
        """The pauses that have just ended."""
        # A body that has turned falls quiet in its old mix, but the search finds it in a new one.
        plainly_breathing = {
            track.id for track in tracks if track.score > _PLAIN_SCORE and track.tail_depth > _PLAIN_DEPTH
        }
        pauses = []
        for person, ear in list(self._ears.items()):
            pauses += _listen(ear, person, evidence, heard_elsewhere=person in plainly_breathing)
            if not ear.holding and evidence.end_s - ear.tuned_s > _DEAF_AFTER_S:
                del self._ears[person]
        candidates = evidence.candidates
        for track in tracks:
            if track.id is None or track.line is None or track.score < _LEAST_SCORE or track.id in self.holding:
                continue
            mix = candidates.space.filters @ candidates.lines.mixes[track.line]
            ear = self._ears.get(track.id) or _Ear(mix, track.rate_bpm, evidence.end_s, evidence.end_s - _PROBE_S)
            self._ears[track.id] = replace(ear, mix=mix, rate_bpm=track.rate_bpm, tuned_s=evidence.end_s)
        return pauses


def _listen(ear: _Ear, person: int, evidence: Evidence, *, heard_elsewhere: bool) -> list[Pause]:
    time_s, probe = evidence.stretch.time_s, samples_in(_PROBE_S)
    period = SAMPLES_PER_MIN / ear.rate_bpm
    series = moving_mean(evidence.stretch.values @ ear.mix, max(round(period / 4), 1))
    depths = _depths(series, probe)
    usual = np.sort(depths)[3 * len(depths) // 4]
    ear.holding, pauses = False, []
    for first, last in runs(depths < _QUIET_SHARE * usual):
        stop = last + probe - 1
        fresh = time_s[first] >= max(ear.since_s, ear.resumed_s) and time_s[stop - 1] > evidence.end_s - _PROBE_S
        if not (fresh and first >= probe + period and _stops_by_itself(ear, evidence, depths[:last], first)):
            continue
        unheard = np.flatnonzero(~evidence.stretch.heard[first:stop])
        stop = first + unheard[0] if len(unheard) else stop
        # The ends of the breaths on either side are too shallow to hear.
        edge_s = 0.15 * period / SAMPLE_RATE_HZ
        duration_s = float((stop - first) / SAMPLE_RATE_HZ - 2 * edge_s)
        if stop >= len(series) - 1 and duration_s < LONGEST_PAUSE_S:
            ear.holding = not (heard_elsewhere and duration_s > SHORTEST_PAUSE_S)
            ear.since_s = ear.since_s if ear.holding else evidence.end_s
        elif duration_s >= SHORTEST_PAUSE_S - 0.5:
            shown = max(first - samples_in(_BEFORE_S), 0)
            waveform = (series[shown:] - series[first:stop].mean()) / usual
            start_s = float(time_s[first] + edge_s)
            pauses.append(Pause(person, start_s, max(duration_s, SHORTEST_PAUSE_S), waveform, float(time_s[shown])))
            ear.resumed_s = time_s[stop - 1]
    return pauses


def _stops_by_itself(ear: _Ear, evidence: Evidence, depths: np.ndarray, first: int) -> bool:
    """Whether the quiet from sample `first` on came suddenly, and with no movement or loss of packets."""
    stretch, probe = evidence.stretch, samples_in(_PROBE_S)
    since = max(first - samples_in(_BEFORE_S), int(np.searchsorted(stretch.time_s, ear.resumed_s)))
    before = depths[min(since, first - probe) : first - probe + 1]
    # Against the shallowest breathing before it, since a fidget makes ordinary breathing look quiet.
    if depths[first:].mean() >= _SUDDEN_SHARE * min(np.sort(before)[len(before) // 5], before[-1]):
        return False
    calm = stretch.heard & ~stretch.walking
    calm[evidence.first :] &= evidence.candidates.space.weights > 0.3
    return bool(calm[first - probe : first + probe - samples_in(1)].all())


def _depths(series: np.ndarray, width: int) -> np.ndarray:
    """The spread about a straight line in each run of `width` samples."""
    series, level, ramp = series - series.mean(), np.full(width, 1 / width), np.arange(width) - (width - 1) / 2
    slopes = np.convolve(series, ramp / np.sqrt(width * ramp @ ramp), "valid")
    variances = np.convolve(series**2, level, "valid") - np.convolve(series, level, "valid") ** 2
    return np.sqrt(np.maximum(variances - slopes**2, 0))
