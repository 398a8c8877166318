"""Cleans one link's packets block by block, carrying over what the next block needs."""

from dataclasses import dataclass

import numpy as np

from multibreath._dsp.timing import bin_means, scatter_about_neighbours
from multibreath._recording import Recording
from multibreath._signal import csi_ratio as cleaning
from multibreath._signal.signal import SAMPLE_RATE_HZ

_NOISE_BIN_S = 0.04
_TEMPLATE_MEMORY_S = 5.0
_JUDGING_PACKETS = 11


@dataclass(frozen=True, eq=False)
class Block:
    """A few seconds of cleaned signal.

    A row of `values` holds the real parts of the channel, its imaginary parts, and further antennas' log gains.
    """

    time_s: np.ndarray
    values: np.ndarray
    packets: int
    noise: np.ndarray  # covariance of the noise in one row
    noise_samples: int
    shape: tuple[int, int, int]  # (subcarrier group, antenna, stream) of the channel


class Cleaner:
    """Aligns packets with a slowly following template and boils them down to five short rows a second."""

    _template: np.ndarray
    _template_s: float
    _previous: np.ndarray

    def __init__(self) -> None:
        self._started = False
        self._distances = np.empty(0)

    def clean(self, packets: Recording) -> Block | None:
        """None if no packet is usable."""
        csi = packets.csi.transpose(0, 2, 3, 1)
        self._started = self._started or self._start(csi, packets)
        if not self._started:
            return None
        csi, log_gains, time_s = self._levelled(csi, packets.time_s)
        if not len(csi):
            return None
        csi = cleaning.remove_delay(csi, self._template, self._positions)
        outliers = self._outliers(csi)
        if outliers.all():
            return None
        if outliers.any():
            csi, log_gains, time_s = csi[~outliers], log_gains[~outliers], time_s[~outliers]
        csi = cleaning.remove_phase(csi, self._template, self._previous)
        self._previous = csi[-1]
        share = min((time_s[-1] - self._template_s) / _TEMPLATE_MEMORY_S, 1.0)
        self._template = self._template + np.float32(share) * (csi.mean(axis=0) - self._template)
        self._template_s = time_s[-1]
        return self._reduce(csi, log_gains, time_s)

    def _outliers(self, csi: np.ndarray) -> np.ndarray:
        """A short block has too few packets to tell what is usual, so the last ones before it have a say."""
        own = cleaning.distances(csi, self._template)
        self._distances = np.concatenate([self._distances[-_JUDGING_PACKETS:], own])
        return cleaning.outliers(self._distances if len(own) < _JUDGING_PACKETS else own)[-len(own) :]

    def _start(self, csi: np.ndarray, packets: Recording) -> bool:
        """Learn the layout and a first template, if any packet is usable."""
        missing = ~np.isfinite(csi).any(axis=0)  # values that are never there count as dead, not as broken packets
        self._missing = missing if missing.any() else None
        csi = np.where(missing, 0, csi)
        peaks = np.abs(csi).max(axis=(1, 2, 3))
        usable = np.flatnonzero(np.isfinite(peaks) & (peaks > 0))
        if not len(usable):
            return False
        sample, positions = csi[usable[:: max(len(usable) // 100, 1)]], packets.subcarriers
        if positions is None or len(np.unique(positions)) < len(positions):
            positions = np.arange(csi.shape[-1])
        live = np.flatnonzero(cleaning.live_subcarriers(sample))
        live = live if len(live) else np.arange(csi.shape[-1])
        self._live = live[np.argsort(positions[live])]
        self._positions = positions[self._live].astype(float)
        self._scale = 1 / np.median(peaks[usable])  # so that squares stay within single precision
        sample, _, _ = self._levelled(sample, np.zeros(len(sample)))
        if not len(sample):
            return False
        magnitudes = np.abs(sample)
        typical = sample[np.abs(magnitudes - np.median(magnitudes, axis=0)).sum(axis=(1, 2, 3)).argmin()]
        # With its own delay gone the template turns slowly over the band, so neighbours can be averaged.
        self._template = cleaning.remove_delay(typical[None], np.ones_like(typical), self._positions)[0]
        self._previous, self._template_s = self._template, packets.time_s[0]
        chains = csi.shape[1] * csi.shape[2]
        groups = min(len(live), int(np.clip(72 // chains, 3, 20 if chains == 1 else 10)))
        membership = np.arange(len(live))[:, None] * groups // len(live) == np.arange(groups)
        self._averaging = (membership / membership.sum(axis=0)).astype(np.complex64)
        self._tail: tuple[np.ndarray, np.ndarray] | None = None
        return True

    def _levelled(self, csi: np.ndarray, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The usable packets' live subcarriers without their gains, the log of those gains, and their times."""
        csi = np.take(csi if self._missing is None else np.where(self._missing, 0, csi), self._live, axis=-1)
        csi *= self._scale
        powers = cleaning.antenna_products(csi, csi).real
        total = powers.sum(axis=1)
        usable = np.isfinite(total) & (total > 1e-30)
        if not usable.all():
            csi, powers, time_s = csi[usable], powers[usable], time_s[usable]
        gains = cleaning.antenna_gains(powers)
        csi *= (1 / gains)[:, :, None, None]
        return csi, np.log(gains), time_s

    def _reduce(self, csi: np.ndarray, log_gains: np.ndarray, time_s: np.ndarray) -> Block:
        shape = (self._averaging.shape[1], csi.shape[1], csi.shape[2])
        groups = csi.reshape(-1, csi.shape[-1]) @ self._averaging
        channel = groups.reshape(len(csi), -1, shape[0]).transpose(0, 2, 1).reshape(len(csi), -1)
        relative_gains = (log_gains - log_gains.mean(axis=1, keepdims=True))[:, 1:]
        rows = np.concatenate([channel.real, channel.imag, relative_gains], axis=1, dtype=float)
        row_s, values = bin_means(time_s, rows, 1 / SAMPLE_RATE_HZ)

        fine_s, fine = bin_means(time_s, rows, _NOISE_BIN_S)
        fine_per_row = len(fine_s) / len(row_s)
        if self._tail is not None:
            fine_s, fine = np.concatenate([self._tail[0], fine_s]), np.concatenate([self._tail[1], fine])
        self._tail = fine_s[-2:], fine[-2:]
        scatter = scatter_about_neighbours(fine_s, fine)
        noise = scatter.T @ scatter / (max(len(scatter), 1) * fine_per_row)
        return Block(row_s, values, len(csi), noise, len(scatter), shape)
