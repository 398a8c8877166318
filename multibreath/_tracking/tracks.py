"""Follows each line from step to step and gathers its evidence."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit

from multibreath._separation.search import HOPELESS_LOG_ODDS
from multibreath._signal.signal import samples_in
from multibreath._tracking.evidence import Evidence

# Evidence is in log odds. The judge's run low by `_UNDERSTATED`: it calls a line wrong whose rate is right but impure.
_UNDERSTATED = 1.1
_MOST_EVIDENCE = 5.0
_MEMORY_S = 5.0
_NEWCOMER_DOUBT = 0.5
_UNMATCHED, FORGOTTEN_BELOW = -4.0, -3.5
_MOST_CONFIDENCE = 0.99

_LEAST_LIKENESS, _LARGEST_LEAP = 0.55, 0.25
_COMPARED_S = 40.0
_TAIL_S, _TAIL_BREATHS = 8.0, 1.25


@dataclass(eq=False)
class Track:
    """A line followed over time. It has an id once it has been reported.

    Attributes:
        line: Its index among the latest candidates; None if it was not found there.
        score: Smoothed log odds that it is a person.
        tail_depth: Depth of the last breath or two as a share of the usual, where no fidget hides them.
        signature: What its breathing does to the channels, of unit length.
    """

    score: float
    line: int | None = None
    id: int | None = None
    latest_odds: float = 0.0
    rate_bpm: float = 0.0
    tail_depth: float = 1.0
    seen_s: float = 0.0
    phasor: np.ndarray = field(default_factory=lambda: np.empty(0))
    signature: np.ndarray = field(default_factory=lambda: np.empty(0))
    waveform: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def confidence(self) -> float:
        return min(float(expit(self.score + _UNDERSTATED)), _MOST_CONFIDENCE)


class Tracker:
    """`keep_all` also follows hopeless lines, for when a given count must be filled."""

    def __init__(self, *, keep_all: bool) -> None:
        self._keep_all = keep_all
        self._tracks: list[Track] = []
        self._end_s = -np.inf

    def update(self, evidence: Evidence) -> list[Track]:
        """The tracks that have a line in this step, best first."""
        share = 1 - np.exp((self._end_s - evidence.end_s) / _MEMORY_S)
        self._end_s = evidence.end_s
        space, lines = evidence.candidates.space, evidence.candidates.lines
        signatures = lines.steady_mixes @ space.patterns.T
        signatures /= np.linalg.norm(signatures, axis=1, keepdims=True) + 1e-12
        # Among hopeless lines the order still matters.
        odds = evidence.odds.clip(HOPELESS_LOG_ODDS if self._keep_all else -_MOST_EVIDENCE, _MOST_EVIDENCE)

        self._match(evidence, signatures)
        for track in self._tracks:
            track.score += share * ((_UNMATCHED if track.line is None else odds[track.line]) - track.score)
        unclaimed = sorted(set(range(len(odds))) - {track.line for track in self._tracks})
        self._tracks = [
            track
            for track in self._tracks + [Track(odds[line] - _NEWCOMER_DOUBT, line) for line in unclaimed]
            if track.score > FORGOTTEN_BELOW or (self._keep_all and track.line is not None)
        ]
        for track in self._tracks:
            if track.line is not None:
                self._refresh(track, track.line, evidence, signatures)
        return sorted((track for track in self._tracks if track.line is not None), key=lambda track: -track.score)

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
                close = closeness(rates_bpm, track.rate_bpm)
                likeness[row] = 0.5 * in_step + 0.3 * close + 0.2 * np.abs(signatures @ track.signature)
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
        track.latest_odds = float(evidence.distinct[line])
        track.tail_depth = _tail_depth(track, candidates.space.weights)


def _tail_depth(track: Track, weights: np.ndarray) -> float:
    tail = slice(-samples_in(max(_TAIL_S, _TAIL_BREATHS * 60 / track.rate_bpm)), None)
    depths, calm = np.abs(track.phasor), weights[tail] > 0.5
    return 1.0 if calm.mean() < 0.4 else float(depths[tail][calm].mean() / (depths.mean() + 1e-12))


def closeness(rates_bpm: np.ndarray | float, rate_bpm: float, widths: float = 1) -> np.ndarray:
    """1 for equal rates, falling to 0 beyond what one person's rate changes between steps."""
    return np.exp(-0.5 * ((rates_bpm - rate_bpm) / (widths * (0.7 + 0.06 * rate_bpm))) ** 2)
