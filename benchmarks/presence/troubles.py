"""Simulated rooms on different days: the walls and what troubles the room stay, and all else changes."""

from dataclasses import replace

import numpy as np

from datasets.channels.draws import log_uniform
from datasets.scenes import everyday_scene
from multibreath import Occupant, Radio, Recording, Scene, analyze, simulate, train

KINDS = {
    "neighbours": "Neighbours behind a thin wall",
    "pet": "A pet",
    "curtains": "Curtains in a draught",
    "any": "Any room and device",
}


class SimulatedRoom:
    """Each recording is of another day, with its own furniture, gain and drift, and people in other places."""

    def __init__(self, kind: str, seed: int) -> None:
        self._kind, rng = kind, np.random.default_rng([seed, list(KINDS).index(kind)])
        radio = Radio(antennas=1 + seed % 3, carrier_hz=2.437e9, packet_rate_hz=12, gain_steps_per_min=1)
        self._scene = Scene(radio=radio, drift=log_uniform(rng, 0.001, 0.02), steps_per_min=0.5, room_seed=seed)
        if kind == "curtains":
            self._scene = replace(self._scene, clutter=log_uniform(rng, 0.005, 0.02))
        if kind == "any":
            self._scene = replace(everyday_scene(10**9 + seed, duration_s=90, people=0), people=(), room_seed=seed)
        self._rates_bpm = rng.uniform(22, 32, 1) if kind == "pet" else rng.uniform(12, 20, rng.integers(1, 3))
        self._rng = rng

    def record(self, duration_s: float, *, occupied: bool) -> Recording:
        rng, scene = self._rng, self._scene
        furniture = Occupant(reflection=log_uniform(rng, 0.02, 0.2), depth_mm=0)
        people = (furniture, *self._intruders(duration_s), *([self._still_person()] if occupied else []))
        radio = replace(scene.radio, snr_db=scene.radio.snr_db + rng.normal(0, 2))
        drift = scene.drift * np.exp(rng.normal(0, 0.5))
        day = replace(scene, duration_s=duration_s, people=people, radio=radio, drift=drift)
        return simulate(day, seed=int(rng.integers(2**31))).recording

    def _intruders(self, duration_s: float) -> list[Occupant]:
        rng = self._rng
        rates_bpm = self._rates_bpm * np.exp(rng.normal(0, 0.06, len(self._rates_bpm)))
        if self._kind == "pet":
            return [Occupant(rate_bpm=rates_bpm[0], reflection=0.04, depth_mm=2.5)]
        walks = tuple((start_s, 6.0) for start_s in rng.uniform(0, duration_s, rng.poisson(duration_s / 120)))
        neighbours = [Occupant(rate_bpm=rate_bpm, reflection=0.5, walks=walks, outside=True) for rate_bpm in rates_bpm]
        return neighbours if self._kind == "neighbours" else []

    def _still_person(self) -> Occupant:
        depth_mm, reflection, sway_mm, rate_bpm = self._rng.uniform([3, 0.03, 0, 11], [7, 0.12, 2, 22])
        return Occupant(rate_bpm=rate_bpm, depth_mm=depth_mm, reflection=reflection, sway_mm=sway_mm)


def score_room(kind: str, seed: int) -> np.ndarray:
    """Shares right on other days, shaped (model, class): by default, trained on the empty room, and on both classes."""
    room = SimulatedRoom(kind, seed)
    empty, occupied = room.record(150, occupied=False), room.record(90, occupied=True)
    models = [None, train(empty=empty).model, train(empty=empty, occupied=occupied).model]
    days = {truth: [room.record(75, occupied=truth) for _ in range(6)] for truth in (False, True)}
    return np.array(
        [
            [
                np.mean([reading.occupied == truth for day in own for reading in analyze(day, model=model)])
                for truth, own in days.items()
            ]
            for model in models
        ]
    )
