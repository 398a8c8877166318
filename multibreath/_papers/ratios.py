"""The input that RaliSense, DiverSense and EMA share: dynamic components of the ratios between all antennas."""

from itertools import permutations

import numpy as np

from multibreath._dsp.projection import csi_ratio
from multibreath._dsp.spectra import TINY
from multibreath._papers.packets import select_packets
from multibreath._recording import Recording

SAMPLE_RATE_HZ = 20.0  # faster packets are averaged, which keeps their gain against noise


def dynamic_ratios(window: Recording) -> np.ndarray | None:
    """Complex (sample, ordered pair of antennas, subcarrier), each without its mean; None if there is too little."""
    packets = select_packets(window, least=2, most=4)
    if packets is None:
        return None
    ratios = np.stack([packets.resample(csi_ratio(*pair), SAMPLE_RATE_HZ) for pair in permutations(packets.csi, 2)], 1)
    return ratios - ratios.mean(axis=0)


def slow_share(raw: np.ndarray, smooth: np.ndarray) -> np.ndarray:
    """How much of each channel's energy outlasts smoothing: high where the signal stands over the noise."""
    return (np.abs(smooth) ** 2).sum(axis=0) / ((np.abs(raw) ** 2).sum(axis=0) + TINY)


def rotate_to_principal_axis(values: np.ndarray) -> np.ndarray:
    """Rotate each complex channel, which has no mean, so that its direction of most variance is the real axis."""
    return values * np.exp(-0.5j * np.angle((values * values).sum(axis=0)))
