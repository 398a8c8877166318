"""The readings of the real recordings and mixtures, for figures and options that `benchmarks.recordings` lacks."""

import csv
import warnings
from functools import cache
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from benchmarks.accuracy.simulated import Check
from benchmarks.recordings.collection import Collection
from benchmarks.recordings.composites import COMPOSITES, Group, mix
from multibreath import Reading
from multibreath._engine.analysis import bundles_of, room_readings

Label = dict[str, str]


def labelled(shared: Path, sets: tuple[str, ...], **options: Any) -> list[tuple[Label, list[Reading]]]:
    """Each recording of those sets, with the readings that lie in its labelled span."""
    labels = [label for label in _rows(shared, "manifest.csv") if label["set"] in sets]
    found = Parallel(n_jobs=-1)(delayed(_readings_of)(shared, label, options) for label in labels)
    return list(zip(labels, found, strict=True))


def checks_of(found: list[tuple[Label, list[Reading]]]) -> list[Check]:
    return [
        (reading, [float(rate) for rate in label["rates_bpm"].split(";") if rate])
        for label, readings in found
        for reading in readings
    ]


def mixed(shared: Path, name: str, **options: Any) -> list[Check]:
    """Every reading of a set of mixtures that has a label, beside the true rates."""
    groups = COMPOSITES[name].choose_groups(Collection.of(shared / "recordings"))
    cases = Parallel(n_jobs=-1)(delayed(_mixture_checks)(group, options) for group in groups)
    return [check for case in cases for check in case]


def _readings_of(shared: Path, label: Label, options: dict[str, Any]) -> list[Reading]:
    start_s, end_s = float(label["start_s"]), float(label["end_s"])
    with warnings.catch_warnings(action="ignore"):
        readings = room_readings([bundles_of(shared / "recordings" / label["file"])], hop_s=10, **options)
        return [one for one in readings if start_s <= one.start_s and one.end_s <= end_s + 1]


def _mixture_checks(group: Group, options: dict[str, Any]) -> list[Check]:
    with warnings.catch_warnings(action="ignore"):
        readings = list(room_readings([bundles_of(mix(group))], hop_s=10, **options))
    return [
        (reading, [part.rates_bpm[round(reading.end_s)] for part in group])
        for reading in readings
        if all(round(reading.end_s) in part.rates_bpm for part in group)
    ]


@cache
def _rows(shared: Path, name: str) -> list[Label]:
    with (shared / "recordings" / name).open() as table:
        return list(csv.DictReader(table))
