"""Room models that were taught by earlier releases: how they did then, and how they do on today's features."""

import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.release import RELEASES, released_tree, run_program
from benchmarks.tables import ROOT, markdown

_SITTINGS = ("lecture_1", "lecture_2", "lab_night_1", "lab_night_2")
# Teaches on the first half of each sitting unless its model is there, and judges the second half.
_PROGRAM = """
import json, pathlib, sys, warnings
import multibreath

warnings.simplefilter("ignore")
recordings, models, *sittings = map(pathlib.Path, sys.argv[1:])
right = []
for sitting in sittings:
    lessons, tests = [], []
    for name in ("esp32_empty", "esp32_still"):
        whole = multibreath.read(recordings / name / f"{sitting}.npz")
        start_s, middle_s, end_s = whole.time_s[0] + 10, whole.time_s[0] + whole.duration_s / 2, whole.time_s[-1] - 20
        lessons.append(whole.between(start_s, middle_s))
        tests.append(whole.between(middle_s, end_s))
    if not (models / sitting).exists():
        multibreath.train(empty=lessons[:1], occupied=lessons[1:]).model.save(models / sitting)
    model = multibreath.PresenceModel.load(models / sitting)
    found = [[one.occupied == truth for one in multibreath.analyze(tests[truth], model=model)] for truth in (0, 1)]
    right.append([sum(answers) / len(answers) for answers in found])
print(json.dumps(right))
"""


def stored_models(shared: Path) -> str:
    rows = []
    for version in RELEASES:
        with tempfile.TemporaryDirectory() as models, released_tree(version) as tree:
            then, now = (_right(package, shared, models).mean(axis=0).tolist() for package in (tree, ROOT))
        rows.append([version, then[0], now[0], then[1], now[1]])
    return markdown(["taught with", "empty: in that release", "now", "sitter: in that release", "now"], rows)


def _right(package: Path, shared: Path, models: str) -> np.ndarray:
    return np.array(json.loads(run_program(package, _PROGRAM, shared.resolve() / "recordings", models, *_SITTINGS)))
