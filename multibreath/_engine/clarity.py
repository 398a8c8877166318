"""How clearly breathing is heard right now, for somebody who is placing a sensor."""

import numpy as np
from scipy.special import expit

from multibreath._separation.search import DEFAULT_BAND_BPM, Separators, find_candidates, line_classifier
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SHORTEST_SPAN_S, samples_in

_FULL_AT_DB = 20.0  # over the noise


def clarity_of(signal: RoomSignal) -> float:
    """From 0 to 1: the chance that a line of the last 15 s is breathing, halved if it is no louder than the noise."""
    samples = samples_in(SHORTEST_SPAN_S)
    span = signal.span(max(len(signal.time_s) - samples, 0))
    candidates = find_candidates(
        span, window_samples=samples, band_bpm=DEFAULT_BAND_BPM, separators=Separators(hankel_cp=False)
    )
    log_odds = line_classifier().log_odds(candidates.features)
    loudness_db = 10 * np.log10(1 + candidates.lines.steady_mixes**2 @ candidates.space.component_powers)
    return float((expit(log_odds) * (1 + np.minimum(loudness_db / _FULL_AT_DB, 1)) / 2).max())
