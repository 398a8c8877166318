"""Decides which tracks are people. Scores and doubts are in log odds."""

import numpy as np

from multibreath._settings import MAX_PEOPLE
from multibreath._tracking.tracks import FORGOTTEN_BELOW, Track

_BELIEVED_FROM, _BELIEVED_UNTIL = -0.5, -1.1
_VETO = -3.0  # one step this bad stops a rate at once
_LEAST_TAIL_DEPTH = 0.3
_SURE_GATE, _GATE_DOUBT = 0.9, 6.0  # the less sure the gate, the better a line must be
_FURTHER_DOUBT, _ECHO_DOUBT = 0.4, 2.5
_ECHO_RATIOS, _ECHO_WITHIN = np.array([1, 2, 0.5]), np.array([0.12, 0.08, 0.08])
_SWAY_BELOW_BPM = 9.0


def count_people(tracks: list[Track], believed_before: list[Track], occupied_chance: float) -> list[Track]:
    """Those of `tracks`, which come best first, that have proof enough."""
    gate_doubt = _GATE_DOUBT * max(_SURE_GATE - occupied_chance, 0)
    believed: list[Track] = []
    for track in tracks:
        needed = (_BELIEVED_UNTIL if track in believed_before else _BELIEVED_FROM) + _doubt(track, believed)
        if track.score > needed + gate_doubt and track.latest_odds > _VETO and track.tail_depth > _LEAST_TAIL_DEPTH:
            believed.append(track)
    return believed[:MAX_PEOPLE]


def best_people(tracks: list[Track], people: int) -> list[Track]:
    """With the count given: the best track however poor, and the next ones unless they are hopeless."""
    return tracks[:1] + [track for track in tracks[1:people] if track.score > FORGOTTEN_BELOW]


def _doubt(track: Track, better: list[Track]) -> float:
    """Real bodies show in more ways than simulated ones, so a further person needs more proof, an echo most."""
    if not better:
        return 0.0
    ratios = np.array([track.rate_bpm / other.rate_bpm for other in better])
    echo = (np.abs(np.log(ratios[:, None] / _ECHO_RATIOS)) < _ECHO_WITHIN).any()
    return _ECHO_DOUBT if echo or track.rate_bpm < _SWAY_BELOW_BPM else _FURTHER_DOUBT
