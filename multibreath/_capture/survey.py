"""What a capture is, and whether it is fit for sensing breathing."""

import os
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from typing import Any, Unpack

import numpy as np

from multibreath._capture.bundles import DeviceRestarts, times_of
from multibreath._capture.files import Capture
from multibreath._capture.link_census import LinkCensus, LinkSummary
from multibreath._formats.batch import Link
from multibreath._formats.options import Options, ReadOptions
from multibreath._link_advice import GOOD_DURATION_S, MIN_GOOD_RATE_HZ, LinkProblem, as_sentence
from multibreath._recording import LEAST_BURST_RATE_HZ, LEAST_PACKET_RATE_HZ, Bundle, epoch_of

GAP_S = 1.0
_LONG_GAP_S = 3.0
BURST_S = 0.2
MIN_DURATION_S = 15.0


@dataclass(frozen=True)
class LayoutSummary:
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
    start_time: str | None
    packets_used: int
    packet_rate_hz: float | None
    gaps: int
    gap_total_s: float
    longest_gap_s: float
    restarts: int
    links: list[LinkSummary]
    layouts: list[LayoutSummary]
    senders: dict[str, int]
    senders_used: list[str]
    columns: dict[str, str]
    skipped: dict[str, int]
    ignored: dict[str, int]
    fit_for_sensing: bool
    advice: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class _Timing:
    """Follows the packets in use, over all links. A run is a time without a restart."""

    def __init__(self) -> None:
        self.packets = self.gaps = self.restarts = self.active_seconds = self.bursts = 0
        self.end_s = self.gap_total_s = self.longest_gap_s = self.longest_run_s = 0.0
        self.most_antennas = 0
        self.has_phase = False
        self._run_start_s = 0.0
        self.epoch_s: float | None = None
        self._restarts = DeviceRestarts()

    def note(self, bundle: Bundle) -> None:
        if not self.packets:
            self.epoch_s = epoch_of(bundle[0])
        time_s = np.concatenate([[self.end_s], times_of(bundle)])
        steps_s = np.diff(time_s)
        gaps_s = steps_s[steps_s > GAP_S]
        self.gaps += len(gaps_s)
        self.gap_total_s += float(gaps_s.sum())
        self.longest_gap_s = float(gaps_s.max(initial=self.longest_gap_s))
        self.active_seconds += int(np.count_nonzero(np.diff(time_s // GAP_S))) + (not self.packets)
        self.bursts += int(np.count_nonzero(np.diff(time_s // BURST_S))) + (not self.packets)
        restarts_s = self._restarts.feed(bundle)
        self.restarts += len(restarts_s)
        bounds_s = [self._run_start_s, *restarts_s, float(time_s[-1])]
        self.longest_run_s = max(self.longest_run_s, float(np.diff(bounds_s).max()))
        self._run_start_s, self.end_s = bounds_s[-2:]
        self.packets += len(steps_s)
        self.most_antennas = max(self.most_antennas, *(piece.csi.shape[2] for piece in bundle))
        self.has_phase = self.has_phase or any(piece.csi.imag.any() for piece in bundle)

    @property
    def rate_hz(self) -> float | None:
        return (self.packets - 1) / self.end_s if self.end_s > 0 else None


def survey(
    path: str | os.PathLike[str], *, watch: Callable[[Bundle], None] | None = None, **options: Unpack[ReadOptions]
) -> Survey:
    """Read a capture to its end, in flat memory. Unlike `read`, this accepts one without a clock.

    `watch` is shown each bundle, since standard input cannot be read twice.
    """
    capture = Capture(path, Options(**options), needs_clock=False, every_link=True)
    timing, census = _Timing(), LinkCensus()
    for bundle in capture.bundles():
        timing.note(bundle)
        census.note(bundle)
        if watch:
            watch(bundle)
    tally = capture.tally
    if tally.clock_fault:
        faults, improvements = [as_sentence(tally.clock_fault)], []
    else:
        faults, improvements = (
            _find_faults(timing, census.best_sender_rate_hz),
            census.advice() + _suggest_improvements(timing),
        )
    advice = [*faults, *census.level_advice(), *map(as_sentence, capture.remarks()), *improvements]
    return Survey(
        format=tally.format or "",
        packets=tally.packets,
        duration_s=round(tally.duration_s, 6),
        start_time=_date(timing.epoch_s),
        packets_used=tally.used,
        packet_rate_hz=timing.rate_hz and float(f"{timing.rate_hz:.6g}"),
        gaps=timing.gaps,
        gap_total_s=round(timing.gap_total_s, 6),
        longest_gap_s=round(timing.longest_gap_s, 6),
        restarts=timing.restarts,
        links=census.summaries(),
        layouts=_layouts(tally.links),
        senders=dict(tally.senders.most_common()),
        senders_used=[sender for sender in capture.senders_used if sender],
        columns=tally.columns,
        skipped=dict(tally.skipped.most_common()),
        ignored=dict(tally.ignored.most_common()),
        fit_for_sensing=not (faults or census.all_are_weak or capture.doubt_of_clock()),
        advice=advice,
    )


def _date(unix_s: float | None) -> str | None:
    if unix_s is None or not 0 < unix_s < 1e11:
        return None
    return datetime.fromtimestamp(unix_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _layouts(links: Counter[Link]) -> list[LayoutSummary]:
    packets: Counter[Link] = Counter()
    for link, count in links.items():
        packets[replace(link, sender=None)] += count
    return [
        LayoutSummary(
            len(link.subcarriers), len(link.antennas), link.streams, link.carrier_hz, link.training_field or None, count
        )
        for link, count in packets.most_common()
    ]


def _find_faults(timing: _Timing, best_sender_rate_hz: float) -> list[str]:
    """Advice on what makes the capture unfit for sensing."""
    faults = []
    if timing.longest_run_s < MIN_DURATION_S:
        between = " between restarts" if timing.restarts else ""
        faults.append(
            LinkProblem.TOO_SHORT.advise(duration_s=timing.longest_run_s, between=between, needed_s=MIN_DURATION_S)
        )
    active_s = timing.active_seconds * GAP_S
    mean_stretch_s = (timing.end_s - timing.gap_total_s) / (timing.gaps + 1)
    if best_sender_rate_hz < LEAST_PACKET_RATE_HZ and timing.end_s > GAP_S:
        faults.append(LinkProblem.TOO_FEW_PACKETS.advise(detail=f": {best_sender_rate_hz:.1f} a second"))
    elif timing.bursts < LEAST_BURST_RATE_HZ * active_s and timing.end_s > MIN_DURATION_S:
        faults.append(LinkProblem.BURSTS.advise())
    elif timing.gap_total_s > timing.end_s / 2 and mean_stretch_s < GOOD_DURATION_S:
        faults.append(LinkProblem.MOSTLY_GAPS.advise())
    return faults


def _suggest_improvements(timing: _Timing) -> list[str]:
    rate_hz = timing.packets / (timing.active_seconds * GAP_S) if timing.active_seconds else 0.0
    checks = {
        LinkProblem.SHORT: MIN_DURATION_S <= timing.longest_run_s < GOOD_DURATION_S,
        LinkProblem.FEW_PACKETS: LEAST_PACKET_RATE_HZ <= rate_hz < MIN_GOOD_RATE_HZ and timing.end_s >= MIN_DURATION_S,
        LinkProblem.GAPS: timing.longest_gap_s > _LONG_GAP_S,
        LinkProblem.RESTARTS: timing.restarts > 0,
        LinkProblem.ONE_ANTENNA: timing.most_antennas == 1 and timing.has_phase,
        LinkProblem.NO_PHASE: timing.packets > 0 and not timing.has_phase,
    }
    return [problem.advise() for problem, applies in checks.items() if applies]
