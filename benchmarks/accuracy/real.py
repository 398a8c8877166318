"""Accuracy on the real recordings and on composites of them."""

from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.accuracy.cases import format_interval, load_collection, mean_figure, run_set
from benchmarks.accuracy.simulated import reliability_table
from benchmarks.recordings.collection import HOP_S
from benchmarks.recordings.sets import Trial
from benchmarks.tables import markdown
from multibreath import Reading, analyze, read
from multibreath._recording import selected
from multibreath._service.rooms.alerts.rules import MIN_DETECTED_S
from multibreath._service.settings import AlertSettings

_WITH_RATES = ("single", "paced", "manikin", "esp32_rate", "pair", "mix2", "mix3")
_MIXTURES = ("intel1", "intel2", "intel3", "paced2", "paced3", "esp2", "esp3", "nodes1", "nodes2")
_COUNTED_MIXTURES = ("intel2", "intel3", "nodes2")
_BREATHING = ("still", "esp32_still", "esp32_rate", "paced")
_EMPTY = ("empty", "esp32_empty")


def presence(shared: Path) -> str:
    rows = []
    for name in sorted(set(load_collection(shared).set_names) - set(_WITH_RATES)):
        trials = run_set(shared, name)
        others = (mean_figure(trials, figure) for figure in ("motion", "count", "ghost"))
        rows.append([f"`{name}`", len(trials), format_interval(trials, "presence"), *others])
    return markdown(["set", "recordings", "presence", "motion", "count", "false positives"], rows)


def rates(shared: Path) -> str:
    rows = []
    for name in _WITH_RATES:
        trials, given = run_set(shared, name), run_set(shared, name, known_count=True)
        others = (mean_figure(trials, figure) for figure in ("ghost", "mae", "presence"))
        rows.append([f"`{name}`", len(trials), format_interval(trials, "hit"), *others, mean_figure(given, "hit")])
    return markdown(
        ["set", "recordings", "hit", "false positives", "error (bpm)", "presence", "hit, count given"], rows
    )


def composites(shared: Path) -> str:
    rows = []
    for name in _MIXTURES:
        trials = run_set(shared, name)
        given = run_set(shared, name, known_count=True) if name in _COUNTED_MIXTURES else []
        rows.append(
            [
                *(f"`{name}`", sum(bool(trial.checks) for trial in trials), format_interval(trials, "hit")),
                *(mean_figure(trials, figure) for figure in ("ghost", "near", "ids")),
                *(mean_figure(given, figure) for figure in ("hit", "ghost")),
            ]
        )
    header = ["set", "mixtures", "hit", "false positives", "hit, close rates", "ids a person"]
    return markdown([*header, "count given: hit", "false positives"], rows)


def stops(shared: Path) -> str:
    rows = []
    for name, figure in {"holds": "found", "stops": "kept", "gapstops": "kept", "pairstops": "kept"}.items():
        trials = run_set(shared, name)
        rows.append([f"`{name}`", len(trials), format_interval(trials, figure), mean_figure(trials, "misled")])
    return markdown(["set", "cases", "reported", "misled"], rows)


def silences(shared: Path) -> str:
    """False pauses and alerts in the recordings of people who were breathing."""
    found, alerts = (
        [[reading for reading, _ in trial.checks] for trial in _run_all(shared, _BREATHING)],
        AlertSettings(),
    )
    pauses = sum(len(reading.pauses) for readings in found for reading in readings)
    stopped = sum(
        any(one.end_s - stop.since_s >= alerts.no_breathing_s for one in readings for stop in one.stops)
        for readings in found
    )
    longest_s = [_measure_longest_silence_s(readings) for readings in found]
    silent = sum(length_s >= alerts.not_heard_s for length_s in longest_s)
    minutes = round(sum(map(len, found)) * HOP_S / 60)
    header = ["recordings", "minutes", "pauses", "`no_breathing`", "`not_heard`", "longest time without a rate"]
    return markdown(header, [[len(found), minutes, pauses, stopped, silent, f"{max(longest_s):.0f} s"]])


def empty_rooms(shared: Path) -> str:
    """What could invent a person: a count that is given, or few packets. Two empty minutes are thinned in 16 ways."""
    rows = [
        [f"`{name}` with `--people 1`", "a rate", mean_figure(run_set(shared, name, people=1), "ghost")]
        for name in _EMPTY
    ]
    shares = []
    for name, rate_hz, first in product(("esp32_c1", "esp32_c2"), (5, 10, 15, 20), range(4)):
        whole = read(next((shared / "recordings" / "empty").glob(f"{name}.*")))
        slots = np.floor(whole.time_s * rate_hz + first / 4)
        shares.append(np.mean([bool(one.occupied) for one in analyze(selected(whole, np.diff(slots, prepend=-1) > 0))]))
    rows.append(["Two ESP32 recordings, thinned to 5 to 20 packets a second", "occupied", float(np.mean(shares))])
    return markdown(["empty room", "fault", "share of readings"], rows)


def reliability(shared: Path) -> str:
    """Over the recordings whose rates are known and the mixtures of two, with the empty rooms and the walkers."""
    names = (*_WITH_RATES, *_EMPTY, "moving", "esp32_walking", "intel2", "esp2")
    return reliability_table([check for trial in _run_all(shared, names) for check in trial.checks])


def _run_all(shared: Path, names: Iterable[str]) -> list[Trial]:
    return [trial for name in names for trial in run_set(shared, name)]


def _measure_longest_silence_s(readings: list[Reading]) -> float:
    """What the alert `not_heard` would count: `still` readings in a row, after a minute with a rate."""
    detected_s = silent_s = longest_s = 0.0
    for reading in readings:
        detected_s = 0.0 if reading.state == "empty" else detected_s + HOP_S * bool(reading.people)
        silent_s = silent_s + HOP_S if reading.state == "still" and detected_s >= MIN_DETECTED_S else 0.0
        longest_s = max(longest_s, silent_s)
    return longest_s
