"""The last minute or two of cleaned blocks, and the signal they make."""

from collections import deque

import numpy as np

from multibreath._dsp.timing import interpolate_rows, moving_mean, runs
from multibreath._signal.cleaner import Block
from multibreath._signal.signal import SAMPLE_RATE_HZ, Signal, samples_in

SHORTEST_SPAN_S = 15.0
_HEARD_WITHIN_S = 0.6
_WALK_S = 4.0
_SPARSE_BELOW_HZ = 7.0
# In real rooms walking changes the channel by 0.1 to 0.5 in 0.6 s, with a roughness of 0.04 to 0.1.
# Breathing beside the antennas changes it as much, but smoothly.
_WALKING_MOTION, _WALKING_ROUGHNESS = 0.09, 0.03


class RoomSignal:
    """The kept blocks on an even grid that ends at `end_s`."""

    def __init__(self, blocks: list[Block], end_s: float, length_s: float) -> None:
        self._blocks = blocks
        time_s = self._rows_s = np.concatenate([block.time_s for block in blocks])
        samples = max(samples_in(min(length_s, end_s - time_s[0] + 0.1)), 8)
        self.time_s = end_s - (np.arange(samples)[::-1] + 0.5) / SAMPLE_RATE_HZ
        self.values = interpolate_rows(self.time_s, time_s, np.concatenate([block.values for block in blocks]))
        after = np.searchsorted(time_s, self.time_s)
        nearest_s = np.minimum(
            *(np.abs(time_s[np.clip(after - back, 0, len(time_s) - 1)] - self.time_s) for back in (0, 1))
        )
        self.heard = nearest_s < _HEARD_WITHIN_S
        self.shape = blocks[-1].shape
        self._size = int(np.prod(self.shape))
        parts = self.values[:, : 2 * self._size].astype(np.float32)
        self.motion = self._level((parts[4:] + parts[3:-1] - parts[1:-3] - parts[:-4]) / 2)
        self.roughness = self._level((parts[2:] - 2 * parts[1:-1] + parts[:-2]) / 6**0.5)
        steady = np.partition(self.roughness, samples // 10)[samples // 10]
        self.walking = (self.motion > max(_WALKING_MOTION, 2 * steady)) & (self.roughness > _WALKING_ROUGHNESS)

    def rows_per_s(self, span_s: float) -> float:
        """How many fifths of a second had packets, in each second of the last `span_s`."""
        start_s = max(self.time_s[-1] - span_s, self.time_s[0])
        return float((self._rows_s >= start_s).sum() / (self.time_s[-1] - start_s))

    @property
    def sparse(self) -> bool:
        """Whether packets are so few that the noise is measured on the very samples that are searched."""
        noise_samples = sum(block.noise_samples for block in self._blocks)
        return bool(noise_samples < _SPARSE_BELOW_HZ * (self._rows_s[-1] - self._rows_s[0]))

    def channel(self, first: int, stop: int | None = None) -> np.ndarray:
        """The complex channel, shaped (sample, subcarrier group, antenna, stream)."""
        rows = self.values[first:stop]
        return (rows[:, : self._size] + 1j * rows[:, self._size : 2 * self._size]).reshape(-1, *self.shape)

    def calm_from(self, longest_s: float) -> int:
        """The first sample to search for breathing: after the last walk, if that leaves enough."""
        first = max(len(self.time_s) - samples_in(longest_s), 0)
        for start, stop in runs(moving_mean(self.walking, samples_in(2.0)) > 0.5):
            if stop - start >= samples_in(_WALK_S) and stop <= len(self.time_s) - samples_in(SHORTEST_SPAN_S):
                first = max(first, stop)
        return first

    def signal(self, first: int) -> Signal:
        """Everything from sample `first` on."""
        mean = self.values[first:].mean(axis=0)
        static = mean[: self._size] + 1j * mean[self._size : 2 * self._size]
        position = np.repeat(np.linspace(-1, 1, self.shape[0]), self._size // self.shape[0])
        turns = np.array([1j * static, 1j * static * position])
        ignored = np.c_[turns.real, turns.imag, np.zeros((2, len(mean) - 2 * self._size))]
        ignored /= np.linalg.norm(ignored, axis=1, keepdims=True) + 1e-12
        return Signal(self.values[first:], self.heard[first:], self.motion[first:], *self._noise(first), ignored)

    def _noise(self, first: int) -> tuple[np.ndarray, float]:
        blocks = [block for block in self._blocks if block.time_s[-1] >= self.time_s[first]] or self._blocks
        traces = np.array([block.noise.trace() for block in blocks]) + 1e-12
        counts = np.array([block.noise_samples for block in blocks]) + 1e-9
        # A block with movement in it must not pass the movement off as noise.
        weights = counts * np.minimum(1.5 * np.sort(traces)[len(traces) // 2] / traces, 1) ** 2
        noise = np.zeros_like(blocks[0].noise)
        for weight, block in zip(weights / weights.sum(), blocks, strict=True):
            noise += weight * block.noise
        # The fewer the samples, the less their covariance is believed. Neighbouring ones overlap, so count half.
        doubt = len(noise) / (len(noise) + weights.sum() / 2)
        floor = np.sort(noise.diagonal())[len(noise) // 3]
        noise[np.diag_indices_from(noise)] += (0.1 + doubt) * floor + 1e-9
        # Where rows are sparse, interpolation spreads one row's noise over several samples.
        steps_s = np.minimum(np.diff(self._rows_s[self._rows_s >= self.time_s[first]]), 2 * _HEARD_WITHIN_S)
        return noise * max(steps_s @ steps_s / (steps_s.sum() + 1e-9) * SAMPLE_RATE_HZ, 1), doubt

    def _level(self, changes: np.ndarray) -> np.ndarray:
        power = moving_mean(np.einsum("ij,ij->i", changes, changes) / self._size, samples_in(1.0))
        centred = np.arange(len(self.values)) - (len(self.values) - len(power)) // 2
        return np.sqrt(np.maximum(power.take(centred, mode="clip"), 1e-12))


class History:
    def __init__(self, length_s: float) -> None:
        self._length_s = length_s
        self._blocks: deque[Block] = deque()

    def __len__(self) -> int:
        return len(self._blocks)

    def add(self, block: Block) -> None:
        self._blocks.append(block)
        while self._blocks[0].time_s[-1] < block.time_s[-1] - self._length_s:
            self._blocks.popleft()

    def stretch(self, end_s: float) -> RoomSignal:
        return RoomSignal(list(self._blocks), end_s, self._length_s)
