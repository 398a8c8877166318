"""The mixtures of `composites.py`, split by person and with either separator left out. Not people recorded together."""

import csv
import importlib
import sys
import warnings
from functools import cache
from itertools import groupby
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmarks.accuracy.scoring import figures
from benchmarks.accuracy.simulated import Check
from benchmarks.tables import markdown
from multibreath._engine.analysis import bundles_of, room_readings
from multibreath._separation.search import Separators

CROWDS = ("intel2", "intel3", "esp2", "esp3")
_SEPARATORS = {"both": None, "SOBI alone": Separators(hankel_cp=False), "Hankel CP alone": Separators(sobi=False)}
Part = dict[str, Any]


def halves(shared: Path) -> str:
    rows = []
    for name in ("intel1", *CROWDS, "nodes1", "nodes2"):
        found = [figures(checks(shared, name, half=half)) for half in (0, 1)]
        rows.append([name, *(one[figure] for one in found for figure in ("hit", "ghost"))])
    return markdown(["set", "first half: hit", "ghost", "second half: hit", "ghost"], rows)


def ablation(shared: Path) -> str:
    rows = [
        [label, *(figures(checks(shared, name, separators=separators))["hit"] for name in CROWDS)]
        for label, separators in _SEPARATORS.items()
    ]
    return markdown(["separators", *(f"{name} hit" for name in CROWDS)], rows)


@cache
def checks(shared: Path, name: str, half: int | None = None, separators: Separators | None = None) -> list[Check]:
    """Every reading of a set that has a label, beside the true rates."""
    groups = _composites(shared).groups_of(name, parts_of(shared, half))
    cases = (delayed(_checks_of)(shared, name, group, seed, separators) for seed, group in enumerate(groups))
    return [check for case in Parallel(n_jobs=-1)(cases) for check in case]


def parts_of(shared: Path, half: int | None = None) -> list[Part]:
    """The one-person recordings. A half is every other person, in order of name, of each kind of device."""
    parts: dict[str, Part] = {}
    with (shared / "recordings" / "parts.csv").open() as table:
        for row in csv.DictReader(table):
            part = {"path": shared / "recordings" / row["file"], "from_s": float(row["from_s"]), "rates_bpm": {}}
            parts.setdefault(row["file"], part)["rates_bpm"][int(row["end_s"])] = float(row["rate_bpm"])
    people = sorted({_person_of(file) for file in parts})
    kept = {person for _, group in groupby(people, key=lambda one: one[0]) for person in list(group)[half::2]}
    return [part for file, part in parts.items() if half is None or _person_of(file) in kept]


def _person_of(file: str) -> tuple[str, str]:
    return str(Path(file).parent), Path(file).stem.rsplit("_", 1)[0]


def _checks_of(shared: Path, name: str, group: list[Part], seed: int, separators: Separators | None) -> list[Check]:
    composites = _composites(shared)
    with warnings.catch_warnings(action="ignore"):
        recording = composites.superposed([composites.load(part) for part in group])
        devices = composites.as_devices(recording, np.random.default_rng(seed)) if "nodes" in name else [recording]
        readings = list(room_readings(list(map(bundles_of, devices)), hop_s=10, separators=separators))
    return [
        (reading, [part["rates_bpm"][round(reading.end_s)] for part in group])
        for reading in readings
        if all(round(reading.end_s) in part["rates_bpm"] for part in group)
    ]


def _composites(shared: Path) -> ModuleType:
    if str(shared) not in sys.path:
        sys.path.append(str(shared))
    return importlib.import_module("composites")
