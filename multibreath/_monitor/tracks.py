"""Follows each line from step to step, gathers its evidence and gives each person an id."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit

from multibreath._monitor.evidence import Evidence
from multibreath._monitor.settings import MAX_PEOPLE
from multibreath._rates.default.signal import samples_in

# Evidence is in log odds. The judge's run low by `_UNDERSTATED`: it calls a line wrong whose rate is right but impure.
_UNDERSTATED = 1.1
_MOST_EVIDENCE = 5.0
_MEMORY_S = 5.0
_BELIEVED_FROM, _BELIEVED_UNTIL, _VETO = -0.5, -1.1, -3.0
_NEWCOMER_DOUBT, _FURTHER_DOUBT, _ECHO_DOUBT = 0.5, 0.4, 2.5
_SURE_GATE, _GATE_DOUBT = 0.9, 6.0  # the less sure the gate, the better a line must be
_UNMATCHED, _FORGOTTEN_BELOW = -4.0, -3.5
_MOST_CONFIDENCE = 0.99

_ECHO_RATIOS, _ECHO_WITHIN = np.array([1, 2, 0.5]), np.array([0.12, 0.08, 0.08])
_SWAY_BELOW_BPM = 9.0
_LEAST_LIKENESS, _LARGEST_LEAP = 0.55, 0.25
_COMPARED_S = 40.0
_TAIL_S, _LEAST_TAIL_DEPTH = 8.0, 0.3


@dataclass(eq=False)
class Track:
    """A line followed over time. It has an id once it has been believed.

    Attributes:
        line: Its index among the latest candidates; None if it was not found there.
        score: Smoothed log odds that it is a person.
        tail_depth: Depth of the last breath or two as a share of the usual, where no fidget hides them.
        signature: What its breathing does to the channels, of unit length.
    """

    score: float
    line: int | None = None
    id: int | None = None
    believed: bool = False
    rate_bpm: float = 0.0
    tail_depth: float = 1.0
    seen_s: float = 0.0
    believed_s: float = 0.0
    phasor: np.ndarray = field(default_factory=lambda: np.empty(0))
    signature: np.ndarray = field(default_factory=lambda: np.empty(0))
    waveform: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def confidence(self) -> float:
        return min(float(expit(self.score + _UNDERSTATED)), _MOST_CONFIDENCE)


class Tracker:
    """With `people` given, up to that many of the best tracks are believed on little evidence, under ids up to it."""

    def __init__(self, people: int | None) -> None:
        self._people = people
        self._tracks: list[Track] = []
        self._lost: list[Track] = []
        self._end_s = self._walked_s = -np.inf
        self._ids_given = 0

    def update(self, evidence: Evidence, occupied_chance: float) -> list[Track]:
        """The tracks that are believed now, given the gate's chance. They get their ids from `name`."""
        share = 1 - np.exp((self._end_s - evidence.end_s) / _MEMORY_S)
        self._end_s = evidence.end_s
        if evidence.walking:
            self._walked_s = evidence.end_s
        space, lines = evidence.candidates.space, evidence.candidates.lines
        signatures = lines.steady_mixes @ space.patterns.T
        signatures /= np.linalg.norm(signatures, axis=1, keepdims=True) + 1e-12
        odds = evidence.distinct.clip(-_MOST_EVIDENCE - 3 * bool(self._people), _MOST_EVIDENCE)

        self._match(evidence, signatures)
        for track in self._tracks:
            track.score += share * ((_UNMATCHED if track.line is None else odds[track.line]) - track.score)
        for line in sorted(set(range(len(odds))) - {track.line for track in self._tracks}):
            if self._people or odds[line] - _NEWCOMER_DOUBT > _FORGOTTEN_BELOW:
                self._tracks.append(Track(odds[line] - _NEWCOMER_DOUBT, line))
        for track in self._tracks:
            if track.line is not None:
                self._refresh(track, track.line, evidence, signatures)
        believed = self._choose(odds, _GATE_DOUBT * max(_SURE_GATE - occupied_chance, 0))
        for track in self._tracks:
            track.believed = track in believed
        self._forget()
        return believed

    def name(self, tracks: list[Track]) -> None:
        """Give ids to tracks about to be reported: that of somebody lost from sight if it may be them, or a new one."""
        for track in tracks:
            if track.id is None:
                unseen = [other for other in self._lost + self._tracks if other.id and other not in tracks]
                known = max(unseen, key=lambda other: self._kinship(track, other), default=None)
                if known is not None and (self._kinship(track, known) > 0.6 or self._ids_given == self._people):
                    track.id, known.id = known.id, None
                else:
                    track.id = self._ids_given = self._ids_given + 1
            track.believed_s = self._end_s

    def interrupt(self) -> None:
        """The signal was lost. The people may well be the same afterwards."""
        self._lost += self._tracks
        self._tracks = []
        self._forget()

    def forget_people(self) -> None:
        """The room is empty, so whoever comes next is new."""
        self._lost = []
        for track in self._tracks:
            track.id = None

    def _match(self, evidence: Evidence, signatures: np.ndarray) -> None:
        phasors, rates_bpm = evidence.candidates.lines.steady_phasors, evidence.candidates.rates_bpm
        likeness = np.zeros((len(self._tracks), len(phasors)))
        for row, track in enumerate(self._tracks):
            track.line = None
            stop = phasors.shape[1] - samples_in(evidence.end_s - track.seen_s)
            shared = min(stop, len(track.phasor), samples_in(_COMPARED_S))
            if shared > 0:
                now, before = phasors[:, stop - shared : stop], track.phasor[-shared:]
                in_step = np.abs(now @ before.conj()) / (np.linalg.norm(now, axis=1) * np.linalg.norm(before) + 1e-12)
                closeness = _closeness(rates_bpm, track.rate_bpm)
                likeness[row] = 0.5 * in_step + 0.3 * closeness + 0.2 * np.abs(signatures @ track.signature)
                likeness[row] *= np.abs(rates_bpm / track.rate_bpm - 1) < _LARGEST_LEAP
        # Where a person shows in two lines, the better track takes the line that the judge prefers.
        standing = expit(np.array([track.score for track in self._tracks]))[:, None]
        worth = (likeness + 0.5 * expit(evidence.distinct)) * (0.3 + standing) * (likeness > _LEAST_LIKENESS)
        for row, line in zip(*linear_sum_assignment(worth, maximize=True), strict=True):
            if worth[row, line] > 0:
                self._tracks[row].line = int(line)

    def _refresh(self, track: Track, line: int, evidence: Evidence, signatures: np.ndarray) -> None:
        candidates = evidence.candidates
        waveform = candidates.space.series @ candidates.lines.steady_mixes[line]
        # A source's sign is arbitrary; keeping it lets successive waveforms be joined.
        stop = len(waveform) - samples_in(evidence.end_s - track.seen_s)
        shared = min(stop, len(track.waveform))
        if shared > 0 and waveform[stop - shared : stop] @ track.waveform[-shared:] < 0:
            waveform = -waveform
        track.waveform, track.seen_s = waveform, evidence.end_s
        track.phasor, track.signature = candidates.lines.steady_phasors[line], signatures[line]
        track.rate_bpm = max(float(candidates.rates_bpm[line]), 1.0)
        track.tail_depth = _tail_depth(track, candidates.space.weights)

    def _choose(self, odds: np.ndarray, gate_doubt: float) -> list[Track]:
        found = sorted((track for track in self._tracks if track.line is not None), key=lambda track: -track.score)
        if self._people:
            return [track for track in found[: self._people] if track is found[0] or track.score > _FORGOTTEN_BELOW]
        believed: list[Track] = []
        for track in found:
            needed = (_BELIEVED_UNTIL if track.believed else _BELIEVED_FROM) + _doubt(track, believed) + gate_doubt
            if track.score > needed and odds[track.line] > _VETO and track.tail_depth > _LEAST_TAIL_DEPTH:
                believed.append(track)
        return believed[:MAX_PEOPLE]

    def _forget(self) -> None:
        kept = [
            track
            for track in self._tracks
            if track.score > _FORGOTTEN_BELOW or (self._people and track.line is not None)
        ]
        lost = [track for track in self._lost + self._tracks if track.id and track not in kept]
        self._tracks, self._lost = kept, lost[-MAX_PEOPLE:]

    def _kinship(self, track: Track, known: Track) -> float:
        comparable = len(track.signature) == len(known.signature)
        same_place = abs(track.signature @ known.signature) if comparable else 0.0
        # Nobody comes or goes without walking.
        nobody_came = self._walked_s <= known.believed_s
        return float(_closeness(track.rate_bpm, known.rate_bpm, widths=2) + same_place**2 + 0.5 * nobody_came)


def _doubt(track: Track, better: list[Track]) -> float:
    """Real bodies show in more ways than simulated ones, so a further person needs more proof, an echo most."""
    if not better:
        return 0.0
    ratios = np.array([track.rate_bpm / other.rate_bpm for other in better])
    echo = (np.abs(np.log(ratios[:, None] / _ECHO_RATIOS)) < _ECHO_WITHIN).any()
    return _ECHO_DOUBT if echo or track.rate_bpm < _SWAY_BELOW_BPM else _FURTHER_DOUBT


def _tail_depth(track: Track, weights: np.ndarray) -> float:
    tail = slice(-samples_in(max(_TAIL_S, 75 / track.rate_bpm)), None)
    depths, calm = np.abs(track.phasor), weights[tail] > 0.5
    return 1.0 if calm.mean() < 0.4 else float(depths[tail][calm].mean() / (depths.mean() + 1e-12))


def _closeness(rates_bpm: np.ndarray | float, rate_bpm: float, widths: float = 1) -> np.ndarray:
    return np.exp(-0.5 * ((rates_bpm - rate_bpm) / (widths * (0.7 + 0.06 * rate_bpm))) ** 2)
