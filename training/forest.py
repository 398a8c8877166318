"""Trains the default presence model, the random forest, on simulated rooms that run through the product's `step`."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from sklearn.ensemble import RandomForestClassifier

from datasets.scenes import gate_scene
from multibreath._engine.presence import observe_presence
from multibreath._engine.separation import Separation
from multibreath._engine.step import EngineState, Setup, step
from multibreath._presence.calibration import Calibration, Circumstances
from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.forest import Forest
from multibreath._presence.model import PresenceModel
from multibreath._presence.view import PresenceView
from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._separation.rate_map import MapNetwork
from multibreath._settings import Settings
from multibreath._signal.room_signal import RoomSignal
from training.episodes import UNFITTED
from training.rooms import RoomOfPackets, vary_scene

WITHOUT_PDH_FILE = "without-pdh.model"  # kept in the work folder, for the benchmark of what PDH adds
_DURATIONS_S = (40, 60, 60, 100, 100, 160, 220)
_EXCESS = FEATURE_NAMES.index("baseline_excess")
_LEAST_EXCESS = 2.0  # standard deviations
_COST_OF_A_MISS = 1.25  # against a false positive's


class Evaluation(NamedTuple):
    """One evaluation of presence. `weight` is how often a real room looks like this, against the simulator's share."""

    features: np.ndarray
    occupied: bool
    weight: float


def simulate_evaluations(seeds: range, network: MapNetwork) -> list[Evaluation]:
    return [evaluation for seed in seeds for evaluation in _play_room(seed, network)]


def train_forest(
    evaluations: list[Evaluation], *, seed: int, jobs: int, without: Collection[str] = ()
) -> PresenceModel:
    """`without` names features to leave out, to measure what they add."""
    features, occupied, weights = map(np.array, zip(*evaluations, strict=True))
    features = features * [name not in without for name in FEATURE_NAMES]
    # That a room has a baseline at all only says that it read empty before, which must not keep it so.
    features[:, _EXCESS] = np.maximum(features[:, _EXCESS], _LEAST_EXCESS)
    weights = weights / np.where(occupied, weights[occupied].sum() / _COST_OF_A_MISS, weights[~occupied].sum())
    # A count, since scikit-learn 1.9 takes a fraction to be of the weights' sum.
    drawn = len(features) // 2
    forest = RandomForestClassifier(80, min_samples_leaf=30, max_features=0.3, max_samples=drawn, random_state=seed)
    forest.set_params(n_jobs=jobs).fit(features, occupied, weights)
    counts = {"empty": int((~occupied).sum()), "occupied": int(occupied.sum())}
    return PresenceModel(Forest.from_sklearn(forest), {"data": "simulated", "seed": seed, **counts})


def _play_room(seed: int, network: MapNetwork) -> list[Evaluation]:
    """The truth stands in for the forest, with enough doubt that presence is evaluated as often as it can be."""
    room = RoomOfPackets(vary_scene(gate_scene(seed, duration_s=_DURATIONS_S[seed % len(_DURATIONS_S)]), seed), seed)
    evaluations, truth = list[Evaluation](), room.simulators[0].truth

    def assess(
        signal: RoomSignal, found: Separation, _model: PresenceModel, calibration: Calibration, now: Circumstances
    ) -> tuple[float, Calibration, PresenceView]:
        end_s = signal.end_s
        state = truth.state(end_s - 5, end_s)
        now = now._replace(surely_empty=state == "empty", breathing_detected=state == "breathing")
        view, calibration = observe_presence(signal, found, calibration, now)
        long_empty = truth.state(max(end_s - MAP_SPAN_S, signal.time_s[0]), end_s) == "empty"
        weight = _weigh_empty(view, float(found.person_log_odds.max()), long_empty) if state == "empty" else 1.0
        evaluations.append(Evaluation(view.features, state != "empty", weight))
        return 0.46 if state == "empty" else 0.54, calibration, view

    state, setup = (
        EngineState(),
        Setup(Settings(), parameters=UNFITTED, network=network, assess=assess, classify=lambda *_: -np.inf),
    )
    for signal in room.signals():
        state, _ = step(state, signal, setup)
    return evaluations


def _weigh_empty(view: PresenceView, person_log_odds: float, long_empty: bool) -> float:
    """Simulated clutter is made hard on purpose, and is weighted down where it is unlike a real empty room's.

    It looks like breathing in 20% of evaluations, where real rooms do in 1%, though both have chance peaks in their
    first half minute, and hold the breaths of somebody who has just left. It also jolts and shifts more often.
    """
    seen = dict(zip(FEATURE_NAMES, view.features.tolist(), strict=True))
    breathing = expit(2 * person_log_odds + 1) * (1 if seen["calm_span_s"] > 30 else 0.1) * long_empty
    shifted = seen["peak_restlessness"] > 3 and seen["largest_shift"] > 0.08
    return float(1 / (1 + 20 * breathing) / (1 + 4 * shifted))
