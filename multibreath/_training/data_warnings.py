"""What a user should know about their recordings before trusting the model."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from statistics import fmean
from typing import Any

import numpy as np

from multibreath._presence.model import PresenceModel
from multibreath._presence.view import PresenceView
from multibreath._training.replay import Replay
from multibreath._training.sessions import CLASSES, Session

ENOUGH_S = 90.0
_SLACK_S = 5.0
_WALKING_SHARE, _SURE_LOG_ODDS, _SURE_PROBABILITY, _LASTING_DECISIONS = 0.6, 0.5, 0.8, 2
_PACKET_RATE_RATIO = 1.5
_POOR_SHARE, _NOTABLE_LOSS = 0.8, 0.1
_MOST_NAMED = 5
_DISTINCT_BPM = 3.0


def recording_warnings(replays: Sequence[Replay], validation: dict[str, Any]) -> list[str]:
    empty, occupied = ([replay for replay in replays if replay.span.occupied == value] for value in CLASSES.values())
    return [
        *_too_short("empty", empty, validation),
        *_too_short("occupied", occupied, validation),
        *somebody_in_the_empty_room((replay.span.name, replay.views) for replay in empty),
        *_unlike_devices(empty, occupied),
        *_unlike_packet_rates(empty, occupied),
        *_several_rooms(replays),
    ]


def result_warnings(sessions: Sequence[Session], model: PresenceModel, validation: dict[str, Any]) -> Iterator[str]:
    yield from _poor_results(validation)
    if any(one.seconds["occupied"] for one in sessions) and not any(one.seconds["empty"] for one in sessions):
        yield "presence stays as the default model has it until a lesson also shows the empty room"
    for first, second in combinations(model.residents, 2):
        if abs(first.rate_bpm - second.rate_bpm) < _DISTINCT_BPM:
            yield (
                f"{first.name} and {second.name} breathe much alike, at {first.rate_bpm:.1f} and {second.rate_bpm:.1f} "
                "a minute, so they will often go unnamed and may be mixed up"
            )


def somebody_in_the_empty_room(spans: Iterable[tuple[str, Sequence[PresenceView]]]) -> Iterator[str]:
    """From the name and the views of each span that is labelled empty."""
    found = [f"{name} ({sign})" for name, views in spans if views and (sign := _find_sign_of_life(views))]
    if found:
        more = f" and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
        yield (
            f"the empty room seems to hold a person in {', '.join(found[:_MOST_NAMED])}{more}. Training takes that "
            "for the empty room, which is right for a pet or somebody outside; otherwise leave that time out"
        )


def _find_sign_of_life(views: Sequence[PresenceView]) -> str | None:
    probabilities = PresenceModel.default().chances(np.array([view.features for view in views]))
    for sign, flagged, length in (
        ("walking", [view.feature("walking_share_last_5s") > _WALKING_SHARE for view in views], 1),
        ("breathing", [view.feature("best_person_odds") > _SURE_LOG_ODDS for view in views], _LASTING_DECISIONS),
        ("movement", probabilities > _SURE_PROBABILITY, _LASTING_DECISIONS),
    ):
        if len(ends := np.flatnonzero(np.convolve(flagged, np.ones(length)) >= length)):
            return f"{sign} at about {views[ends[0] - length + 1].time_s:.0f} s"
    return None


def _too_short(name: str, replays: Sequence[Replay], validation: dict[str, Any]) -> Iterator[str]:
    if 0 < (seconds := sum(replay.duration_s for replay in replays)) < ENOUGH_S - _SLACK_S:
        untested = "" if validation["windows"][name] else ", too little to hold any out for a test"
        yield f"the {name} class has only {seconds:.0f} s{untested}; record at least {ENOUGH_S:.0f} s"


def _unlike_devices(*classes: Sequence[Replay]) -> Iterator[str]:
    empty, occupied = ({device: one.span.name for one in replays for device in one.devices} for replays in classes)
    for own, others in ((occupied, empty), (empty, occupied)):
        for device, name in own.items():
            if differences := min((device.differences(other) for other in others), key=len, default=[]):
                yield (
                    f"the classes come from different devices, which the model may learn in place of presence: "
                    f"{name} has {'; '.join(differences)}"
                )
                return


def _unlike_packet_rates(empty: Sequence[Replay], occupied: Sequence[Replay]) -> Iterator[str]:
    if not (empty and occupied):
        return
    empty_hz, occupied_hz = (fmean(replay.packet_rate_hz for replay in replays) for replays in (empty, occupied))
    if not 1 / _PACKET_RATE_RATIO <= empty_hz / occupied_hz <= _PACKET_RATE_RATIO:
        yield (
            f"the packet rate is {empty_hz:.0f} a second when empty and {occupied_hz:.0f} when occupied, and the model "
            "may learn the difference in noise; record both at the rate that the room will run at"
        )


def _several_rooms(replays: Sequence[Replay]) -> Iterator[str]:
    if len(rooms := {replay.span.cell("room") for replay in replays} - {None, ""}) > 1:
        yield f"the table names {len(rooms)} rooms, which now share one model; a model for each room does better"


def _poor_results(validation: dict[str, Any]) -> Iterator[str]:
    for name in CLASSES:
        room, default = validation["room"][name], validation["default"][name]
        if room is not None and (room < _POOR_SHARE or room < default - _NOTABLE_LOSS):
            yield (
                f"the model told only {room:.0%} of the held-out {name} readings right (the default: {default:.0%}); "
                "check the labels, add a lesson, or put the link nearer to where people rest"
            )
