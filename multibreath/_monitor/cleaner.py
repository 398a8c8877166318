"""Cleans one link's packets block by block, carrying over what the next block needs."""

from dataclasses import dataclass

import numpy as np

from multibreath._dsp import cleaning
from multibreath._dsp.timing import bin_means, scatter_about_neighbours
from multibreath._rates.default.signal import SAMPLE_RATE_HZ
from multibreath._recording import Recording

_NOISE_BIN_S = 0.04
_TEMPLATE_MEMORY_S = 5.0


@dataclass(frozen=True, eq=False)
class Block:
    """A few seconds of cleaned signal.

    A row of `values` holds the real parts of the channel, its imaginary parts, and the antennas' relative log gains.
    """

    time_s: np.ndarray
    values: np.ndarray
    packets: int
    noise: np.ndarray  # covariance of the noise in one row
    noise_samples: int
    shape: tuple[int, int, int]  # (subcarrier group, antenna, stream) of the channel


class Cleaner:
    """Aligns packets with a slowly following template and boils them down to five short rows a second."""

    def __init__(self) -> None:
        self._template: np.ndarray | None = None

    def clean(self, packets: Recording) -> Block | None:
        """None if no packet is usable."""
        usable = cleaning.usable_packets(packets.csi)
        csi, time_s = (packets.csi, packets.time_s) if usable.all() else (packets.csi[usable], packets.time_s[usable])
        if not len(csi):
            return None
        if self._template is None:
            self._start(csi, time_s, packets.subcarriers)
        assert self._template is not None
        csi = csi[:, self._live]
        heard = csi.any(axis=(1, 2, 3))
        if not heard.any():
            return None
        csi, log_gains = cleaning.unit_antennas(csi[heard])
        csi = cleaning.remove_delay(csi, self._template, self._positions)
        kept = ~cleaning.outlier_packets(csi, self._template)
        time_s, log_gains = time_s[heard][kept], log_gains[kept]
        csi = cleaning.remove_phase(csi[kept], self._template, self._previous)
        self._previous = csi[-1]
        share = min((time_s[-1] - self._template_s) / _TEMPLATE_MEMORY_S, 1.0)
        self._template = self._template + np.float32(share) * (csi.mean(axis=0) - self._template)
        self._template_s = time_s[-1]
        return self._reduce(csi, log_gains, time_s)

    def _start(self, csi: np.ndarray, time_s: np.ndarray, subcarriers: np.ndarray | None) -> None:
        positions = np.arange(csi.shape[1]) if subcarriers is None else subcarriers
        if len(np.unique(positions)) < len(positions):
            positions = np.arange(csi.shape[1])
        live = np.flatnonzero(cleaning.live_subcarriers(csi))
        live = live if len(live) else np.arange(csi.shape[1])
        self._live = live[np.argsort(positions[live])]
        self._positions = positions[self._live].astype(float)
        sample = csi[:: max(len(csi) // 50, 1), self._live] + np.float32(1e-30)
        sample, _ = cleaning.unit_antennas(sample)
        magnitudes = np.abs(sample)
        typical = sample[np.abs(magnitudes - np.median(magnitudes, axis=0)).sum(axis=(1, 2, 3)).argmin()]
        # With its own delay gone the template turns slowly over the band, so neighbours can be averaged.
        self._template = cleaning.remove_delay(typical[None], np.ones_like(typical), self._positions)[0]
        self._previous, self._template_s = self._template, time_s[0]
        chains = csi.shape[2] * csi.shape[3]
        groups = min(len(live), int(np.clip(72 // chains, 3, 20 if chains == 1 else 10)))
        membership = np.arange(len(live)) * groups // len(live) == np.arange(groups)[:, None]
        self._averaging = (membership / membership.sum(axis=1, keepdims=True)).astype(np.complex64)
        self._tail: tuple[np.ndarray, np.ndarray] | None = None

    def _reduce(self, csi: np.ndarray, log_gains: np.ndarray, time_s: np.ndarray) -> Block:
        shape = (len(self._averaging), csi.shape[2], csi.shape[3])
        channel = (self._averaging @ csi.reshape(*csi.shape[:2], -1)).reshape(len(csi), -1)
        relative_gains = (log_gains - log_gains.mean(axis=1, keepdims=True))[:, 1:]
        rows = np.concatenate([channel.real, channel.imag, relative_gains], axis=1, dtype=float)
        row_s, values = bin_means(time_s, rows, 1 / SAMPLE_RATE_HZ)

        fine_s, fine = bin_means(time_s, rows, _NOISE_BIN_S)
        fine_per_row = len(fine_s) / len(row_s)
        if self._tail is not None:
            fine_s, fine = np.r_[self._tail[0], fine_s], np.concatenate([self._tail[1], fine])
        self._tail = fine_s[-2:], fine[-2:]
        scatter = scatter_about_neighbours(fine_s, fine)
        noise = scatter.T @ scatter / (max(len(scatter), 1) * fine_per_row)
        return Block(row_s, values, len(csi), noise, len(scatter), shape)
