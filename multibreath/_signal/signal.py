"""The sample rate of the cleaned signal, and the spans of it that a separation pass is given."""

from dataclasses import dataclass

import numpy as np

SAMPLE_RATE_HZ = 5.0
SAMPLES_PER_MIN = 60 * SAMPLE_RATE_HZ
SHORTEST_SPAN_S = 15.0


@dataclass(frozen=True, eq=False)
class LinkSpan:
    """One link's cleaned channels, sampled evenly up to the present.

    Attributes:
        values: Real, shaped (sample, channel), in units of the static channel's size.
        noise: Covariance of one sample's noise, made invertible.
        nuisance: Directions, shaped (direction, channel), in which only the cleaning moves the signal.
        echo_basis: Shaped (channel, direction): spans what an echo from within a room can do to the channels.
    """

    values: np.ndarray
    noise: np.ndarray
    nuisance: np.ndarray
    echo_basis: np.ndarray


@dataclass(frozen=True, eq=False)
class RoomSpan:
    """The links of a room over the same samples.

    Attributes:
        received: For each sample, whether packets arrived near it on any link.
    """

    links: tuple[LinkSpan, ...]
    received: np.ndarray

    @property
    def channels(self) -> int:
        return sum(link.values.shape[1] for link in self.links)


def samples_in(span_s: float) -> int:
    return round(span_s * SAMPLE_RATE_HZ)
