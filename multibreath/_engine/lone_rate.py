"""FarSense's rate for one person, on the cleaned CSI ratio."""

from dataclasses import replace

import numpy as np

from multibreath._dsp.periodicity import autocorrelation, combine_by_bnr, find_first_peak
from multibreath._dsp.projection import project_by_bnr
from multibreath._dsp.smoothing import savitzky_golay
from multibreath._readings import Person
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in

_BAND_SHARES = (0.75, 1.33)  # of the followed rate, which keeps FarSense off harmonics and sway
_MOST_DISAGREEMENT = 0.08


def with_farsense_rate(person: Person, signal: RoomSignal, window_s: float) -> Person:
    """Each channel's most periodic projection, then the first peak of their weighted autocorrelation.

    A breather too faint for any single channel has no such peak, or a stray one, and keeps the tracked rate.
    """
    channels = [link.channel(-samples_in(window_s)) for link in signal.links.values()]
    ratios = np.concatenate([channel.reshape(len(channel), -1) for channel in channels], axis=1, dtype=complex)
    band_bpm = (round(_BAND_SHARES[0] * person.rate_bpm), round(_BAND_SHARES[1] * person.rate_bpm))
    smooth = savitzky_golay(ratios, sample_rate_hz=SAMPLE_RATE_HZ)
    patterns, bnr = project_by_bnr(smooth, sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=band_bpm)
    peak = find_first_peak(
        combine_by_bnr(autocorrelation(patterns), bnr), sample_rate_hz=SAMPLE_RATE_HZ, band_bpm=band_bpm
    )
    if peak is None or abs(peak.rate_bpm / person.rate_bpm - 1) > _MOST_DISAGREEMENT:
        return person
    return replace(person, rate_bpm=peak.rate_bpm)
