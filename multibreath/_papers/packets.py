"""What every published method needs first: usable packets on an even grid, and no cleaning beyond that."""

from dataclasses import dataclass

import numpy as np

from multibreath._dsp.spectra import TINY
from multibreath._papers.method import Estimate
from multibreath._recording import Recording

SLOW_GRID_HZ = 20.0
_FEWEST_PACKETS = 16
_SHORTEST_S = 4.0
_WAVEFORM_RATE_HZ = 10.0
_BIN_BPM = 0.05


@dataclass(frozen=True, eq=False)
class UsablePackets:
    """The first transmit stream, shaped (antenna, packet, subcarrier), without empty packets or null subcarriers."""

    csi: np.ndarray
    time_s: np.ndarray

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0])

    def grid_hz(self, published_hz: float) -> float:
        """The paper's sample rate, unless the packets come too slowly to gain from it."""
        return published_hz if len(self.time_s) > 2 * SLOW_GRID_HZ * self.duration_s else SLOW_GRID_HZ

    def resample(self, values: np.ndarray, sample_rate_hz: float) -> np.ndarray:
        """(packet, channel) as (sample, channel): packets that share a sample are averaged, and holes bridged."""
        position = (self.time_s - self.time_s[0]) * sample_rate_hz
        starts = np.flatnonzero(np.diff(np.rint(position), prepend=-1))
        counts = np.diff(starts, append=len(position))
        means = np.add.reduceat(values, starts, dtype=np.result_type(values, float)) / counts[:, None]
        centres = np.add.reduceat(position, starts) / counts
        place = np.interp(np.arange(round(position[-1]) + 1), centres, np.arange(len(starts)))
        before = np.minimum(place.astype(int), len(starts) - 2)
        return means[before] + (place - before)[:, None] * (means[before + 1] - means[before])


def select_packets(window: Recording, *, least: int, most: int, subcarriers: int = 64) -> UsablePackets | None:
    """Of the first `most` live antennas and at most `subcarriers`; None with under `least` antennas or few packets."""
    csi = window.csi[..., 0]
    if len(csi) < _FEWEST_PACKETS:
        return None
    glimpse = csi[:: max(len(csi) // 200, 1)]
    holds_signal = np.isfinite(glimpse) & (glimpse != 0)
    share = holds_signal.mean(axis=0)
    live = share > share.max() / 2
    antennas = np.flatnonzero(live.any(axis=0))[:most]
    kept = np.flatnonzero(live[:, antennas].all(axis=1))
    if len(antennas) < least or not len(kept):
        return None
    kept = kept[np.linspace(0, len(kept) - 1, min(subcarriers, len(kept))).round().astype(int)]
    csi = np.stack([csi[:, kept, antenna] for antenna in antennas])
    good = (np.isfinite(csi).all(axis=2) & csi.any(axis=2)).all(axis=0)
    if good.sum() < _FEWEST_PACKETS or np.ptp(window.time_s[good]) < _SHORTEST_S:
        return None
    csi = csi[:, good]
    if (csi == csi[:, :1]).all():  # a frozen sensor: any rate would come from rounding
        return None
    return UsablePackets(csi, window.time_s[good])


def find_peak_rate_bpm(values: np.ndarray, *, sample_rate_hz: float, band_bpm: tuple[float, float]) -> float:
    """The rate in the band at which the real channels of (sample, channel) have most power in all."""
    rates_bpm, power = fine_power(values, sample_rate_hz=sample_rate_hz, band_bpm=band_bpm)
    return float(rates_bpm[power.sum(axis=1).argmax()])


def peak_periods_s(values: np.ndarray, *, sample_rate_hz: float, band_bpm: tuple[float, float]) -> np.ndarray:
    """Mean time between the peaks of each channel of (sample, channel); NaN with under two.

    A peak is false, and removed, if a higher sample lies nearer than the shortest breath in the band.
    """
    from scipy.ndimage import maximum_filter1d

    reach = int(0.9 * 60 * sample_rate_hz / band_bpm[1])
    peaks = values >= maximum_filter1d(values, 2 * reach + 1, axis=0, mode="nearest")
    peaks[1:] &= values[1:] > values[:-1]
    peaks[[0, -1]] = False
    span = len(values) - 1 - peaks[::-1].argmax(axis=0) - peaks.argmax(axis=0)
    intervals = peaks.sum(axis=0) - 1.0
    return span / sample_rate_hz / np.where(intervals > 0, intervals, np.nan)


def fine_power(
    values: np.ndarray, *, sample_rate_hz: float, band_bpm: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Rates in the band, about 0.05 bpm apart, and the power (rate, channel) of real (sample, channel) at each."""
    points = max(round(60 * sample_rate_hz / _BIN_BPM), len(values))
    rates_bpm = np.fft.rfftfreq(points, 1 / sample_rate_hz) * 60
    margin_bpm = rates_bpm[1] / 2
    in_band = (rates_bpm >= band_bpm[0] - margin_bpm) & (rates_bpm <= band_bpm[1] + margin_bpm)
    power = np.abs(np.fft.rfft(values - values.mean(axis=0), points, axis=0)[in_band]) ** 2
    return np.clip(rates_bpm[in_band], *band_bpm), power


def make_estimates(
    rate_bpm: float, waveform: np.ndarray, *, sample_rate_hz: float, band_bpm: tuple[float, float]
) -> list[Estimate]:
    """The one estimate, or none if its rate is outside the band or its waveform is flat.

    No paper gives a confidence. This one is the share of the waveform's energy at the rate, not a probability.
    """
    spread = waveform.std()
    if not band_bpm[0] <= rate_bpm <= band_bpm[1] or not spread > TINY:
        return []
    waveform = (waveform - waveform.mean()) / spread
    turns = np.exp(-2j * np.pi * rate_bpm / 60 / sample_rate_hz * np.arange(len(waveform)))
    share = min(2 * abs(waveform @ turns / len(waveform)) ** 2, 1.0)
    step = max(int(sample_rate_hz / _WAVEFORM_RATE_HZ), 1)
    return [Estimate(float(rate_bpm), float(share), waveform[::-step][::-1].copy(), sample_rate_hz / step)]
