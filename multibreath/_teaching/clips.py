"""Cuts labelled spans into clips that share no packet, so that each can be examined, or held out, on its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass

from multibreath._capture import stream
from multibreath._errors import MultibreathError
from multibreath._formats.options import Options
from multibreath._recording import Recording, concatenate, link_of
from multibreath._signal.signal import SHORTEST_SPAN_S
from multibreath._teaching.labelled_spans import LabelledSpan

CLIP_S = 90.0
GAP_S = 10.0
MAX_CLIP_BYTES = 1 << 30
_SHORTEST_REST_S = 45.0  # less than this stays with the clip before it


@dataclass(frozen=True, eq=False)
class Clip:
    """Packets of one link under one label.

    Attributes:
        capture: The number of the capture that it comes from.
        start_s: Time of its first packet, from the capture's first.
        alone: Its span has no other clip.
    """

    packets: Recording
    capture: int
    occupied: bool
    start_s: float
    alone: bool

    @property
    def half_s(self) -> float:
        """The length of each half, with a gap between them."""
        return (self.packets.duration_s - GAP_S) / 2

    def part(self, after_s: float, length_s: float) -> "Clip":
        first_s = self.packets.time_s[0]
        packets = self.packets.between(first_s + after_s, first_s + after_s + length_s)
        start_s = self.start_s + (float(packets.time_s[0] - first_s) if len(packets) else after_s)
        return Clip(packets, self.capture, self.occupied, start_s, self.alone)


def clips_of(
    spans: Sequence[LabelledSpan], capture: int, reading: Options, progress: Callable[[float], None]
) -> Iterator[Clip]:
    """The clips of one capture's spans, from one pass over it."""
    recording = spans[0].recording
    pieces = stream(spans[0].name, progress=progress, **asdict(reading)) if recording is None else _pieces_of(recording)
    cutters: list[_Cutter] = []
    origin_s = last_s = 0.0
    for piece in filter(len, pieces):
        if not cutters:
            origin_s = float(piece.time_s[0])
            cutters = [_Cutter(span, capture, origin_s) for span in spans]
        last_s = float(piece.time_s[-1])
        for cutter in cutters:
            yield from cutter.feed(piece)
    for span in spans:
        span.check_within(last_s - origin_s)
    for cutter in cutters:
        yield from cutter.finish()


def _pieces_of(recording: Recording) -> Iterator[Recording]:
    return (recording[first : first + 2000] for first in range(0, len(recording), 2000))


class _Cutter:
    def __init__(self, span: LabelledSpan, capture: int, origin_s: float) -> None:
        self._span, self._capture, self._origin_s = span, capture, origin_s
        self._waiting: list[Recording] = []
        self._alone = True

    def feed(self, piece: Recording) -> Iterator[Clip]:
        start_s, end_s = self._origin_s + self._span.start_s, self._origin_s + self._span.until_s
        if piece.time_s[-1] >= start_s and piece.time_s[0] < end_s and len(inside := piece.between(start_s, end_s)):
            yield from self._add(inside)
        if piece.time_s[-1] >= end_s:
            yield from self.finish()

    def finish(self) -> Iterator[Clip]:
        if self._waiting:
            packets, self._waiting = concatenate(self._waiting), []
            yield from self._clip(packets)

    def _add(self, packets: Recording) -> Iterator[Clip]:
        if self._waiting and link_of(packets) != link_of(self._waiting[0]):
            yield from self.finish()
        self._waiting.append(packets)
        while packets.time_s[-1] - (first_s := self._waiting[0].time_s[0]) >= CLIP_S + GAP_S + _SHORTEST_REST_S:
            joined, self._alone = concatenate(self._waiting), False
            self._waiting = [joined.between(first_s + CLIP_S + GAP_S, float("inf"))]
            yield from self._clip(joined.between(first_s, first_s + CLIP_S))
        if sum(one.csi.nbytes for one in self._waiting) > MAX_CLIP_BYTES:
            raise MultibreathError(
                f"{self._span.name}: two minutes of its CSI take about {MAX_CLIP_BYTES >> 30} GiB or more, "
                "which is too much to teach with; lower the packet rate"
            )

    def _clip(self, packets: Recording) -> Iterator[Clip]:
        if packets.duration_s >= SHORTEST_SPAN_S - 1:
            start_s = float(packets.time_s[0]) - self._origin_s
            yield Clip(packets, self._capture, self._span.occupied, start_s, self._alone)
