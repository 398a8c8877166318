"""The default path for one room: the stages in order, step by step."""

from collections.abc import Callable
from dataclasses import dataclass

from multibreath._engine.findings import FILTER_EDGE_S, Findings, findings_of
from multibreath._engine.presence import assess_presence
from multibreath._engine.schedule import Schedule
from multibreath._engine.search import Search, search_room
from multibreath._presence.calibration import Calibration
from multibreath._presence.model import PresenceModel
from multibreath._presence.motion import motion_features
from multibreath._presence.view import PresenceView
from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._separation.rate_map import MapNetwork, map_network
from multibreath._separation.sources import Separators
from multibreath._settings import DEFAULT_BAND_BPM, Settings
from multibreath._signal.room_signal import RoomSignal
from multibreath._tracking.belief import Evidence, first_belief, on_channels, update
from multibreath._tracking.ignored import muted
from multibreath._tracking.pauses import PauseOdds, measure_breaths, measured_span_s, shipped_pause_odds
from multibreath._tracking.recent import Recent, recent_of
from multibreath._tracking.weights import Weights, shipped_weights

_SURELY_EMPTY_UNDER = 0.15


@dataclass(frozen=True)
class Models:
    """All but the forest, which users may replace."""

    network: MapNetwork
    weights: Weights
    pause_odds: PauseOdds = shipped_pause_odds


def history_s(window_s: float) -> float:
    """How much signal the stages need."""
    return max(MAP_SPAN_S, window_s + FILTER_EDGE_S)


class Stages:
    """`belief` and the room's `calibration` alone outlive the signal's history. The rest is of the latest step."""

    latest: Search
    recent: Recent
    evidence: Evidence
    gate_listener: Callable[[PresenceView], None] | None = None

    def __init__(
        self,
        settings: Settings,
        separators: Separators,
        calibration: Calibration,
        search_offset_s: float = 0.0,
        models: Models | None = None,
    ) -> None:
        self._window_s, self._top_bpm = settings.window_s, (settings.band_bpm or DEFAULT_BAND_BPM)[1]
        self._separators, self._models = separators, models or Models(map_network(), shipped_weights())
        self._schedule, self._found = Schedule(settings.window_s, search_offset_s), Findings("unknown")
        self.belief, self.calibration = first_belief(settings, self._models.weights), calibration
        self._assessed_s: float | None = None

    def step(self, signal: RoomSignal, gate: PresenceModel, *, shown: bool = True) -> Findings:
        """From the room's cleaned signal to who is there."""
        belief, motion = on_channels(self.belief, signal.columns), motion_features(signal)
        tracks, gate_chance = None, belief.gate_chance
        if self._schedule.due(signal, motion, belief, self._found.people):
            # The sources, the rate map, and a track for each of its peaks.
            self.latest = search_room(signal, belief.tracks, self._models.network, self._separators, self._top_bpm)
            tracks, gate_chance = muted(self.latest.tracks, gate), self._ask(gate, signal)
        span_s = max(self._window_s + FILTER_EDGE_S, measured_span_s(belief.people, belief.end_s))
        recent = recent_of(signal.time_s, signal.values, signal.received, self.latest.sources.space, span_s)
        breaths = measure_breaths(belief.people, self.latest.tracks, recent, self._models.pause_odds)
        evidence = Evidence(signal.end_s, motion, recent.disturbed, gate_chance, tracks, breaths, shown)
        self.belief, self.recent, self.evidence = update(belief, evidence), recent, evidence
        self._found = findings_of(self.belief, signal, recent)
        return self._found

    def _ask(self, gate: PresenceModel, signal: RoomSignal) -> float:
        """The calibrated probability that anybody is there."""
        probability, self.calibration, view = assess_presence(
            signal,
            self.latest,
            gate,
            self.calibration,
            elapsed_s=0.0 if self._assessed_s is None else signal.end_s - self._assessed_s,
            surely_empty=self.belief.occupied_chance < _SURELY_EMPTY_UNDER,
            breathing_detected=bool(self.belief.breathing),
        )
        self._assessed_s = signal.end_s
        if self.gate_listener:
            self.gate_listener(view)
        return probability
