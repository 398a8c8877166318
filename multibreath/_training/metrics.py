"""Presence as a binary classification of readings. `train` and `evaluate` both report these figures."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean
from typing import Any, get_args

import numpy as np

from multibreath._readings import Reading, State
from multibreath._training.labelled_spans import LABELS
from multibreath._training.replay import Replay
from multibreath._training.sessions import CLASSES

METRICS = {
    "empty": "share of the readings of an empty room that say so; unknown is wrong",
    "occupied": "the same for an occupied room",
    "balanced": "the mean of those two",
    "precision": "share of the readings that say occupied which are right",
    "recall": "the usual name of the share under occupied",
    "auc": "area under the ROC curve of occupied_chance",
}
STATES: tuple[State, ...] = get_args(State)


def presence_metrics(replays: Sequence[Replay]) -> dict[str, float | None]:
    """One value for each of `METRICS`; None where the readings do not define it."""
    from sklearn.metrics import precision_score, roc_auc_score

    metrics: dict[str, float | None] = dict.fromkeys(METRICS)
    for name, occupied in CLASSES.items():
        readings = [reading for replay in replays if replay.span.occupied == occupied for reading in replay.readings]
        if readings:
            metrics[name] = fmean(reading.occupied == occupied for reading in readings)
    truths, scores = truths_and_scores(replays)
    said = np.array([reading.occupied is True for replay in replays for reading in replay.readings])
    metrics["recall"] = metrics["occupied"]
    if metrics["empty"] is not None and metrics["occupied"] is not None:
        metrics["balanced"] = (metrics["empty"] + metrics["occupied"]) / 2
        metrics["precision"] = precision_score(truths, said) if said.any() else None
        metrics["auc"] = roc_auc_score(truths, scores)
    return {name: None if value is None else round(float(value), 4) for name, value in metrics.items()}


def truths_and_scores(replays: Sequence[Replay]) -> tuple[np.ndarray, np.ndarray]:
    """For each reading, whether the room was occupied, and the probability that the engine gave to that."""
    truths = [replay.span.occupied for replay in replays for _ in replay.readings]
    return np.array(truths, bool), np.array([_score(reading) for replay in replays for reading in replay.readings])


def count_states(replays: Sequence[Replay]) -> dict[str, dict[str, int]]:
    """The confusion matrix, as `[label][state]`, for the labels that occur."""
    counts = Counter((replay.span.label, reading.state) for replay in replays for reading in replay.readings)
    rows: dict[str, dict[str, int]] = {label: {state: counts[label, state] for state in STATES} for label in LABELS}
    return {label: row for label, row in rows.items() if any(row.values())}


def list_predictions(replays: Sequence[Replay]) -> list[dict[str, Any]]:
    return [
        {
            "file": replay.span.name,
            "start_s": round(reading.start_s, 3),
            "end_s": round(reading.end_s, 3),
            "label": replay.span.label,
            "state": reading.state,
            "occupied": reading.occupied,
            "occupied_chance": None if reading.occupied_chance is None else round(reading.occupied_chance, 4),
            "people": len(reading.people),
        }
        for replay in replays
        for reading in replay.readings
    ]


def _score(reading: Reading) -> float:
    """A published method gives no probability, and `unknown` is no evidence."""
    if reading.occupied_chance is not None:
        return reading.occupied_chance
    return 0.5 if reading.occupied is None else float(reading.occupied)
