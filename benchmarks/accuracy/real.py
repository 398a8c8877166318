"""Accuracy on the real recordings and on composites of them."""

from collections.abc import Sequence
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.accuracy.cases import checks_of, labelled, mixed
from benchmarks.accuracy.halves import HALVES, half_of
from benchmarks.accuracy.simulated import reliability_table
from benchmarks.recordings.collection import Collection
from benchmarks.recordings.composites import score_composites
from benchmarks.recordings.sets import Scores, score_sets
from benchmarks.tables import markdown
from multibreath import Reading, analyze, read
from multibreath._recording import selected
from multibreath._service.rooms.alerts.rules import MIN_DETECTED_S
from multibreath._service.settings import AlertSettings

_FIGURES = ("presence", "motion", "count", "hit", "ghost", "mae")
_WITH_RATES = ("single", "paced", "manikin", "pair", "mix2", "mix3", "esp32_rate")
_MIXTURES = ("intel1", "intel2", "intel3", "esp2", "esp3", "paced2", "paced3", "nodes1", "nodes2")
_SITTERS = ("esp32_still", "esp32_rate", "paced")
_EMPTY = ("empty", "esp32_empty")
_STOPS = ("stops", "gapstops", "pairstops")


def recordings(shared: Path) -> str:
    given = score_sets(_collect(shared), _WITH_RATES, known_count=True)
    rows = (
        [name, *(found.get(figure, np.nan) for figure in _FIGURES), _of(given, name, "hit")]
        for name, found in _by_file_and_set(shared).items()
        if "/" not in name
    )
    return markdown(["set", *_FIGURES, "hit, count given"], rows)


def composites(shared: Path) -> str:
    unknown, given = (score_composites(_collect(shared), _MIXTURES, known_count=known) for known in (False, True))
    rows = (
        [
            name,
            *(_of(unknown, name, figure) for figure in ("hit", "ghost", "near", "ids")),
            *(_of(given, name, figure) for figure in ("hit", "ghost")),
        ]
        for name in _MIXTURES
    )
    return markdown(["set", "hit", "ghost", "near", "ids", "count given: hit", "ghost"], rows)


def halves(shared: Path) -> str:
    """A mixture belongs to a half if all its people do."""
    found, rows = _by_file_and_set(shared), []
    for name in (name for name in found if "/" not in name and half_of(name + "/")):
        figure = "hit" if "hit" in found[name] else "presence"
        files = [
            [one for file, one in found.items() if file.startswith(name + "/") and half_of(file) == half]
            for half in HALVES
        ]
        cells = (
            float(np.mean([one[key] for one in some])) if some else np.nan
            for some in files
            for key in (figure, "ghost")
        )
        rows.append([name, figure, *cells])
    both = [score_composites(_collect(shared, half), _MIXTURES) for half in HALVES]
    rows += [[name, "hit", *(_of(one, name, key) for one in both for key in ("hit", "ghost"))] for name in _MIXTURES]
    return markdown(["set", "figure", "open half", "its ghost", "unseen half", "its ghost"], rows)


def empty_readings(shared: Path) -> str:
    """Over all readings, so that a long recording counts for more than a short one."""
    found, rows = labelled(shared, ("esp32_empty",)), []
    for half in (*HALVES, None):
        states = [one.state for label, readings in found if half in (None, half_of(label["file"])) for one in readings]
        rows.append(
            [half or "both", len(states), *(states.count(state) / len(states) for state in ("empty", "unknown"))]
        )
    return markdown(["half of `esp32_empty`", "readings", "`empty`", "`unknown`"], rows)


def stops(shared: Path) -> str:
    spliced = score_composites(_collect(shared), ("holds", *_STOPS))
    empty = score_sets(_collect(shared), _EMPTY, people=1)
    readings = [one for _, found in labelled(shared, ("still", "esp32_still", "esp32_rate")) for one in found]
    pauses = [pause.duration_s for reading in readings for pause in reading.pauses]
    rows: list[Sequence[object]] = [
        ["`holds`: stops of 20 s that are reported as a pause", spliced["holds"]["found"]],
        *([f"`{name}`: kept; misled", "{kept:.2f}; {misled:.2f}".format(**spliced[name])] for name in _STOPS),
        *([f"readings of `{name}` with a rate under `--people 1`", empty[name]["ghost"]] for name in _EMPTY),
        [
            "pauses reported where none is known (`still`, `esp32_still`, `esp32_rate`)",
            f"{len(pauses)} in {len(readings) / 360:.1f} hours, {sum(length_s >= 45 for length_s in pauses)} of 45 s",
        ],
    ]
    return markdown(["figure", "result"], rows)


def silences(shared: Path) -> str:
    """What the alert `not_heard` would count: `still` readings in a row, after a minute with a rate."""
    rows = []
    for label, names in {"`still`": ("still",), "other sitters, and paced breathers": _SITTERS}.items():
        found = [readings for _, readings in labelled(shared, names)]
        longest_s = [_longest_silence_s(readings) for readings in found]
        raised = sum(length_s >= AlertSettings().not_heard_s for length_s in longest_s)
        rows.append([label, len(found), f"{sum(map(len, found)) / 6:.0f}", raised, f"{max(longest_s):.0f} s"])
    return markdown(["real recordings", "count", "minutes", "`not_heard` raised", "longest silence"], rows)


def slow_pings(shared: Path) -> str:
    """Two real empty minutes, each thinned in 16 ways."""
    tries = []
    for name, rate_hz, first in product(("esp32_c1", "esp32_c2"), (5, 10, 15, 20), range(4)):
        whole = read(next((shared / "recordings" / "empty").glob(f"{name}.*")))
        slots = np.floor(whole.time_s * rate_hz + first / 4)
        tries.append([one.occupied for one in analyze(selected(whole, np.diff(slots, prepend=-1) > 0))])
    occupied = np.mean([bool(one) for readings in tries for one in readings])
    row = [len(tries), sum(map(any, tries)), float(occupied)]
    return markdown(["tries at 5 to 20 packets a second", "with any reading occupied", "share of readings"], [row])


def reliability(shared: Path) -> str:
    """Over the recordings whose rates are known and the mixtures of two, with the empty rooms and the walkers."""
    names = (*_WITH_RATES, *_EMPTY, "moving", "esp32_walking")
    return reliability_table(checks_of(labelled(shared, names)) + mixed(shared, "intel2") + mixed(shared, "esp2"))


def _longest_silence_s(readings: list[Reading], hop_s: float = 10) -> float:
    heard_s = silent_s = longest_s = 0.0
    for reading in readings:
        heard_s = 0.0 if reading.state == "empty" else heard_s + hop_s * bool(reading.people)
        silent_s = silent_s + hop_s if reading.state == "still" and heard_s >= MIN_DETECTED_S else 0.0
        longest_s = max(longest_s, silent_s)
    return longest_s


@cache
def _by_file_and_set(shared: Path) -> Scores:
    return score_sets(_collect(shared))


def _collect(shared: Path, half: str | None = None) -> Collection:
    return Collection.of(shared / "recordings", keep=lambda file: half in (None, half_of(file)))


def _of(found: Scores, name: str, figure: str) -> float:
    return found.get(name, {}).get(figure, np.nan)
