"""Whether residents get their own names, on other nights or minutes than they were trained on."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.recordings.collection import Collection, Part
from benchmarks.recordings.splicing import superpose
from benchmarks.tables import markdown
from multibreath import MultibreathError, Occupant, Radio, Reading, Scene, Simulation, analyze, simulate, train

_SETTLED_S, _NIGHT_S, _TRAINED_S, _REAL_TRAINED_S = 180, 300, 180, 90
_LEAST_GAP_BPM, _NEAR_BPM = 3.0, 2.0
_NIGHTS = {"Both": ("A", "B"), "One alone": ("A",), "A guest alone": ("guest",)}

Tally = Counter[str]


def simulated_rows(seeds: Iterable[int], jobs: int) -> list[list[object]]:
    couples = Parallel(jobs)(delayed(_couple)(seed) for seed in seeds)
    return [_row(f"Simulated: {night.lower()}", [couple.get(night) for couple in couples]) for night in _NIGHTS]


def mixture_rows(shared: Path, jobs: int) -> list[list[object]]:
    parts = [part for part in Collection.of(shared / "recordings").parts if part.set_name == "still"]
    rows = []
    for apart, words in ((True, "3 bpm or more apart"), (False, "closer")):
        pairs = [
            pair
            for pair in combinations(parts, 2)
            if (abs(_usual_bpm(pair[0]) - _usual_bpm(pair[1])) >= _LEAST_GAP_BPM) == apart
        ]
        tallies = Parallel(jobs)(delayed(_mixture)(pair) for pair in (pairs if apart else pairs[::3]))
        rows.append(_row(f"Mixtures: {words}", tallies))
    return rows


def table(rows: Iterable[Sequence[object]]) -> str:
    return markdown(
        ("Who is there", "Couples", "Rates", "Right name", "Wrong name", "Named, but the rate is off", "No name"), rows
    )


def _couple(seed: int) -> dict[str, Tally]:
    """Each has a usual rate and evenness. Every recording has another rate around it, and another place."""
    rng = np.random.default_rng([seed, 30])
    lower_bpm, gap_bpm = rng.uniform([10, _LEAST_GAP_BPM], [17, 7])
    usual_bpm = dict(zip("AB", rng.permutation([lower_bpm, lower_bpm + gap_bpm]), strict=True))
    usual_bpm["guest"] = rng.uniform(10, 24)
    wanders = dict(zip(usual_bpm, rng.uniform(0.03, 0.12, 3), strict=True))
    room = Scene(radio=Radio(antennas=1 + seed % 3, packet_rate_hz=12), drift=0.003, room_seed=seed)

    def record(duration_s: float, *names: str) -> Simulation:
        people = tuple(
            Occupant(
                rate_bpm=usual_bpm[name] * np.exp(rng.normal(0, 0.04)),
                wander=wanders[name],
                rate_drift=0.04,
                reflection=rng.uniform(0.04, 0.12),
                sway_mm=rng.uniform(0, 0.5),
            )
            for name in names
        )
        return simulate(replace(room, duration_s=duration_s, people=people), seed=int(rng.integers(2**31)))

    try:
        model = train(residents={name: record(_TRAINED_S, name).recording for name in "AB"}).model
    except MultibreathError:
        return {}
    tallies = {}
    for night, names in _NIGHTS.items():
        slept, tallies[night] = record(_NIGHT_S, *names), Tally()
        for reading in analyze(slept.recording, model=model, hop_s=10):
            rates_bpm = slept.truth.rates_bpm(reading.start_s, reading.end_s)
            tallies[night] += _tally(reading, dict(zip(names, rates_bpm, strict=True)))
    return tallies


def _mixture(pair: Sequence[Part]) -> Tally | None:
    with warnings.catch_warnings(action="ignore"):
        alone = dict(zip("AB", map(Part.load, pair), strict=True))
        try:
            model = train(residents={name: one.between(0, _REAL_TRAINED_S) for name, one in alone.items()}).model
        except MultibreathError:
            return None
        later = superpose([one.between(_REAL_TRAINED_S, np.inf) for one in alone.values()])
        readings = list(analyze(later, model=model, hop_s=10))
    tally = Tally()
    for reading in readings:
        rates_bpm = [part.rates_bpm.get(round(reading.end_s) + _REAL_TRAINED_S, 0.0) for part in pair]
        if all(rates_bpm):
            tally += _tally(reading, dict(zip("AB", rates_bpm, strict=True)))
    return tally


def _tally(reading: Reading, rates_bpm: Mapping[str, float]) -> Tally:
    """A rate belongs to the person whose true rate is nearest, and is off if that is not near."""
    tally = Tally()
    for person in reading.people if reading.end_s >= _SETTLED_S else ():
        gap_bpm, nearest = min((abs(person.rate_bpm - rate_bpm), name) for name, rate_bpm in rates_bpm.items())
        tally[
            "none"
            if not person.name
            else "wrong"
            if person.name != nearest
            else "off"
            if gap_bpm > _NEAR_BPM
            else "right"
        ] += 1
    return tally


def _usual_bpm(part: Part) -> float:
    return float(np.median(list(part.rates_bpm.values())))


def _row(name: str, tallies: Sequence[Tally | None]) -> list[object]:
    """A couple that could not be trained has no tally."""
    trained = [tally for tally in tallies if tally is not None]
    total, couples = sum(trained, Tally()), f"{len(trained)}" + f" of {len(tallies)}" * (len(trained) < len(tallies))
    shares = (f"{total[kind] / total.total():.3f}" if total else "" for kind in ("right", "wrong", "off", "none"))
    return [name, couples, total.total(), *shares]
