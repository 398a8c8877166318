"""Single breaths, hindsight and the probability of occupancy, on the real recordings and on mixtures of them."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.accuracy.cases import format_interval, load_collection, mean_figure, run_set
from benchmarks.recordings.collection import Label
from benchmarks.tables import markdown
from multibreath import breathing

_EMPTY_SETS = ("empty", "esp32_empty")
_OCCUPIED_SETS = ("single", "esp32_rate", "paced", "still", "esp32_still", "esp32_brief", "moving", "esp32_walking")
_PROBABILITY_EDGES = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.001)


def paced_breaths(shared: Path) -> str:
    shares = [_score_breaths(label) for label in load_collection(shared).labels if label.set_name == "paced"]
    header = ["recordings", "breaths found, as a share of the pace's", "of those, within 25% of the pace"]
    return markdown(header, [[len(shares), *np.mean(shares, axis=0)]])


def hindsight(shared: Path) -> str:
    rows = []
    for name in ("single", "esp32_rate", "intel2"):
        trials = run_set(shared, name, hindsight=True)
        rows.append([f"`{name}`", format_interval(trials, "hit"), mean_figure(trials, "ghost")])
    return markdown(["with hindsight", "hit", "false positives"], rows)


def occupied_chance(shared: Path) -> str:
    """Each recording has the same weight within its class, and the two classes have the same weight."""
    points = []
    for occupied, names in enumerate((_EMPTY_SETS, _OCCUPIED_SETS)):
        recordings = [
            known
            for name in names
            for trial in run_set(shared, name)
            if (known := [one.occupied_chance for one, _ in trial.checks if one.occupied_chance is not None])
        ]
        points += [(given, occupied, 0.5 / len(recordings) / len(known)) for known in recordings for given in known]
    probabilities, truths, weights = np.transpose(points)
    shares, said, found = (
        np.histogram(probabilities, _PROBABILITY_EDGES, weights=weights * one)[0] for one in (1, probabilities, truths)
    )
    bins = [f"{low:g} to {min(high, 1):g}" for low, high in pairwise(_PROBABILITY_EDGES)]
    with np.errstate(invalid="ignore"):
        rows = zip(bins, shares, said / shares, found / shares, strict=True)
    return markdown(["`occupied_chance`", "share of readings", "its mean", "share occupied"], rows)


def _score_breaths(label: Label) -> tuple[float, float]:
    """A breath runs from one peak to the next, with no gap between. Every id's breaths count."""
    assert label.span.end_s is not None
    pace_s, lengths_s = 60 / label.span.rates_bpm[0], []
    for person in breathing(label.path):
        gaps = np.cumsum(np.isnan(person.waveform))[person.time_s.searchsorted(person.breaths_s) - 1]
        lengths_s += np.diff(person.breaths_s)[np.diff(gaps) == 0].tolist()
    right = sum(abs(length_s / pace_s - 1) <= 0.25 for length_s in lengths_s)
    return len(lengths_s) / (label.span.end_s / pace_s - 1), right / max(len(lengths_s), 1)
