"""What the default path is given."""

from dataclasses import dataclass

import numpy as np

SAMPLE_RATE_HZ = 5.0
SAMPLES_PER_MIN = 60 * SAMPLE_RATE_HZ


@dataclass(frozen=True, eq=False)
class Signal:
    """Cleaned channels, sampled evenly up to the present.

    Attributes:
        values: Real, shaped (sample, channel), in units of the static channel's size.
        heard: For each sample, whether packets arrived near it.
        motion: For each sample, how much the channel changed in 0.6 s, in the same units.
        noise: Covariance of one sample's noise, made invertible.
        noise_doubt: How poorly that covariance is known, from 0 to 1. Sparse packets leave few to measure it by.
        ignored: Directions, shaped (direction, channel), in which only the cleaning moves the signal.
    """

    values: np.ndarray
    heard: np.ndarray
    motion: np.ndarray
    noise: np.ndarray
    noise_doubt: float
    ignored: np.ndarray


def samples_in(span_s: float) -> int:
    return round(span_s * SAMPLE_RATE_HZ)
