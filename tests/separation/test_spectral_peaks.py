import numpy as np
import pytest
from scipy.signal import lfilter

from multibreath._separation.spectral_peaks import SPECTRUM_RATES_BPM, measure_peak_heights

BREATHING = (SPECTRUM_RATES_BPM > 7) & (SPECTRUM_RATES_BPM < 40)


def clutter(seed, memory):
    return lfilter([1 - memory], [1, -memory], np.random.default_rng(seed).normal(size=(10, 600))).astype(np.float32)


@pytest.mark.parametrize("memory", [0.5, 0.9])
def test_noise_of_any_colour_has_no_peak(memory):
    heights = np.array([measure_peak_heights(clutter(seed, memory))[0, BREATHING] for seed in range(10)])
    assert abs(np.median(heights)) < 0.3 and heights.max() < 1.4


def test_a_tone_that_is_shared_out_among_all_the_series_stands_out_at_its_rate():
    series = clutter(0, 0.5) + 0.1 * np.sin(2 * np.pi * 17 / 300 * np.arange(600))
    heights = measure_peak_heights(series.astype(np.float32))[0, BREATHING]
    assert SPECTRUM_RATES_BPM[BREATHING][heights.argmax()] == pytest.approx(17, abs=0.25) and heights.max() > 1.4
