"""From what a decoder gives to bundles: the steps that files and live sources share."""

import numpy as np

from multibreath._capture.clock import Clock, Metronome
from multibreath._capture.link_selector import MAX_HELD_PACKETS, LinkSelector
from multibreath._capture.link_splitter import LinkSplitter
from multibreath._errors import MultibreathError
from multibreath._formats.batch import Batch, Link
from multibreath._formats.options import Options
from multibreath._formats.tally import Tally
from multibreath._recording import Bundle, Recording


class NoClockError(MultibreathError):
    """The packets have no usable times, and no packet rate was given."""

    def __init__(self, cause: str, other_remedy: str = "") -> None:
        super().__init__(f"{cause}: {other_remedy}give the packet rate (--packet-rate, or packet_rate_hz in Python)")


class Pipeline:
    """Counts packets, makes their clock continuous, and splits them into links or follows one."""

    def __init__(
        self,
        tally: Tally,
        options: Options,
        wrap_us: float | None,
        *,
        needs_clock: bool = True,
        every_link: bool = False,
    ) -> None:
        self._tally = tally
        self._options = options
        self._needs_clock = needs_clock
        self._clock = Metronome(options.packet_rate_hz) if options.packet_rate_hz else Clock(tally, wrap_us)
        self._selector = LinkSplitter(tally) if every_link else LinkSelector()
        self._packets_at_zero = 0
        self._last_reading_us = -np.inf

    def feed(self, batch: Batch, arrival_s: float | None = None, *, final: bool = False) -> list[Bundle]:
        if not len(batch) and not final:
            return []
        self._tally.count_batch(batch)
        if self._options.packet_rate_hz:
            batch = self._clock.feed(self._wanted(batch))
        else:
            self._count_steps_back(batch.clock_us)
            batch = self._clock.feed(batch, arrival_s, final=final)
        if len(batch):
            self._tally.clock_restarts = int(batch.era[-1])
            self._tally.duration_s = float(batch.clock_us[-1]) / 1e6
            self._packets_at_zero += int(np.searchsorted(batch.clock_us, 0, side="right"))
        stuck = self._packets_at_zero >= MAX_HELD_PACKETS or (
            final and self._packets_at_zero > 2 and not self._tally.duration_s
        )
        if stuck:
            fault = NoClockError("every packet has the same time")
            if self._needs_clock:
                raise fault
            self._tally.clock_fault = str(fault)
        return self._selector.feed(self._wanted(batch)) + (self._selector.finish() if final else [])

    def _count_steps_back(self, readings_us: np.ndarray) -> None:
        if len(readings_us):
            self._tally.clock_steps_back += int((np.diff(readings_us, prepend=self._last_reading_us) < 0).sum())
            self._last_reading_us = readings_us[-1]

    def _wanted(self, batch: Batch) -> Batch:
        if self._options.sender is None:
            return batch
        return batch[np.array([self._options.wants(link.sender) for link in batch.links], bool)[batch.group]]


def count_piece(tally: Tally, piece: Recording) -> None:
    """Tally packets that arrive already as a recording."""
    _, count, antennas, streams = piece.csi.shape
    subcarriers = range(count) if piece.subcarriers is None else piece.subcarriers.tolist()
    tally.count(Link(tuple(subcarriers), tuple(range(antennas)), streams, piece.sender, piece.carrier_hz), len(piece))
