"""Follows each line from search to search, and gathers the evidence for its spatial signature over minutes."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit

from multibreath._separation.lines import WIDE, half_width_bpm, recent_rates_bpm
from multibreath._separation.search import Candidates
from multibreath._signal.room_signal import Columns, RoomSignal, carried
from multibreath._signal.signal import samples_in
from multibreath._tracking.listening import Heard, slopes_through
from multibreath._tracking.rate_memory import RateMemory

MEMORIES_S = np.array([15.0, 50.0, 180.0])
HEARD_S = 150.0
LOWEST_ODDS, _HIGHEST_ODDS = -8.0, 6.0
MOST_TRACKS = 9
_NEW_FROM_ODDS, _FORGOTTEN_BELOW_ODDS = -6.0, -6.5
# Two lines are one if they keep step and are near in place, or are in the very same place and near in rate.
_IN_STEP, _NEAR_PLACE, _SAME_PLACE = 0.8, 0.7, 0.93
_LEAST_LIKENESS, _LARGEST_LEAP = 0.55, 0.25
_COMPARED_S = 40.0
_FILTER_MEMORY_S, _EARLIER_S = 40.0, 55.0


@dataclass(eq=False)
class Track:
    """A line followed over time. It has an id once it has been reported.

    Attributes:
        found_s: When a search last found it. The attributes up to `line_features` are from then.
        latest_filter: The mix of channels that gave its line.
        latest_signature: What the line did to the whitened channels, of unit length.
        filter: The running mean of `latest_filter`, through which it is listened to.
        signature: The running mean of `latest_signature`.
        line_odds: Log odds of its line in the latest search, of the best like it from SOBI, and from CP.
        sums: Shaped (memory, 4): fading sums of the line's odds, its chance, whether it was found, and 1.
        slopes: What `filter` heard, in up to `HEARD_S`.
        foreseen: How many of the latest `slopes` came after the filter that heard them was fitted.
        past: (time, rate, signature) of earlier searches, back to one that shares no samples with the latest.
        person_odds: Log odds that it is a person whom no better track stands for.
        count_odds: The same, given how many people there have seemed to be.
    """

    born_s: float
    found_s: float = 0.0
    width: float = WIDE
    power: float = 1.0
    latest_filter: np.ndarray = field(default_factory=lambda: np.empty(0))
    latest_signature: np.ndarray = field(default_factory=lambda: np.empty(0))
    line_features: np.ndarray = field(default_factory=lambda: np.empty(0))
    filter: np.ndarray = field(default_factory=lambda: np.empty(0))
    signature: np.ndarray = field(default_factory=lambda: np.empty(0))
    rate_bpm: float = 0.0
    phasor: np.ndarray = field(default_factory=lambda: np.empty(0))
    line_odds: tuple[float, float, float] = (LOWEST_ODDS,) * 3
    sums: np.ndarray = field(default_factory=lambda: np.zeros((len(MEMORIES_S), 4)))
    slopes: np.ndarray = field(default_factory=lambda: np.empty(0, np.float32))
    foreseen: int = 0
    past: deque[tuple[float, float, np.ndarray]] = field(default_factory=deque)
    person_odds: float = LOWEST_ODDS
    count_odds: float = LOWEST_ODDS
    id: int | None = None

    @property
    def missed(self) -> bool:
        """Whether the latest search did not find it."""
        return self.found_s < self.past[-1][0]

    @property
    def standing(self) -> float:
        """The best of its mean odds over the short and the long run."""
        return float((self.sums[:, 0] / self.sums[:, 3]).max())


class Tracker:
    def __init__(self, window_samples: int) -> None:
        self.tracks: list[Track] = []
        self.rate_memory = RateMemory()
        self._window_samples = window_samples
        self._end_s = -math.inf
        self._columns: Columns = {}

    def move_to(self, columns: Columns) -> None:
        """Keep the filters on their links as links come and go."""
        if columns != self._columns:
            for track in self.tracks:
                for name in ("filter", "latest_filter", "signature", "latest_signature"):
                    setattr(track, name, carried(getattr(track, name), self._columns, columns))
                track.past = deque((*rest, carried(place, self._columns, columns)) for *rest, place in track.past)  # type: ignore[misc]
            self._columns = columns

    def update(self, signal: RoomSignal, candidates: Candidates, log_odds: np.ndarray) -> list[Track]:
        """The tracks after a search whose lines have those odds, the best first."""
        self.move_to(signal.columns)
        space, lines, end_s = candidates.space, candidates.lines, signal.end_s
        elapsed_s, self._end_s = min(end_s - self._end_s, 60.0), end_s
        values, log_odds = signal.values[-len(space.weights) :], log_odds.clip(LOWEST_ODDS, _HIGHEST_ODDS)
        values = values - values[0]
        signatures = _unit(lines.steady_mixes @ space.signatures.T)
        self.rate_memory.add(candidates, log_odds - LOWEST_ODDS, min(elapsed_s, end_s - signal.time_s[0] - 10))
        kept, odds_by_separator = _distinct_lines(candidates, signatures, log_odds)
        matches = self._match(candidates, kept, signatures, log_odds, samples_in(elapsed_s))
        self._listen(values, space.weights, samples_in(elapsed_s), matches)
        for line in kept:
            if line not in matches.values() and (log_odds[line] > _NEW_FROM_ODDS or not self.tracks):
                self.tracks.append(Track(end_s))
                matches[self.tracks[-1]] = line
        # A new track needs some weight even when two searches end on the same sample.
        fading = np.exp(-max(elapsed_s, 0.1) / MEMORIES_S)[:, None]
        for track in self.tracks:
            track.line_odds = (LOWEST_ODDS,) * 3
            if found := track in matches:
                line = matches[track]
                track.line_odds, track.found_s = (float(log_odds[line]), *odds_by_separator[line]), end_s
                _tune(track, candidates, line, signatures[line], values, elapsed_s)
            odds = track.line_odds[0]
            track.sums = fading * track.sums + (1 - fading) * (odds, 1 / (1 + math.exp(-odds)), found, 1)
            track.past.append((end_s, track.rate_bpm, track.latest_signature))
            while len(track.past) > 1 and track.past[1][0] <= end_s - _EARLIER_S:
                track.past.popleft()
        standings = {track: track.standing for track in self.tracks}
        ranked = sorted(self.tracks, key=lambda track: -standings[track])
        best, *others = _without_copies(ranked, list(matches))[:MOST_TRACKS]
        self.tracks = [best, *(track for track in others if standings[track] > _FORGOTTEN_BELOW_ODDS)]
        return self.tracks

    def _match(
        self, candidates: Candidates, kept: list[int], signatures: np.ndarray, log_odds: np.ndarray, new_samples: int
    ) -> dict[Track, int]:
        """A line goes on from a track if they kept step in the time that both cover."""
        phasors, free = candidates.lines.steady_phasors[kept], self.tracks
        stop = phasors.shape[1] - new_samples
        shared = min([stop, samples_in(_COMPARED_S), *(len(track.phasor) for track in free)])
        if not free or shared <= 0:
            return {}
        before = _unit(np.array([track.phasor[-shared:] for track in free]))
        in_step = np.abs(before.conj() @ _unit(phasors[:, stop - shared : stop]).T)
        rates_bpm, before_bpm = candidates.rates_bpm[kept], np.array([[track.rate_bpm] for track in free])
        same_place = np.abs(np.array([track.signature for track in free]) @ signatures[kept].T)
        likeness = 0.5 * in_step + 0.25 * closeness(rates_bpm, before_bpm) + 0.25 * same_place
        allowed = (likeness > _LEAST_LIKENESS) & (np.abs(rates_bpm / before_bpm - 1) < _LARGEST_LEAP)
        allowed |= _in_one_place(same_place, rates_bpm, before_bpm)
        # Where a person shows in two lines, the better track takes the line that the classifier prefers.
        standing = expit(np.array([[track.standing] for track in free]) / 2)
        worth = (likeness + 0.3 * expit(log_odds[kept] / 2)) * (0.1 + standing) * allowed
        pairs = zip(*linear_sum_assignment(worth, maximize=True), strict=True)
        return {free[row]: kept[column] for row, column in pairs if allowed[row, column]}

    def _listen(self, values: np.ndarray, weights: np.ndarray, new_samples: int, matches: dict[Track, int]) -> None:
        """New samples are heard before the filter learns from them, so noise that was fitted once cannot last."""
        if not self.tracks:
            return
        slopes = slopes_through(np.array([track.filter for track in self.tracks]), values, weights)
        unheard = np.zeros(max(new_samples - len(values), 0), np.float32)
        for track, heard in zip(self.tracks, slopes, strict=True):
            track.slopes = np.concatenate([track.slopes, unheard, heard[-new_samples:]])[-samples_in(HEARD_S) :]
            track.foreseen = min(track.foreseen + new_samples, len(track.slopes))
        if rows := [row for row, track in enumerate(self.tracks) if track not in matches]:
            missed = [self.tracks[row] for row in rows]
            rates_bpm, widths = np.array([(track.rate_bpm, track.width) for track in missed]).T
            phasors = Heard(slopes[rows]).phasors(rates_bpm, widths)
            rates_bpm = recent_rates_bpm(phasors, weights, self._window_samples)
            for track, phasor, rate_bpm in zip(missed, phasors, rates_bpm.tolist(), strict=True):
                track.phasor, track.rate_bpm = phasor, max(rate_bpm, 1.0)


def closeness(rates_bpm: np.ndarray | float, rate_bpm: np.ndarray | float, widths: float = 1) -> np.ndarray:
    """1 for equal rates, falling to 0 beyond what one person's rate changes between searches."""
    return np.exp(-0.5 * ((rates_bpm - rate_bpm) / (widths * (0.7 + 0.06 * rate_bpm))) ** 2)


def _in_one_place(cosines: np.ndarray, rates_bpm: np.ndarray, others_bpm: np.ndarray) -> np.ndarray:
    return (cosines > _SAME_PLACE) & (np.abs(rates_bpm - others_bpm) < half_width_bpm((rates_bpm + others_bpm) / 2))


def _without_copies(tracks: list[Track], found: list[Track]) -> list[Track]:
    """A track that the search missed, and that listens to what it found for another, has nothing of its own."""
    if not found or len(found) == len(tracks):
        return tracks
    places, rates_bpm = np.array([one.latest_signature for one in found]), np.array([one.rate_bpm for one in found])
    cosines = np.abs(np.array([track.signature for track in tracks]) @ places.T)
    copies = _in_one_place(cosines, rates_bpm, np.array([[track.rate_bpm] for track in tracks])).sum(axis=1)
    return [track for track, copy in zip(tracks, copies.tolist(), strict=True) if track in found or not copy]


def _distinct_lines(
    candidates: Candidates, signatures: np.ndarray, log_odds: np.ndarray
) -> tuple[list[int], list[tuple[float, float]]]:
    """A person found by both separators is one: the best line of each kind, and for each line both separators' odds."""
    phasors = _unit(candidates.lines.steady_phasors)
    cosines, rates_bpm = np.abs(signatures @ signatures.T), candidates.lines.rates_bpm
    same = (np.abs(phasors.conj() @ phasors.T) > _IN_STEP) & (cosines > _NEAR_PLACE)
    same |= _in_one_place(cosines, rates_bpm, rates_bpm[:, None])
    kept: list[int] = []
    copies = same.tolist()
    for line in np.argsort(-log_odds, kind="stable").tolist():
        if not any(copies[line][better] for better in kept):
            kept.append(line)
    wide = candidates.lines.widths > 1
    best = (np.where(same & kind, log_odds, LOWEST_ODDS).max(axis=1).tolist() for kind in (wide, ~wide))
    return kept, list(zip(*best, strict=True))


def _tune(
    track: Track, candidates: Candidates, line: int, signature: np.ndarray, values: np.ndarray, elapsed_s: float
) -> None:
    space, lines = candidates.space, candidates.lines
    mix, track.phasor = lines.steady_mixes[line], lines.steady_phasors[line]
    track.rate_bpm, track.width = max(float(candidates.rates_bpm[line]), 1.0), float(lines.widths[line])
    track.power, track.line_features = float(mix**2 @ space.component_powers), candidates.features[line]
    if not len(track.filter):
        track.latest_filter = track.filter = (space.filters @ mix).astype(np.float32)
        track.latest_signature = track.signature = signature
        track.slopes = slopes_through(track.filter[None], values, space.weights)[0]
        return
    agreement = float(track.signature @ signature)
    sign = 1 if agreement >= 0 else -1  # a source's sign is arbitrary
    track.latest_filter, track.latest_signature = sign * (space.filters @ mix).astype(np.float32), sign * signature
    # A poor line teaches little. A plain one in a new place is a person who has turned.
    odds = track.line_odds[0]
    share = (1 - math.exp(-elapsed_s / _FILTER_MEMORY_S)) / (1 + math.exp(track.standing - odds - 3))
    share = max(share, (1 - agreement**2) / (1 + math.exp(2 - odds)))
    track.filter = track.filter + np.float32(share) * (track.latest_filter - track.filter)
    track.signature = _unit(track.signature + np.float32(share) * (track.latest_signature - track.signature))


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / (np.sqrt(np.vecdot(rows, rows).real)[..., None] + 1e-12)
