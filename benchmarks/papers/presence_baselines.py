"""The two presence detectors that PresSense is compared with, from its one-line descriptions of them."""

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from multibreath._recording import Recording


def mofi(train: list[Recording], occupied: np.ndarray, test: list[Recording]) -> np.ndarray:
    """A threshold on the variance, across subcarriers, of each one's variance in time, set where it trains best."""

    def spreads(recordings: list[Recording]) -> np.ndarray:
        return np.array([_amplitudes(one).var(axis=0).var() for one in recordings])

    seen = spreads(train)
    ordered = np.sort(seen)
    thresholds = np.sqrt(ordered[1:] * ordered[:-1])
    merits = [(seen[occupied] > level).mean() + (seen[~occupied] <= level).mean() for level in thresholds]
    return spreads(test) > thresholds[np.argmax(merits)]


def autofi(train: list[Recording], occupied: np.ndarray, test: list[Recording]) -> np.ndarray:
    """A random forest on raw fingerprints: the mean amplitude of every subcarrier on every antenna."""

    def fingerprints(recordings: list[Recording]) -> np.ndarray:
        return np.array([_amplitudes(one).mean(axis=0) for one in recordings])

    return RandomForestClassifier(100, random_state=0).fit(fingerprints(train), occupied).predict(fingerprints(test))


def _amplitudes(recording: Recording) -> np.ndarray:
    """Shaped (packet, value), without each packet's gain."""
    amplitudes = np.abs(recording.csi).reshape(len(recording), -1).astype(float)
    return amplitudes / amplitudes.mean(axis=1, keepdims=True)
