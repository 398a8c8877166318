import runpy
from pathlib import Path

import multibreath


def test_the_example_scores_a_classifier_on_each_room(days, tmp_path, monkeypatch):
    rows = ["file,label,room"]
    for room, recordings in zip(("attic", "den"), days, strict=False):
        for label, recording in zip(("empty", "sitting"), recordings.values(), strict=True):
            multibreath.write(recording, tmp_path / f"{room}-{label}.npz")
            rows.append(f"{room}-{label}.npz,{label},{room}")
    (tmp_path / "labels.csv").write_text("\n".join(rows))
    monkeypatch.setattr("sys.argv", ["", str(tmp_path / "labels.csv")])
    rooms = runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/own_classifier.py"))["rooms"]
    assert [room["group"] for room in rooms] == ["attic", "den"]
    assert all(room["model"]["balanced"] > 0.7 for room in rooms)
