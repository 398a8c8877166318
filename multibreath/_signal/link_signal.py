"""One link's last minute or two on an even grid, with the residual offsets of its radio states regressed out."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import block_diag

from multibreath._dsp.smoothing import moving_mean
from multibreath._dsp.timing import interpolate_rows
from multibreath._signal.cleaner import CleanBlock, Setting
from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN, LinkSpan, samples_in

_RECEIVED_WITHIN_S = 0.6
_MOST_SETTINGS = 24
_DRIFT_BELOW_BPM = 3.0
_TRUSTED_NOISE_MULTIPLE, _NULL_ENERGY_MULTIPLE = 4.0, 2.0
_RIDGE = 0.02
_SHAPES_PER_20_MHZ, _SUBCARRIERS_IN_20_MHZ = 7, 58
# In real rooms walking changes the channel by 0.1 to 0.5 in 0.6 s, with a roughness of 0.04 to 0.1.
# Breathing beside the antennas changes it as much, but smoothly.
_WALKING_MOTION, _WALKING_ROUGHNESS = 0.09, 0.03
# Breathing and clutter seldom change the channel by more than this in 0.6 s, nor by this multiple of a quiet moment.
_FAINTEST_MOVEMENT, _MOVEMENT_TO_QUIET = 0.03, 2.5
_SMOOTHEST_MOVEMENT = 4.0  # motion to roughness; deep breaths are smoother


class LinkSignal:
    """A link's blocks at the times `time_s`.

    Attributes:
        name: Says which device, sender and channel it is, and stays the same over a restart.
        rssi_dbm: Its latest received power, if the device tells it.
        received: For each sample, whether packets arrived near it.
        shape: (subcarrier group, antenna, stream) of the channel.
    """

    def __init__(
        self, blocks: Sequence[CleanBlock], time_s: np.ndarray, name: str = "", rssi_dbm: float | None = None
    ) -> None:
        self._blocks, self.time_s, self.name, self.rssi_dbm = blocks, time_s, name, rssi_dbm
        rows_s = self._rows_s = np.concatenate([block.time_s for block in blocks])
        after = rows_s.searchsorted(time_s)
        nearest_s = np.minimum(*(np.abs(rows_s.take(after - back, mode="clip") - time_s) for back in (0, 1)))
        self.received = nearest_s < _RECEIVED_WITHIN_S
        self.shape = blocks[-1].shape
        self._size = self.shape[0] * self.shape[1] * self.shape[2]
        self._noises: dict[int, np.ndarray] = {}

    def crop(self, first: int) -> "LinkSignal":
        """The link from sample `first` on, as if it had begun there."""
        blocks = [block for block in self._blocks if block.time_s[-1] >= self.time_s[first]] or self._blocks[-1:]
        return LinkSignal(blocks, self.time_s[first:], self.name, self.rssi_dbm)

    @cached_property
    def values(self) -> np.ndarray:
        """Shaped (sample, channel), as in a `CleanBlock`."""
        values = interpolate_rows(self.time_s, self._rows_s, np.concatenate([block.values for block in self._blocks]))
        if (shares := self._shares()) is not None:
            values -= shares @ _fit_offsets(values, shares, self._estimate_noise(0))
        return values

    @cached_property
    def motion(self) -> np.ndarray:
        """For each sample, how much the channel changed in 0.6 s."""
        pairs = self.values[1:, : 2 * self._size] + self.values[:-1, : 2 * self._size]
        return self._moving_rms(pairs[3:] - pairs[:-3], 2.0)

    @cached_property
    def roughness(self) -> np.ndarray:
        """For each sample, how far the channel strays from a straight line within 0.4 s."""
        slopes = self.values[1:, : 2 * self._size] - self.values[:-1, : 2 * self._size]
        return self._moving_rms(slopes[1:] - slopes[:-1], 6**0.5)

    @cached_property
    def walking(self) -> np.ndarray:
        """For each sample, whether the channel changes as much and as roughly as when somebody walks close by."""
        steady = np.partition(self.roughness, len(self.time_s) // 10)[len(self.time_s) // 10]
        return (self.motion > max(_WALKING_MOTION, 2 * steady)) & (self.roughness > _WALKING_ROUGHNESS)

    @cached_property
    def movement(self) -> np.ndarray:
        """For each sample, a level that is above 1 while somebody moves."""
        motion = np.minimum(self.motion, _SMOOTHEST_MOVEMENT * self.roughness)
        received = motion[self.received]
        quiet = np.partition(received, len(received) // 5)[len(received) // 5]
        return subtract_noise(motion, self.roughness) / max(_FAINTEST_MOVEMENT, _MOVEMENT_TO_QUIET * quiet)

    def rows_per_s(self, span_s: float) -> float:
        """How many fifths of a second had packets, in each second of the last `span_s`."""
        start_s = max(self.time_s[-1] - span_s, self.time_s[0], self._rows_s[0])
        return float((self._rows_s >= start_s).sum() / max(self.time_s[-1] - start_s, 1e-3))

    def channel(self, first: int, stop: int | None = None) -> np.ndarray:
        """The complex channel, shaped (sample, subcarrier group, antenna, stream)."""
        rows = self.values[first:stop]
        return (rows[:, : self._size] + 1j * rows[:, self._size : 2 * self._size]).reshape(-1, *self.shape)

    def span(self, first: int) -> LinkSpan:
        """Everything from sample `first` on."""
        mean = self.values[first:].mean(axis=0)
        static = mean[: self._size] + 1j * mean[self._size : 2 * self._size]
        position = np.repeat(np.linspace(-1, 1, self.shape[0]), self._size // self.shape[0])
        # Sanitisation sets phase, delay and gain, so they are nuisance directions. Bursts of noise show as gain.
        turns = np.array([1j * static, 1j * static * position, static])
        nuisance = np.concatenate([turns.real, turns.imag, np.zeros((3, len(mean) - 2 * self._size))], axis=1)
        nuisance /= np.linalg.norm(nuisance, axis=1, keepdims=True) + 1e-12
        noise = self._estimate_noise(first)
        antennas, streams = map(min, zip(*(block.chains for block in self._blocks), strict=True))
        echo_basis = _echo_basis(self.shape, self._blocks[-1].band_subcarriers, antennas, streams)
        # A chain that comes and goes would split a spectral peak, so only the lasting ones are used.
        lasting = np.abs(echo_basis).sum(axis=1) > 0
        if not lasting.all():
            noise, nuisance = noise * (lasting[:, None] == lasting), nuisance * lasting
        return LinkSpan(self.values[first:], noise, nuisance, echo_basis)

    def _shares(self) -> np.ndarray | None:
        """Shaped (sample, setting), without their means: the share of each radio state and gain level that varies."""
        columns: dict[Setting, np.ndarray] = {}
        first = 0
        for block in self._blocks:
            for setting, shares in block.shares.items():
                if setting not in columns:
                    columns[setting] = np.zeros(len(self._rows_s), np.float32)
                columns[setting][first : first + len(shares)] = shares
            first += len(block.time_s)
        if len(columns) <= 2:
            return None
        shares = interpolate_rows(self.time_s, self._rows_s, np.array(list(columns.values())).T)
        shares -= shares.mean(axis=0)
        spreads = np.vecdot(shares.T, shares.T)
        varying = np.argsort(-spreads, kind="stable")[: min(_MOST_SETTINGS, np.count_nonzero(spreads > 0.05))]
        return shares[:, varying] if len(varying) else None

    def _estimate_noise(self, first: int) -> np.ndarray:
        if first in self._noises:
            return self._noises[first]
        blocks = [block for block in self._blocks if block.time_s[-1] >= self.time_s[first]] or self._blocks
        noises = np.array([block.noise for block in blocks])
        traces = noises.trace(axis1=1, axis2=2) + 1e-12
        counts = np.array([block.noise_samples for block in blocks]) + 1e-9
        # A block with movement in it must not pass the movement off as noise.
        weights = counts * np.minimum(1.5 * np.sort(traces)[len(traces) // 2] / traces, 1) ** 2
        noise = (weights / weights.sum() @ noises.reshape(len(noises), -1)).reshape(noises.shape[1:])
        # Diagonal loading, heavier with fewer samples. Neighbouring samples overlap, so each counts half.
        shrinkage = len(noise) / (len(noise) + weights.sum() / 2)
        floor = np.sort(noise.diagonal())[len(noise) // 3]
        noise.flat[:: len(noise) + 1] += (0.1 + shrinkage) * floor + 1e-9
        # Where rows are sparse, interpolation spreads one row's noise over several samples.
        steps_s = np.minimum(np.diff(self._rows_s[self._rows_s >= self.time_s[first]]), 2 * _RECEIVED_WITHIN_S)
        self._noises[first] = noise * max(steps_s @ steps_s / (steps_s.sum() + 1e-9) * SAMPLE_RATE_HZ, 1)
        return self._noises[first]

    def _moving_rms(self, changes: np.ndarray, gain: float) -> np.ndarray:
        power = moving_mean(np.vecdot(changes, changes) / (self._size * gain**2), samples_in(1.0))
        centred = np.arange(len(self.time_s)) - (len(self.time_s) - len(power)) // 2
        return np.sqrt(np.maximum(power.take(centred, mode="clip"), 1e-12))


def subtract_noise(motion: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """Subtract in power: noise raises both alike, while a body's motion is two or three times its roughness."""
    return np.sqrt(np.maximum(motion**2 - roughness**2, 0))


def _fit_offsets(values: np.ndarray, shares: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """What each setting adds to the channels, shaped (setting, channel).

    A fit to the second differences cannot mistake a breath for a setting, but it is noisy. A fit to the whole span is
    exact where the channel is quiet. So the second corrects the first, in the directions that hold little but noise.
    """
    changes = np.diff(values, 2, axis=0)
    fitting = _ridge_matrix(np.diff(shares, 2, axis=0))
    sudden = fitting @ changes
    # A walker changes the channel suddenly too. Shrink to zero the offsets that such changes alone could explain.
    rest = changes - np.diff(shares, 2, axis=0) @ sudden
    null_energy = _NULL_ENERGY_MULTIPLE * fitting**2 @ np.vecdot(rest, rest)
    sudden *= np.maximum(1 - (null_energy / (np.vecdot(sudden, sudden) + 1e-12)) ** 2, 0)[:, None]
    drift = _drift_basis(len(values))
    shares, rest = (part - drift @ (drift.T @ part) for part in (shares, values - shares @ sudden))
    correction = _ridge_matrix(shares) @ rest
    rest -= shares @ correction
    trusted = _TRUSTED_NOISE_MULTIPLE * noise
    correction = np.linalg.solve(trusted + rest.T @ rest / len(rest), correction.T).T @ (trusted + noise)
    return sudden + correction.astype(np.float32)


@lru_cache(maxsize=16)
def _echo_basis(
    shape: tuple[int, int, int], band_subcarriers: float, used_antennas: int, used_streams: int
) -> np.ndarray:
    """Low-order Legendre polynomials over the band: echoes come within a few hundred nanoseconds, so are smooth."""
    groups, antennas, streams = shape
    count = round(_SHAPES_PER_20_MHZ * max(band_subcarriers / _SUBCARRIERS_IN_20_MHZ, 1)) - (antennas * streams > 1)
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, groups), min(count, groups) - 1)
    part = np.kron(polynomials, np.kron(np.eye(antennas, used_antennas), np.eye(streams, used_streams)))
    return block_diag(part, part, np.eye(antennas - 1, used_antennas - 1))


def _ridge_matrix(inputs: np.ndarray) -> np.ndarray:
    """The matrix that gives ridge regression coefficients. Shares sum to one, so plain least squares is singular."""
    gram = (inputs.T @ inputs).astype(float) + _RIDGE * np.eye(inputs.shape[1])
    return (np.linalg.inv(gram) @ inputs.T).astype(np.float32)


@lru_cache(maxsize=16)
def _drift_basis(samples: int) -> np.ndarray:
    """The DCT-II basis vectors below `_DRIFT_BELOW_BPM`, as columns."""
    order = np.arange(int(2 * samples * _DRIFT_BELOW_BPM / SAMPLES_PER_MIN) + 1)
    cosines = np.cos(np.pi * order * (np.arange(samples)[:, None] + 0.5) / samples)
    return (cosines / np.linalg.norm(cosines, axis=0)).astype(np.float32)
