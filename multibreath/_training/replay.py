"""Runs the engine over labelled captures, and gives each span the readings and presence decisions that lie in it."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from multibreath._capture import stream_links
from multibreath._capture.bundles import span_of
from multibreath._engine.analysis import bundles_of, room_readings
from multibreath._errors import MultibreathError
from multibreath._presence.device import Device
from multibreath._presence.view import PresenceView
from multibreath._readings import Reading
from multibreath._recording import Bundle, Recording
from multibreath._studies.analysis import AnalysisPlan
from multibreath._studies.workers import process_files
from multibreath._training.labelled_spans import LabelledSpan, RoomCapture, by_capture

Progress = Callable[[float], None]

_ROUNDING_S = 1.0  # labels are typed in whole seconds
_DECISION_WINDOW_S = 30.0


@dataclass(frozen=True, eq=False)
class Replay:
    """What the engine made of one span.

    Attributes:
        readings: Those whose whole window lies in the span.
        views: Of the presence decisions whose last half minute does. There are none with hindsight.
        end_s: The span's, or the capture's if that comes first.
        devices: The main link of each.
    """

    span: LabelledSpan
    readings: list[Reading]
    views: list[PresenceView]
    end_s: float
    devices: tuple[Device, ...]
    packet_rate_hz: float

    @property
    def duration_s(self) -> float:
        return max(self.end_s - self.span.start_s, 0.0)

    def within(self, span: LabelledSpan) -> "Replay":
        """For a part of its span."""
        readings = [reading for reading in self.readings if _covers(span, reading.start_s, reading.end_s)]
        views = [view for view in self.views if _covers(span, _start_s(view), view.time_s)]
        return replace(self, span=span, readings=readings, views=views, end_s=min(self.end_s, span.until_s))


@dataclass
class Replays:
    """`failures` has the spans that could not be replayed, each with why."""

    done: list[Replay] = field(default_factory=list)
    failures: list[tuple[LabelledSpan, str]] = field(default_factory=list)

    @property
    def messages(self) -> list[str]:
        return list(dict.fromkeys(message for _, message in self.failures))


def replay_spans(
    spans: Iterable[LabelledSpan],
    plan: AnalysisPlan,
    *,
    jobs: int,
    progress: Progress | None = None,
    known_count: bool = False,
    waveforms: bool = False,
) -> Replays:
    """Each capture is streamed from its start. With `known_count` the engine is told each span's number of people."""
    groups = [
        (replace(plan, people=people) if people else plan, [span for span in own if people in (None, span.people)])
        for own in by_capture(spans)
        for people in dict.fromkeys(span.people if known_count else None for span in own)
    ]
    work = [
        (own[0].name, partial(_replay_capture, own_plan, own, _room_of(own[0]), waveforms)) for own_plan, own in groups
    ]
    replays = Replays()
    for number, outcome in process_files(work, jobs=jobs):
        own = groups[number][1]
        try:
            results = list(outcome)
        except MultibreathError as error:
            results = [str(error)] * len(own)
        for span, result in zip(own, results, strict=True):
            if isinstance(result, str):
                replays.failures.append((span, result))
            else:
                replays.done.append(replace(result, span=span))
        if progress:
            progress((number + 1) / len(work))
    return replays


def _room_of(span: LabelledSpan) -> RoomCapture | None:
    """None for a lone file. A worker may have another working folder."""
    if span.room is None:
        return None if span.recording is None else RoomCapture((span.recording,))
    devices = (os.path.abspath(one) if isinstance(one, str | os.PathLike) else one for one in span.room.devices)  # noqa: PTH100
    return replace(span.room, devices=tuple(devices))


class _Tap:
    """Notes what passes of one device's packets."""

    def __init__(self, bundles: Iterable[Bundle]) -> None:
        self._bundles = bundles
        self.packets: dict[Device, int] = {}
        self.first_s, self.last_s = math.inf, -math.inf

    def __iter__(self) -> Iterator[Bundle]:
        for bundle in self._bundles:
            if pieces := [piece for piece in bundle if len(piece)]:
                self.first_s, self.last_s = min(self.first_s, span_of(pieces)[0]), span_of(pieces)[1]
            for piece in pieces:
                self.packets[Device.of(piece)] = self.packets.get(Device.of(piece), 0) + len(piece)
            yield bundle


def _replay_capture(
    plan: AnalysisPlan, spans: list[LabelledSpan], room: RoomCapture | None, waveforms: bool, path: str
) -> Iterator[Replay | str]:
    """For each span its replay, or why it has none."""
    room, views, readings = room or RoomCapture((path,)), list[PresenceView](), []
    taps = [_Tap(_open_device(device, plan)) for device in room.devices]
    options = plan.engine_options() | {"hindsight": plan.hindsight, "on_one_clock": room.on_one_clock}
    for reading in room_readings(taps, source=spans[0].name, listener=views.append, **options):
        people = reading.people if waveforms else (replace(one, waveform=np.empty(0)) for one in reading.people)
        readings.append(replace(reading, people=tuple(people)))
    duration_s = max(0.0, *(tap.last_s - tap.first_s for tap in taps))
    devices = tuple(max(tap.packets, key=tap.packets.__getitem__) for tap in taps if tap.packets)
    packet_rate_hz = sum(sum(tap.packets.values()) for tap in taps) / (duration_s or 1)
    views = [view for view in views if all(np.isfinite(part).all() for part in view)]
    for span in spans:
        try:
            span.check_within(duration_s)
        except MultibreathError as error:
            yield str(error)
            continue
        bare = replace(span, recording=None, room=None)  # the packets need not travel back from a worker
        yield Replay(bare, readings, views, duration_s, devices, packet_rate_hz).within(bare)


def _open_device(device: str | os.PathLike[str] | Recording | Sequence[Bundle], plan: AnalysisPlan) -> Iterable[Bundle]:
    if isinstance(device, str | os.PathLike):
        return stream_links(device, plan.reading)
    return bundles_of(device) if isinstance(device, Recording) else device


def _start_s(view: PresenceView) -> float:
    return max(view.time_s - min(view.feature("calm_span_s"), _DECISION_WINDOW_S), 0.0)


def _covers(span: LabelledSpan, start_s: float, end_s: float) -> bool:
    return span.start_s - _ROUNDING_S <= start_s and end_s <= span.until_s + _ROUNDING_S
