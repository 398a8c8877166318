"""Cuts labelled spans into clips that share no packet, so that each can be examined, or held out, on its own."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from multibreath._capture import stream_links
from multibreath._capture.bundles import as_bundle, between, span_of
from multibreath._engine.alignment import align_devices
from multibreath._engine.analysis import bundles_of
from multibreath._errors import MultibreathError
from multibreath._formats.options import Options
from multibreath._recording import Bundle, Recording
from multibreath._signal.signal import SHORTEST_SPAN_S
from multibreath._teaching.labelled_spans import LabelledSpan, RoomCapture

CLIP_S = 90.0
GAP_S = 10.0
MAX_CLIP_BYTES = 1 << 30
_SHORTEST_REST_S = 45.0  # less than this stays with the clip before it


@dataclass(frozen=True, eq=False)
class Clip:
    """A room's packets under one label.

    Attributes:
        devices: For each device, one piece for each link, all on one clock.
        capture: The number of the capture that it comes from.
        origin_s: The time of that capture's first packet.
        alone: Its span has no other clip.
        resident: The name of the one person who is there.
    """

    devices: tuple[Bundle, ...]
    capture: int
    occupied: bool
    origin_s: float
    alone: bool
    resident: str | None = None

    @property
    def pieces(self) -> list[Recording]:
        return [piece for bundle in self.devices for piece in bundle]

    @property
    def start_s(self) -> float:
        """Time of its first packet, from the capture's first."""
        return span_of(self.pieces)[0] - self.origin_s if self.pieces else 0.0

    @property
    def duration_s(self) -> float:
        return span_of(self.pieces)[1] - span_of(self.pieces)[0] if self.pieces else 0.0

    @property
    def size_bytes(self) -> int:
        return sum(piece.csi.nbytes for piece in self.pieces)

    @property
    def half_s(self) -> float:
        """The length of each half, with a gap between them."""
        return (self.duration_s - GAP_S) / 2

    def part(self, after_s: float, length_s: float) -> "Clip":
        first_s = self.origin_s + self.start_s + after_s
        return replace(self, devices=tuple(between(bundle, first_s, first_s + length_s) for bundle in self.devices))


def clips_of(
    spans: Sequence[LabelledSpan], capture: int, reading: Options, progress: Callable[[float], None]
) -> Iterator[Clip]:
    """The clips of one capture's spans, from one pass over it."""
    room = spans[0].room or RoomCapture((spans[0].name if spans[0].recording is None else spans[0].recording,))
    devices: list[Iterable[Bundle]] = [
        stream_links(one, reading, progress=None if device else progress)
        if isinstance(one, str | os.PathLike)
        else (bundles_of(one) if isinstance(one, Recording) else one)
        for device, one in enumerate(room.devices)
    ]
    cutters: list[_Cutter] = []
    origin_s, reached_s, last_s = math.inf, [-math.inf] * len(devices), 0.0
    early: list[tuple[int, Bundle]] = []
    for device, bundle in align_devices(devices, on_one_clock=room.on_one_clock)[1]:
        reached_s[device] = math.inf if bundle is None else span_of(bundle)[1]
        if bundle is not None:
            early.append((device, bundle))
            origin_s, last_s = min(origin_s, span_of(bundle)[0]), max(last_s, reached_s[device])
        if min(reached_s) > -math.inf:
            cutters = cutters or [_Cutter(span, capture, origin_s, len(devices)) for span in spans]
            for cutter in cutters:
                yield from cutter.feed(early, min(*reached_s, last_s))
            early = []
    for span in spans:
        span.check_within(max(last_s - origin_s, 0))
    for cutter in cutters:
        yield from cutter.finish()


class _Cutter:
    def __init__(self, span: LabelledSpan, capture: int, origin_s: float, devices: int) -> None:
        self._span = span
        self._waiting = Clip(((),) * devices, capture, span.occupied, origin_s, alone=True, resident=span.resident)

    def feed(self, bundles: list[tuple[int, Bundle]], reached_s: float) -> Iterator[Clip]:
        """Every device has been fed up to `reached_s`."""
        start_s, end_s = (self._waiting.origin_s + at_s for at_s in (self._span.start_s, self._span.until_s))
        devices = list(self._waiting.devices)
        for device, bundle in bundles:
            devices[device] = [*devices[device], *between(bundle, start_s, end_s)]
        waiting = self._waiting = replace(self._waiting, devices=tuple(devices))
        while waiting.pieces and (
            min(reached_s - waiting.origin_s - waiting.start_s, waiting.duration_s) >= CLIP_S + GAP_S + _SHORTEST_REST_S
        ):
            waiting = replace(waiting, alone=False)
            yield from _joined(waiting.part(0, CLIP_S))
            waiting = self._waiting = waiting.part(CLIP_S + GAP_S, math.inf)
        if waiting.size_bytes > MAX_CLIP_BYTES:
            raise MultibreathError(
                f"{self._span.name}: two minutes of its CSI take about {MAX_CLIP_BYTES >> 30} GiB or more, "
                "which is too much to teach with; lower the packet rate"
            )
        if reached_s >= end_s:
            yield from self.finish()

    def finish(self) -> Iterator[Clip]:
        waiting, self._waiting = self._waiting, replace(self._waiting, devices=((),) * len(self._waiting.devices))
        yield from _joined(waiting)


def _joined(clip: Clip) -> Iterator[Clip]:
    if clip.duration_s >= SHORTEST_SPAN_S - 1:
        yield replace(clip, devices=tuple(map(as_bundle, clip.devices)))
