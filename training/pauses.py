"""Learns to tell a pause in breathing from a person who turned and faded, or breathed shallowly for a while."""

import math
from pathlib import Path

import numpy as np

from datasets.scenes import pause_scene
from multibreath._dsp.network import Network
from multibreath._engine.schedule import SEARCH_EVERY_S
from multibreath._engine.search import search
from multibreath._engine.stages import Models, Stages
from multibreath._presence.baseline import Baseline
from multibreath._presence.model import PresenceModel
from multibreath._presence.motion import MOTION_FEATURES
from multibreath._separation.rate_map import MapNetwork
from multibreath._settings import Settings
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in
from multibreath._tracking.activity import STEP_S
from multibreath._tracking.belief import Evidence, first_belief, update
from multibreath._tracking.listening import hearing_of
from multibreath._tracking.pauses import PauseOdds, listen
from multibreath._tracking.quiet_runs import QUIET_FEATURES
from multibreath._tracking.weights import Weights
from training.networks import averaged, fit_network
from training.rehearsal import WINDOW_S, ChannelRehearsal, PacketRehearsal, Rehearsal

_DURATION_S, _PACKET_SCENE_EVERY = 130, 4
_LEAST_OVERLAP = 0.7

Run = tuple[np.ndarray, bool]  # its features, and whether it was a pause


def learn_pauses(runs: list[Run], *, seed: int) -> Network:
    features, paused = map(np.array, zip(*runs, strict=True))
    return averaged(
        [fit_network(QUIET_FEATURES, features, paused, sizes=(24,), decay=0.3, seed=seed + one) for one in range(3)]
    )


def simulate_quiet_runs(
    seeds: range, network: MapNetwork, weights: Weights, gate: PresenceModel, real_chests: Path | None
) -> list[Run]:
    """Packets bring the radio's faults, and channels bring lifelike bodies and breaths."""
    runs: list[Run] = []
    for seed in seeds:
        if seed % _PACKET_SCENE_EVERY == 0:
            packets = PacketRehearsal(pause_scene(seed, duration_s=_DURATION_S), seed)
            models = Models(network, weights, _noting(packets, runs))
            stages = Stages(Settings(band_bpm=packets.band_bpm), packets.separators, Baseline(), models=models)
            for signal in packets.signals():
                stages.step(signal, gate)
        elif 1 <= len((channels := ChannelRehearsal(seed, _DURATION_S, real_chests, stop_share=0.35)).people) <= 3:
            _listen_to_channels(channels, Models(network, weights, _noting(channels, runs)))
    return runs


def _listen_to_channels(rehearsal: ChannelRehearsal, models: Models) -> None:
    """As `Stages` would, if the gate were sure and nobody walked."""
    belief, calm = first_belief(Settings(), models.weights), np.zeros(len(MOTION_FEATURES))
    for span, end_s, _ in rehearsal.moments(np.arange(30, _DURATION_S + 1, STEP_S).tolist()):
        tracks = None
        if end_s % SEARCH_EVERY_S == 0:
            found = search(span, end_s, belief.tracks, models.network, rehearsal.separators)
            tracks = found.tracks
        time_s = end_s - (np.arange(len(span.heard))[::-1] + 0.5) / SAMPLE_RATE_HZ
        hearing = hearing_of(time_s, span.links[0].values, span.heard, found.sources.space, WINDOW_S)
        breaths = listen(belief.people, found.tracks, hearing, models.pause_odds)
        belief = update(belief, Evidence(end_s, calm, hearing.disturbed, 1.0, tracks, breaths))


def _noting(rehearsal: Rehearsal, runs: list[Run]) -> PauseOdds:
    """Stands in for the network, keeps each run that it is asked about, and calls none a pause."""

    def note(features: np.ndarray, start_s: float, stop_s: float) -> float:
        lull = slice(samples_in(start_s), samples_in(stop_s))
        overlap = max(person.stopped[lull].mean() for person in rehearsal.people)
        if not 0.3 < overlap <= _LEAST_OVERLAP:
            runs.append((features, bool(overlap > _LEAST_OVERLAP)))
        return -math.inf

    return note
