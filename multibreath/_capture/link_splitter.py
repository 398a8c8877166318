"""Splits a device's packets into one piece for each of its links."""

from collections import Counter
from collections.abc import Hashable
from itertools import pairwise

import numpy as np

from multibreath._capture.bundles import MAX_REMEMBERED_LINKS
from multibreath._formats import radio_state
from multibreath._formats.batch import Batch, Link, rows_by
from multibreath._formats.tally import Tally
from multibreath._lru import LruCache
from multibreath._recording import Bundle, Recording

MAX_LINKS = 32
CROWDED_OUT = f"packets of passing senders, where more than {MAX_LINKS} links are received at once"

_PERIOD_US = 5e6
_MIN_PACKETS_IN_CROWD = 5
_MAX_COUNTED = 4096


class PieceBuilder:
    """Makes `Recording` pieces of packets whose clock is continuous.

    Time counts from `origin_us`, or else from the first packet. The epoch, which is the Unix time of that origin, is
    set anew whenever the device's clock restarts.
    """

    def __init__(self, origin_us: float | None = None) -> None:
        self._origin_us = origin_us
        self._era = -1
        self._epoch_s = np.nan

    def split_by_epoch(self, batch: Batch) -> list[tuple[Batch, float | None]]:
        """The batch cut where the epoch changes, each part with its epoch."""
        if self._origin_us is None:
            self._origin_us = float(batch.clock_us[0])
        if np.isnan(batch.wall_s).all() and np.isnan(self._epoch_s):
            self._era = int(batch.era[-1])
            return [(batch, None)]
        runs: list[tuple[Batch, float | None]] = []
        for first, stop in pairwise([0, *(np.flatnonzero(np.diff(batch.era)) + 1).tolist(), len(batch)]):
            if batch.era[first] != self._era:
                self._era, self._epoch_s = int(batch.era[first]), np.nan
            if np.isnan(self._epoch_s):  # a device may be told the date some time after it has started
                dated = first + int(np.argmax(np.append(~np.isnan(batch.wall_s[first:stop]), True)))
                if dated > first:
                    runs.append((batch[first:dated], None))
                if dated == stop:
                    continue
                first = dated
                self._epoch_s = float(batch.wall_s[first] - (batch.clock_us[first] - self._origin_us) / 1e6)
            runs.append((batch[first:stop], self._epoch_s))
        return runs

    def build(self, link: Link, batch: Batch, last_era: int | None, epoch_s: float | None) -> Recording:
        """The packets in the layout of `link`. `last_era` is that of the packet before, or None to force a restart."""
        time_s = (batch.clock_us - (self._origin_us or 0.0)) / 1e6
        restarts_s: tuple[float, ...] = ()
        if last_era != batch.era[-1]:
            restarts_s = tuple(time_s[np.diff(batch.era, prepend=-1 if last_era is None else last_era) != 0])
        states = batch.radio_state.copy()
        csi = np.empty((len(batch), len(link.subcarriers), len(link.antennas), link.streams), np.complex64)
        for own, positions, own_csi in batch.groups():
            antennas, kept_csi = own.antennas, own_csi
            if len(antennas) > len(link.antennas):
                antennas, kept_csi = link.antennas, own_csi[:, :, [antennas.index(one) for one in link.antennas]]
            states[positions] |= radio_state.of_layout(antennas, own.training_field)
            if len(positions) == len(batch):
                csi = kept_csi
            else:
                csi[positions] = kept_csi
        return Recording(
            csi,
            time_s,
            np.array(link.subcarriers) if link.indices_known else None,
            link.carrier_hz,
            link.sender,
            restarts_s,
            radio_states=states,
            powers_dbm=batch.power_dbm,
            epoch_s=epoch_s,
        )


class LinkSplitter:
    """Hands on the packets of every link at once. It is causal, and the result does not depend on chunking.

    At most `MAX_LINKS` links pass in any period of five seconds. After a period in which more were received, only those
    pass that sent the most in it, so that passing phones cannot crowd out the router.
    """

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._period = 0.0
        self._counts: Counter[Hashable] = Counter()
        self._admitted: set[Hashable] = set()
        self._crowded = False
        self._last_era = LruCache[Hashable, int](MAX_REMEMBERED_LINKS)
        self._builder = PieceBuilder()

    def feed(self, batch: Batch) -> list[Bundle]:
        """Take packets whose clock is continuous."""
        if not len(batch):
            return []
        numbers: dict[Hashable, int] = {}
        number_of_group = np.array([numbers.setdefault(_key(link), len(numbers)) for link in batch.links])
        passes = self._admit(batch.clock_us, number_of_group[batch.group], list(numbers))
        if not passes.all():
            self._tally.ignore(CROWDED_OUT, len(batch) - passes.sum())
            if not len(batch := batch[passes]):
                return []
        return [
            [self._build_piece(run[rows], epoch_s) for _, rows in rows_by(number_of_group[run.group])]
            for run, epoch_s in self._builder.split_by_epoch(batch)
        ]

    def finish(self) -> list[Bundle]:
        return []

    def _admit(self, clock_us: np.ndarray, numbers: np.ndarray, keys: list[Hashable]) -> np.ndarray:
        """Which packets pass, given the number of each one's link in `keys`."""
        periods = clock_us // _PERIOD_US
        passes = np.ones(len(numbers), bool)
        for first, stop in pairwise([0, *(np.flatnonzero(np.diff(periods)) + 1).tolist(), len(numbers)]):
            if periods[first] != self._period:
                self._start_period(periods[first])
            refused = []
            counts = {0: stop - first} if len(keys) == 1 else Counter(numbers[first:stop].tolist())
            for number, packets in counts.items():
                key = keys[number]
                if len(self._counts) < _MAX_COUNTED or key in self._counts or key in self._admitted:
                    self._counts[key] += packets
                if not self._crowded and len(self._admitted) < MAX_LINKS:
                    self._admitted.add(key)
                elif key not in self._admitted:
                    refused.append(number)
            if refused:
                passes[first:stop] = ~np.isin(numbers[first:stop], refused)
        return passes

    def _start_period(self, period: float) -> None:
        self._crowded = len(self._counts) > MAX_LINKS
        leaders = self._counts.most_common(MAX_LINKS)
        self._admitted = {key for key, packets in leaders if packets >= _MIN_PACKETS_IN_CROWD}
        self._period, self._counts = period, Counter()

    def _build_piece(self, batch: Batch, epoch_s: float | None) -> Recording:
        link = batch.links[batch.group[0]]
        key = _key(link)
        last_era, self._last_era[key] = self._last_era.get(key, batch.era[0]), batch.era[-1]
        return self._builder.build(link, batch, last_era, epoch_s)


def _key(link: Link) -> Hashable:
    """What a `Recording` can show of a link. The rest goes into the radio state."""
    return link.subcarriers, len(link.antennas), link.streams, link.sender, link.carrier_hz
