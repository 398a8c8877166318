"""How many people there have seemed to be over the last minutes, whichever tracks held them.

People stay for hours, and their number changes only when somebody walks. So the second-best track of this search is
likelier a person if there has been a good second-best for minutes, and the same for each further rank.
"""

import math
from functools import cache

import numpy as np

from multibreath._dsp.network import Network
from multibreath._files import shipped_model
from multibreath._presence.motion import MOTION_FEATURES
from multibreath._settings import MAX_PEOPLE
from multibreath._tracking.occupancy import EMPTY, gate_odds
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
_GATE_MEMORY_S, _UNSURE_AFTER_WALK_S = 600.0, 30.0
# For each of the room's states. Whoever made the gate sure may since have left or stopped, and noise has lines too.
_LEAST_FIRST_ODDS, _LEAST_ODDS_IN_A_STOP = np.array([0.3, 0.3, -2.0, -2.0, -0.6]), 1.0
# What each further person needs, and how much less will keep anybody who is counted.
_FURTHER_FROM, _KEPT_WITHIN = -0.3, 0.5
# A far weaker line at twice or three times somebody's rate is more often their harmonic than the scenes teach.
_HARMONIC_DOUBT, _HARMONIC_POWER_SHARE, _HARMONIC_WITHIN_BPM = 2.0, 0.1, 1.5
# Being told that somebody is there is evidence too, but never enough to make a rate of noise.
_FURTHER_GIVEN_FROM = -2.7
_DOUBTFUL_ODDS = (-2.0, 1.5)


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


class Headcount:
    """Decides how many of the tracks are people; no more than `given`, if that is.

    Attributes:
        ranked: The latest search's tracks, the likeliest person first.
        gate_chance: The gate's, at that search.
    """

    def __init__(self, given: int | None, model: Network | None = None) -> None:
        self._given, self._model, self._rank_memory = given, model or headcount_model(), RankMemory()
        self.ranked: list[Track] = []
        self.gate_chance = self._surest_gate = self._searched_s = 0.0
        self._walked_s, self._just_walked = -math.inf, False

    @property
    def in_doubt(self) -> bool:
        return any(_DOUBTFUL_ODDS[0] < track.count_odds < _DOUBTFUL_ODDS[1] for track in self.ranked[:MAX_PEOPLE])

    def weigh_search(
        self, tracks: list[Track], end_s: float, motion: np.ndarray, gate_chance: float, *, occupied: bool
    ) -> None:
        """Set each track's `count_odds`, by how many people there have been."""
        kept = math.exp((self._searched_s - end_s) / _GATE_MEMORY_S) * occupied
        self._surest_gate = gate_chance + kept * max(self._surest_gate - gate_chance, 0)
        self.gate_chance, self._searched_s = gate_chance, end_s
        self.ranked = sorted(tracks, key=lambda track: -track.person_odds)
        ranked_odds = np.array([track.person_odds for track in self.ranked])
        features = self._rank_memory.update(ranked_odds, end_s, motion, gate_chance)
        for track, odds in zip(self.ranked, self._model.log_odds(features).tolist(), strict=False):
            track.count_odds = odds

    def note_step(self, end_s: float, *, walking: bool) -> None:
        """Whoever made the gate sure may have walked out since."""
        self._walked_s = end_s if walking else self._walked_s
        self._just_walked = end_s - self._walked_s < _UNSURE_AFTER_WALK_S
        if self._just_walked:
            self._surest_gate = self.gate_chance

    def people(self, counted_before: int, state_chances: np.ndarray, *, stopped: bool) -> list[Track]:
        """The first so many of the tracks, while they have proof enough. `stopped` says that somebody's breath has."""
        counted: list[Track] = []
        for rank, track in enumerate(self.ranked[: self._given or MAX_PEOPLE]):
            needed = self._further_odds(track, counted) if rank else self._first_odds(track, state_chances, stopped)
            if track.count_odds <= needed - _KEPT_WITHIN * (rank < counted_before):
                break
            counted.append(track)
        return counted

    def _first_odds(self, track: Track, state_chances: np.ndarray, stopped: bool) -> float:
        least = _LEAST_ODDS_IN_A_STOP if stopped else float(state_chances @ _LEAST_FIRST_ODDS)
        least = max(least, _LEAST_FIRST_ODDS[EMPTY]) if self._just_walked else least
        lasting = np.interp(track.found_s - track.born_s, _LASTED_S, _LASTING_ODDS)
        return max(float(np.interp(self._surest_gate, _GATE_CHANCES, _FIRST_FROM) - lasting), least)

    def _further_odds(self, track: Track, counted: list[Track]) -> float:
        needed = _FURTHER_GIVEN_FROM if self._given else _FURTHER_FROM
        return needed + _HARMONIC_DOUBT * any(_may_be_harmonic(track, better) for better in counted)


def _may_be_harmonic(track: Track, of: Track) -> bool:
    near = any(abs(track.rate_bpm - multiple * of.rate_bpm) < _HARMONIC_WITHIN_BPM for multiple in (2, 3))
    return near and track.power < _HARMONIC_POWER_SHARE * of.power
