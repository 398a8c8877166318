"""Simulated scenes in which something changes, each with its right answer. The tests run them too."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from joblib import Parallel, delayed

from benchmarks.accuracy.simulated import FIRST_SEED
from benchmarks.tables import markdown
from multibreath import Occupant, Radio, Reading, Recording, Scene, analyze, simulate
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._physics.simulator import Truth
from multibreath._training.scoring import TOLERANCE_BPM

RADIOS = {
    "three antennas": Radio(packet_rate_hz=12),
    "one antenna": Radio(antennas=1, subcarriers=52, carrier_hz=2.437e9, packet_rate_hz=12),
}
_STOP_LISTED_WITHIN_S = 35.0
_RESTART_TAKES_S = 8.0


class Transition(NamedTuple):
    """`check` names what is wrong with the readings, or gives None. `restarts_s` are taken in turn, by seed."""

    description: str
    answer: str
    duration_s: float
    people: tuple[Occupant, ...]
    check: Callable[[list[Reading], Truth], str | None]
    restarts_s: tuple[float, ...] = ()


def find_fault(transition: Transition, radio: Radio, seed: int) -> str | None:
    """None if the readings are right."""
    simulation = simulate(Scene(duration_s=transition.duration_s, people=transition.people, radio=radio), seed=seed)
    if restarts_s := transition.restarts_s:
        readings = _analyze_after_restart(simulation.recording, restarts_s[seed % len(restarts_s)])
    else:
        readings = list(analyze(simulation.recording))
    return transition.check(readings, simulation.truth)


def transitions(first_seed: int = FIRST_SEED, seeds: int = 20) -> str:
    rows = []
    for one in TRANSITIONS.values():
        row = [one.description, one.answer]
        for radio in RADIOS.values():
            faults = Parallel(n_jobs=-1)(delayed(find_fault)(one, radio, first_seed + at) for at in range(seeds))
            row.append(f"{faults.count(None)} of {seeds}")
        rows.append(row)
    return markdown(["what happens", "right answer", *RADIOS], rows)


def _analyze_after_restart(recording: Recording, restart_s: float) -> list[Reading]:
    """As the service restarts a room, from its memory as JSON. `end_s` is put back on the recording's clock."""
    before, resumed_s = RoomMonitor(), restart_s + _RESTART_TAKES_S
    stored_s = before.feed(0, [recording.between(0, restart_s)])[-1].end_s
    after = RoomMonitor(memory=json.loads(json.dumps(before.memory(), allow_nan=False)))
    after.start(memory_age_s=resumed_s - stored_s)
    readings = after.feed(0, [recording.between(resumed_s, float("inf"))])
    return [replace(one, start_s=one.start_s + resumed_s, end_s=one.end_s + resumed_s) for one in readings]


def _check_stop_lasts(readings: list[Reading], truth: Truth) -> str | None:
    [(start_s, length_s)] = truth.pauses
    during = [one for one in readings if start_s + _STOP_LISTED_WITHIN_S <= one.end_s <= start_s + length_s]
    if not during:
        return "no readings during the stop"
    return next((f"{len(one.stops)} stops at {one.end_s:.0f} s" for one in during if len(one.stops) != 1), None)


def _check_stop_ends(readings: list[Reading], truth: Truth) -> str | None:
    if readings[-1].stops:
        return "the stop never ends"
    return _check_stop_lasts(readings, truth) or _check_last_rate(readings[-1], truth)


def _check_last_rate(last: Reading, truth: Truth) -> str | None:
    [true_bpm], rates_bpm = truth.rates_bpm(last.start_s, last.end_s), [one.rate_bpm for one in last.people]
    right = len(rates_bpm) == 1 and abs(rates_bpm[0] - true_bpm) <= TOLERANCE_BPM
    return None if right else f"rates of {rates_bpm} at the end, not {true_bpm:.1f}"


def _check_no_pause(readings: list[Reading]) -> str | None:
    return next((f"a pause at {one.end_s:.0f} s" for one in readings if one.stops or one.pauses), None)


def _check_new_rate(readings: list[Reading], truth: Truth) -> str | None:
    return _check_no_pause(readings) or _check_last_rate(readings[-1], truth)


def _check_out_of_band(readings: list[Reading], _truth: Truth) -> str | None:
    if any(one.people for one in readings):
        return "a rate inside the band"
    return _check_no_pause(readings) or (
        None if readings[-1].why == "out_of_band" else f"{readings[-1].why} at the end"
    )


def _check_one_pause(readings: list[Reading], truth: Truth) -> str | None:
    [(start_s, length_s)] = truth.pauses
    found = [(pause.start_s, pause.duration_s) for one in readings for pause in one.pauses]
    if len(found) != 1 or abs(found[0][0] - start_s) > 4 or abs(found[0][1] - length_s) > 5:
        return f"pauses of {found}, not {truth.pauses}"
    stopped = {stop.person_id for one in readings for stop in one.stops}
    return "a second stop" if len(stopped) > 1 or readings[-1].stops else None


def _check_empty(readings: list[Reading], _truth: Truth) -> str | None:
    return _check_no_pause(readings) or (None if readings[-1].state == "empty" else f"{readings[-1].state} at the end")


_STOPPED = Occupant(rate_bpm=14, pauses=((110, 490),))
TRANSITIONS = {
    "visitor": Transition(
        "A visitor comes and goes during a stop",
        "The stop stays",
        300,
        (_STOPPED, Occupant(rate_bpm=19, enter_s=190, leave_s=215)),
        _check_stop_lasts,
    ),
    "visitor-sits": Transition(
        "A visitor sits down during a stop",
        "The stop stays",
        330,
        (_STOPPED, Occupant(rate_bpm=19, enter_s=190)),
        _check_stop_lasts,
    ),
    "beside-link": Transition(
        "A sleeper right beside the link stops",
        "The stop is listed",
        160,
        (Occupant(rate_bpm=20, reflection=0.55, depth_mm=9, pauses=((100, 200),)),),
        _check_stop_lasts,
    ),
    "faster": Transition(
        "The rate jumps from 14 to 30 bpm",
        "The new rate, and no pause",
        170,
        (Occupant(rate_bpm=14, rate_changes=((90, 30),)),),
        _check_new_rate,
    ),
    "infant": Transition(
        "Somebody breathes at 52 bpm",
        "`out_of_band`, and no other rate",
        90,
        (Occupant(rate_bpm=52),),
        _check_out_of_band,
    ),
    "partner-leaves": Transition(
        "The partner leaves during a stop of 200 s",
        "The stop lasts, then the rate returns",
        380,
        (Occupant(rate_bpm=12, reflection=0.09, pauses=((110, 200),)), Occupant(rate_bpm=18, leave_s=200)),
        _check_stop_ends,
    ),
    "restart": Transition(
        "The engine restarts as one of two stops",
        "The stop is listed",
        200,
        (Occupant(rate_bpm=13, pauses=((100, 300),)), Occupant(rate_bpm=18)),
        _check_stop_lasts,
        restarts_s=(85, 90, 95, 100, 105, 110),
    ),
    "one-pause": Transition(
        "One of two pauses for 20 s",
        "One pause, its length within 5 s",
        150,
        (Occupant(rate_bpm=13, pauses=((80, 20),)), Occupant(rate_bpm=18)),
        _check_one_pause,
    ),
    "short-walk": Transition(
        "Somebody walks out in 3 s",
        "`empty` after a minute, and no pause",
        130,
        (Occupant(leave_s=70, doorway_walk_s=3),),
        _check_empty,
    ),
    # A chest that is still but for a while, and never walks.
    "machine": Transition(
        "A machine runs for 100 s in an empty room",
        "`empty` after two minutes, and no pause",
        310,
        (Occupant(rate_bpm=20, wander=0.005, pauses=((-20, 97), (190, 400))),),
        _check_empty,
    ),
}
