"""FarSense (Zeng et al., IMWUT 2019): CSI ratio, most periodic projection, weighted autocorrelation.

Departures: the best angle is solved for, not searched among 100 (`literal=True` searches); the whole window is used,
where the paper uses 12 s; the first peak must be a period in the band and more than a ripple, and is placed between
samples. The paper only cites its motion detector, so the one here is ours, and it gives no Savitzky-Golay settings,
so these are PresSense's.
"""

import numpy as np

from multibreath._dsp.periodicity import autocorrelation, combine_by_bnr, find_first_peak
from multibreath._dsp.projection import csi_ratio, project_by_bnr, project_by_search
from multibreath._dsp.smoothing import moving_median, savitzky_golay
from multibreath._dsp.spectra import TINY
from multibreath._papers.method import Estimate
from multibreath._papers.packets import make_estimates, select_packets
from multibreath._recording import Recording

SAMPLE_RATE_HZ = 100.0
_SHORTEST_STILL_S = 12.0
_MOTION_LEVEL = 0.05  # over the deepest simulated breathing; a slow or distant walker stays under it too


def estimate(
    window: Recording, *, people: int, band_bpm: tuple[float, float], literal: bool = False
) -> list[Estimate] | None:
    packets = select_packets(window, least=2, most=2)
    if packets is None:
        return []
    rate_hz = SAMPLE_RATE_HZ if literal else packets.grid_hz(SAMPLE_RATE_HZ)
    ratio = csi_ratio(*packets.csi)
    levels = packets.resample(np.log(np.abs(ratio) + TINY).clip(-5, 5), rate_hz)
    moving = np.flatnonzero(motion_level(levels, sample_rate_hz=rate_hz) > _MOTION_LEVEL)
    still = packets.resample(ratio, rate_hz)[moving[-1] + 1 if len(moving) else 0 :]
    if len(moving) and len(still) < _SHORTEST_STILL_S * rate_hz:
        return None

    project = project_by_search if literal else project_by_bnr
    patterns, bnr = project(savitzky_golay(still, sample_rate_hz=rate_hz), sample_rate_hz=rate_hz, band_bpm=band_bpm)
    peak = find_first_peak(combine_by_bnr(autocorrelation(patterns), bnr), sample_rate_hz=rate_hz, band_bpm=band_bpm)
    if peak is None:
        return []
    return make_estimates(peak.rate_bpm, patterns[:, bnr.argmax()], sample_rate_hz=rate_hz, band_bpm=band_bpm)


def motion_level(levels: np.ndarray, *, sample_rate_hz: float) -> np.ndarray:
    """At each sample, how much the log amplitude of the ratio (sample, subcarrier) changes too fast for breathing.

    Only what neighbouring subcarriers share is counted, which leaves out noise.
    """
    if levels.shape[1] < 2:
        return np.zeros(len(levels))
    fast = levels - savitzky_golay(levels, sample_rate_hz=sample_rate_hz)
    fast -= fast.mean(axis=1, keepdims=True)
    shared = np.median(fast[:, 1:] * fast[:, :-1], axis=1, keepdims=True)
    return np.sqrt(np.maximum(moving_median(shared, width=int(4 * sample_rate_hz))[:, 0], 0))
