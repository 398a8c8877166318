"""The Allan variance of a link's channel. Within one room it tells a still person, who sways, from nobody."""

import numpy as np

from multibreath._signal.signal import LinkSpan, samples_in

_AVERAGING_S = 4.0  # short enough to mean the same over 15 s of signal as over a minute
_TINY = 1e-12


def measure_slow_change(span: LinkSpan) -> np.ndarray:
    """The logarithm of the Allan variance beyond the noise's: in the channel's units, and as a multiple of the noise.

    A noisier link raises only the first, and a cleaner link only the second. A person raises both.
    """
    echoes = (span.values - span.values.mean(axis=0)) @ np.linalg.qr(span.echo_basis)[0]
    width = min(samples_in(_AVERAGING_S), len(echoes) // 3)
    sums = np.cumsum(np.vstack([np.zeros(echoes.shape[1]), echoes]), axis=0)
    changes = (sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) / width
    allan_variance, from_noise = np.vecdot(changes, changes).mean() / 2, _white_noise_power(echoes) / width
    beyond_noise = max(allan_variance - from_noise, from_noise / 2) + _TINY
    return np.log([beyond_noise / span.values.shape[1], beyond_noise / (_white_noise_power(span.values) + _TINY)])


def _white_noise_power(values: np.ndarray) -> float:
    """Second differences hold six times the power of white noise, and little of anything slow."""
    bends = np.diff(values, 2, axis=0)
    return float(np.median(np.vecdot(bends, bends)) / 6)
