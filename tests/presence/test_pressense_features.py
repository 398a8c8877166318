import numpy as np
import pytest
from scipy import signal

from multibreath._dsp.peak_distances import peak_distance_histogram
from multibreath._dsp.periodicity import autocorrelation, find_first_peak, peak_mask
from multibreath._dsp.projection import project_by_bnr, project_by_search
from multibreath._dsp.smoothing import hampel, moving_median, savitzky_golay
from multibreath._presence.pressense import FEATURE_NAMES, table_features


def streams(sample_rate_hz, echo, rate_bpm=17.0):
    rng = np.random.default_rng(0)
    time_s = np.arange(15 * sample_rate_hz)[:, None] / sample_rate_hz
    turn = np.exp(1j * np.sin(2 * np.pi * rate_bpm / 60 * time_s))
    noise = rng.normal(size=(2, len(time_s), 15, 2)) @ [1, 1j]
    return 1 + echo * np.exp(1j * rng.uniform(0, 7, (2, 1, 15))) * turn + 0.01 * noise


def features(first, second, sample_rate_hz):
    return dict(zip(FEATURE_NAMES, table_features(first, second, sample_rate_hz=sample_rate_hz), strict=True))


@pytest.mark.parametrize("sample_rate_hz", [5, 20, 100])
def test_features_tell_breathing_from_noise(sample_rate_hz):
    breathing = features(*streams(sample_rate_hz, 0.1), sample_rate_hz)
    empty = features(*streams(sample_rate_hz, 0), sample_rate_hz)
    assert len(breathing) == 27
    for name in ("psd_rate_bpm", "pdh_rate_bpm", "ratio_line_bpm", "product_line_bpm"):
        assert breathing[name] == pytest.approx(17, abs=0.6)
    for name in ("mean_respiration_to_noise", "first_peak_height", "smooth_ratio_top3_share", "product_variance"):
        assert breathing[name] > 1.5 * empty[name]
    assert breathing["peak_distance_spread_bpm"] < empty["peak_distance_spread_bpm"]


@pytest.mark.parametrize("value", [0, 1, np.nan])
def test_features_of_a_dead_stream_are_finite(value):
    dead = np.full((75, 15), value, np.complex64)
    assert np.isfinite(table_features(dead, dead, sample_rate_hz=5)).all()


def test_closed_form_projection_matches_the_search():
    first, second = streams(100, 0.01)[..., :4]
    patterns, bnr = project_by_bnr(first / second, sample_rate_hz=100, band_bpm=(10, 37))
    searched, searched_bnr = project_by_search(first / second, sample_rate_hz=100, band_bpm=(10, 37))
    np.testing.assert_allclose(bnr, searched_bnr, rtol=0.005)
    assert all(abs(np.corrcoef(one, other)[0, 1]) > 0.995 for one, other in zip(patterns.T, searched.T, strict=True))


@pytest.mark.parametrize("samples", [75, 600])
def test_savitzky_golay_matches_scipy(samples):
    values = np.random.default_rng(0).normal(size=(samples, 3))
    np.testing.assert_allclose(savitzky_golay(values, sample_rate_hz=20), signal.savgol_filter(values, 21, 3, axis=0))


def test_medians_keep_channels_apart_and_hampel_removes_only_the_spike():
    values = np.sin(np.arange(100) / 20)[:, None] + [0, 100]
    spiked = values.copy()
    spiked[50, 0] = 9
    np.testing.assert_allclose(moving_median(values, width=5), values, atol=0.06)
    cleaned = hampel(spiked, width=9, threshold=3)
    np.testing.assert_allclose(cleaned, values, atol=0.1)
    np.testing.assert_array_equal(cleaned[55:70], values[55:70])


@pytest.mark.parametrize("samples", [2, 31, 75, 80, 81])
def test_autocorrelation_is_the_textbook_sum(samples):
    values = np.random.default_rng(0).normal(size=samples)
    direct = np.correlate(values - values.mean(), values - values.mean(), "full")[samples - 1 :]
    np.testing.assert_allclose(autocorrelation(values), direct / direct[0], atol=1e-12)


def test_a_lower_peak_close_to_a_higher_one_is_dropped():
    values = np.zeros(20)
    values[[3, 6, 10, 16]] = 2, 1, 0.5, 1
    assert np.flatnonzero(peak_mask(values, min_distance=4)).tolist() == [3, 10, 16]


def test_first_peak_passes_over_the_ripple_of_a_harmonic():
    angle = 2 * np.pi * 12 / 60 * np.arange(600) / 20
    correlation = autocorrelation(np.sin(angle) + 0.7 * np.sin(2 * angle))
    peak = find_first_peak(correlation, sample_rate_hz=20, band_bpm=(10, 37))
    assert peak.rate_bpm == pytest.approx(12, abs=0.1)
    assert peak.prominence == pytest.approx(signal.peak_prominences(correlation, [100])[0][0])


def test_histogram_follows_the_commonest_distance():
    peaks = np.zeros((300, 6), bool)
    peaks[::80, :5] = True
    peaks[::40, 5] = True
    assert peak_distance_histogram(peaks, sample_rate_hz=20, band_bpm=(10, 37)).rate_bpm == pytest.approx(15, abs=0.1)
