"""Finds the subcarriers in a row of bins that is not an ESP32's buffer, such as a table made from Nexmon's captures."""

from dataclasses import dataclass

import numpy as np

from multibreath._formats.batch import Link
from multibreath._formats.decoder import as_complex
from multibreath._formats.wifi import HT_20, HT_40, LEGACY_20, VHT_80

# The wider layout first: it is the one unless its outer subcarriers are guards too.
LAYOUTS_BY_BINS = {64: (HT_20, LEGACY_20), 128: (HT_40,), 256: (VHT_80,)}

_MAX_GUARD_LEVEL = 0.3  # of the subcarriers' median amplitude
_MAX_EDGE_LEVEL = 0.3  # of the amplitude just inside the edge
_MAX_STATUS_LEVEL = 8.0


@dataclass(frozen=True)
class Spectrum:
    """Which `bins` hold which `subcarriers`. Without an `order`, the subcarriers are only counted."""

    subcarriers: tuple[int, ...]
    bins: tuple[int, ...]
    order: str | None

    @classmethod
    def by_guards(cls, amplitudes: np.ndarray) -> "Spectrum | None":
        """From a row for each of some packets. Guards may hold noise, and a few hold huge status words: so medians."""
        size, levels = amplitudes.shape[1], np.median(amplitudes, axis=0)
        for order, shift in (("FFT order", 0), ("centred order", size // 2)) if size in LAYOUTS_BY_BINS else ():
            level_of = np.roll(levels, -shift)  # by signed subcarrier
            subcarriers = np.array(_choose_layout(level_of))
            usual = np.median(level_of[subcarriers])
            if np.median(np.delete(level_of, subcarriers)) < _MAX_GUARD_LEVEL * usual:
                is_status = level_of[subcarriers] > _MAX_STATUS_LEVEL * usual
                subcarriers = subcarriers[~is_status & _vary(amplitudes)[(subcarriers + shift) % size]]
                if len(subcarriers):
                    return cls(tuple(subcarriers.tolist()), tuple(((subcarriers + shift) % size).tolist()), order)
        return None

    @classmethod
    def unnumbered(cls, amplitudes: np.ndarray) -> "Spectrum":
        """Every bin that is not empty."""
        bins = np.flatnonzero(amplitudes.any(axis=0)).tolist()
        return cls(tuple(range(len(bins))), tuple(bins), None)

    def __str__(self) -> str:
        return f"{len(self.bins)} subcarriers in {self.order or 'the order given'}"

    def decode(self, values: np.ndarray, sender: str | None, carrier_hz: float | None) -> tuple[Link, np.ndarray]:
        """From rows of whole numbers with the imaginary part first."""
        link = Link(self.subcarriers, sender=sender, carrier_hz=carrier_hz, indices_known=self.order is not None)
        columns = (2 * np.array(self.bins)[:, None] + [1, 0]).ravel()
        return link, as_complex(values.take(columns, axis=1))[:, :, None, None]


def _choose_layout(level_of: np.ndarray) -> tuple[int, ...]:
    layouts = LAYOUTS_BY_BINS[len(level_of)]
    wide, narrow = layouts[0], layouts[-1]
    outer, edge = np.setdiff1d(wide, narrow), [*narrow[:2], *narrow[-2:]]
    return narrow if len(outer) and np.median(level_of[outer]) < _MAX_EDGE_LEVEL * np.median(level_of[edge]) else wide


def _vary(amplitudes: np.ndarray) -> np.ndarray:
    """A bin that stays the same while the others change holds a field, not a sample."""
    varies = np.ptp(amplitudes, axis=0) > 0
    return varies | (varies.mean() < 0.5)
