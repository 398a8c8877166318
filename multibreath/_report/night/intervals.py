"""The variability of the breath interval, pooled over windows so that stored history needs no waveforms."""

import numpy as np

from multibreath._dsp.breath_peaks import breath_intervals_s
from multibreath._readings import Person

MIN_INTERVALS = 2


def measure_intervals_ms(person: Person) -> tuple[int, int] | None:
    """The mean and standard deviation of the breath intervals in one window; None if it holds too few."""
    if not len(person.waveform) or not np.isfinite(person.waveform).all():
        return person._intervals_ms
    intervals_ms = 1000 * breath_intervals_s(person.waveform, person.rate_bpm, sample_rate_hz=person.waveform_rate_hz)
    return (round(intervals_ms.mean()), round(intervals_ms.std())) if len(intervals_ms) >= MIN_INTERVALS else None


def pool_intervals_ms(means_ms: np.ndarray, sds_ms: np.ndarray, spans_s: np.ndarray) -> tuple[float, float]:
    """The mean and standard deviation over all windows, by the law of total variance. Each breath weighs the same."""
    breaths = spans_s / means_ms
    mean_ms = np.average(means_ms, weights=breaths)
    return float(mean_ms), float(np.sqrt(np.average(sds_ms**2 + (means_ms - mean_ms) ** 2, weights=breaths)))
