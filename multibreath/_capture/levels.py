"""How strongly a link is received, and how many of its samples are clipped."""

from collections import Counter

import numpy as np

from multibreath._recording import Recording, powers_dbm_of

# By the largest size that occurs, the largest positive sample of 8, 10, 12 or 16 bits.
_RAIL_BY_PEAK = {(1 << bits - 1) - lower: (1 << bits - 1) - 1 for bits in (8, 10, 12, 16) for lower in (0, 1)}


class Levels:
    """A histogram of one link's RSSI, and a count of its samples at full scale."""

    def __init__(self) -> None:
        self._packets_by_loss_db = np.zeros(129, np.int64)
        self._parts, self._peak = 0, 0.0
        self._parts_at_rail: Counter[int] = Counter()

    def note(self, piece: Recording) -> None:
        self._packets_by_loss_db += np.bincount(np.maximum(-powers_dbm_of(piece).astype(int), 0), minlength=129)
        sizes = np.abs(np.ascontiguousarray(piece.csi).view(np.float32))
        peak = float(sizes.max())
        self._parts, self._peak = self._parts + sizes.size, max(self._peak, peak)
        if rail := _rail_of(peak):
            self._parts_at_rail[rail] += int(np.count_nonzero(sizes >= rail))

    @property
    def rssi_dbm(self) -> int | None:
        """The median."""
        running = self._packets_by_loss_db[1:].cumsum()
        return -1 - int(np.searchsorted(running, running[-1] / 2)) if running[-1] else None

    @property
    def clipped_share(self) -> float:
        """Of the real and imaginary parts."""
        return self._parts_at_rail[_rail_of(self._peak)] / max(self._parts, 1)


def _rail_of(peak: float) -> int:
    return _RAIL_BY_PEAK.get(int(peak), 0) if peak.is_integer() else 0
