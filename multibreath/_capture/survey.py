"""What a capture is, and whether it is fit for sensing breathing."""

import os
from collections import Counter
from dataclasses import asdict, dataclass, replace
from typing import Any, Unpack

import numpy as np

from multibreath._capture.files import Capture
from multibreath._formats.batch import Link
from multibreath._formats.options import Options, ReadOptions
from multibreath._recording import LEAST_BURST_RATE_HZ, LEAST_PACKET_RATE_HZ, Recording, link_of

GAP_S = 1.0
BURST_S = 0.2
MIN_DURATION_S = 15.0
GOOD_DURATION_S = 30.0
GOOD_RATE_HZ = 10.0


@dataclass(frozen=True)
class Layout:
    subcarriers: int
    antennas: int
    streams: int
    carrier_hz: float | None
    training_field: str | None
    packets: int


@dataclass(frozen=True)
class Survey:
    """`packets`, `duration_s`, `layouts` and `senders` cover the whole file; the rest, the packets that are used."""

    format: str
    packets: int
    duration_s: float
    packets_used: int
    packet_rate_hz: float | None
    gaps: int
    gap_total_s: float
    longest_gap_s: float
    restarts: int
    layouts: list[Layout]
    senders: dict[str, int]
    senders_used: list[str]
    skipped: dict[str, int]
    ignored: dict[str, int]
    fit_for_sensing: bool
    advice: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class _Timing:
    """Follows the pieces in use. A stretch is a run of packets without a restart."""

    def __init__(self) -> None:
        self.packets = self.gaps = self.restarts = self.busy_slots = self.bursts = 0
        self.end_s = self.gap_total_s = self.longest_gap_s = self.longest_stretch_s = 0.0
        self.most_antennas = 0
        self._stretch_start_s = 0.0
        self._link: object = None

    def note(self, piece: Recording) -> None:
        time_s = np.concatenate([[self.end_s], piece.time_s])
        steps_s = np.diff(time_s)
        gaps_s = steps_s[steps_s > GAP_S]
        self.gaps += len(gaps_s)
        self.gap_total_s += float(gaps_s.sum())
        self.longest_gap_s = float(gaps_s.max(initial=self.longest_gap_s))
        self.busy_slots += int(np.count_nonzero(np.diff(time_s // GAP_S))) + (not self.packets)
        self.bursts += int(np.count_nonzero(np.diff(time_s // BURST_S))) + (not self.packets)
        restarts_s = set(piece.restarts_s)
        if self.packets and link_of(piece) != self._link:
            restarts_s.add(float(piece.time_s[0]))
        self.restarts += len(restarts_s)
        bounds_s = [self._stretch_start_s, *sorted(restarts_s), float(piece.time_s[-1])]
        self.longest_stretch_s = max(self.longest_stretch_s, float(np.diff(bounds_s).max()))
        self._stretch_start_s, self.end_s, self._link = bounds_s[-2], bounds_s[-1], link_of(piece)
        self.packets += len(piece)
        self.most_antennas = max(self.most_antennas, piece.csi.shape[2])

    @property
    def rate_hz(self) -> float | None:
        return (self.packets - 1) / self.end_s if self.end_s > 0 else None


def survey(path: str | os.PathLike[str], **options: Unpack[ReadOptions]) -> Survey:
    """Read a capture to its end, in flat memory. Unlike `read`, this accepts one without a clock."""
    capture, timing = Capture(path, Options(**options), needs_clock=False), _Timing()
    for piece in capture.pieces():
        timing.note(piece)
    tally = capture.tally
    faults = [tally.clock_fault] if tally.clock_fault else _faults(timing)
    advice = [*faults, *capture.remarks(), *([] if tally.clock_fault else _improvements(timing))]
    return Survey(
        format=tally.format or "",
        packets=tally.packets,
        duration_s=round(tally.duration_s, 6),
        packets_used=tally.used,
        packet_rate_hz=timing.rate_hz and round(timing.rate_hz, 3),
        gaps=timing.gaps,
        gap_total_s=round(timing.gap_total_s, 6),
        longest_gap_s=round(timing.longest_gap_s, 6),
        restarts=timing.restarts,
        layouts=_layouts(tally.links),
        senders=dict(tally.senders.most_common()),
        senders_used=[sender for sender in capture.senders_used if sender],
        skipped=dict(tally.skipped.most_common()),
        ignored=dict(tally.ignored.most_common()),
        fit_for_sensing=not faults,
        advice=[f"{sentence[0].upper()}{sentence[1:]}." for sentence in advice],
    )


def _layouts(links: Counter[Link]) -> list[Layout]:
    packets: Counter[Link] = Counter()
    for link, count in links.items():
        packets[replace(link, sender=None)] += count
    return [
        Layout(
            len(link.subcarriers), len(link.antennas), link.streams, link.carrier_hz, link.training_field or None, count
        )
        for link, count in packets.most_common()
    ]


def _faults(timing: _Timing) -> list[str]:
    faults = []
    if timing.longest_stretch_s < MIN_DURATION_S:
        between = " between restarts" if timing.restarts else ""
        faults.append(
            f"too short: {timing.longest_stretch_s:.1f} s{between}, and a reading needs {MIN_DURATION_S:.0f}. "
            "Capture a minute or more"
        )
    busy_s = timing.busy_slots * GAP_S
    if timing.rate_hz and timing.packets < LEAST_PACKET_RATE_HZ * busy_s and timing.end_s > GAP_S:
        faults.append(f"too few packets: {timing.rate_hz:.1f} a second. Have the sender transmit 20 to 100 a second")
    elif timing.bursts < LEAST_BURST_RATE_HZ * busy_s and timing.end_s > MIN_DURATION_S:
        faults.append(
            f"packets come in bursts, under {LEAST_BURST_RATE_HZ:g} a second. Have the sender transmit evenly"
        )
    elif timing.gap_total_s > timing.end_s / 2 and timing.end_s - timing.gap_total_s < GOOD_DURATION_S * (
        timing.gaps + 1
    ):
        faults.append("packets come in bursts, with gaps for most of the time. Have the sender transmit steadily")
    return faults


def _improvements(timing: _Timing) -> list[str]:
    rate_hz = timing.packets / (timing.busy_slots * GAP_S) if timing.busy_slots else 0.0
    checks = {
        f"under {GOOD_DURATION_S:.0f} s gives one rough reading. Capture a minute or more": (
            MIN_DURATION_S <= timing.longest_stretch_s < GOOD_DURATION_S
        ),
        "the packet rate is low. 20 to 100 a second average out more noise": (
            LEAST_PACKET_RATE_HZ <= rate_hz < GOOD_RATE_HZ - 0.5 and timing.end_s >= MIN_DURATION_S
        ),
        "long gaps read as unknown. Check the sender's traffic and the serial link's speed": timing.longest_gap_s > 3,
        "the clock, channel or link changes along the way, and analysis starts afresh each time": timing.restarts > 0,
        "one receive antenna leaves no phase ratio, so faint breathing and several people are harder to find": (
            timing.most_antennas == 1
        ),
    }
    return [sentence for sentence, applies in checks.items() if applies]
