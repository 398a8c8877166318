"""Measures room teaching, always on time or files that were not trained on, and prints the tables of docs/teaching.md.

python -m benchmarks.teaching [real] [simulated] [speed] [--write]
"""

import argparse
import csv
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.accuracy.simulated import FIRST_SEED
from benchmarks.tables import ROOT, markdown, show
from datasets.scenes import everyday_scene
from multibreath import (
    MultibreathWarning,
    Occupant,
    PresenceModel,
    Radio,
    Recording,
    Scene,
    analyze,
    read,
    simulate,
    train,
)

_MODELS = ("default", "two classes", "empty only")
_TEST_S = 45
_SITTERS = ("lab_day_1", "lab_night_1", "lab_night_2", "lecture_1", "lecture_2")


@dataclass(frozen=True)
class Trial:
    """What to teach with, and named sets of other recordings with whether they are occupied."""

    empty: Sequence[Recording]
    occupied: Sequence[Recording]
    tests: Mapping[str, tuple[bool, Sequence[Recording]]]


def real_table(recordings: Path, jobs: int) -> str:
    rows = []
    for name, room in (("Room A", "a"), ("Room B", "b"), ("ESP32 room", "esp32")):
        rows += _rows(name, _real_trial, [(recordings, room, fold) for fold in (0, 1)], jobs)
    for name in _SITTERS:
        rows += _rows(name.replace("_", " ").capitalize(), _sitter_trial, [(recordings, name)], jobs)
    return _table(rows)


def simulated_table(rooms: int, jobs: int) -> str:
    seeds = range(FIRST_SEED, FIRST_SEED + 2 * rooms)
    rows = _rows("Office", _office_trial, [(seed, 0.1) for seed in seeds[:rooms]], jobs)
    rows += _rows("Office, thin wall", _office_trial, [(seed, 0.3) for seed in seeds[:rooms]], jobs)
    rows += _rows("Any room and device", _everyday_trial, [(seed,) for seed in seeds], jobs)
    return _table(rows)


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


def _real_trial(recordings: Path, room: str, fold: int) -> Trial:
    """One half, or one file, of the empty room teaches and the other tests. The second fold swaps them."""

    def load(*names: str) -> list[Recording]:
        with warnings.catch_warnings(action="ignore", category=MultibreathWarning):
            return [read(recordings / name) for name in names]

    if room == "esp32":
        empty = load("empty/esp32_c1.csv", "empty/esp32_c2.csv")
        occupied = load("moving/esp32_c1.csv", "moving/esp32_c2.csv", "still/esp32_c3.csv", "single/esp32_c1.csv")
        taught = occupied.pop(fold)
    else:
        (whole,) = load(f"empty/intel_room_{room}.dat")
        empty = [whole.between(0, whole.duration_s / 2 - 0.5), whole.between(whole.duration_s / 2 + 0.5, np.inf)]
        occupied = load("moving/intel_room_a_1.dat", "moving/intel_room_a_3.dat", "moving/intel_room_b_1.dat")
        taught = occupied.pop(fold if room == "a" else 2).between(90 * fold, 90 * fold + 90)
    return Trial([empty[fold]], [taught], {"empty": (False, [empty[1 - fold]]), "occupied": (True, occupied)})


def _sitter_trial(recordings: Path, name: str) -> Trial:
    """The first half of a room's empty and its sitter's labelled span teaches, and the second half tests."""
    with (recordings / "manifest.csv").open() as manifest:
        labels = {label["file"]: label for label in csv.DictReader(manifest)}

    def halves(file: str) -> list[Recording]:
        whole = read(recordings / file)
        start_s, end_s = (whole.time_s[0] + float(labels[file][key]) for key in ("start_s", "end_s"))
        return [whole.between(*span) for span in pairwise((start_s, (start_s + end_s) / 2, end_s))]

    # The first half of that day's first empty recording is nearly all gaps.
    empty, still = halves(f"esp32_empty/{name.replace('day_1', 'day_2')}.npz"), halves(f"esp32_still/{name}.npz")
    return Trial(empty[:1], still[:1], {"empty": (False, empty[1:]), "sitter": (True, still[1:])})


def _office_trial(seed: int, outsider_reflection: float) -> Trial:
    """As in PresSense: two antennas at 2.4 GHz, people who sit and walk outside, and other people in the test."""
    rng = np.random.default_rng([seed, 20])

    def record(duration_s: float, *inside: Occupant) -> Recording:
        outside = [
            Occupant(
                rate_bpm=rng.uniform(12, 20),
                reflection=outsider_reflection,
                walks=tuple((start_s, 6.0) for start_s in rng.uniform(0, duration_s, rng.poisson(duration_s / 60))),
                outside=True,
            )
            for _ in range(rng.integers(1, 4))
        ]
        scene = Scene(
            duration_s=duration_s,
            people=(*inside, *outside),
            radio=Radio(antennas=2, carrier_hz=2.437e9, gain_steps_per_min=1),
            drift=np.exp(rng.uniform(np.log(0.001), np.log(0.02))),
            steps_per_min=0.5,
            room_seed=seed,
        )
        return simulate(scene, seed=int(rng.integers(2**31))).recording

    def sitter(chest_share: float = 1.0) -> Occupant:
        depth_mm, reflection, sway_mm = rng.uniform([3, 0.03, 0], [7, 0.12, 2])
        return Occupant(
            rate_bpm=rng.uniform(11, 26), depth_mm=chest_share * depth_mm, reflection=reflection, sway_mm=sway_mm
        )

    tests = {
        "empty": (False, [record(_TEST_S) for _ in range(12)]),
        "occupied": (True, [record(_TEST_S, sitter()) for _ in range(12)]),
        "occupied, side on": (True, [record(_TEST_S, sitter(0.2)) for _ in range(6)]),
    }
    return Trial([record(60) for _ in range(5)], [record(60, sitter()) for _ in range(5)], tests)


def _everyday_trial(seed: int) -> Trial:
    """Ninety seconds a class, with nobody but a walker to learn from, then still people down to the faintest."""
    rng = np.random.default_rng([seed, 21])
    room = replace(everyday_scene(10**9 + seed, duration_s=90, people=0), room_seed=seed)

    def record(duration_s: float, *people: Occupant) -> Recording:
        radio = replace(room.radio, snr_db=room.radio.snr_db + rng.normal(0, 1))
        drift = room.drift * np.exp(rng.normal(0, 0.4))
        scene = replace(room, duration_s=duration_s, people=people, radio=radio, drift=drift)
        return simulate(scene, seed=int(rng.integers(2**31))).recording

    def still() -> Occupant:
        (person,) = everyday_scene(10**9 + int(rng.integers(10**9)), duration_s=_TEST_S, people=1).people
        return replace(person, enter_s=None, leave_s=None, walks=(), pauses=())

    tests = {
        "empty": (False, [record(_TEST_S) for _ in range(6)]),
        "occupied": (True, [record(_TEST_S, still()) for _ in range(8)]),
    }
    return Trial([record(90)], [record(90, Occupant(walks=((-10, 200),)))], tests)


def _rows(name: str, make: Callable[..., Trial], cases: Sequence[tuple[object, ...]], jobs: int) -> list[list[str]]:
    print(f"{name} ...", file=sys.stderr)
    results = Parallel(jobs)(delayed(_verdicts)(make, case) for case in cases)
    rows = []
    for test in results[0]:
        right = np.concatenate([result[test] for result in results], axis=1)
        rows.append([name, test, f"{right.shape[1]}", *(f"{share:.3f}" for share in right.mean(axis=1))])
    return rows


def _verdicts(make: Callable[..., Trial], case: tuple[object, ...]) -> dict[str, np.ndarray]:
    """For each test, whether each reading was right, shaped (model, reading)."""
    trial = make(*case)
    models = (
        PresenceModel.default(),
        train(empty=trial.empty, occupied=trial.occupied).model,
        train(empty=trial.empty).model,
    )
    return {
        test: np.array([_right(recordings, occupied, model) for model in models])
        for test, (occupied, recordings) in trial.tests.items()
    }


def _right(recordings: Iterable[Recording], occupied: bool, model: PresenceModel) -> list[bool]:
    return [reading.occupied == occupied for one in recordings for reading in analyze(one, model=model)]


def _table(rows: Iterable[Sequence[str]]) -> str:
    return markdown(("Room", "Tested on", "Readings", *(name.capitalize() for name in _MODELS)), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", default=["real", "simulated", "speed"], help="default: all three")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("--rooms", type=int, default=5, help="simulated offices of each kind")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; all cores by default")
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/")
    arguments = parser.parse_args()
    makers: dict[str, Callable[[], str]] = {
        "real": lambda: real_table(arguments.shared / "recordings", arguments.jobs),
        "simulated": lambda: simulated_table(arguments.rooms, arguments.jobs),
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
