"""The end of a step's signal, passed through spatial filters that are already known. That needs no separation pass.

A filter's output is kept as slopes from one sample to the next. They can be joined though the filter changes, and
weighting them takes out steps and fidgets.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import samples_in
from multibreath._signal.whitening import Subspace, transient_weights

_SPAN_S = 75.0
_TRANSIENT_COMPONENTS = 8


@dataclass(frozen=True, eq=False)
class RecentSignal:
    """The last minute or so, with transients marked.

    Attributes:
        values: The channels, less their first sample.
        levels: Of motion.
        components: The latest pass's, on the scale of the noise, shaped (sample, component).
        weights: For each sample, 1 if it is quiet, falling to 0 in a fidget, a step or a gap.
    """

    time_s: np.ndarray
    values: np.ndarray
    received: np.ndarray
    levels: np.ndarray
    components: np.ndarray
    weights: np.ndarray

    @cached_property
    def calm_components(self) -> np.ndarray:
        """Shaped (component, sample), with the transients taken out."""
        slopes = np.diff(self.components, axis=0, prepend=self.components[:1]) * self.weights[:, None]
        return np.cumsum(slopes, axis=0).T

    def filter_slopes(self, filters: np.ndarray) -> np.ndarray:
        """Shaped (filter, sample), from filters shaped (filter, channel)."""
        series = filters @ self.values.T
        slopes = np.zeros(series.shape, np.float32)
        slopes[:, 1:] = (series[:, 1:] - series[:, :-1]) * self.weights[1:]
        return slopes


def take_recent(signal: RoomSignal, levels: np.ndarray, space: Subspace, least_span_s: float) -> RecentSignal:
    last = slice(-samples_in(max(least_span_s, _SPAN_S)), None)
    # Single precision could not carry the static channel through the filters.
    values = signal.values[last] - signal.values[last][0]
    components = values @ (space.filters * np.sqrt(space.component_powers)).astype(np.float32)
    leading = components[:, :_TRANSIENT_COMPONENTS]
    slopes = np.zeros_like(leading)
    slopes[1:-1] = leading[2:] - leading[:-2]
    weights = transient_weights(slopes) * signal.received[last]
    return RecentSignal(signal.time_s[last], values, signal.received[last], levels[last], components, weights)
