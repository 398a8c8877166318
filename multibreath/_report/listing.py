"""Readings as text: a table for people, JSON Lines and CSV for programs."""

import csv
import io
import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from multibreath._engine.pause_log import PauseLog
from multibreath._engine.roster import Key, Roster
from multibreath._readings import Reading

CSV_COLUMNS = (
    *("source", "start_s", "end_s", "state", "occupied", "person_id", "rate_bpm", "confidence"),
    *("pause_person_id", "pause_start_s", "pause_duration_s", "reason", "packet_rate_hz"),
    *("stop_person_id", "stop_since_s", "alignment", "lost_devices", "why", "occupied_chance", "time", "name"),
    "motion",
)
TABLE_HEADING = f"{'time':>8}  {'state':9}  occupied  person: breaths a minute (confidence), or why there is no rate"

_FLAGS = {True: "true", False: "false", None: ""}
ALIGNED_BY = {"wall_clock": "their wall clocks", "arrival": "when their packets arrived", "start": "their starts"}


@dataclass(frozen=True)
class Listing:
    """A text format: what stands once at the top, and the lines of one source's readings."""

    suffix: str
    header: tuple[str, ...]
    lines: Callable[[Iterable[Reading]], Iterator[str]]


class DeviceSummary:
    """How a room's devices were aligned, and how much of the time each was lost."""

    def __init__(self) -> None:
        self._alignment: str | None = None
        self._readings = 0
        self._lost: Counter[int] = Counter()

    def noting(self, reading: Reading) -> Reading:
        self._alignment = reading.alignment or self._alignment
        self._readings += 1
        self._lost.update(reading.lost_devices)
        return reading

    def lines(self) -> list[str]:
        aligned = [f"the devices were aligned by {ALIGNED_BY[self._alignment]}"] if self._alignment else []
        return aligned + [
            f"the {device_name(device)} was lost in {count:,} of {self._readings:,} readings"
            for device, count in sorted(self._lost.items())
        ]


def device_name(index: int) -> str:
    """As "2nd device" for index 1, which nobody can mistake whether they count from 0 or from 1."""
    number = index + 1
    ending = "th" if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending} device"


def clock(time_s: float) -> str:
    """As 1:05, or 2:01:05 from an hour on. Tenths are shown if there are any."""
    minutes, seconds = divmod(round(time_s, 1), 60)
    hours, minutes = divmod(int(minutes), 60)
    return (f"{hours}:{minutes:02}" if hours else f"{minutes}") + f":{seconds:04.1f}".removesuffix(".0")


def one_line(text: str) -> str:
    return "".join(char if char.isprintable() else "?" for char in text)


def escape_cell(text: str) -> str:
    """Guarded so that a spreadsheet does not run it as a formula, also one that splits lines at semicolons or tabs."""
    return text if text == "-" else re.sub(r"(^|[;\t])(?=[\s\"]*[=+\-@])", r"\1'", text)


def describe_pauses(reading: Reading) -> list[str]:
    return [
        f"person {one.person_id} paused for {one.duration_s:.0f} s from {clock(round(one.start_s))}"
        for one in reading.pauses
    ]


def _format_table(readings: Iterable[Reading]) -> Iterator[str]:
    states: Counter[str] = Counter()
    rates: defaultdict[Key, Counter[float]] = defaultdict(Counter)
    roster, devices = Roster(), DeviceSummary()
    log = PauseLog(roster)
    for reading in map(devices.noting, readings):
        if not states:
            yield one_line(reading.source)
            yield TABLE_HEADING
        states[reading.state] += 1
        roster.update(reading.end_s, reading)
        log.update(reading.end_s, reading)
        for person in reading.people:
            rates[roster.key(person.id)][round(person.rate_bpm, 1)] += 1
        people = [
            f"{one_line(one.name or str(one.id))}: {one.rate_bpm:4.1f} ({one.confidence:.2f})" for one in reading.people
        ]
        stops = [f"person {one.person_id} not breathing since {clock(round(one.since_s))}" for one in reading.stops]
        lost = [f"{device_name(device)} lost" for device in reading.lost_devices]
        why = filter(None, [": ".join(filter(None, [reading.why, reading.reason]))])
        details = "   ".join([*people, *why, *stops, *describe_pauses(reading), *lost])
        probability = "" if reading.occupied_chance is None else f"{reading.occupied_chance:.2f}"
        yield f"{clock(reading.end_s):>8}  {reading.state:9}  {probability:>8}  {details}".rstrip()
    total = states.total()
    if not total:
        return
    yield ""
    numbers, pauses = roster.number_keys(), len(log.pauses)
    names = {numbers[key]: f" ({one_line(name)})" for key, name in roster.names.items()}
    shares = ", ".join(f"{state} {count / total:.0%}" for state, count in states.most_common())
    yield f"{total:,} reading{'s' * (total != 1)}: {shares}" + f"; {pauses} pause{'s' * (pauses != 1)}" * bool(pauses)
    for person_id in sorted({numbers[key] for key in rates}):
        ordered = sorted(rate for key in rates if numbers[key] == person_id for rate in rates[key].elements())
        yield (
            f"person {person_id}{names.get(person_id, '')}: median {ordered[len(ordered) // 2]:.1f} breaths a minute, "
            f"{ordered[0]:.1f} to {ordered[-1]:.1f}, in {len(ordered) / total:.0%} of readings"
        )
    yield from devices.lines()
    yield ""


def _format_json(readings: Iterable[Reading]) -> Iterator[str]:
    return (json.dumps(reading.to_dict()) for reading in readings)


def _format_csv(readings: Iterable[Reading]) -> Iterator[str]:
    """A row for each person, or one row with no person. Each pause and stop is on one of its reading's rows."""
    for reading in readings:
        plain = reading.to_dict()
        plain["source"] = escape_cell(reading.source)
        plain["occupied"], plain["motion"] = _FLAGS[reading.occupied], _FLAGS[reading.motion]
        nothing: dict[str, Any] = {}
        plain["lost_devices"] = " ".join(map(str, reading.lost_devices))
        lists = plain["people"] or [nothing], plain["pauses"], plain["stops"]
        for person, pause, stop in zip_longest(*lists, fillvalue=nothing):
            cells = plain | person | {"person_id": person.get("id"), "name": escape_cell(person.get("name") or "")}
            cells |= {f"pause_{key}": pause[key] for key in pause} | {f"stop_{key}": stop[key] for key in stop}
            line = io.StringIO()
            csv.writer(line).writerow([cells.get(column) for column in CSV_COLUMNS])
            yield line.getvalue().removesuffix("\r\n")


LISTINGS = {
    "table": Listing(".txt", (), _format_table),
    "jsonl": Listing(".jsonl", (), _format_json),
    "csv": Listing(".csv", (",".join(CSV_COLUMNS),), _format_csv),
}
