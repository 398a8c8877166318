"""From what a decoder gives to bundles: the steps that files and live sources share."""

import numpy as np

from multibreath._capture.bundles import span_of
from multibreath._capture.device_clock import DeviceClock, FixedRateClock, StoredClock
from multibreath._capture.link_selector import MAX_HELD_PACKETS, LinkSelector, Rebatcher, links_in
from multibreath._capture.link_splitter import LinkSplitter
from multibreath._errors import MultibreathError
from multibreath._formats.batch import Batch
from multibreath._formats.options import Options
from multibreath._formats.tally import Tally
from multibreath._recording import Bundle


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
        self._clock = FixedRateClock(options.packet_rate_hz) if options.packet_rate_hz else DeviceClock(tally, wrap_us)
        self._selector = LinkSplitter(tally) if every_link else LinkSelector()
        self._packets_at_zero = 0
        self._last_reading_us = -np.inf

    def feed(self, batch: Batch, arrival_s: float | None = None, *, final: bool = False) -> list[Bundle]:
        if not len(batch) and not final:
            return []
        self._tally.count_batch(batch)
        if self._options.packet_rate_hz:
            batch = self._clock.feed(self._filter_sender(batch))
        else:
            self._count_steps_back(batch.clock_us)
            batch = self._clock.feed(batch, arrival_s, final=final)
        if len(batch):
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
        return self._selector.feed(self._filter_sender(batch)) + (self._selector.finish() if final else [])

    def _count_steps_back(self, readings_us: np.ndarray) -> None:
        if len(readings_us):
            self._tally.clock_steps_back += int((np.diff(readings_us, prepend=self._last_reading_us) < 0).sum())
            self._last_reading_us = readings_us[-1]

    def _filter_sender(self, batch: Batch) -> Batch:
        if self._options.sender is None:
            return batch
        return batch[np.array([self._options.wants(link.sender) for link in batch.links], bool)[batch.group]]


class StoredPipeline:
    """The same steps for packets that were stored as bundles: in arrays, or in our own frames."""

    def __init__(self, tally: Tally, options: Options, *, every_link: bool) -> None:
        self._tally, self._options, self._every_link = tally, options, every_link
        self._clock = StoredClock(tally)
        self._from_zero = StoredClock(Tally())  # the chosen sender may start later than the others
        self._selection: tuple[Rebatcher, LinkSelector] | None = None
        self._started = False

    @property
    def last_stored_s(self) -> float | None:
        return self._clock.last_own_s

    def feed(self, stored: Bundle, *, has_every_link: bool, away_s: float = 0.0) -> list[Bundle]:
        """Unless `has_every_link`, one link at a time was chosen before the packets were stored."""
        if has_every_link and not self._every_link and not self._selection:
            self._selection = Rebatcher(), LinkSelector(origin_us=0.0 if self._started else None)
        bundles = self._clock.feed(stored, away_s)
        self._tally.duration_s = span_of(bundles[-1])[1]
        for piece in stored:
            for link, positions in links_in(piece):
                self._tally.count(link, len(positions))
        if self._options.sender is not None:
            wanted = ([piece for piece in bundle if self._options.wants(piece.sender)] for bundle in bundles)
            bundles = [part for bundle in wanted for part in self._from_zero.feed(bundle)]
        self._started |= bool(bundles)
        if self._selection:
            rebatcher, selector = self._selection
            return [chosen for bundle in bundles for chosen in selector.feed(rebatcher.feed(bundle))]
        return bundles

    def finish(self) -> list[Bundle]:
        return self._selection[1].finish() if self._selection else []
