"""Follows one link among the senders and layouts of a source."""

from collections import Counter

import numpy as np

from multibreath._capture.link_splitter import WallClock
from multibreath._formats import radio_state
from multibreath._formats.batch import Batch, Link
from multibreath._recording import Bundle, Recording

MAX_COUNTED_LINKS = 64
MAX_HELD_PACKETS = 4096

_MIN_HELD_PACKETS = 8
_SILENCE_TIMEOUT_US = 3e6
_PERIOD_US = 5e6
_PERIODS_TO_WIN = 2
_WINNING_RATIO = 2
_MAX_BACKOFF = 16
_SETTLED_US = 600e6


class LinkSelector:
    """Hands on the packets of one link at a time. It is causal, and the result does not depend on chunking.

    The link with the most packets in the first three seconds is chosen. From then on its packets pass without delay.
    It is left when only others are heard for three seconds (what they sent meanwhile is then handed on), or when one
    challenger sends over twice as much for ten. Each return to an earlier link doubles both times, so that links which
    take turns are not chased.
    """

    def __init__(self, origin_us: float | None = None) -> None:
        """Time counts from `origin_us`, or else from the first packet that is handed on."""
        self.link: Link | None = None
        self._held: list[Batch] = []
        self._held_packets = 0
        self._period = 0.0
        self._counts: Counter[Link] = Counter()
        self._challenger: Link | None = None
        self._periods_led = 0
        self._chosen_before: list[Link] = []
        self._backoff = 1
        self._chosen_at_us = 0.0
        self._origin_us = origin_us
        self._last: tuple[Link, int] | None = None
        self._wall_clock = WallClock()

    def feed(self, batch: Batch) -> list[Bundle]:
        """Take packets whose clock is continuous, and return those of the chosen link."""
        pieces: list[Bundle] = []
        usable = self._usable(batch)
        links, first, done = set(batch.links), 0, 0
        while done < len(batch):
            now_us = batch.clock_us[done]
            winner = self._close_period(now_us) if now_us // _PERIOD_US != self._period else None
            if winner is None:
                # Without a challenger, nothing can happen before the batch's last period.
                alone = len(links) == 1 and self.link in links and self._counts.keys() <= links
                next_period = max(self._period + 1, batch.clock_us[-1] // _PERIOD_US if alone else 0)
                stop = max(done + 1, int(np.searchsorted(batch.clock_us, next_period * _PERIOD_US)))
                taken, lost = self._count_and_hold(batch[done:stop], usable[done:stop])
                done += taken
                if not lost:
                    continue
                now_us = batch.clock_us[done - 1]
            pieces += self._piece(batch[first:done][usable[first:done]])
            pieces += self._choose(winner, now_us)
            first, usable = done, self._usable(batch)
        return pieces + self._piece(batch[first:] if usable.all() else batch[first:][usable[first:]])

    def finish(self) -> list[Bundle]:
        return self._choose(None, 0.0) if self.link is None and self._held else []

    def _usable(self, batch: Batch) -> np.ndarray:
        return np.array([self.link is not None and link.covers(self.link) for link in batch.links], bool)[batch.group]

    def _count_and_hold(self, batch: Batch, usable: np.ndarray) -> tuple[int, bool]:
        """Count and hold packets up to the one, if any, at which the chosen link is given up for lost."""
        lost = False
        if usable.all():
            self._held, self._held_packets = [], 0
        else:
            index = np.arange(len(batch))
            run_start = np.maximum.accumulate(np.where(usable, index + 1, 0))
            run_packets = index + 1 - run_start
            since_us = batch.clock_us[np.minimum(run_start, index)]
            if self._held:
                run_packets[run_start == 0] += self._held_packets
                since_us[run_start == 0] = self._held[0].clock_us[0]
            overdue = (batch.clock_us - since_us >= _SILENCE_TIMEOUT_US * self._backoff) & (
                run_packets >= _MIN_HELD_PACKETS
            )
            overdue |= run_packets >= MAX_HELD_PACKETS
            if lost := bool(overdue.any()):
                batch = batch[: np.argmax(overdue) + 1]
            last = len(batch) - 1
            if run_start[last]:
                self._held = []
            if not usable[last]:
                self._held.append(batch[run_start[last] :].compact())
            self._held_packets = int(run_packets[last])
        for link, packets in _packets_by_link(batch).items():
            if len(self._counts) < MAX_COUNTED_LINKS or link in self._counts or link == self.link:
                self._counts[link] += packets
        return len(batch), lost

    def _close_period(self, now_us: float) -> Link | None:
        """The challenger that has now led for long enough to take over, if any."""
        counts, self._counts, self._period = self._counts, Counter(), now_us // _PERIOD_US
        if now_us - self._chosen_at_us > _SETTLED_US:
            self._backoff = 1
        if self.link is None or not counts:
            return None
        leader, packets = counts.most_common(1)[0]
        if packets <= max(_WINNING_RATIO * counts[self.link], _MIN_HELD_PACKETS):
            self._challenger = None
            return None
        self._periods_led = self._periods_led + 1 if leader == self._challenger else 1
        self._challenger = leader
        return leader if self._periods_led >= _PERIODS_TO_WIN * self._backoff else None

    def _choose(self, link: Link | None, now_us: float) -> list[Bundle]:
        """Move to `link`, or to the link with the most packets held, and hand on what is held of it."""
        held = Batch.join(self._held)
        link = link or _packets_by_link(held).most_common(1)[0][0]
        if link in self._chosen_before:
            self._backoff = min(2 * self._backoff, _MAX_BACKOFF)
        else:
            self._chosen_before = [*self._chosen_before[-MAX_COUNTED_LINKS:], link]
        self.link, self._chosen_at_us = link, now_us
        self._held, self._held_packets, self._challenger, self._counts = [], 0, None, Counter()
        return self._piece(held[self._usable(held)])

    def _piece(self, batch: Batch) -> list[Bundle]:
        link = self.link
        if link is None or not len(batch):
            return []
        if self._origin_us is None:
            self._origin_us = float(batch.clock_us[0])
        return [[self._recording(link, *run)] for run in self._wall_clock.runs(batch, self._origin_us)]

    def _recording(self, link: Link, batch: Batch, epoch_s: float | None) -> Recording:
        time_s = (batch.clock_us - (self._origin_us or 0.0)) / 1e6
        last_link, last_era = self._last or (link, batch.era[0])
        restarts_s: tuple[float, ...] = ()
        if last_link != link or last_era != batch.era[-1]:
            restarts = np.diff(batch.era, prepend=last_era) != 0
            restarts[0] |= last_link != link
            restarts_s = tuple(time_s[restarts])
        self._last = link, batch.era[-1]
        subcarriers = np.array(link.subcarriers) if link.indices_known else None
        states = batch.radio_state | radio_state.of_layout(link.antennas, link.training_field)
        return Recording(
            _csi_as(link, batch),
            time_s,
            subcarriers,
            link.carrier_hz,
            link.sender,
            restarts_s,
            radio_states=states,
            powers_dbm=batch.power_dbm,
            epoch_s=epoch_s,
        )


def _packets_by_link(batch: Batch) -> Counter[Link]:
    """In order of first appearance, which settles ties in the same way for any chunking."""
    if len(set(batch.links)) == 1:
        return Counter({batch.links[0]: len(batch)})
    counts: Counter[Link] = Counter()
    for group, packets in Counter(batch.group.tolist()).items():
        counts[batch.links[group]] += packets
    return counts


def _csi_as(link: Link, batch: Batch) -> np.ndarray:
    joined = np.empty((len(batch), len(link.subcarriers), len(link.antennas), link.streams), np.complex64)
    for own, positions, csi in batch.groups():
        if own.antennas != link.antennas:
            csi = csi[:, :, [own.antennas.index(antenna) for antenna in link.antennas]]
        if len(positions) == len(batch):
            return csi
        joined[positions] = csi
    return joined
