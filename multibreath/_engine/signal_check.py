"""What the start of a capture shows of the radio that its packets' own fields do not."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_high

from multibreath._capture.bundles import between, cut_at, span_of
from multibreath._capture.link_census import LinkSummary, sender_in_words
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._link_advice import MAX_BAD_SHARE, MAX_SWITCHES_PER_MIN, LinkProblem
from multibreath._recording import Bundle
from multibreath._signal.link_report import LinkReport

CHECKED_S = 120

_LOOK_EVERY_S = 10
_MAX_CHECKED_BYTES = 64 << 20


@dataclass(frozen=True)
class SenderSignal:
    """Medians over the time in which nobody moved. `radio_states` counts both those named and those found."""

    sender: str | None
    radio_states: int
    switches_per_min: float
    bad_share: float


class SignalCheck:
    """Runs the engine over the first `CHECKED_S` seconds."""

    def __init__(self) -> None:
        self._monitor = RoomMonitor(window_s=15)
        self._reports: dict[str | None, list[LinkReport]] = {}
        self._bytes = 0

    def note(self, bundle: Bundle) -> None:
        if span_of(bundle)[0] >= CHECKED_S or self._bytes > _MAX_CHECKED_BYTES:
            return
        self._bytes += sum(piece.csi.nbytes for piece in bundle)
        for part in cut_at(between(bundle, 0, CHECKED_S), range(_LOOK_EVERY_S, CHECKED_S, _LOOK_EVERY_S)):
            readings = self._monitor.feed(0, part)
            # A walker, too, makes the channel jump from one shape to another.
            if readings and readings[-1].state not in ("moving", "unknown"):
                for report in filter(lambda report: report.used, self._monitor.links()):
                    self._reports.setdefault(report.sender, []).append(report)

    def senders(self) -> list[SenderSignal]:
        return [
            SenderSignal(
                sender,
                median_high(report.radio_states for report in reports),
                median_high(report.switches_per_min for report in reports),
                median_high(report.bad_share for report in reports),
            )
            for sender, reports in self._reports.items()
        ]

    def advice(self, links: Sequence[LinkSummary]) -> list[str]:
        """Sentences on what `links`, which go by the packets' fields, do not explain."""
        sentences = []
        for found in self.senders():
            own = [link for link in links if link.sender == found.sender]
            if any(link.is_weak or link.is_clipped for link in own[:1]):  # either bends the signal as a router would
                continue
            named_per_min = sum(link.switches_per_min for link in own)
            layouts_take_turns = sum(link.packets for link in own[1:]) > 0.02 * sum(link.packets for link in own)
            unexplained = found.switches_per_min > max(MAX_SWITCHES_PER_MIN, 2 * named_per_min)
            sender = sender_in_words(found.sender)
            if found.radio_states > 1 and unexplained and not layouts_take_turns:
                sentences.append(
                    LinkProblem.UNNAMED_SWITCHING.advise(
                        sender=sender, states=found.radio_states, per_min=found.switches_per_min
                    )
                )
            if found.bad_share > MAX_BAD_SHARE:
                sentences.append(LinkProblem.BAD_PACKETS.advise(sender=sender, detail=f" ({found.bad_share:.0%})"))
        return sentences
