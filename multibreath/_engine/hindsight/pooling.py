"""Pools the tracks of all the separation passes whose spans covered one window."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from multibreath._engine.hindsight.backward import PastStep
from multibreath._engine.hindsight.signal_buffer import SpatialFilter
from multibreath._tracking.tracks import MAX_TRACKS, Track

_SAME_WITHIN_BPM = 2.0
_MAX_LOG_ODDS = 4.0  # so that no pass decides alone
_MIN_LOG_ODDS = -4.0
_RATE_LAG_S, _RATE_REACH_S = 15.0, 30.0
_BEFORE_S = 90.0  # a pass counts for less the longer before the window it ran
_COVERED_FROM_S = 30.0


class Candidate(NamedTuple):
    """One track, or several that took over from each other. `track` suits the window best, and has its rate."""

    track: Track
    filter: SpatialFilter
    log_odds: float
    track_numbers: frozenset[int]

    def is_live(self, step: PastStep) -> bool:
        """Whether the live pass had it as somebody who was breathing in that step."""
        return any(one.status == "breathing" and one.track in self.track_numbers for one in step.tracker.people)


class _Vote(NamedTuple):
    track: Track
    log_odds: float
    weight: float
    step: PastStep


@dataclass
class _Group:
    votes: list[_Vote] = field(default_factory=list)

    def measure_distance_bpm(self, vote: _Vote) -> float:
        """Below zero for a track that it has already."""
        if any(one.step is vote.step for one in self.votes):
            return np.inf
        if any(one.track.number == vote.track.number for one in self.votes):
            return -1.0
        return abs(self.votes[0].track.rate_bpm - vote.track.rate_bpm)


def pool_tracks(end_s: float, passes: Sequence[PastStep]) -> list[Candidate]:
    """The likeliest first. `passes` are the steps of the same stay in which one ran."""
    ends_s = np.array([step.reading.end_s for step in passes])
    spans_s = np.array([step.span_s for step in passes])
    ahead_s = ends_s - end_s
    weights = spans_s * np.clip(1 + ahead_s / _BEFORE_S, 0, 1) * np.clip((spans_s - ahead_s) / _COVERED_FROM_S, 0, 1)
    if not weights.any():
        return []
    votes = [
        _Vote(track, min(max(log_odds, _MIN_LOG_ODDS), _MAX_LOG_ODDS), weight, step)
        for step, weight in zip(passes, (weights / weights.sum()).tolist(), strict=True)
        for track, log_odds in zip(
            step.tracker.tracks.ranked, () if step.log_odds is None else step.log_odds.tolist(), strict=False
        )
        if weight > 0 and log_odds > _MIN_LOG_ODDS
    ]
    groups: list[_Group] = []
    for vote in sorted(votes, key=lambda vote: -vote.weight * (vote.log_odds - _MIN_LOG_ODDS)):
        distances_bpm = [group.measure_distance_bpm(vote) for group in groups]
        if min(distances_bpm, default=np.inf) < _SAME_WITHIN_BPM:
            groups[int(np.argmin(distances_bpm))].votes.append(vote)
        else:
            groups.append(_Group([vote]))
    return sorted((_make_candidate(group.votes, end_s) for group in groups), key=lambda one: -one.log_odds)[:MAX_TRACKS]


def _make_candidate(votes: list[_Vote], end_s: float) -> Candidate:
    """A pass that had no such track counts against it."""
    log_odds = _MIN_LOG_ODDS + sum(vote.weight * (vote.log_odds - _MIN_LOG_ODDS) for vote in votes)
    lags = np.array([vote.step.reading.end_s - end_s - _RATE_LAG_S for vote in votes]) / _RATE_REACH_S
    merits = np.array([vote.weight * (vote.track.expected_count + 0.01) ** 2 for vote in votes]) / (1 + lags**2) ** 2
    best, rate_bpm = votes[int(merits.argmax())], np.average([vote.track.rate_bpm for vote in votes], weights=merits)
    spatial_filter = SpatialFilter(best.track.filter, best.step.columns or {})
    return Candidate(
        replace(best.track, rate_bpm=float(rate_bpm)),
        spatial_filter,
        log_odds,
        frozenset(one.track.number for one in votes),
    )
