"""The default path for one room: the stages in order, step by step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from multibreath._engine.findings import FILTER_EDGE_S, Findings, findings_of
from multibreath._engine.gate_view import GateView, gate_view
from multibreath._engine.schedule import Schedule
from multibreath._engine.search import Search, search_room
from multibreath._presence.baseline import Baseline
from multibreath._presence.model import PresenceModel
from multibreath._presence.motion import motion_features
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
    """`belief` and the room's `baseline` are all that outlives the signal's history. The rest is of the latest step."""

    latest: Search
    recent: Recent
    evidence: Evidence
    gate_listener: Callable[[GateView], None] | None = None

    def __init__(
        self,
        settings: Settings,
        separators: Separators,
        baseline: Baseline,
        search_offset_s: float = 0.0,
        models: Models | None = None,
    ) -> None:
        self._window_s, self._top_bpm = settings.window_s, (settings.band_bpm or DEFAULT_BAND_BPM)[1]
        self._separators, self._models = separators, models or Models(map_network(), shipped_weights())
        self._schedule, self._found = Schedule(settings.window_s, search_offset_s), Findings("unknown")
        self.belief, self.baseline = first_belief(settings, self._models.weights), baseline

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
        """The forest's chance that anybody is there."""
        belief = self.belief
        elapsed_s = signal.end_s - belief.tracks[0].heard_s if belief.tracks else 0.0
        empty, heard = belief.occupied_chance < _SURELY_EMPTY_UNDER, bool(belief.breathing)
        excess_of = partial(self.baseline.compare_and_learn, elapsed_s=elapsed_s, empty=empty, heard=heard)
        view = gate_view(signal, self.latest, belief.weights.count, gate.sub_window_ages_s, excess_of)
        if self.gate_listener:
            self.gate_listener(view)
        return float(gate.chances(view.features[None], view.shape[None])[0])
