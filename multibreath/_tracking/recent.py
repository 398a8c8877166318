"""The end of a step's signal, passed through spatial filters that are already known. That needs no search.

What a filter hears is kept as slopes from one sample to the next. They can be joined though the filter changes, and
weighting them takes out steps and fidgets.
"""

from dataclasses import dataclass

import numpy as np

from multibreath._signal.signal import samples_in
from multibreath._signal.whitening import Subspace, transient_weights

_FIDGET_WEIGHT = 0.3


@dataclass(frozen=True, eq=False)
class Recent:
    """The last minute or two, with fidgets marked.

    Attributes:
        values: The channels, less their first sample.
        components: The latest search's, on the scale of the noise, shaped (sample, component).
        weights: For each sample, 1 if it is quiet, falling to 0 in a fidget, a step or a gap.
    """

    time_s: np.ndarray
    values: np.ndarray
    heard: np.ndarray
    components: np.ndarray
    weights: np.ndarray

    @property
    def disturbed(self) -> bool:
        """Whether the last step held a fidget."""
        return bool((self.weights < _FIDGET_WEIGHT)[self.heard][-samples_in(5) :].any())


def recent_of(time_s: np.ndarray, values: np.ndarray, heard: np.ndarray, space: Subspace, span_s: float) -> Recent:
    last = slice(-samples_in(span_s), None)
    values = values[last] - values[last][0]
    components = values @ (space.filters * np.sqrt(space.component_powers)).astype(np.float32)
    slopes = np.zeros((len(values), min(components.shape[1], 8)), np.float32)
    slopes[1:-1] = components[2:, :8] - components[:-2, :8]
    weights = transient_weights(slopes) * heard[last]
    return Recent(time_s[last], values, heard[last], components, weights)


def slopes_through(filters: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Shaped (filter, sample), from filters shaped (filter, channel) and values shaped (sample, channel).

    The values must have lost their static part, which single precision could not carry through the filters.
    """
    series = filters @ values.T
    slopes = np.zeros(series.shape, np.float32)
    slopes[:, 1:] = (series[:, 1:] - series[:, :-1]) * weights[1:]
    return slopes
