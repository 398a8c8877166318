"""Accuracy on the real recordings and on composites of them, by the scorers that come with them."""

import csv
import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.accuracy import crowds
from benchmarks.accuracy.simulated import Check, reliability_table
from benchmarks.scorer import Scores, scores
from benchmarks.tables import markdown
from multibreath import Reading, analyze

_FIGURES = ("presence", "motion", "count", "hit", "ghost", "mae")
_WITH_RATES = "single,manikin,pair,mix2,mix3,esp32_rate"
_MIXTURES = ("intel1", *crowds.CROWDS, "nodes1", "nodes2")


def recordings(shared: Path) -> str:
    unknown, given = scores(shared), scores(shared, "--known-count", "--sets", _WITH_RATES)
    tensor = scores(shared, "--sets", _WITH_RATES, "--", "--method", "tensor")
    rows = (
        [name, *(found.get(figure, np.nan) for figure in _FIGURES), *(_of(one, name, "hit") for one in (given, tensor))]
        for name, found in unknown.items()
    )
    return markdown(["set", *_FIGURES, "hit, count given", "hit, `tensor`"], rows)


def composites(shared: Path) -> str:
    sets = "--sets", ",".join(_MIXTURES)
    unknown, given = _composites(shared, *sets), _composites(shared, *sets, "--known-count")
    tensor = _composites(shared, *sets, "--method", "tensor")
    rows = (
        [
            name,
            *(_of(unknown, name, figure) for figure in ("hit", "ghost", "near", "ids")),
            *(_of(one, name, figure) for one in (given, tensor) for figure in ("hit", "ghost")),
        ]
        for name in _MIXTURES
    )
    return markdown(["set", "hit", "ghost", "near", "ids", "count given: hit", "ghost", "`tensor`: hit", "ghost"], rows)


def stops(shared: Path) -> str:
    unknown, given = (
        _composites(shared, "--sets", "holds,stops"),
        _composites(shared, "--sets", "stops", "--known-count"),
    )
    empty = scores(shared, "--sets", "empty,esp32_empty", "--", "--people", "1")
    readings = [one for _, found in _labelled(shared, ("still", "esp32_still", "esp32_rate")) for one in found]
    pauses = [pause.duration_s for reading in readings for pause in reading.pauses]
    rows: list[list[object]] = [
        ["spliced stops of 20 s that are reported as a pause", unknown["holds"]["found"]],
        ["readings of an endless stop that say `empty` or give a rate", unknown["stops"]["misled"]],
        ["the same with `--people 1`", given["stops"]["misled"]],
        *([f"readings of `{name}` with a rate under `--people 1`", found["ghost"]] for name, found in empty.items()),
        [
            "pauses reported where none is known (`still`, `esp32_still`, `esp32_rate`)",
            f"{len(pauses)} in {len(readings) / 720:.1f} hours, {sum(length_s >= 45 for length_s in pauses)} of 45 s",
        ],
    ]
    return markdown(["figure", "result"], rows)


def reliability(shared: Path) -> str:
    """Over every recording and mixture whose rates are known, with the empty rooms and the walkers."""
    names = (*_WITH_RATES.split(","), "empty", "esp32_empty", "moving", "esp32_walking")
    checks: list[Check] = [
        (reading, [float(rate) for rate in label["rates_bpm"].split(";") if rate])
        for label, readings in _labelled(shared, names)
        for reading in readings
    ]
    mixed = [check for name in crowds.CROWDS for check in crowds.checks(shared, name, separators=None)]
    return reliability_table(checks + mixed)


def _labelled(shared: Path, sets: tuple[str, ...]) -> list[tuple[dict[str, str], list[Reading]]]:
    with (shared / "recordings" / "manifest.csv").open() as manifest:
        labels = [label for label in csv.DictReader(manifest) if label["set"] in sets]
    found = Parallel(n_jobs=-1)(delayed(_readings_of)(shared / "recordings", label) for label in labels)
    return list(zip(labels, found, strict=True))


def _readings_of(folder: Path, label: dict[str, str]) -> list[Reading]:
    start_s, end_s = float(label["start_s"]), float(label["end_s"])
    with warnings.catch_warnings(action="ignore"):
        return [one for one in analyze(folder / label["file"]) if start_s <= one.start_s and one.end_s <= end_s + 1]


def _composites(shared: Path, *options: str) -> Scores:
    call = [sys.executable, str(shared / "composites.py"), "--json", *options]
    return json.loads(subprocess.run(call, stdout=subprocess.PIPE, check=True).stdout)


def _of(found: Scores, name: str, figure: str) -> float:
    return found.get(name, {}).get(figure, np.nan)
