"""Accuracy in simulation. `FIRST_SEED` lies beyond the seeds of training and of tuning."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmarks.accuracy.scoring import figures
from benchmarks.tables import markdown
from datasets.scenes import departure_scene, empty_scene, everyday_scene, group_scene, night_scene, restless_scene
from multibreath import Occupant, Radio, Reading, Scene, analyze
from multibreath._physics.simulator import Simulator
from multibreath._training.scoring import rate_errors_bpm

FIRST_SEED = 900_000
_ESP32 = Radio(antennas=1, subcarriers=52, carrier_hz=2.437e9)
Check = tuple[Reading, list[float]]


def run_of(scene: Scene, seed: int) -> list[Reading]:
    return list(analyze(Simulator(scene, seed).pieces()))


def run(scene: Scene, seed: int, **options: Any) -> list[Check]:
    """Every reading of a scene, beside the true rates."""
    simulator = Simulator(scene, seed)
    readings = analyze(simulator.pieces(), **options)
    return [(reading, simulator.truth.rates_bpm(reading.start_s, reading.end_s)) for reading in readings]


def groups(first_seed: int = FIRST_SEED, scenes: int = 100) -> str:
    rows = []
    for people in (2, 3, 4, 5):
        seeds = range(first_seed, first_seed + scenes)
        unknown, given, tensorbeat = (
            figures(_checks((group_scene(seed, people), seed, options) for seed in seeds))
            for options in ({}, {"people": people}, {"people": people, "method": "tensorbeat"})
        )
        rows.append([people, unknown["hit"], unknown["ghost"], unknown["mae"], given["hit"], tensorbeat["hit"]])
    return markdown(
        ["people", "hit", "false positives", "error (bpm)", "hit, count given", "hit, `tensorbeat`, count given"], rows
    )


def hard_cases(first_seed: int = FIRST_SEED, scenes: int = 50) -> str:
    calm = Occupant(wander=0.03, sway_mm=0.3)

    def at(rate_bpm: float, **changes: Any) -> Occupant:
        return replace(calm, rate_bpm=rate_bpm, **changes)

    cases = {
        "two at 12 and 24 bpm": Scene(people=(at(12), at(24))),
        "one at 12 bpm, breathing 12 mm deep (strong harmonics)": Scene(people=(at(12, depth_mm=12),)),
        "two at 15 and 16 bpm": Scene(people=(at(15), at(16))),
        "two at 15 and 15.3 bpm": Scene(people=(at(15), at(15.3))),
        "two, one echo ten times weaker": Scene(people=(at(13, reflection=0.15), at(18, reflection=0.015))),
        "one beside a fan": Scene(people=(at(15),), fan=0.05),
        "one, one antenna": Scene(people=(at(15),), radio=_ESP32),
        "two, one antenna": Scene(people=(at(13), at(18)), radio=_ESP32),
        "three, one antenna": Scene(people=(at(11), at(15), at(20)), radio=_ESP32),
    }
    seeds = range(first_seed, first_seed + scenes)
    rows = []
    for name, scene in cases.items():
        scored = figures(_checks((scene, seed, {"hop_s": 10}) for seed in seeds))
        rows.append([name, scored["hit"], scored["ghost"]])
    return markdown(["case", "hit", "false positives"], rows)


def empty_hours(first_seed: int = FIRST_SEED, rooms: int = 48) -> str:
    seeds = range(first_seed, first_seed + rooms)
    readings = [reading for reading, _ in _checks((empty_scene(seed, duration_s=600), seed, {}) for seed in seeds)]
    with_rate, occupied = sum(bool(one.people) for one in readings), sum(bool(one.occupied) for one in readings)
    row = [f"{rooms / 6:g}", len(readings), f"{with_rate} ({with_rate / len(readings):.2%})"]
    return markdown(
        ["hours", "readings", "with a rate", "called occupied"], [[*row, f"{occupied / len(readings):.1%}"]]
    )


def nights(first_seed: int = FIRST_SEED, rooms: int = 48) -> str:
    true, found, false, start_errors_s, length_errors_s, ids, people = (
        np.concatenate(column) for column in zip(*_each(_night, range(first_seed, first_seed + rooms)), strict=True)
    )
    rows = [
        ["pauses found", f"{found.sum()} of {true.sum()} ({found.sum() / true.sum():.0%})"],
        ["false pauses", f"{false.sum()} in {rooms / 6:g} hours"],
        [
            "mean error of a pause's start, of its length",
            f"{start_errors_s.mean():.1f} s, {length_errors_s.mean():.1f} s",
        ],
        ["ids given", f"{ids.sum()} for {people.sum()} people"],
    ]
    return markdown(["figure", "result"], rows)


def departures(first_seed: int = FIRST_SEED, rooms: int = 48) -> str:
    radios = {"3 antennas at 5 GHz": Radio(), "one ESP32": _ESP32}
    rows = []
    for name, radio in radios.items():
        clear_s = np.array(_each(partial(_time_to_empty_s, radio=radio), range(first_seed, first_seed + rooms)))
        rows.append([name, f"{np.median(clear_s):.0f} s", f"{np.count_nonzero(clear_s <= 60)} of {rooms}"])
    return markdown(["receiver", "median time from leaving to `empty`", "`empty` within 60 s"], rows)


def turns(first_seed: int = FIRST_SEED, rooms: int = 48) -> str:
    """How often a sleeper who only turned is taken for one who stopped, and one who stopped is not taken for one."""
    seeds = range(first_seed, first_seed + rooms)
    restless = _each(lambda seed: run_of(restless_scene(seed), seed), seeds)
    turned = sum(len(restless_scene(seed).people[0].fidgets) for seed in seeds)
    lengths_s = [pause.duration_s for readings in restless for reading in readings for pause in reading.pauses]
    stopping = _each(lambda seed: run_of(restless_scene(seed, stop_s=150), seed), seeds)
    followed = [readings for readings in stopping if any(one.people for one in readings if 120 <= one.end_s <= 150)]
    latest = [readings[-1] for readings in followed]
    rows = [
        [f"turns and fidgets in {rooms / 6:g} hours", turned],
        ["false pauses in those hours", len(lengths_s)],
        ["of which lasted 45 s", sum(length_s >= 45 for length_s in lengths_s)],
        ["true stops of a followed sleeper", len(latest)],
        ["after 90 s, still given as a stop", sum(bool(one.stops) for one in latest)],
        [
            "taken for a sleeper who had faded (`still`, no stop)",
            sum(one.state == "still" and not one.stops for one in latest),
        ],
        ["called `empty`, or given a rate", sum(one.state in ("empty", "breathing") for one in latest)],
    ]
    return markdown(["figure", "result"], rows)


def reliability(first_seed: int = FIRST_SEED, scenes: int = 400) -> str:
    seeds = range(first_seed, first_seed + scenes)
    checks = _checks((everyday_scene(seed, duration_s=70), seed, {"hop_s": 10}) for seed in seeds)
    return reliability_table(checks)


def reliability_table(checks: list[Check]) -> str:
    confidences = np.array([person.confidence for reading, _ in checks for person in reading.people])
    right = np.concatenate([np.isfinite(rate_errors_bpm(*check)) for check in checks])
    rows = []
    for low, high in pairwise((0, 0.7, 0.85, 0.95, 1)):
        within = (confidences > low) & (confidences <= high)
        if within.any():
            rows.append([f"{low:g} to {high:g}", within.sum(), confidences[within].mean(), right[within].mean()])
    return markdown(["confidence", "rates", "mean confidence", "share right"], rows)


def _night(seed: int) -> tuple[list[Any], ...]:
    scene = night_scene(seed)
    simulator = Simulator(scene, seed)
    readings = list(analyze(simulator.pieces()))
    unexplained = [pause for reading in readings for pause in reading.pauses]
    starts_s, lengths_s = [], []
    for start_s, length_s in simulator.truth.pauses:
        if near := [pause for pause in unexplained if abs(pause.start_s - start_s) < 5]:
            unexplained.remove(near[0])
            starts_s.append(abs(near[0].start_s - start_s))
            lengths_s.append(abs(near[0].duration_s - length_s))
    ids = {person.id for reading in readings for person in reading.people}
    counts = [len(simulator.truth.pauses)], [len(starts_s)], [len(unexplained)]
    return *counts, starts_s, lengths_s, [len(ids)], [len(scene.people)]


def _time_to_empty_s(seed: int, radio: Radio, leave_s: float = 100) -> float:
    readings = run_of(departure_scene(seed, radio=radio, leave_s=leave_s), seed)
    return next((one.end_s for one in readings if one.end_s > leave_s and one.state == "empty"), np.inf) - leave_s


def _checks(runs: Iterable[tuple[Scene, int, dict[str, Any]]]) -> list[Check]:
    return [check for checks in _each(lambda one: run(one[0], one[1], **one[2]), runs) for check in checks]


def _each(work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return list(Parallel(n_jobs=-1)(delayed(work)(item) for item in items))
