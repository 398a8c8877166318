"""Random functions of time that can be evaluated anywhere, so that long scenes need no more memory."""

import numpy as np

from multibreath._physics.scene import Spans

_NORMALS = np.random.default_rng(0).normal(size=262_139)  # a prime length


def within(time_s: np.ndarray, spans: Spans, *, ramp_s: float = 0.5) -> np.ndarray:
    """1 inside any span and 0 outside, with ramps inside its ends. `time_s` ascends."""
    weight = np.zeros(len(time_s))
    for start_s, length_s in spans:
        inside = slice(*np.searchsorted(time_s, [start_s, start_s + length_s]))
        margin_s = np.minimum(time_s[inside] - start_s, start_s + length_s - time_s[inside])
        weight[inside] = np.maximum(weight[inside], np.minimum(margin_s / ramp_s, 1))
    return weight


class SmoothNoise:
    """A smooth random function of time with unit variance and a falling spectrum, for any number of channels."""

    def __init__(
        self, channels: int, band_hz: tuple[float, float], rng: np.random.Generator, *, slope: float = 1.0
    ) -> None:
        octaves = max(round(np.log2(band_hz[1] / band_hz[0])), 1)
        frequencies_hz = band_hz[0] * (band_hz[1] / band_hz[0]) ** (np.arange(octaves + 1) / octaves)
        self._weights = frequencies_hz**-slope / np.linalg.norm(frequencies_hz**-slope) / 0.74
        self._knots_per_s = 3 * frequencies_hz * rng.uniform(0.8, 1.2, octaves + 1)
        # Each octave of each channel strides through one table in its own way, so memory is flat in any scene.
        self._starts, self._strides = rng.integers(1, len(_NORMALS), (2, octaves + 1, channels))

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        """Values shaped (time, channel)."""
        # The function is smooth, so where packets are many it is cheaper to draw it coarsely and join the points.
        step_s = 0.25 / self._knots_per_s.max()
        first, last = np.floor(time_s.min() / step_s), np.ceil(time_s.max() / step_s)
        if last - first < len(time_s) / 3:
            grid_s = np.arange(first, last + 1) * step_s
            position = time_s / step_s - first
            before, values = position.astype(int), self._at(grid_s)
            slopes = np.diff(values, axis=0, append=values[-1:])
            return values.take(before, axis=0) + (position - before)[:, None] * slopes.take(before, axis=0)
        return self._at(time_s)

    def _at(self, time_s: np.ndarray) -> np.ndarray:
        total = np.zeros((len(time_s), self._starts.shape[1]))
        for octave, weight in enumerate(self._weights):
            whole, part = np.divmod(time_s * self._knots_per_s[octave], 1)
            numbers = np.arange(int(whole.min()), int(whole.max()) + 3)[:, None]
            knots = weight * _NORMALS[(self._starts[octave] + numbers * self._strides[octave]) % len(_NORMALS)]
            first = whole.astype(int) - numbers[0]
            for offset, share in enumerate(((1 - part) ** 2 / 2, 0.5 + part * (1 - part), part**2 / 2)):
                total += share[:, None] * knots[offset:].take(first, axis=0)
        return total


class Staircase:
    """Starts at zero and moves by one row of `heights` over each span."""

    def __init__(self, spans: Spans, heights: np.ndarray) -> None:
        self._spans = sorted(spans)
        self._heights = heights

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        """Values shaped (time, channel)."""
        starts_s, lengths_s = np.reshape(self._spans, (-1, 2)).T
        done = starts_s + lengths_s <= time_s[0]
        under_way = ~done & (starts_s < time_s[-1])
        progress = np.clip((time_s[:, None] - starts_s[under_way]) / (lengths_s[under_way] + 1e-6), 0, 1)
        return self._heights[done].sum(axis=0) + progress**2 * (3 - 2 * progress) @ self._heights[under_way]


def poisson_times_s(per_min: float, duration_s: float, rng: np.random.Generator) -> np.ndarray:
    return np.sort(rng.uniform(0, duration_s, rng.poisson(per_min * duration_s / 60)))


def complex_normal(shape: int | tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Circular Gaussian values of unit power."""
    size = (shape, 2) if isinstance(shape, int) else (*shape, 2)
    return (rng.standard_normal(size, dtype=np.float32) * np.float32(0.5**0.5)).view(np.complex64)[..., 0]
