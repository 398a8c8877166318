"""Each sleeper's record beside the simulator's truth: `python -m benchmarks.sleep_figures [--write]`."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.tables import markdown, show
from multibreath._physics.scene import Occupant, Radio, Scene
from multibreath._physics.simulator import Simulator
from multibreath._recording import concatenate
from multibreath._service.reporting import report

DURATION_S = 1200
PAUSES = ((150, 15), (400, 25), (700, 20), (1000, 60))
FIDGETS = ((270, 4), (570, 3), (870, 5))  # each within one minute
THREE_ANTENNAS, ONE_ANTENNA = Radio(packet_rate_hz=10), Radio(packet_rate_hz=10, antennas=1, subcarriers=52)
ROOMS = {
    "Even breaths": ((Occupant(rate_bpm=14, wander=0.02),), THREE_ANTENNAS),
    "Uneven breaths": ((Occupant(rate_bpm=14, wander=0.1, pauses=PAUSES, fidgets=FIDGETS),), THREE_ANTENNAS),
    "One antenna": ((Occupant(rate_bpm=16, wander=0.06, pauses=PAUSES, fidgets=FIDGETS),), ONE_ANTENNA),
    "A couple": (
        (Occupant(rate_bpm=12, wander=0.08, pauses=PAUSES), Occupant(rate_bpm=19, wander=0.04, fidgets=FIDGETS)),
        THREE_ANTENNAS,
    ),
}
KEYS = {"pauses_per_hour": ".1f", "RRV_MeanBB": ".0f", "RRV_SDBB": ".0f", "restless_minutes": ".0f"}


def compare(name: str, seed: int) -> Iterator[list[str]]:
    people, radio = ROOMS[name]
    simulator = Simulator(Scene(duration_s=DURATION_S, people=people, radio=radio), seed=seed)
    records = [one for one in report(concatenate(list(simulator.pieces())))["people"] if one["rated_s"]]
    for person, breaths in zip(people, simulator.breaths, strict=True):
        near = [one for one in records if abs(one["median_bpm"] - person.rate_bpm) < 2]
        record: dict[str, Any] = max(near, key=lambda one: one["rated_s"], default={})
        intervals_ms = 1000 * breaths.lengths_s[(breaths.starts_s > 0) & (breaths.starts_s < DURATION_S)]
        fidgets = sum(len(one.fidgets) for one in people)
        truth = 3600 * len(breaths.pauses) / DURATION_S, np.mean(intervals_ms), np.std(intervals_ms), fidgets
        cells = (
            f"{'none' if record.get(key) is None else format(record[key], form)} ({true:{form}})"
            for (key, form), true in zip(KEYS.items(), truth, strict=True)
        )
        yield [f"{name}, {person.rate_bpm:g} bpm", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    options = parser.parse_args()
    rows = [row for seed, name in enumerate(ROOMS) for row in compare(name, seed)]
    header = "Simulated sleeper", "Pauses an hour", "Mean interval (ms)", "Variation (ms)", "Restless minutes"
    show("sleep-figures", markdown(header, rows), write=options.write)


if __name__ == "__main__":
    main()
