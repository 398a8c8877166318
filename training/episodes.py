"""Plays simulated rooms through the product's own `step`, and keeps what the tracker learns from.

The truth stands in for the pause classifier. A true pause is left in doubt and never declared, so that it is seen for
as long as the product could take to decide.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from datasets.channels.rooms import Breather, ChannelRoom, channel_room
from datasets.episodes import sleep_episode
from datasets.scenes import gate_scene
from multibreath._engine.step import EngineState, Setup, step
from multibreath._presence.model import PresenceModel
from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._separation.rate_map import MapNetwork
from multibreath._settings import Settings
from multibreath._signal.cleaner import CleanBlock, SwitchCounts
from multibreath._signal.link_signal import LinkSignal
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in
from multibreath._tracking.parameters import Parameters
from multibreath._tracking.pauses import CandidatePause
from multibreath._tracking.tracks import Track
from training.rooms import RoomOfPackets, true_rates

UNFITTED = Parameters(confidence_weights=(0.0, 1.0))  # the rate map as it is
_CHANNEL_ROOM_S = 150
_CHANNEL_EVENTS = {"stop_share": 0.35, "periodic_share": 0.25}
_NO_SWITCHES = SwitchCounts(Counter(), 0, Counter(), 0, 0)
_NOISE = 0.004  # of one channel, in units of the static channel
_LINK_SHAPES = {14: (20, 1, 1), 38: (10, 3, 1)}
_RIGHT_WITHIN_BPM, _OWNER_WITHIN_BPM = 2.0, 3.0
# A pause is at least so many seconds of a candidate, and so large a share. One with hardly any of it is none.
_LEAST_STOPPED_S, _LEAST_OVERLAP, _HARDLY_S = 8.0, 0.5, 4.0


@dataclass(eq=False)
class Episode:
    """Each track's confidence features with whether it is a person, and each candidate's with whether it is a pause."""

    tracks: list[tuple[np.ndarray, bool]] = field(default_factory=list)
    candidates: list[tuple[np.ndarray, bool]] = field(default_factory=list)


def play_episodes(seeds: range, network: MapNetwork, model: PresenceModel, real_chests: Path | None) -> list[Episode]:
    """Packets bring walks, gaps and the radio's faults. Channels bring lifelike bodies and breaths, and are quicker."""
    episodes, setup = [], Setup(Settings(), model, UNFITTED, network)
    for seed in seeds:
        if seed % 10 in (0, 3, 6):
            room = RoomOfPackets(sleep_episode(seed), seed)
            episodes.append(_play(room.signals(), room.people, setup))
        elif seed % 10 == 1:
            room = RoomOfPackets(gate_scene(seed, duration_s=100), seed)
            episodes.append(_play(room.signals(), room.people, setup))
        elif (channels := channel_room(seed, _CHANNEL_ROOM_S, real_chests, **_CHANNEL_EVENTS)).people:
            episodes.append(
                _play(_as_signals(channels, seed), channels.people, replace(setup, assess=_assume_occupied))
            )
    return episodes


def _assume_occupied(_signal: Any, _found: Any, _model: Any, calibration: Any, _now: Any) -> tuple[float, Any, Any]:
    """The forest knows only rooms that were made of packets."""
    return 0.95, calibration, None


def _play(signals: Iterator[RoomSignal], people: list[Breather], setup: Setup) -> Episode:
    episode, state = Episode(), EngineState()

    def note_candidate(features: np.ndarray, candidate: CandidatePause) -> float:
        span = slice(samples_in(candidate.start_s), samples_in(candidate.end_s))
        before = [
            (one, abs(rate_bpm - candidate.rate_bpm)) for one, rate_bpm in true_rates(people, candidate.start_s - 4)
        ]
        owners = [person for person, gap_bpm in before if gap_bpm < _OWNER_WITHIN_BPM]
        stopped_s = max((person.stopped[span].sum() for person in owners), default=0) / SAMPLE_RATE_HZ
        paused = stopped_s >= max(_LEAST_STOPPED_S, _LEAST_OVERLAP * (candidate.end_s - candidate.start_s))
        if paused or (stopped_s < _HARDLY_S and (owners or not any(one.stopped[span].any() for one in people))):
            episode.candidates.append((features, bool(paused)))
        return 0.0 if paused else -2.0

    setup = replace(setup, classify=note_candidate)
    for signal in signals:
        state, result = step(state, signal, setup)
        if result.separation:
            real = _match_tracks(state.tracker.tracks.ranked, [rate for _, rate in true_rates(people, signal.end_s)])
            episode.tracks += zip(result.track_features, real, strict=True)
    return episode


def _match_tracks(tracks: tuple[Track, ...], rates_bpm: list[float]) -> list[bool]:
    """Each person is the strongest track that has their rate."""
    real = []
    for track in tracks:
        nearest_bpm = min(rates_bpm, key=lambda rate_bpm: abs(rate_bpm - track.rate_bpm), default=np.inf)
        real.append(abs(nearest_bpm - track.rate_bpm) <= _RIGHT_WITHIN_BPM)
        if real[-1]:
            rates_bpm.remove(nearest_bpm)
    return real


def _as_signals(room: ChannelRoom, seed: int) -> Iterator[RoomSignal]:
    """Whitened channels as the echoes of one link's cleaned channel. Its first 38 hold nearly all of them."""
    rng, samples = np.random.default_rng([seed, 32]), len(room.values)
    shape = _LINK_SHAPES[14 if room.values.shape[1] == 14 else 38]
    channels, time_s = 2 * int(np.prod(shape)) + shape[1] - 1, (np.arange(samples) + 0.5) / SAMPLE_RATE_HZ
    static = np.arange(channels) < np.prod(shape)

    def link(values: np.ndarray, last: slice) -> LinkSignal:
        noise, kept = _NOISE**2 * np.eye(channels), room.received[last]
        block = CleanBlock(
            time_s[last][kept], values[last][kept], {}, 1, 0, _NO_SWITCHES, noise, 10**4, shape, 56, shape[1:]
        )
        return LinkSignal([block], time_s[last])

    basis = np.linalg.qr(link(np.ones((samples, channels)), slice(None)).span(0).echo_basis)[0]
    echoes = room.values[:, : basis.shape[1]]
    basis = basis[:, rng.permutation(basis.shape[1])[: echoes.shape[1]]]
    noise = rng.standard_normal((samples, channels))
    values = (static + _NOISE * (noise + (echoes - noise @ basis) @ basis.T)).astype(np.float32)
    for end_s in range(15, _CHANNEL_ROOM_S + 1, 5):
        last = slice(samples_in(max(end_s - MAP_SPAN_S, 0)), samples_in(end_s))
        yield RoomSignal({0: link(values, last)}, time_s[last], end_s)
