"""The default path for one room: the stages in order, step by step."""

from collections.abc import Callable
from dataclasses import dataclass

from multibreath._engine.findings import FILTER_EDGE_S, Findings, findings_of
from multibreath._engine.gate_view import GateView
from multibreath._engine.schedule import Schedule
from multibreath._engine.search import Search, heard_in, search_room
from multibreath._presence.baseline import Baseline
from multibreath._presence.features import LEVELS_SPAN_S, excess_energies, gate_features
from multibreath._presence.model import PresenceModel
from multibreath._presence.motion import motion_features
from multibreath._presence.room_shape import room_shape
from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._separation.rate_map import MapNetwork, map_network
from multibreath._separation.sources import Separators
from multibreath._settings import DEFAULT_BAND_BPM, Settings
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.whitening import measure_levels
from multibreath._tracking.belief import Evidence, first_belief, on_channels, update
from multibreath._tracking.ignored import loudness_of, muted
from multibreath._tracking.listening import Hearing, hearing_of
from multibreath._tracking.pauses import PauseOdds, listen, shipped_pause_odds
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
    hearing: Hearing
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
        self._schedule = Schedule(settings.window_s, search_offset_s)
        self.belief, self.baseline, self.gate_chance = first_belief(settings, self._models.weights), baseline, 0.5

    def step(self, signal: RoomSignal, gate: PresenceModel, *, shown: bool = True) -> Findings:
        """From the room's cleaned signal to who is there."""
        belief, motion, tracks = on_channels(self.belief, signal.columns), motion_features(signal), None
        if self._schedule.due(signal, motion, belief):
            # The sources, the rate map, and a track for each of its peaks.
            self.latest = search_room(signal, belief.tracks, self._models.network, self._separators, self._top_bpm)
            tracks, self.gate_chance = muted(self.latest.tracks, gate), self._ask(gate, signal)
        space, span_s = self.latest.sources.space, self._window_s + FILTER_EDGE_S
        hearing = hearing_of(signal.time_s, signal.values, signal.heard, space, span_s)
        breaths = listen(belief.people, self.latest.tracks, hearing, self._models.pause_odds)
        evidence = Evidence(signal.end_s, motion, hearing.disturbed, self.gate_chance, tracks, breaths, shown)
        self.belief, self.hearing, self.evidence = update(belief, evidence), hearing, evidence
        return findings_of(self.belief, signal, hearing)

    def _ask(self, gate: PresenceModel, signal: RoomSignal) -> float:
        """The forest's chance that anybody is there. The baseline then learns from the same levels."""
        belief, levels = self.belief, measure_levels(signal.span(signal.first_after_walks(LEVELS_SPAN_S)))
        names, energies = [link.name for link in signal.links.values()], excess_energies(levels)
        heard, excess = heard_in(self.latest, belief.weights.count), self.baseline.excess(names, energies)
        elapsed_s = min(signal.end_s - belief.tracks[0].heard_s, LEVELS_SPAN_S) if belief.tracks else 0.0
        empty = belief.occupied_chance < _SURELY_EMPTY_UNDER
        self.baseline.learn(names, energies, elapsed_s, empty=empty, heard=bool(belief.breathing))
        features, shape = gate_features(signal, levels, heard, excess, gate.sub_window_ages_s), room_shape(signal)
        if self.gate_listener:
            self.gate_listener(GateView(signal.end_s, features, shape, loudness_of(self.latest.tracks[0])))
        return float(gate.chances(features[None], shape[None])[0])
