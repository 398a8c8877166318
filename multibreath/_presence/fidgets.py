"""What gives away a still person whose breathing is too faint: they shift now and then, and settle anew.

An empty room's clutter can be as strong, but it is steady, and the channel comes back to where it was.
"""

import numpy as np

from multibreath._dsp.smoothing import moving_mean
from multibreath._dsp.timing import runs
from multibreath._signal.link_signal import LinkSignal, subtract_noise
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in

FIDGET_FEATURES = (
    *("fidgets", "fidgeting_s", "longest_fidget_s", "since_fidget_s", "since_walk_s"),
    *("restlessness", "peak_restlessness", "largest_shift", "shift_to_usual", "wander", "wander_to_usual"),
)
_SPAN_S, _LEAST_S, _SETTLING_S, _MEAN_S = 120.0, 9.0, 3.0, 2.0


def fidget_features(signal: RoomSignal, link: LinkSignal) -> list[float]:
    """One value for each of `FIDGET_FEATURES`, since the last walk died down."""
    first, samples = signal.first_after_walks(_SPAN_S), len(signal.time_s)
    spans = runs(moving_mean(signal.movement > 1, samples_in(1.0)) > 0.3)
    # Movement that was under way when the span began may be the end of a walk.
    for start, stop in spans.tolist():
        if start <= first + samples_in(_SETTLING_S) and stop + samples_in(_LEAST_S) <= samples:
            first = max(first, stop + samples_in(1.0))
    after_walk, spans_s = first > max(samples - samples_in(_SPAN_S), 0), spans[spans[:, 1] > first] / SAMPLE_RATE_HZ
    lengths_s, span_s = spans_s[:, 1] - spans_s[:, 0], (samples - first) / SAMPLE_RATE_HZ
    motion = np.sort(subtract_noise(link.motion[first:], link.roughness[first:]))
    calm = np.sort(link.motion[first:])[len(motion) // 3]

    channel = link.channel(first).reshape(samples - first, -1)
    width = min(samples_in(_MEAN_S), len(channel) // 3)  # a link that began with a gap has only seconds
    means = channel[len(channel) % width :].reshape(-1, width, channel.shape[1]).mean(axis=1)
    usual, shifts = np.median(_sizes(means[1:] - means[:-1])) + 1e-9, _sizes(means[2:] - means[:-2])
    wander = _sizes(means - means.mean(axis=0)).mean()
    return [
        *(len(lengths_s), lengths_s.sum(), lengths_s.max(initial=0)),
        *(samples / SAMPLE_RATE_HZ - spans_s[-1, 1] if len(spans_s) else _SPAN_S, span_s if after_walk else _SPAN_S),
        *(motion[-len(motion) // 12] / calm, motion[-3] / calm),
        *(shifts.max(), shifts.max() / usual, wander, wander / usual),
    ]


def _sizes(changes: np.ndarray) -> np.ndarray:
    return np.sqrt(np.vecdot(changes, changes).real / changes.shape[1])
