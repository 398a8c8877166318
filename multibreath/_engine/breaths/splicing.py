"""Joins the outputs of one person's spatial filters, window by window, with one sign and one scale.

A filter's sign and scale are arbitrary. So each new one is applied to the same samples as the one before, and is
matched to it. What is joined is slopes, which leave no seam.
"""

from dataclasses import dataclass, field

import numpy as np

from multibreath._engine.breaths.polarity import resting_low, turning
from multibreath._engine.hindsight.second_pass import Settled
from multibreath._engine.hindsight.signal_buffer import SpatialFilter
from multibreath._separation.sources import integrate_slopes
from multibreath._signal.signal import samples_in

_LEAST_LIKENESS = 0.5
_LONGEST_BRIDGE = samples_in(60)
_SCALE_PULL = 0.01  # of each window, towards the filter's own scale, so that errors do not add up over a night
_MARGIN = samples_in(10)


@dataclass
class Take:
    """A stretch with one sign, from sample `first` on.

    Attributes:
        sums: Shaped (4, sample), with room to grow: the windows' tapers, and under them slopes, calm and rates.
        cues: For each window, what `turning` and `resting_low` made of it.
    """

    first: int
    stop: int
    stay_began_s: float
    sums: np.ndarray = field(default_factory=lambda: np.zeros((4, 0), np.float32))
    cues: list[tuple[float, float]] = field(default_factory=list)

    def add(self, first: int, rows: np.ndarray) -> None:
        self.stop = first + rows.shape[1]
        if self.stop - self.first > self.sums.shape[1]:
            self.sums = np.pad(self.sums, ((0, 0), (0, self.stop - self.first)))
        self.sums[:, first - self.first : self.stop - self.first] += rows


class Splicer:
    """For one person."""

    _filter: SpatialFilter

    def __init__(self) -> None:
        self.takes: list[Take] = []
        self._gain, self._rate_bpm = 1.0, 0.0

    def add_window(self, step: Settled, through: SpatialFilter, rate_bpm: float) -> None:
        first, stop = samples_in(step.reading.start_s), samples_in(step.reading.end_s)
        span = first - _MARGIN, stop + _MARGIN
        slopes, calm, _ = step.buffer.apply(through, *span)
        waveform = integrate_slopes((slopes * calm)[None])[0]
        last, gain = self.takes[-1] if self.takes else None, None
        if last and last.stay_began_s == step.stay_began_s and first - last.stop < _LONGEST_BRIDGE:
            gain = self._match_gain(
                waveform, integrate_slopes((step.buffer.apply(self._filter, *span).slopes * calm)[None])[0]
            )
        if gain is None:
            start = max(first, samples_in(step.stay_began_s - 5), last.stop if last else 0)
            self.takes.append(Take(start, start, step.stay_began_s))
        self._filter, self._gain, self._rate_bpm = through, gain or 1.0, rate_bpm
        self.continue_with_last_filter(step)
        inner = slice(max(self.takes[-1].first, first) - span[0], -_MARGIN)
        if (channel := step.buffer.complex_slopes(span[0] + inner.start + 1, stop)) is not None and len(
            channel
        ) > _MARGIN:
            waveform, calm = np.sign(self._gain) * waveform[inner][1:], calm[inner][1:]
            self.takes[-1].cues.append((turning(channel, waveform, calm), resting_low(waveform, calm)))

    def continue_with_last_filter(self, step: Settled) -> None:
        """Also used while they do not breathe."""
        take, stop = self.takes[-1], samples_in(step.reading.end_s)
        if take.stay_began_s == step.stay_began_s:
            first = max(samples_in(step.reading.start_s), take.first)
            slopes, calm, received = step.buffer.apply(self._filter, first, stop)
            taper = np.hanning(stop - first + 2)[1:-1] * received
            take.add(first, taper * np.array([received, self._gain * slopes, calm, self._rate_bpm * received]))

    def _match_gain(self, new: np.ndarray, old: np.ndarray) -> float | None:
        """The gain that continues the old filter's waveform, or None if their outputs do not correlate."""
        sizes = np.linalg.norm([new, old], axis=1) + 1e-12
        if abs(likeness := new @ old / sizes.prod()) < _LEAST_LIKENESS:
            return None
        gain = self._gain * np.sign(likeness) * sizes[1] / sizes[0]
        return float(np.sign(gain) * abs(gain) ** (1 - _SCALE_PULL))
