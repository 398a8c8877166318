"""The default path for one room: the stages in order, step by step."""

from collections.abc import Callable

from multibreath._engine.evidence import Evidence, Examiner
from multibreath._engine.schedule import Schedule
from multibreath._presence.baseline import Baseline
from multibreath._presence.features import excess_energies
from multibreath._presence.model import PresenceModel
from multibreath._presence.motion import motion_features
from multibreath._signal.room_signal import RoomSignal
from multibreath._tracking.occupancy import occupancy_features
from multibreath._tracking.verdict import Follower, Verdict


class Stages:
    _examiner: Examiner
    _evidence: Evidence

    def __init__(
        self, schedule: Schedule, new_examiner: Callable[[], Examiner], follower: Follower, baseline: Baseline
    ) -> None:
        self._schedule, self._new_examiner, self.follower, self.baseline = schedule, new_examiner, follower, baseline
        self._searched_s, self._gate_chance, self._excess = 0.0, 0.0, 0.0

    def step(self, signal: RoomSignal, model: PresenceModel, *, shown: bool = True) -> Verdict:
        """From the room's cleaned signal to who is there. No id is spent until readings are `shown`."""
        motion = motion_features(signal)
        if self._schedule.starts_afresh(signal):
            self._examiner = self._new_examiner()
        if self._schedule.due(signal, motion, self.follower):
            # Whitening; SOBI and Hankel CP; tracks and their odds; PresSense's features.
            evidence = self._evidence = self._examiner.examine(
                signal, model.sub_window_ages_s, settled=self._schedule.settled
            )
            self._gate_chance = float(model.chances(evidence.gate_features[None])[0])
            self._compare_with_baseline(evidence)
            self.follower.weigh_search(evidence.tracks, signal.end_s, motion, self._gate_chance)
        best_odds = max(track.person_odds for track in self._evidence.tracks)
        features = occupancy_features(self._gate_chance, best_odds, self._excess, motion)
        # The room's state; the count; ids; pauses and stops; rates.
        return self.follower.step(signal, self._evidence.candidates.space, features, shown=shown)

    def _compare_with_baseline(self, evidence: Evidence) -> None:
        signal, follower = evidence.signal, self.follower
        names, energies = [link.name for link in signal.links.values()], excess_energies(evidence.candidates.space)
        elapsed_s, self._searched_s = min(signal.end_s - self._searched_s, 60), signal.end_s
        self._excess = self.baseline.excess(names, energies)
        self.baseline.learn(names, energies, elapsed_s, empty=follower.surely_empty, heard=bool(follower.counted))
