"""What a user should know about their recordings before trusting the model."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from multibreath._presence.model import PresenceModel
from multibreath._teaching.gathering import Material, Source
from multibreath._teaching.lessons import Lesson
from multibreath._teaching.validation import CLASSES
from multibreath._teaching.windows import Windows

ENOUGH_S = 90.0
_SLACK_S = 5.0
_SURE_BREATHING_ODDS, _SURE_CHANCE, _LASTING_WINDOWS = 0.5, 0.8, 3
_PACKET_RATE_RATIO = 1.5
_POOR_SHARE, _NOTABLE_LOSS = 0.8, 0.1
_MOST_NAMED = 5
_DISTINCT_BPM = 3.0


def recording_warnings(material: Material, windows: Windows, validation: dict[str, Any]) -> list[str]:
    return [
        *_too_short(material, validation),
        *somebody_in_the_empty_room(material.names, windows[windows.recorded(occupied=False)]),
        *_unlike_devices(material.sources),
        *_unlike_packet_rates(material.sources),
    ]


def result_warnings(lessons: Sequence[Lesson], model: PresenceModel, validation: dict[str, Any]) -> Iterator[str]:
    yield from _poor_results(validation)
    if any(one.seconds["occupied"] for one in lessons) and not any(one.seconds["empty"] for one in lessons):
        yield "presence stays as the default model has it until a lesson also shows the empty room"
    for first, second in combinations(model.residents, 2):
        if abs(first.rate_bpm - second.rate_bpm) < _DISTINCT_BPM:
            yield (
                f"{first.name} and {second.name} breathe much alike, at {first.rate_bpm:.1f} and {second.rate_bpm:.1f} "
                "a minute, so they will often go unnamed and may be mixed up"
            )


def _too_short(material: Material, validation: dict[str, Any]) -> Iterator[str]:
    for name, occupied in CLASSES.items():
        if 0 < (seconds := material.seconds(occupied=occupied)) < ENOUGH_S - _SLACK_S:
            untested = "" if validation["windows"][name] else ", too little to hold any out for a test"
            yield f"the {name} class has only {seconds:.0f} s{untested}; record at least {ENOUGH_S:.0f} s"


def somebody_in_the_empty_room(names: Sequence[str], empty: Windows) -> Iterator[str]:
    found = []
    for capture in np.unique(empty.capture):
        own = empty[empty.capture == capture]
        chances = PresenceModel.default().chances(own.features)
        signs = {
            "walking": _first_run_s(own, own.walking, 1),
            "breathing": _first_run_s(own, own.breathing_odds > _SURE_BREATHING_ODDS, _LASTING_WINDOWS),
            "movement": _first_run_s(own, chances > _SURE_CHANCE, _LASTING_WINDOWS),
        }
        if sign := next((sign for sign, time_s in signs.items() if time_s is not None), None):
            found.append(f"{names[capture]} ({sign} at about {signs[sign]:.0f} s)")
    if found:
        more = f" and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
        yield (
            f"the empty room seems to hold a person in {', '.join(found[:_MOST_NAMED])}{more}. The model learns to "
            "ignore them, which is right for a pet or somebody outside; otherwise leave that time out"
        )


def _first_run_s(windows: Windows, flagged: np.ndarray, length: int) -> float | None:
    starts = np.flatnonzero(np.convolve(flagged, np.ones(length)) >= length) - (length - 1)
    return float(windows.end_s[starts[0]]) if len(starts) else None


def _unlike_devices(sources: list[Source]) -> Iterator[str]:
    empty, occupied = (
        {device: one.name for one in sources if one.occupied == value for device in one.devices}
        for value in (False, True)
    )
    for own, others in ((occupied, empty), (empty, occupied)):
        for device, name in own.items():
            if differences := min((device.differences(other) for other in others), key=len, default=[]):
                yield (
                    f"the classes come from different devices, which the model may learn in place of presence: "
                    f"{name} has {'; '.join(differences)}"
                )
                return


def _unlike_packet_rates(sources: list[Source]) -> Iterator[str]:
    empty_hz, occupied_hz = (packet_rate_hz([one for one in sources if one.occupied == value]) for value in (0, 1))
    if empty_hz and occupied_hz and not 1 / _PACKET_RATE_RATIO <= empty_hz / occupied_hz <= _PACKET_RATE_RATIO:
        yield (
            f"the packet rate is {empty_hz:.0f} a second when empty and {occupied_hz:.0f} when occupied, and the model "
            "may learn the difference in noise; record both at the rate that the room will run at"
        )


def packet_rate_hz(sources: list[Source]) -> float:
    return sum(one.packets for one in sources) / (sum(one.duration_s for one in sources) or 1)


def _poor_results(validation: dict[str, Any]) -> Iterator[str]:
    for name in CLASSES:
        room, default = validation["room"][name], validation["default"][name]
        if room is not None and (room < _POOR_SHARE or room < default - _NOTABLE_LOSS):
            yield (
                f"the model told only {room:.0%} of the held-out {name} windows right (the default: {default:.0%}); "
                "check the labels, add a lesson, or put the link nearer to where people rest"
            )
