"""Learns to tell a pause in breathing from a person who turned and faded, or breathed shallowly for a while."""

import math

import numpy as np

from datasets.scenes import pause_scene
from multibreath._dsp.network import Network
from multibreath._engine.stages import Models, Stages
from multibreath._physics.processes import within
from multibreath._presence.baseline import Baseline
from multibreath._presence.model import PresenceModel
from multibreath._separation.rate_map import MapNetwork
from multibreath._settings import Settings
from multibreath._tracking.quiet_runs import QUIET_FEATURES
from multibreath._tracking.weights import Weights
from training.networks import averaged, fit_network
from training.rehearsal import PacketRehearsal

_DURATION_S = 130
_LEAST_OVERLAP = 0.7

Run = tuple[np.ndarray, bool]  # its features, and whether it was a pause


def learn_pauses(runs: list[Run], *, seed: int) -> Network:
    features, paused = map(np.array, zip(*runs, strict=True))
    return averaged(
        [fit_network(QUIET_FEATURES, features, paused, sizes=(24,), decay=0.3, seed=seed + one) for one in range(3)]
    )


def simulate_quiet_runs(seeds: range, network: MapNetwork, weights: Weights, gate: PresenceModel) -> list[Run]:
    return [run for seed in seeds for run in _quiet_runs_of(seed, network, weights, gate)]


def _quiet_runs_of(seed: int, network: MapNetwork, weights: Weights, gate: PresenceModel) -> list[Run]:
    rehearsal, runs = PacketRehearsal(pause_scene(seed, duration_s=_DURATION_S), seed), []

    def note(features: np.ndarray, start_s: float, stop_s: float) -> float:
        overlap = within(np.arange(start_s, stop_s, 0.5), tuple(rehearsal.truth.pauses), ramp_s=1e-9).mean()
        if not 0.3 < overlap <= _LEAST_OVERLAP:
            runs.append((features, bool(overlap > _LEAST_OVERLAP)))
        return -math.inf

    settings, models = Settings(band_bpm=rehearsal.band_bpm), Models(network, weights, note)
    stages = Stages(settings, rehearsal.separators, Baseline(), models=models)
    for signal in rehearsal.signals():
        stages.step(signal, gate)
    return runs
