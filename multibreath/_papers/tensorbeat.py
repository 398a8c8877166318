"""TensorBeat (Wang, Yang and Mao, ACM TIST 2017): CP decomposition of a Hankel tensor of phase differences.

It must be told the number of people. Departures: both time axes of the tensor are projected on their 32 leading
directions before ALS, which is many times quicker, and ALS starts from singular vectors (the paper names no start;
`literal=True` decomposes all 300 x 300 x 60 entries from a random one); phases are measured from their circular mean,
so they do not wrap; two antennas give 30 differences; the cheapest pairing stands in where none is stable; a pair is
given one sign and scale before it is averaged; windows over a minute are sampled more slowly. The paper has no band,
so rates outside 5 to 45 bpm are dropped.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from multibreath._dsp.periodicity import autocorrelation, refine_peaks
from multibreath._dsp.smoothing import hampel
from multibreath._papers.method import Estimate
from multibreath._papers.packets import estimates, usable_packets
from multibreath._recording import Recording
from multibreath._separation.dtw_pairing import fuse, pair_signals

SAMPLE_RATE_HZ = 20.0
_MOST_SAMPLES = 1200
_DIRECTIONS = 32


def estimate(window: Recording, *, people: int, band_bpm: tuple[float, float], literal: bool = False) -> list[Estimate]:
    packets = usable_packets(window, least=2, most=3, subcarriers=30)
    if packets is None:
        return []
    rate_hz = min(SAMPLE_RATE_HZ, _MOST_SAMPLES / packets.duration_s)
    products = np.concatenate(packets.csi[:-1] * packets.csi[1:].conj(), axis=1)
    phases = packets.evenly(np.angle(products * products.mean(axis=0).conj()), rate_hz)
    phases -= hampel(phases, width=int(7.5 * rate_hz), threshold=0.001)
    phases = hampel(phases, width=int(0.3 * rate_hz), threshold=0.01)
    try:
        early, late, channels = decompose(phases, rank=2 * people, literal=literal)
    except np.linalg.LinAlgError:  # fewer signals than components
        return []

    found = []
    for one, other in pair_signals(early.T):
        rate_bpm = _rate_bpm(fuse(early[:, one], early[:, other]), rate_hz)
        pair = [one, other]
        waveform = _waveform(early[:, pair], late[:, pair], channels[:, pair])
        found += estimates(rate_bpm, waveform, sample_rate_hz=rate_hz, band_bpm=band_bpm)
    return sorted(found, key=lambda one: one.rate_bpm)


def decompose(signals: np.ndarray, *, rank: int, literal: bool = False) -> list[np.ndarray]:
    """The three CP factors of the Hankel tensor of (sample, channel), by ALS."""
    from tensorly.decomposition import parafac

    side = (len(signals) + 1) // 2
    signals = signals[1 - 2 * side :]
    hankels = sliding_window_view(signals.T, side, axis=1)  # channel, row, column
    if literal:
        tensor = np.ascontiguousarray(hankels.transpose(1, 2, 0))
        return list(parafac(tensor, rank, init="random", random_state=0).factors)
    basis = _leading_directions(signals, side)
    core = np.stack([basis.T @ np.ascontiguousarray(hankel) @ basis for hankel in hankels], axis=2)
    start = "svd" if min(core.shape) >= rank else "random"
    early, late, channels = parafac(core, rank, init=start, random_state=0).factors
    return [basis @ early, basis @ late, channels]


def _leading_directions(signals: np.ndarray, side: int) -> np.ndarray:
    """Of the rows of all Hankel matrices together. Their Gram matrix is a sum of blocks of the signals' own."""
    sums = np.pad(signals @ signals.T, (1, 0))
    for row in range(1, len(sums)):
        sums[row, 1:] += sums[row - 1, :-1]
    return np.linalg.eigh(sums[side:, side:] - sums[:side, :side])[1][:, -_DIRECTIONS:]


def _rate_bpm(fused: np.ndarray, sample_rate_hz: float) -> float:
    """From the median interval between the peaks of the autocorrelation, each the highest of seven samples."""
    correlation = autocorrelation(fused)
    highest = sliding_window_view(np.concatenate([correlation[3:0:-1], correlation]), 7).max(axis=1)
    peaks = np.flatnonzero((correlation[: len(highest)] >= highest) & (highest != 0))
    if len(peaks) < 2:
        return 0.0
    return float(60 * sample_rate_hz / np.median(np.diff(refine_peaks(correlation, peaks))))


def _waveform(early: np.ndarray, late: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """A pair's part of the channel where it is strongest, over the whole window: a factor covers only half."""
    sizes = channels * np.linalg.norm(early, axis=0) * np.linalg.norm(late, axis=0)
    weights = channels[(sizes**2).sum(axis=1).argmax()]
    total = sum(weight * np.convolve(a, b) for weight, a, b in zip(weights, early.T, late.T, strict=True))
    return total / np.convolve(np.ones(len(early)), np.ones(len(late)))
