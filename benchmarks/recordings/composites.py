"""Scores mixtures and spliced stops. A figure is a mean over the cases of a set.

These are neither people recorded together nor real stops.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, permutations
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmarks.accuracy.scoring import figures as score_rates
from benchmarks.recordings.collection import HOP_S, PACED_UNTIL_S, WINDOW_S, Collection, Part
from benchmarks.recordings.sets import Figures, Scores, Trial, average, average_trials, find_reading, run_engine
from benchmarks.recordings.splicing import STOP_AFTER_S, drop_packets, insert_stop, split_into_devices, superpose
from multibreath import Recording
from multibreath._training.scoring import TOLERANCE_BPM

FIGURES = ("hit", "count", "ghost", "near", "ids", "found", "misled", "kept")

# Metronomes at 10 and 20 bpm would stay coherent, as only a harmonic does. So paced guests are played off speed.
_SPEEDS = (1.0, 1.05, 0.96)
_MIN_STEADY_WINDOWS = 12
_HOLD_S, _ENDLESS_S, _CUT_AT_S = 20, 720, 300
_GAP_S = (25, 45)  # from the stop's start
_FOUND_WITHIN_S, _MISLED_FROM_S, _KEPT_FROM_S = 6, 45, 75

Group = Sequence[Part]
Options = dict[str, Any]


@dataclass(frozen=True)
class Composite:
    """Of the groups that `propose` makes of all parts, a seeded choice of `cases` is run."""

    cases: int
    propose: Callable[[list[Part]], Iterable[Group]]
    run: Callable[[Group, np.random.Generator, Options], Trial]

    def choose_groups(self, collection: Collection) -> list[Group]:
        groups = list(self.propose(collection.parts))
        return [groups[at] for at in np.random.default_rng(0).permutation(len(groups))[: self.cases]]


def run_composite(
    collection: Collection, name: str, *, known_count: bool = False, cases: int | None = None, **options: Any
) -> list[Trial]:
    """`options` go to the engine. `cases` takes only the first so many."""
    composite = COMPOSITES[name]
    return Parallel(n_jobs=-1)(
        delayed(composite.run)(
            group, np.random.default_rng(seed), options | ({"people": len(group)} if known_count else {})
        )
        for seed, group in enumerate(composite.choose_groups(collection)[:cases])
    )


def score_composites(collection: Collection, names: Iterable[str], **options: Any) -> Scores:
    """The options are those of `run_composite`."""
    return {name: average_trials(run_composite(collection, name, **options)) for name in names}


def mix(group: Group) -> Recording:
    return superpose([part.load() for part in group])


def _propose_unpaced(parts: list[Part], people: int) -> Iterable[Group]:
    return combinations([part for part in parts if part.set_name == "still"], people)


def _propose_paced(parts: list[Part], people: int, set_name: str) -> Iterator[Group]:
    """Each at another rate. On the Intel 5300, where few people recorded many rates, also each another person."""
    steady = [part for part in parts if part.set_name == set_name and len(part.rates_bpm) >= _MIN_STEADY_WINDOWS]
    for group in combinations(steady, people):
        rates_bpm = {max(part.rates_bpm.values()) for part in group}
        persons = {part.path.stem.partition("_")[0] for part in group}
        if len(rates_bpm) == people and (len(persons) == people or set_name != "paced"):
            yield [_change_speed(part, speed) for part, speed in zip(group, _SPEEDS, strict=False)]


def _change_speed(part: Part, speed: float) -> Part:
    rates_bpm = {end_s: rate * speed for end_s, rate in part.rates_bpm.items() if end_s <= PACED_UNTIL_S}
    return replace(part, rates_bpm=rates_bpm, speed=speed)


def _propose_stoppers(parts: list[Part], people: int, sets: Sequence[str]) -> Iterable[Group]:
    """People whose breathing is clear around the stop. The first of a group stops."""
    ends_s = set(range(STOP_AFTER_S - WINDOW_S, STOP_AFTER_S + WINDOW_S, HOP_S))
    return permutations([part for part in parts if part.set_name in sets and ends_s <= set(part.rates_bpm)], people)


def _run_mixture(group: Group, random: np.random.Generator, options: Options, *, as_devices: bool = False) -> Trial:
    """Checks each window in which everybody has a label."""
    readings = run_engine(
        split_into_devices(mix(group), random) if as_devices else [mix(group)], hop_s=HOP_S, **options
    )
    ends_s = [end_s for end_s in group[0].rates_bpm if all(end_s in part.rates_bpm for part in group)]
    checks = [(find_reading(readings, end_s), sorted(part.rates_bpm[end_s] for part in group)) for end_s in ends_s]
    scored = [{"ids": len({person.id for reading in readings for person in reading.people}) / len(group)}]
    for reading, true_bpm in checks:
        figures = score_rates([(reading, true_bpm)])
        scored.append({name: figures[name] for name in ("hit", "count", "ghost")})
        if (np.diff(true_bpm) < TOLERANCE_BPM).any():
            scored.append({"near": figures["hit"]})
    return Trial(_name_group(group), average(scored), checks)


def _run_hold(group: Group, random: np.random.Generator, options: Options) -> Trial:
    recording, start_s = insert_stop(group[0].load(), _HOLD_S, random)
    starts_s = [pause.start_s for reading in run_engine([recording], **options) for pause in reading.pauses]
    found = any(abs(found_s - start_s) <= _FOUND_WITHIN_S for found_s in starts_s)
    return Trial(_name_group(group), {"found": float(found)}, [])


def _run_endless_stop(group: Group, random: np.random.Generator, options: Options, *, has_gap: bool = False) -> Trial:
    recording, start_s = insert_stop(group[0].load(), _ENDLESS_S, random)
    recording = recording.between(0, _CUT_AT_S if has_gap or len(group) > 1 else start_s + _ENDLESS_S)
    if has_gap:
        recording = drop_packets(recording, start_s + _GAP_S[0], start_s + _GAP_S[1])
    scored: list[Figures] = []
    for reading in run_engine([superpose([recording, *(part.load() for part in group[1:])])], hop_s=HOP_S, **options):
        if reading.end_s - start_s >= _MISLED_FROM_S:
            scored.append({"misled": reading.state == "empty" or len(reading.people) >= len(group)})
        if reading.end_s - start_s >= _KEPT_FROM_S:
            scored.append({"kept": bool(reading.stops)})
    return Trial(_name_group(group), average(scored), [])


def _name_group(group: Group) -> str:
    return " + ".join(part.path.stem for part in group)


_run_devices = partial(_run_mixture, as_devices=True)
_propose_one_stopper = partial(_propose_stoppers, people=1, sets=("still", "esp32_rate"))

COMPOSITES = {
    "intel1": Composite(10, partial(_propose_unpaced, people=1), _run_mixture),
    "intel2": Composite(30, partial(_propose_unpaced, people=2), _run_mixture),
    "intel3": Composite(20, partial(_propose_unpaced, people=3), _run_mixture),
    "esp2": Composite(18, partial(_propose_paced, people=2, set_name="esp32_rate"), _run_mixture),
    "esp3": Composite(10, partial(_propose_paced, people=3, set_name="esp32_rate"), _run_mixture),
    "paced2": Composite(20, partial(_propose_paced, people=2, set_name="paced"), _run_mixture),
    "paced3": Composite(20, partial(_propose_paced, people=3, set_name="paced"), _run_mixture),
    "nodes1": Composite(10, partial(_propose_unpaced, people=1), _run_devices),
    "nodes2": Composite(15, partial(_propose_unpaced, people=2), _run_devices),
    "holds": Composite(20, _propose_one_stopper, _run_hold),
    "stops": Composite(20, _propose_one_stopper, _run_endless_stop),
    "gapstops": Composite(20, _propose_one_stopper, partial(_run_endless_stop, has_gap=True)),
    "pairstops": Composite(20, partial(_propose_stoppers, people=2, sets=("still",)), _run_endless_stop),
}
