"""Simulated whole days, from noon to noon, with visits, a sleeper, and an empty level that drifts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from multibreath import Occupant, PresenceModel, Radio, Recording, Scene, analyze, train
from multibreath._dsp.timing import runs
from multibreath._physics.processes import SmoothNoise
from multibreath._physics.simulator import Simulator
from multibreath._presence.model import stored_of
from multibreath._presence.room_fit import RoomFit, Weights

HEADER = (
    "People",
    "Model",
    "False occupancies a day",
    "Minutes of them",
    "Night read as empty",
    "Visits read as empty",
)

_HOUR_S = 3600.0
_NIGHT_H, _VISITS_H = (11.0, 19.0), ((1.0, 1.5), (6.0, 7.0), (21.0, 21.5))  # after noon
_GRACE_S = 120.0  # after somebody has left
_NIGHT_UNREST, _SHAPES = 0.02, 4
_RADIO = Radio(antennas=1, subcarriers=26, carrier_hz=2.437e9, packet_rate_hz=8, snr_db=30, gain_steps_per_min=0.2)


@dataclass(frozen=True)
class Day:
    """`day_to_night` is the ratio of the empty room's variances, and `reflection` the people's echo."""

    name: str
    day_to_night: float
    reflection: float
    seed: int


DAYS = (Day("Ordinary", 25, 0.05, 1), Day("Faint", 25, 0.02, 2))
MODELS = ("unattended", "forest alone", "trained")


def score_day(day: Day, model: str) -> list[object]:
    readings = analyze(_record(day, 24 * _HOUR_S, _draw_people(day)), model=_make_model(day, model), hop_s=10)
    time_s, not_empty = np.array([(reading.end_s, reading.state != "empty") for reading in readings]).T
    return [day.name, model, *_score(time_s, not_empty)]


def _make_model(day: Day, name: str) -> PresenceModel:
    default = PresenceModel.default()
    if name == "trained":  # on five empty minutes of the calmest hour
        return train(empty=next(_record(replace(day, day_to_night=1), 300, ()))).model
    if name == "forest alone":
        return PresenceModel(stored_of(default).forest, {}, room_fit=RoomFit(Weights(slow_change=0)))
    return default


def _draw_people(day: Day) -> tuple[Occupant, ...]:
    rng, people = np.random.default_rng(day.seed), []
    for stay_h in (_NIGHT_H, *_VISITS_H):
        enter_s, leave_s = (hour * _HOUR_S for hour in stay_h)
        fidget_every_s, sway_mm = (2400, 0.3) if stay_h == _NIGHT_H else (300, 5.0)
        starts_s = np.sort(rng.uniform(enter_s + 60, leave_s - 60, round((leave_s - enter_s) / fidget_every_s)))
        person = Occupant(rate_bpm=rng.uniform(12, 18), reflection=day.reflection, sway_mm=sway_mm, rate_drift=0.05)
        people.append(replace(person, enter_s=enter_s, leave_s=leave_s, fidgets=tuple((at, 3.0) for at in starts_s)))
    return tuple(people)


def _record(day: Day, duration_s: float, people: tuple[Occupant, ...]) -> Iterator[Recording]:
    scene = Scene(
        duration_s=duration_s, people=people, radio=_RADIO, drift=0.0005, steps_per_min=0.02, room_seed=day.seed
    )
    unrest = SmoothNoise(_SHAPES, (0.01, 0.1), np.random.default_rng(day.seed))
    shapes = np.polynomial.legendre.legvander(np.linspace(-1, 1, _RADIO.subcarriers), _SHAPES)[:, 1:].T
    for piece in Simulator(scene, day.seed + bool(people)).pieces():
        daylight = np.interp(piece.time_s / _HOUR_S, (8, 10, 18, 20), (1, 0, 0, 1))
        change = _NIGHT_UNREST * (day.day_to_night ** (daylight / 2))[:, None] * unrest(piece.time_s) @ shapes
        yield replace(piece, csi=piece.csi * (1 + change[..., None, None]).astype(np.float32))


def _score(time_s: np.ndarray, not_empty: np.ndarray) -> list[object]:
    def during(stays_h: tuple[tuple[float, float], ...], from_s: float, until_s: float) -> np.ndarray:
        return np.any([(time_s > a * _HOUR_S + from_s) & (time_s < b * _HOUR_S + until_s) for a, b in stays_h], axis=0)

    false = not_empty.astype(bool) & ~during((_NIGHT_H, *_VISITS_H), 0, _GRACE_S)
    missed = [1 - not_empty[during(stays_h, 30, 0)].mean() for stays_h in ((_NIGHT_H,), _VISITS_H)]
    return [len(runs(false)), round(false.mean() * 24 * 60), *(f"{share:.1%}" for share in missed)]
