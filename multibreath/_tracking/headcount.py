"""How many people there have seemed to be over the last minutes, whichever tracks held them.

People stay for hours, and their number changes only when somebody walks. So the second-best track of this search is
likelier a person if there has been a good second-best for minutes, and the same for each further rank.
"""

from functools import cache

import numpy as np

from multibreath._dsp.network import Network
from multibreath._files import shipped_model
from multibreath._presence.motion import MOTION_FEATURES
from multibreath._settings import MAX_PEOPLE
from multibreath._tracking.occupancy import gate_odds
from multibreath._tracking.tracks import Track

HEADCOUNT_FILE = "headcount.npz"
_MEMORIES_S = np.array([[50.0], [240.0]])
_ODDS_LIMITS = (-5.0, 4.0)
_PRIOR_S = 20.0
_KEPT_AFTER_WALK = 0.3
_WALKING = MOTION_FEATURES.index("walking_share_last_15s")
HEADCOUNT_FEATURES = (
    *("odds", "rank_odds_over_50s", "rank_odds_over_240s", "rank_best_odds", "lead_over_next"),
    *("is_first", "is_second", "gate_odds_if_first"),
)
# The log odds that a first person needs, by how sure the gate has been. Rooms are empty for most hours, so one that
# only seems occupied needs a plain line; where somebody surely is, the best line is likely theirs.
_GATE_CHANCES, _FIRST_FROM = (0.83, 0.95), (3.0, -2.0)
_LASTED_S, _LASTING_ODDS = (15, 40), (0, 2.5)  # a line that has lasted needs less
# What each further person needs, and how much less will keep anybody who is counted.
_FURTHER_FROM, _KEPT_WITHIN = -0.3, 0.5
# A far weaker line at twice or three times somebody's rate is more often their harmonic than the scenes teach.
_HARMONIC_DOUBT, _HARMONIC_POWER_SHARE, _HARMONIC_WITHIN_BPM = 2.0, 0.1, 1.5
# Being told that somebody is there is evidence too, but never enough to make a rate of noise.
_FURTHER_GIVEN_FROM = -2.7


@cache
def headcount_model() -> Network:
    return Network.load(shipped_model(HEADCOUNT_FILE), HEADCOUNT_FEATURES)


class RankMemory:
    def __init__(self) -> None:
        self._sums, self._weights_s = np.zeros((len(_MEMORIES_S), MAX_PEOPLE)), np.zeros_like(_MEMORIES_S)
        self._peaks = np.zeros(MAX_PEOPLE)
        self._end_s: float | None = None

    def update(self, ranked_odds: np.ndarray, end_s: float, motion: np.ndarray, gate_chance: float) -> np.ndarray:
        """Shaped (rank, feature), from a search's person odds, the best first, and its step's motion features."""
        elapsed_s, self._end_s = 5.0 if self._end_s is None else end_s - self._end_s, end_s
        odds = np.concatenate([ranked_odds, np.full(MAX_PEOPLE + 1, -8.0)])[: MAX_PEOPLE + 1]
        odds, leads = odds[:-1], np.minimum(odds[:-1] - odds[1:], 4)
        fading = np.exp(-elapsed_s / _MEMORIES_S) * (_KEPT_AFTER_WALK if motion[_WALKING] > 0.55 else 1)
        self._sums = fading * self._sums + min(elapsed_s, 30) * odds.clip(*_ODDS_LIMITS)
        self._weights_s = fading * self._weights_s + min(elapsed_s, 30)
        self._peaks = np.maximum(fading[-1] * self._peaks, odds.clip(0, 6))
        ranks = np.arange(MAX_PEOPLE)
        means, gate = self._sums / (self._weights_s + _PRIOR_S), gate_odds(gate_chance) * (ranks == 0)
        columns = [odds, *means, self._peaks, leads, ranks == 0, ranks == 1, gate]
        return np.array(columns).T[: len(ranked_odds)]


def count_people(
    ranked: list[Track], counted_before: int, given: int | None, *, surest_gate: float, least_first_odds: float
) -> list[Track]:
    """The first so many of the tracks, while they have proof enough; no more than `given`, if that is.

    `surest_gate` is the gate's highest chance of the last minutes, since the room was last empty.
    """
    counted: list[Track] = []
    for rank, track in enumerate(ranked[: given or MAX_PEOPLE]):
        needed = _FURTHER_GIVEN_FROM if given else _FURTHER_FROM
        needed += _HARMONIC_DOUBT * any(_may_be_harmonic(track, better) for better in counted)
        if not rank:
            lasting = np.interp(track.found_s - track.born_s, _LASTED_S, _LASTING_ODDS)
            needed = max(float(np.interp(surest_gate, _GATE_CHANCES, _FIRST_FROM) - lasting), least_first_odds)
        if track.count_odds <= needed - _KEPT_WITHIN * (rank < counted_before):
            break
        counted.append(track)
    return counted


def _may_be_harmonic(track: Track, of: Track) -> bool:
    near = any(abs(track.rate_bpm - multiple * of.rate_bpm) < _HARMONIC_WITHIN_BPM for multiple in (2, 3))
    return near and track.power < _HARMONIC_POWER_SHARE * of.power
