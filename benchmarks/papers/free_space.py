"""A link in free space with one reflector, for the experiments that depend on exact geometry."""

import numpy as np

from multibreath._physics.fresnel import LIGHT_M_PER_S, Channel

CHANNEL = Channel()


def bisector_csi(
    away_m: np.ndarray, *, link_m: float, echo: float, noise: float, rng: np.random.Generator, direct: float = 1.0
) -> np.ndarray:
    """CSI (packet, 30 subcarriers, 2 antennas) of a reflector that is `away_m` from the middle of the link.

    The antennas are half a wavelength apart across the link, and each packet has a random phase, as on a real card.
    """
    frequencies_hz = CHANNEL.carrier_hz + np.linspace(-0.5, 0.5, 30) * CHANNEL.span_hz
    antennas_m = np.array([0, -CHANNEL.wavelength_m / 2])
    bounce_m = np.hypot(link_m / 2, away_m)[:, None] + np.hypot(link_m / 2, away_m[:, None] - antennas_m)

    def arriving(path_m: np.ndarray) -> np.ndarray:
        return np.exp(-2j * np.pi * frequencies_hz[:, None] * path_m[..., None, :] / LIGHT_M_PER_S)

    csi = direct * arriving(np.hypot(link_m, antennas_m)) - echo * arriving(bounce_m)
    csi = csi + noise * (rng.normal(size=(*csi.shape, 2)) @ [1, 1j]) / np.sqrt(2)
    return csi * np.exp(2j * np.pi * rng.random((len(away_m), 1, 1)))
