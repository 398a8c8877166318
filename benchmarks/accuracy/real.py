"""Accuracy on the real recordings, and on further mixtures of them."""

import csv
from pathlib import Path

import numpy as np

from benchmarks.accuracy.mixtures import HELD_OUT, TUNED_ON, mixtures, steady_parts
from benchmarks.accuracy.scoring import figures
from benchmarks.accuracy.simulated import Check, reliability_table
from benchmarks.scorer import scores
from benchmarks.tables import markdown
from multibreath import analyze

_FIGURES = ("presence", "count", "hit", "ghost", "mae")
_MIXTURES = ((2, 0), (2, 6), (2, 12), (3, 0))  # people, and how many dB weaker all but the first are


def recordings(shared: Path) -> str:
    unknown, given = scores(shared), scores(shared, "--known-count", "--sets", "single,manikin,mix2,mix3")
    rows = (
        [name, *(found.get(figure, np.nan) for figure in _FIGURES), given.get(name, {}).get("hit", np.nan)]
        for name, found in unknown.items()
    )
    return markdown(["set", *_FIGURES, "hit, count given"], rows)


def further_mixtures(shared: Path) -> str:
    rows = []
    for group, names in (("tuned on", TUNED_ON), ("held out", HELD_OUT)):
        parts = steady_parts(shared / "recordings", names)
        for people, weaker_db in _MIXTURES:
            made = list(mixtures(parts, people=people, weaker_db=weaker_db, count=20))
            checks = [(reading, truth) for mixture, truth in made for reading in analyze(mixture, hop_s=10)]
            if checks:
                found = figures(checks)
                rows.append([group, people, weaker_db, len(made), found["hit"], found["ghost"]])
    return markdown(["parts", "people", "weaker by (dB)", "mixtures", "hit", "ghost"], rows)


def reliability(shared: Path) -> str:
    """Over every recording whose rates are known, with the empty rooms and the walkers."""
    checks: list[Check] = []
    with (shared / "recordings" / "manifest.csv").open() as manifest:
        for label in csv.DictReader(manifest):
            if label["set"] != "still":
                true_bpm = [float(rate) for rate in label["rates_bpm"].split(";") if rate]
                checks += [(reading, true_bpm) for reading in analyze(shared / "recordings" / label["file"])]
    return reliability_table(checks)
