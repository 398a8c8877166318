"""Measures teaching, always on other sittings than were taught, and prints the tables of docs/teaching.md.

python -m benchmarks.teaching [real] [simulated] [names] [speed] [--write]
"""

import argparse
import csv
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks import teaching_names
from benchmarks.accuracy.simulated import FIRST_SEED
from benchmarks.tables import ROOT, markdown, show
from benchmarks.teaching_days import KINDS, SimulatedRoom
from multibreath import Occupant, PresenceModel, Radio, Recording, Scene, analyze, read, simulate, train

_CLASSES = ("empty", "occupied")
_HEADER = ("Tested on", "Readings", "Default", "Two classes", "Empty only", "Worst change")
# For each room, the files of each of its sittings. The lab was not looked at until the design was fixed.
_SITTINGS = {
    "Lecture room": [f"esp32_[es]*/lecture_{number}.*" for number in (1, 2)],
    "Basement": [f"esp32_*/basement_{numbers}.*" for numbers in ("0[1-4]", "0[5-8]", "[01][9012]", "1[3-7]")],
    "Lab (unseen)": [f"esp32_[es]*/lab_{name}.*" for name in ("day_1", "day_2", "night_1", "night_2")],
    "ESP32 room": [f"[em]*/esp32_c{number}.*" for number in (1, 2)],
    "Intel room": [f"[em]*/intel_d{numbers}.*" for numbers in ("1", "[24]", "[35]")],
}

Sitting = dict[str, list[Recording]]  # by class
Verdicts = dict[str, np.ndarray]  # for each class, whether each reading was right, shaped (model, reading)


def real_table(recordings: Path, jobs: int, rooms: Iterable[str] = _SITTINGS) -> str:
    found = Parallel(jobs)(delayed(_real_pairs)(recordings, room) for room in rooms)
    rows = [row for room, pairs in zip(rooms, found, strict=True) for row in _rows(room, pairs)]
    return markdown(("Room", "Pairs", *_HEADER), rows)


def simulated_table(seeds: Sequence[int], jobs: int) -> str:
    rows = []
    for kind, name in KINDS.items():
        rows += _rows(name, Parallel(jobs)(delayed(_simulated_days)(kind, seed) for seed in seeds))
    return markdown(("Room", "Rooms", *_HEADER), rows)


def names_table(shared: Path, couples: int, jobs: int) -> str:
    rows = teaching_names.simulated_rows(range(FIRST_SEED, FIRST_SEED + couples), jobs)
    for unseen in (False, True) if (shared / "recordings").is_dir() else ():
        rows += teaching_names.mixture_rows(shared, jobs, unseen=unseen)
    return teaching_names.table(rows)


def speed_table() -> str:
    train(empty=simulate(Scene(duration_s=20)).recording)  # loads the libraries
    radios = {
        "Intel 5300, 3 x 2 x 30 at 50 Hz": Radio(streams=2, packet_rate_hz=50),
        "ESP32, 52 subcarriers at 100 Hz": Radio(antennas=1, subcarriers=52, packet_rate_hz=100),
        "3 x 30 at 1,000 Hz": Radio(packet_rate_hz=1000),
    }
    rows = []
    for name, radio in radios.items():
        empty = Scene(duration_s=300, radio=radio, drift=0.005, room_seed=0)
        recordings = [simulate(one).recording for one in (empty, replace(empty, people=(Occupant(),)))]
        began_s = time.process_time()
        train(empty=recordings[0], occupied=recordings[1])
        spent_s = time.process_time() - began_s
        rows.append((name, f"{spent_s:.0f}", f"{spent_s / 600:.3f}"))
    return markdown(("Ten simulated minutes of", "CPU seconds on one core", "Share of their length"), rows)


def _real_pairs(recordings: Path, room: str) -> list[Verdicts]:
    """Every sitting teaches, and every other one tests."""
    with (recordings / "manifest.csv").open() as manifest:
        unused = list(csv.DictReader(manifest))
    sittings: list[Sitting] = []
    with warnings.catch_warnings(action="ignore"):
        for pattern in _SITTINGS[room]:
            sittings.append({name: [] for name in _CLASSES})
            for label in [label for label in unused if Path(label["file"]).match(pattern)]:
                unused.remove(label)
                whole = read(recordings / label["file"])
                span_s = (whole.time_s[0] + float(label[key]) for key in ("start_s", "end_s"))
                sittings[-1][_CLASSES[label["state"] != "empty"]].append(whole.between(*span_s))
        taught, by_default = list(map(_models, sittings)), [_right(one, None) for one in sittings]
        return [_verdicts(taught[a], sittings[b], by_default[b]) for a, b in permutations(range(len(sittings)), 2)]


def _simulated_days(kind: str, seed: int) -> Verdicts:
    room = SimulatedRoom(kind, seed)
    models = _models({"empty": [room.record(150, occupied=False)], "occupied": [room.record(90, occupied=True)]})
    days = {name: [room.record(75, occupied=name == "occupied") for _ in range(6)] for name in _CLASSES}
    return _verdicts(models, days, _right(days, None))


def _models(sitting: Sitting) -> list[PresenceModel]:
    """Trained on both classes, and on the empty room alone."""
    return [train(empty=sitting["empty"], occupied=occupied).model for occupied in (sitting["occupied"], ())]


def _verdicts(models: Sequence[PresenceModel], sitting: Sitting, by_default: Mapping[str, list[bool]]) -> Verdicts:
    found = [by_default, *(_right(sitting, one) for one in models)]
    return {name: np.array([one[name] for one in found]) for name in _CLASSES if by_default[name]}


def _right(sitting: Sitting, model: PresenceModel | None) -> dict[str, list[bool]]:
    return {
        name: [reading.occupied == (name == "occupied") for one in own for reading in analyze(one, model=model)]
        for name, own in sitting.items()
    }


def _rows(room: str, trials: Sequence[Verdicts]) -> list[list[object]]:
    print(f"{room} is done", file=sys.stderr)
    rows: list[list[object]] = []
    for name in _CLASSES:
        own = [trial[name] for trial in trials if name in trial]
        right, worst = np.hstack(own), min(one[1:].mean(axis=1).min() - one[0].mean() for one in own)
        rows.append([room, len(own), name, right.shape[1], *right.mean(axis=1).tolist(), f"{worst:+.2f}"])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", default=["real", "simulated", "names", "speed"], help="default: all")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("--rooms", type=int, default=4, help="simulated rooms of each kind")
    parser.add_argument("--couples", type=int, default=24, help="simulated couples")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; all cores by default")
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/")
    arguments = parser.parse_args()
    makers: dict[str, Callable[[], str]] = {
        "real": lambda: real_table(arguments.shared / "recordings", arguments.jobs),
        "simulated": lambda: simulated_table(range(FIRST_SEED, FIRST_SEED + arguments.rooms), arguments.jobs),
        "names": lambda: names_table(arguments.shared, arguments.couples, arguments.jobs),
        "speed": speed_table,
    }
    for name in arguments.tables:
        if name not in makers:
            parser.error(f"the tables are {', '.join(makers)}, not {name}")
        if name == "real" and not (arguments.shared / "recordings").is_dir():
            print(f"skipped the real rooms: {arguments.shared} has no recordings; use --shared", file=sys.stderr)
        else:
            show(f"teaching-{name}", makers[name](), write=arguments.write)


if __name__ == "__main__":
    main()
