"""Follows simulated rooms at the engine's own pace, and keeps what the forest and the belief learn from."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from datasets.scenes import gate_scene
from multibreath._engine.presence import observe_presence
from multibreath._engine.schedule import SEARCH_EVERY_S
from multibreath._engine.search import Search, search, search_room
from multibreath._presence.calibration import Calibration, Circumstances
from multibreath._presence.motion import motion_features, walk_length_s
from multibreath._separation.rate_map import MapNetwork
from multibreath._signal.room_signal import Columns
from multibreath._tracking.count import TRACK_FEATURES, CountWeights, track_features
from multibreath._tracking.tracks import MOST_TRACKS, Track, moved_to
from training.rehearsal import ChannelRehearsal, PacketRehearsal, Rehearsal

_DURATIONS_S = (40, 60, 60, 100, 100, 160, 220)
_COUNTED_ENDS_S = (15, 20, *range(30, 200, 10), 220, 250, 280)
_RIGHT_WITHIN_BPM = 2.0
_UNFITTED = CountWeights(np.zeros(len(TRACK_FEATURES)), *np.ones(3))


@dataclass(eq=False)
class Searched:
    """`real` says which tracks are people. The last three are filled in as the gate is learnt."""

    end_s: float
    track_features: np.ndarray
    real: np.ndarray
    gate_features: np.ndarray = field(default_factory=lambda: np.empty(0))
    occupied: bool = False
    person_odds: float = 0.0
    gate_chance: float = 0.5
    lifelikeness: float = 1.0


@dataclass(eq=False)
class Followed:
    """`steps` holds, for every five seconds, the latest search's index, the motion features and the true state."""

    half: int
    searches: list[Searched] = field(default_factory=list)
    steps: list[tuple[int, np.ndarray, str]] = field(default_factory=list)
    walked: bool = False


def follow_channels(seeds: range, network: MapNetwork, real_chests: Path | None) -> list[Followed]:
    """For the count alone: the forest needs packets."""
    rooms = []
    for seed in seeds:
        ends_s = [float(end_s) for end_s in _COUNTED_ENDS_S[: 8 + seed * 5 % (len(_COUNTED_ENDS_S) - 7)]]
        rehearsal, tracks = ChannelRehearsal(seed, ends_s[-1], real_chests), tuple[Track, ...]()
        rooms.append(Followed(seed % 2))
        for span, end_s, _ in rehearsal.moments(ends_s):
            found = search(span, end_s, tracks, network, rehearsal.separators, rehearsal.band_bpm[1])
            tracks = found.tracks
            rooms[-1].searches.append(_searched(found, rehearsal, end_s))
    return rooms


def follow_packets(seeds: range, network: MapNetwork) -> list[Followed]:
    return [room for seed in seeds if (room := _followed(seed, network)).searches]


def _followed(seed: int, network: MapNetwork) -> Followed:
    rehearsal = PacketRehearsal(gate_scene(seed, duration_s=_DURATIONS_S[seed % len(_DURATIONS_S)]), seed)
    room, calibration = Followed(seed // len(_DURATIONS_S) % 2), Calibration()
    tracks, columns = tuple[Track, ...](), Columns()
    for signal in rehearsal.signals():
        end_s, state = signal.end_s, rehearsal.truth.state(signal.end_s - 5, signal.end_s)
        tracks, changed, columns = moved_to(tracks, columns, signal.columns), columns != signal.columns, signal.columns
        if changed or end_s // SEARCH_EVERY_S != tracks[0].heard_s // SEARCH_EVERY_S:
            found = search_room(signal, tracks, network, rehearsal.separators, rehearsal.band_bpm[1])
            tracks, searched = found.tracks, _searched(found, rehearsal, end_s)
            now = Circumstances(SEARCH_EVERY_S, state == "empty", state == "breathing", disturbed=False)
            view, calibration = observe_presence(signal, found, calibration, now, weights=_UNFITTED)
            searched.gate_features = view.features
            searched.occupied = state != "empty"
            room.searches.append(searched)
        if state == "breathing" and not rehearsal.breathing(end_s):
            state = "silent"
        room.steps.append((len(room.searches) - 1, motion := motion_features(signal), state))
        room.walked |= walk_length_s(motion) > 4
    return room


def _searched(found: Search, rehearsal: Rehearsal, end_s: float) -> Searched:
    """Each breather is the strongest track that has their rate."""
    real, rates_bpm = np.zeros(MOST_TRACKS, bool), [rate_bpm for _, rate_bpm in rehearsal.breathing(end_s)]
    for at, track in enumerate(found.tracks):
        nearest_bpm = min(rates_bpm, key=lambda rate_bpm: abs(rate_bpm - track.rate_bpm), default=np.inf)
        if abs(nearest_bpm - track.rate_bpm) <= _RIGHT_WITHIN_BPM:
            real[at] = True
            rates_bpm.remove(nearest_bpm)
    return Searched(end_s, track_features(found.tracks), real)
