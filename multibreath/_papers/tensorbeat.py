"""TensorBeat (Wang, Yang and Mao, ACM TIST 2017): CP decomposition of a Hankel tensor of phase differences.

It must be told the number of people. Departures: both time axes of the tensor are projected on their 32 leading
directions before ALS, which is many times quicker, and ALS starts from singular vectors (the paper names no start;
`literal=True` decomposes all 300 x 300 x 60 entries from a random one); phases are measured from their circular mean,
so they do not wrap; two antennas give 30 differences; the cheapest pairing stands in where none is stable; a pair is
given one sign and scale before it is averaged; windows over a minute are sampled more slowly. The paper has no band,
so rates outside 5 to 45 bpm are dropped.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from multibreath._dsp.periodicity import autocorrelation, refine_peaks
from multibreath._dsp.smoothing import hampel
from multibreath._errors import MultibreathError
from multibreath._papers.method import Estimate
from multibreath._papers.packets import make_estimates, select_packets
from multibreath._recording import Recording
from multibreath._separation.pairing import fuse, pair_signals, signal_distances
from multibreath._settings import WINDOW_LIMITS_S, Settings

SAMPLE_RATE_HZ = 20.0
_MOST_SAMPLES = 1200
_DIRECTIONS = 32


@dataclass(frozen=True, eq=False, repr=False)
class TensorBeatSteps:
    """What each step of TensorBeat makes of one window. Sections are the paper's.

    Attributes:
        sample_rate_hz: Of every series here.
        phases: The calibrated phase differences, shaped (sample, channel) (3.2.1).
        factors: The tensor's three CP factors, with two columns for each person. The first holds the signals (3.3).
        pairs: For each person, the two columns that stable roommate matching gave them (3.4.2).
        signals: Each pair fused, shaped (person, sample). Like a factor, it is half as long as the window (3.5.1).
        rates_bpm: From each signal's autocorrelation; 0 where that has no second peak. No band is applied (3.5).
    """

    sample_rate_hz: float
    phases: np.ndarray
    factors: tuple[np.ndarray, ...]
    pairs: list[tuple[int, int]]
    signals: np.ndarray
    rates_bpm: np.ndarray

    @property
    def tensor(self) -> np.ndarray:
        """The Hankel matrices, shaped (row, column, channel), as a read-only view of `phases` (3.2.2)."""
        return _hankel_tensor(self.phases)

    @property
    def distances(self) -> np.ndarray:
        """Time warping distances between the autocorrelations of the first factor's columns (3.4.1)."""
        return signal_distances(self.factors[0].T)


def tensorbeat_steps(window: Recording, *, people: int, literal: bool = False) -> TensorBeatSteps:
    """Run TensorBeat on one window of 10 to 300 s, such as `read(path).between(0, 30)`, and keep every step.

    `literal` decomposes the whole tensor from a random start, where `method="tensorbeat"` first projects it.
    """
    if not isinstance(window, Recording):
        raise MultibreathError(f"the window must be a Recording, as from read, not {type(window).__name__}")
    Settings(people=people or 0)
    if not WINDOW_LIMITS_S[0] - 1 <= window.duration_s <= WINDOW_LIMITS_S[1]:
        raise MultibreathError(f"the window must last 10 to 300 s, not {window.duration_s:.0f}; cut it with `between`")
    if (steps := _steps(window, people, literal)) is None:
        raise MultibreathError(
            f"TensorBeat needs two live antennas, and {2 * people} signals in their phase difference"
        )
    return steps


def estimate(window: Recording, *, people: int, band_bpm: tuple[float, float], literal: bool = False) -> list[Estimate]:
    if (steps := _steps(window, people, literal)) is None:
        return []
    found = []
    for pair, rate_bpm in zip(steps.pairs, steps.rates_bpm, strict=True):
        waveform = _waveform(*(factor[:, list(pair)] for factor in steps.factors))
        found += make_estimates(rate_bpm, waveform, sample_rate_hz=steps.sample_rate_hz, band_bpm=band_bpm)
    return sorted(found, key=lambda one: one.rate_bpm)


def _steps(window: Recording, people: int, literal: bool) -> TensorBeatSteps | None:
    packets = select_packets(window, least=2, most=3, subcarriers=30)
    if packets is None:
        return None
    rate_hz = min(SAMPLE_RATE_HZ, _MOST_SAMPLES / packets.duration_s)
    products = np.concatenate(packets.csi[:-1] * packets.csi[1:].conj(), axis=1)
    phases = packets.resample(np.angle(products * products.mean(axis=0).conj()), rate_hz)
    phases -= hampel(phases, width=int(7.5 * rate_hz), threshold=0.001)
    phases = hampel(phases, width=int(0.3 * rate_hz), threshold=0.01)
    try:
        factors = decompose(phases, rank=2 * people, literal=literal)
    except np.linalg.LinAlgError:  # fewer signals than components
        return None
    pairs = pair_signals(factors[0].T)
    signals = np.array([fuse(factors[0][:, one], factors[0][:, other]) for one, other in pairs])
    rates_bpm = np.array([_rate_bpm(signal, rate_hz) for signal in signals])
    return TensorBeatSteps(rate_hz, phases, tuple(factors), pairs, signals, rates_bpm)


def _hankel_tensor(signals: np.ndarray) -> np.ndarray:
    side = (len(signals) + 1) // 2
    return sliding_window_view(signals[1 - 2 * side :], side, axis=0).transpose(0, 2, 1)


def decompose(signals: np.ndarray, *, rank: int, literal: bool = False) -> list[np.ndarray]:
    """The three CP factors of the Hankel tensor of (sample, channel), by ALS."""
    from tensorly.decomposition import parafac

    tensor = _hankel_tensor(signals)
    if literal:
        return list(parafac(np.ascontiguousarray(tensor), rank, init="random", random_state=0).factors)
    basis, hankels = _leading_directions(signals[1 - 2 * len(tensor) :], len(tensor)), tensor.transpose(2, 0, 1)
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
