"""Learns the default presence model from simulated scenes."""

import numpy as np
from joblib import Parallel, delayed
from sklearn.ensemble import RandomForestClassifier

from datasets.scenes import presence_scene
from multibreath._physics.simulator import Simulator
from multibreath._presence.forest import Forest
from multibreath._presence.model import PresenceModel
from multibreath._separation.line_classifier import LineClassifier
from multibreath._tracking.evidence import evidence_of


def simulate_windows(seeds: range, judge: LineClassifier, *, jobs: int) -> tuple[np.ndarray, np.ndarray]:
    """Features shaped (window, feature), and whether somebody was there."""
    scenes = Parallel(n_jobs=jobs, batch_size=10)(delayed(_windows_of)(seed, judge) for seed in seeds)
    features, occupied = zip(*(window for windows in scenes for window in windows), strict=True)
    return np.array(features), np.array(occupied)


def learn_presence(features: np.ndarray, occupied: np.ndarray, *, seed: int, jobs: int) -> PresenceModel:
    classifier = RandomForestClassifier(
        60, min_samples_leaf=12, max_features=0.2, max_samples=0.6, class_weight="balanced", random_state=seed
    )
    classifier.set_params(n_jobs=jobs).fit(features, occupied)
    summary = {"data": "simulated", "seed": seed, "empty": int((~occupied).sum()), "occupied": int(occupied.sum())}
    return PresenceModel(Forest.from_sklearn(classifier), dict(summary))


def _windows_of(seed: int, judge: LineClassifier) -> list[tuple[np.ndarray, bool]]:
    simulator = Simulator(presence_scene(seed, duration_s=(35, 35, 65)[seed % 3]), seed)
    return [
        (evidence.features, simulator.truth.state(evidence.end_s - 5, evidence.end_s) != "empty")
        for evidence in evidence_of(simulator.pieces(), judge)
    ]
