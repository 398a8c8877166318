"""Single breaths, hindsight and the probability of occupancy, on the real recordings and on mixtures of them."""

import csv
import warnings
from collections import defaultdict
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.halves import HALVES, half_of
from benchmarks.recordings.collection import Collection
from benchmarks.recordings.composites import COMPOSITES, mix
from benchmarks.tables import markdown
from multibreath import Reading, Recording, breathing
from multibreath._engine.analysis import bundles_of, settled_steps
from multibreath._engine.moments import Moment
from multibreath._training.scoring import rate_errors_bpm

_EMPTY_SETS = ("empty", "esp32_empty")
_OCCUPIED_SETS = ("single", "esp32_rate", "paced", "still", "esp32_still", "esp32_brief", "moving", "esp32_walking")
_CHANCE_EDGES = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.001)


class _Case(NamedTuple):
    half: str | None
    true_bpm: list[float]
    passes: tuple[list[Reading], list[Reading]]  # live, and with hindsight


def paced_breaths(shared: Path) -> str:
    counts: defaultdict[str | None, np.ndarray] = defaultdict(lambda: np.zeros(3))
    for label in _labels(shared, "paced"):
        pace_s = 60 / float(label["rates_bpm"])
        counts[half_of(label["file"])][0] += float(label["end_s"]) / pace_s - 1
        for person in breathing(shared / "recordings" / label["file"]):
            gaps = np.cumsum(np.isnan(person.waveform))[person.time_s.searchsorted(person.breaths_s) - 1]
            lengths_s = np.diff(person.breaths_s)[np.diff(gaps) == 0]
            counts[half_of(label["file"])][1:] += len(lengths_s), np.sum(np.abs(lengths_s / pace_s - 1) <= 0.25)
    counts["all"] = np.sum(list(counts.values()), axis=0)
    rows = (
        [half, round(paced), round(found), f"{right / found:.3f}"] for half, (paced, found, right) in counts.items()
    )
    return markdown(["Half", "Breaths by the pace", "Found", "Of those, within 25% of the pace"], rows)


def hindsight(shared: Path) -> str:
    rows = []
    for name in ("single", "esp32_rate", "paced2"):
        cases = _paced_pairs(shared) if name == "paced2" else _cases(shared, name)
        for half in ("all", *HALVES[1:] * (name != "paced2")):
            chosen = [case for case in cases if half in ("all", case.half)]
            faults = np.mean(
                [[_faults(readings, case.true_bpm) for readings in case.passes] for case in chosen], axis=0
            )
            rows.append([f"`{name}`", half, len(chosen), *(f"{share:.3f}" for share in faults.T.ravel())])
    return markdown(
        ["Set", "Half", "Recordings", "Misses", "with hindsight", "False positives", "with hindsight"], rows
    )


def occupied_chance(shared: Path) -> str:
    columns = []
    for at in range(2):
        points = []
        for occupied, sets in enumerate((_EMPTY_SETS, _OCCUPIED_SETS)):
            passes = (case.passes[at] for name in sets for case in _cases(shared, name))
            recordings = [
                known
                for each in passes
                if (known := [one.occupied_chance for one in each if one.occupied_chance is not None])
            ]
            points += [
                (chance, occupied, 0.5 / len(recordings) / len(known)) for known in recordings for chance in known
            ]
        chances, truths, weights = np.transpose(points)
        shares, said, found = (
            np.histogram(chances, _CHANCE_EDGES, weights=weights * one)[0] for one in (1, chances, truths)
        )
        with np.errstate(invalid="ignore"):
            columns += [shares, said / shares, found / shares]
    names = [f"{low:g} to {min(high, 1):g}" for low, high in pairwise(_CHANCE_EDGES)]
    header = ["Chance", "Live: readings", "mean chance", "occupied", "Hindsight: readings", "mean chance", "occupied"]
    return markdown(header, zip(names, *columns, strict=True))


def _faults(readings: list[Reading], true_bpm: list[float]) -> np.ndarray:
    """The shares of misses and of false positives."""
    right = [np.isfinite(rate_errors_bpm(reading, true_bpm)) for reading in readings]
    return np.mean([(not one.sum() == len(one) == len(true_bpm), not one.all()) for one in right], axis=0)


def _labels(shared: Path, name: str) -> list[dict[str, str]]:
    with (shared / "recordings" / "manifest.csv").open() as manifest:
        return [label for label in csv.DictReader(manifest) if label["set"] == name]


@cache
def _cases(shared: Path, name: str) -> list[_Case]:
    cases = [
        _Case(
            half_of(label["file"]),
            [float(rate) for rate in label["rates_bpm"].split(";") if rate],
            _passes(shared / "recordings" / label["file"], float(label["start_s"]), float(label["end_s"])),
        )
        for label in _labels(shared, name)
    ]
    return [case for case in cases if case.passes[0]]


def _paced_pairs(shared: Path) -> list[_Case]:
    groups = COMPOSITES["paced2"].choose_groups(Collection.of(shared / "recordings"))
    return [_Case(None, [part.rates_bpm[30] for part in group], _passes(mix(group), 0, 170)) for group in groups]


def _passes(capture: Path | Recording, start_s: float, end_s: float) -> tuple[list[Reading], list[Reading]]:
    """One run gives both, since hindsight starts from the live steps."""
    live: list[Reading] = []

    def keep(moment: Moment) -> None:
        live.extend([moment.reading] * moment.reported)

    with warnings.catch_warnings(action="ignore"):
        later = [step.reading for step in settled_steps([bundles_of(capture)], keep, hop_s=10) if step.reported]
    inside = [at for at, one in enumerate(live) if start_s <= one.start_s and one.end_s <= end_s + 1]
    return [live[at] for at in inside], [later[at] for at in inside]
