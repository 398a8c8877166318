"""Compares the packets' clock with another that the capture has, since a wrong unit shows in no other way."""

import math
from collections.abc import Callable

import numpy as np

_EVERY = 8
# Long enough that a clock of whole seconds, or a computer that stamps lines in bursts, stays within the tolerance.
_SPAN_S = 5.0
_TOLERANCE = 1.3
_FEWEST_SPANS, _MOST_SPANS = 2, 32


class SecondClock:
    """Compares the two over the first spans. Wraps, reboots and a clock being set spoil only a few of those."""

    def __init__(self) -> None:
        self._name = ""
        self._packets = 0
        self._start_s: tuple[float, float] | None = None
        self._ratios: list[float] = []

    def note(self, name: str, clock_us: np.ndarray, seconds_at: Callable[[int], float], wrap_s: float = 0.0) -> None:
        """`seconds_at` gives the second clock's reading for the packet at a position, or NaN. It is asked for few."""
        first, self._packets, self._name = -self._packets % _EVERY, self._packets + len(clock_us), name
        for at in range(first, len(clock_us), _EVERY):
            if len(self._ratios) >= _MOST_SPANS:
                return
            own_s, other_s = float(clock_us[at]) / 1e6, float(seconds_at(at))
            if math.isnan(other_s):
                continue
            if self._start_s is not None:
                own_span_s, other_span_s = own_s - self._start_s[0], other_s - self._start_s[1]
                if wrap_s:
                    other_span_s = other_span_s % wrap_s if own_span_s < wrap_s else -1.0
                if min(own_span_s, other_span_s) >= 0:
                    if max(own_span_s, other_span_s) < _SPAN_S:
                        continue
                    self._ratios.append(own_span_s / other_span_s if other_span_s else 0.0)
            self._start_s = own_s, other_s

    def describe_mismatch(self) -> str | None:
        """Only a steady ratio counts. A second clock that stands still or holds junk shows nothing."""
        ratios = np.array(self._ratios)
        typical = float(np.median(ratios)) if len(ratios) >= _FEWEST_SPANS else 0.0
        if not typical or 1 / _TOLERANCE <= typical <= _TOLERANCE:
            return None
        if np.mean((ratios >= typical / _TOLERANCE) & (ratios <= typical * _TOLERANCE)) < 0.75:
            return None
        pace = f"{typical:,.4g} times as fast" if typical > 1 else f"{1 / typical:,.4g} times as slowly"
        return (
            f"the packets' clock runs {pace} as {self._name}, so times and breathing rates may be wrong by as much. "
            "Give --packet-rate, or for a home-made log --time-column or --time-unit"
        )
