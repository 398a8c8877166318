"""The Fresnel zone model of respiration sensing (Wang et al., UbiComp 2016), in free space and three dimensions.

Points are arrays whose last axis is (x, y, height) in metres, and all of them broadcast.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import j1

LIGHT_M_PER_S = 299_792_458.0
SIDEWAYS_SHARE = 0.18  # a chest moves 0.6 to 1.1 mm sideways for 4.2 to 5.4 mm forwards
FLOOR_DB = -40.0
_NEAREST_M = 0.3  # closer than this a body is no point reflector


@dataclass(frozen=True)
class Channel:
    """A WiFi channel. Its subcarriers span 29 steps of 625 kHz in every 20 MHz."""

    carrier_hz: float = 5.24e9
    bandwidth_hz: float = 20e6

    @property
    def wavelength_m(self) -> float:
        return LIGHT_M_PER_S / self.carrier_hz

    @property
    def span_hz(self) -> float:
        return self.bandwidth_hz * 29 * 625e3 / 20e6

    @property
    def diversity_zone(self) -> float:
        """The zone from which the outermost subcarriers are a twelfth of a turn apart, so that one always works."""
        return self.carrier_hz / self.span_hz / 6


@dataclass(frozen=True, eq=False)
class Detectability:
    """How far the breathing stands over the weakest that can be detected, in dB; NaN in the first zone.

    Attributes:
        zone: Boundaries lie at whole numbers, so 1.5 is the middle of the second zone.
        amplitude_db: With the amplitude of the centre subcarrier.
        diverse_db: With the amplitude of the best subcarrier.
        ratio_db: With the complex ratio of two antennas.
    """

    zone: np.ndarray
    amplitude_db: np.ndarray
    diverse_db: np.ndarray
    ratio_db: np.ndarray


def boundary_radius_m(zone: np.ndarray | float, *, link_m: float, wavelength_m: float) -> np.ndarray:
    """How far the outer boundary of a zone lies from the middle of the link."""
    return np.sqrt((link_m + np.asarray(zone) * wavelength_m / 2) ** 2 - link_m**2) / 2


def excess_path_m(transmitter: np.ndarray, receiver: np.ndarray, point: np.ndarray) -> np.ndarray:
    """How much longer the path by way of the point is than the direct one."""
    return _length(point - transmitter) + _length(point - receiver) - _length(receiver - transmitter)


def effective_depth(cosine: np.ndarray) -> np.ndarray:
    """The share of the breathing depth seen from a direction at this cosine to the way the chest faces."""
    return np.sqrt(np.maximum(cosine, 0) ** 2 + SIDEWAYS_SHARE**2 * np.maximum(1 - cosine**2, 0))


def detectability(
    transmitter: np.ndarray,
    receiver: np.ndarray,
    chest: np.ndarray,
    *,
    facing: np.ndarray,
    depth_mm: float,
    channel: Channel,
    shift_m: float = 0.0,
) -> Detectability:
    """For a chest that faces along a unit vector. `shift_m` takes the worst phase within that distance of it.

    In the first zone the body diffracts instead of reflecting, which the model does not cover.
    """
    swing, steepness = _swing(transmitter, receiver, chest, facing, depth_mm, channel)
    excess_m = excess_path_m(transmitter, receiver, chest)
    zone = 2 * excess_m / channel.wavelength_m
    # Amplitude follows the cosine of the echo's phase, so its slope vanishes on every boundary.
    off_boundary = np.pi * np.abs(zone - np.rint(zone)) - 2 * np.pi * shift_m * steepness / channel.wavelength_m
    off_boundary = np.maximum(off_boundary, 0)
    best_off_boundary = np.minimum(off_boundary + np.pi * excess_m * channel.span_hz / LIGHT_M_PER_S, np.pi / 2)
    amplitude_limit, ratio_limit = _limits()

    def in_db(share: np.ndarray) -> np.ndarray:
        return np.where(zone < 1, np.nan, 20 * np.log10(np.maximum(share, 10 ** (FLOOR_DB / 20))))

    return Detectability(
        zone=zone,
        amplitude_db=in_db(swing * np.sin(off_boundary) / amplitude_limit),
        diverse_db=in_db(swing * np.sin(best_off_boundary) / amplitude_limit),
        ratio_db=in_db(swing / ratio_limit),
    )


def _swing(
    transmitter: np.ndarray,
    receiver: np.ndarray,
    chest: np.ndarray,
    facing: np.ndarray,
    depth_mm: float,
    channel: Channel,
) -> tuple[np.ndarray, np.ndarray]:
    """The echo's amplitude at the breathing rate, and how many metres of path a metre of movement adds."""
    legs = [device - chest for device in (transmitter, receiver)]
    lengths_m = [np.maximum(_length(leg), 1e-9) for leg in legs]
    inwards = legs[0] / lengths_m[0][..., None] + legs[1] / lengths_m[1][..., None]
    steepness = _length(inwards)
    cosine = (inwards * facing).sum(axis=-1) / np.maximum(steepness, 1e-9)
    turn = 2 * np.pi * depth_mm / 1000 * effective_depth(cosine) * steepness / channel.wavelength_m
    # The radar equation: an echo's amplitude grows with wavelength and falls with the length of each leg.
    echo = channel.wavelength_m / (np.maximum(lengths_m[0], _NEAREST_M) * np.maximum(lengths_m[1], _NEAREST_M))
    return echo * 2 * np.abs(j1(turn / 2)), steepness


@cache
def _limits() -> tuple[float, float]:
    """The weakest swings that can be detected, each from one published limit for a person who faces the link.

    Amplitude: 2 m from a 1 m link (Wang et al.). Ratio: 8 m from both ends of a 6.8 m link (FarSense).
    """

    def swing_at(link_m: float, away_m: float) -> float:
        end = np.array([link_m / 2, 0, 0])
        return float(_swing(-end, end, np.array([0, away_m, 0]), np.array([0, -1, 0]), 5.0, Channel())[0])

    return swing_at(1.0, 2.0), swing_at(6.8, np.sqrt(8**2 - 3.4**2))


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt((vectors * vectors).sum(axis=-1))
