"""Cleans one link's packets block by block, carrying over what the next block needs."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import count
from operator import ne
from typing import NamedTuple

import numpy as np

from multibreath._dsp.timing import bin_means, scatter_about_neighbours
from multibreath._lru import LruCache
from multibreath._recording import GAIN_BIT, Recording, link_of
from multibreath._signal import sanitise
from multibreath._signal.jumps import JumpFinder, running_median
from multibreath._signal.layouts import PacketLayout
from multibreath._signal.radio_states import MOST_STATES, RadioStates, commonest
from multibreath._signal.signal import SAMPLE_RATE_HZ

_NOISE_BIN_S = 0.04
_TEMPLATE_MEMORY_S = 5.0
_COMPARED_PACKETS = 11
_OUTLIER_RATIO = 5.0
_GARBAGE_DISTANCE, _GARBAGE_RATIO = 0.25, 10.0
_FULL_WEIGHT_NOISE = 2.0  # times the block's usual noise
_GAIN_STEP_DB = 3.0
_MOST_GAIN_LEVELS = 6

# What a share of packets is counted for: ("state", number) or ("gain", level).
Setting = tuple[str, int]


class SwitchCounts(NamedTuple):
    """A block's packets by radio state, and its changes of state. The named ones go by the packets' fields alone."""

    packets: Counter[int]
    switches: int
    named_packets: Counter[int]
    named_switches: int
    significant_jumps: int


@dataclass(frozen=True, eq=False)
class CleanBlock:
    """A few seconds of cleaned signal.

    Attributes:
        time_s: Of each row.
        values: A row holds the real parts of the channel, its imaginary parts, and further antennas' log gains.
        shares: For each radio state and gain level, its share of the packets in each row.
        packets: How many were used.
        bad_packets: How many were left out or weighted down.
        switching: How the radio state changed.
        noise: Covariance of the noise in one row.
        noise_samples: How many samples that rests on.
        shape: (subcarrier group, antenna, stream) of the channel.
        band_subcarriers: How many subcarrier spacings the band spans.
        chains: How many antennas and streams nearly all packets had. The rest of `shape` were filled with copies.
    """

    time_s: np.ndarray
    values: np.ndarray
    shares: dict[Setting, np.ndarray]
    packets: int
    bad_packets: int
    switching: SwitchCounts
    noise: np.ndarray
    noise_samples: int
    shape: tuple[int, int, int]
    band_subcarriers: float
    chains: tuple[int, int]


class _PacketArrays(NamedTuple):
    csi: np.ndarray
    time_s: np.ndarray
    states: np.ndarray
    named_states: np.ndarray
    named_gains: np.ndarray
    log_gains: np.ndarray
    weights: np.ndarray

    def select(self, chosen: np.ndarray) -> "_PacketArrays":
        return self if chosen.dtype == bool and chosen.all() else _PacketArrays(*(values[chosen] for values in self))


class Cleaner:
    """Aligns packets with a template (an exponential moving average), and averages them to five rows a second."""

    _previous: np.ndarray
    _template_s: float

    def __init__(self) -> None:
        self._layouts = LruCache[Hashable, tuple[int, PacketLayout]](MOST_STATES)
        self._layout_numbers = count()
        self._base: PacketLayout | None = None
        self._template: np.ndarray | None = None
        self._distances = np.empty(0)
        self._tail: tuple[np.ndarray, np.ndarray] | None = None
        self._state = 0
        self._named_state: int | None = None

    def clean(self, pieces: Sequence[Recording]) -> CleanBlock | None:
        """From one piece for each sender and layout. None if no packet is usable."""
        packets = self._gather_packets(pieces)
        if packets is None or self._base is None or not len(packets.csi):
            return None
        positions = self._base.positions
        packets, significant_jumps = self._detect_states(packets)
        if not len(packets.csi):
            return None
        if self._template is None:
            self._start_template(packets, positions)
        assert self._template is not None
        states = self._radio_states.equalise(packets.csi, packets.time_s, packets.states, self._previous)
        packets = packets._replace(csi=sanitise.remove_delay(packets.csi, self._template, positions), states=states)
        packets = packets.select(~self._find_outliers(sanitise.distances(packets.csi, self._template)) & (states >= 0))
        if not len(packets.csi):
            return None
        csi = sanitise.remove_phase(packets.csi, self._template, self._previous)
        share = min((packets.time_s[-1] - self._template_s) / _TEMPLATE_MEMORY_S, 1.0)
        self._template = self._template + np.float32(share) * (csi.mean(axis=0) - self._template)
        self._previous, self._template_s = csi[-1], packets.time_s[-1]
        return self._reduce_to_block(
            packets._replace(csi=csi), pieces, self._count_switches(packets, significant_jumps)
        )

    def knows(self, piece: Recording) -> bool:
        """Whether packets of this sender, channel and layout have come before."""
        return link_of(piece) in self._layouts

    def _gather_packets(self, pieces: Sequence[Recording]) -> _PacketArrays | None:
        """The usable packets in one layout and in order of time, without their gains."""
        parts = []
        for piece in sorted(pieces, key=len, reverse=True):
            if (known := self._layout_of(piece)) is not None and self._base is not None:
                named = piece.radio_states
                named = np.zeros(len(piece), np.int64) if named is None else named.astype(np.int64)
                states = (known[0] % 256) << GAIN_BIT | named & ((1 << GAIN_BIT) - 1)
                parts.append((known[1].values(piece, self._base), piece.time_s, states, named >> GAIN_BIT))
        if not parts:
            return None
        csi, time_s, states, named_gains = (
            parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        )
        powers = sanitise.antenna_products(csi, csi).real
        total, gains = powers.sum(axis=1), sanitise.antenna_gains(powers)
        csi *= (1 / gains)[:, :, None, None]
        packets = _PacketArrays(csi, time_s, states, states, named_gains, np.log(gains), np.ones(len(csi)))
        packets = packets.select(np.isfinite(total) & (total > 1e-30))
        return packets if len(parts) == 1 else packets.select(packets.time_s.argsort(kind="stable"))

    def _layout_of(self, piece: Recording) -> tuple[int, PacketLayout] | None:
        known = self._layouts.get(link_of(piece))
        if known is None:
            if (layout := PacketLayout.of(piece)) is None:
                return None
            known = next(self._layout_numbers), layout
            if self._base is None:
                self._adopt_layout(layout)
        self._layouts[link_of(piece)] = known
        return known

    def _adopt_layout(self, layout: PacketLayout) -> None:
        chains, live = layout.chains[0] * layout.chains[1], len(layout.live)
        groups = min(live, int(np.clip(72 // chains, 3, 20 if chains == 1 else 10)))
        membership = np.arange(live)[:, None] * groups // live == np.arange(groups)
        self._band = float(layout.positions[-1] - layout.positions[0])
        self._averaging = (membership / membership.sum(axis=0)).astype(np.float32)
        self._base, self._jumps, self._radio_states = layout, JumpFinder(chains * groups), RadioStates(layout.positions)

    def _detect_states(self, packets: _PacketArrays) -> tuple[_PacketArrays, int]:
        amplitudes = np.abs(packets.csi).reshape(-1, len(self._averaging)) @ self._averaging
        shapes, noise, significant_jumps = self._jumps.classify(
            amplitudes.reshape(len(packets.csi), -1), packets.time_s
        )
        weights = np.minimum(_FULL_WEIGHT_NOISE * noise.min() / noise, 1)
        return packets._replace(states=packets.states | shapes << 32, weights=weights).select(
            noise < np.inf
        ), significant_jumps

    def _start_template(self, packets: _PacketArrays, positions: np.ndarray) -> None:
        usual = packets.csi[packets.states == commonest(packets.states, 1)[0]]
        self._template = self._previous = sanitise.estimate_template(usual[:: len(usual) // 30 + 1], positions)
        self._template_s, self._usual_gain = packets.time_s[0], np.median(packets.log_gains.mean(axis=1))

    def _find_outliers(self, distances: np.ndarray) -> np.ndarray:
        """Which packets are far less like the template than those around them. In a short block, earlier ones count."""
        self._distances = np.concatenate([self._distances[-_COMPARED_PACKETS:], distances])
        compared = self._distances if len(distances) < _COMPARED_PACKETS else distances
        usual = np.partition(compared, len(compared) // 4)[len(compared) // 4]
        limits = np.minimum(_OUTLIER_RATIO * running_median(compared), max(_GARBAGE_DISTANCE, _GARBAGE_RATIO * usual))
        return (compared > limits)[-len(distances) :]

    def _count_switches(self, packets: _PacketArrays, significant_jumps: int) -> SwitchCounts:
        states, named = packets.states.tolist(), packets.named_states.tolist()
        switches = sum(map(ne, states, [self._state, *states]))
        named_switches = sum(map(ne, named, [named[0] if self._named_state is None else self._named_state, *named]))
        self._state, self._named_state = states[-1], named[-1]
        return SwitchCounts(Counter(states), switches, Counter(named), named_switches, significant_jumps)

    def _reduce_to_block(
        self, packets: _PacketArrays, pieces: Sequence[Recording], switching: SwitchCounts
    ) -> CleanBlock:
        csi, time_s, weights = packets.csi, packets.time_s, packets.weights
        shape = (self._averaging.shape[1], csi.shape[1], csi.shape[2])
        groups = csi.reshape(-1, csi.shape[-1]) @ self._averaging.astype(np.complex64)
        channel = groups.reshape(len(csi), -1, shape[0]).transpose(0, 2, 1).reshape(len(csi), -1)
        log_gain = packets.log_gains.mean(axis=1)
        rows = np.concatenate([channel.real, channel.imag, packets.log_gains[:, 1:] - log_gain[:, None]], axis=1)
        # A gain step changes the band too little to be detected as a jump, but can still make a spectral peak.
        levels = np.round((log_gain - self._usual_gain) * (20 / np.log(10) / _GAIN_STEP_DB)).astype(int)
        levels += 1000 * packets.named_gains
        settings = {("state", state): packets.states == state for state in commonest(packets.states, MOST_STATES)}
        settings |= {("gain", level): levels == level for level in commonest(levels, _MOST_GAIN_LEVELS)}
        marked = np.column_stack([rows, *settings.values()]).astype(np.float32, copy=False)
        row_s, means = bin_means(time_s, marked, 1 / SAMPLE_RATE_HZ, weights)
        shares = dict(zip(settings, means[:, rows.shape[1] :].T, strict=True))

        noise, noise_samples = self._estimate_noise(*bin_means(time_s, rows, _NOISE_BIN_S, weights), len(row_s))
        arrived = sum(map(len, pieces))
        antennas, streams = zip(
            *(one.csi.shape[2:] for one in pieces if len(one) >= arrived / MOST_STATES / 2), shape[1:], strict=True
        )
        bad = arrived - int(np.count_nonzero(weights > 0.3))
        values = means[:, : rows.shape[1]]
        return CleanBlock(
            row_s,
            values,
            shares,
            len(csi),
            bad,
            switching,
            noise,
            noise_samples,
            shape,
            self._band,
            (min(antennas), min(streams)),
        )

    def _estimate_noise(self, fine_s: np.ndarray, fine: np.ndarray, rows: int) -> tuple[np.ndarray, int]:
        """One row's noise covariance, from the pseudo-residuals of finer bins, and how many of those there were."""
        fine_per_row = len(fine_s) / rows
        if self._tail is not None:
            fine_s, fine = np.concatenate([self._tail[0], fine_s]), np.concatenate([self._tail[1], fine])
        self._tail = fine_s[-2:], fine[-2:]
        scatter = scatter_about_neighbours(fine_s, fine)
        return scatter.T @ scatter / (max(len(scatter), 1) * fine_per_row), len(scatter)
