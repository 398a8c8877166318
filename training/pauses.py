"""Learns to tell a pause in breathing from a person who turned and faded, or breathed shallowly for a while."""

import math
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from datasets.scenes import pause_scene
from multibreath._dsp.network import Network
from multibreath._engine.evidence import Examiner
from multibreath._engine.schedule import Schedule
from multibreath._engine.stages import Stages
from multibreath._physics.processes import within
from multibreath._presence.baseline import Baseline
from multibreath._presence.model import PresenceModel
from multibreath._settings import Settings
from multibreath._tracking.occupancy import Occupancy, OccupancyModel
from multibreath._tracking.pauses import PauseWatch
from multibreath._tracking.quiet_runs import QUIET_FEATURES
from multibreath._tracking.track_classifier import TrackClassifier
from multibreath._tracking.verdict import Follower
from training.networks import averaged, fit_network
from training.rehearsal import WINDOW_S, Rehearsal

_DURATION_S = 130
_LEAST_OVERLAP = 0.7


class Models(NamedTuple):
    lines: Network
    tracks: TrackClassifier
    headcount: Network
    gate: PresenceModel
    occupancy: OccupancyModel


def simulate_quiet_runs(seeds: range, models: Models, *, jobs: int) -> tuple[np.ndarray, np.ndarray]:
    """Features shaped (run, feature), and whether each run was a pause."""
    scenes = Parallel(n_jobs=jobs, batch_size=50)(delayed(_quiet_runs_of)(seed, models) for seed in seeds)
    features, paused = zip(*(run for runs in scenes for run in runs), strict=True)
    return np.array(features), np.array(paused)


def learn_pauses(features: np.ndarray, paused: np.ndarray, *, seed: int) -> Network:
    return averaged(
        [fit_network(QUIET_FEATURES, features, paused, sizes=(24,), decay=0.3, seed=seed + one) for one in range(3)]
    )


def _quiet_runs_of(seed: int, models: Models) -> list[tuple[np.ndarray, bool]]:
    rehearsal, runs = Rehearsal(pause_scene(seed, duration_s=_DURATION_S), seed), []

    def note(features: np.ndarray, start_s: float, stop_s: float) -> float:
        overlap = within(np.arange(start_s, stop_s, 0.5), tuple(rehearsal.truth.pauses), ramp_s=1e-9).mean()
        if not 0.3 < overlap <= _LEAST_OVERLAP:
            runs.append((features, bool(overlap > _LEAST_OVERLAP)))
        return -math.inf

    def new_examiner() -> Examiner:
        return Examiner(band_bpm=rehearsal.band_bpm, lines=models.lines, tracks=models.tracks)

    follower = Follower(
        Settings(band_bpm=rehearsal.band_bpm), Occupancy(models.occupancy), PauseWatch(note), models.headcount
    )
    stages = Stages(Schedule(WINDOW_S), new_examiner, follower, Baseline())
    for signal in rehearsal.signals():
        stages.step(signal, models.gate)
    return runs
