"""How many people there are if anybody is, and so which tracks are people.

People stay for hours, so the count is remembered, and it lends odds to as many tracks as it expects. The likeliest
tracks are served first, and whoever the count has beyond them is there unheard. Every function takes any
number of leading axes, so training replays thousands of rooms at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from multibreath._separation.peaks import MIN_LOG_ODDS
from multibreath._settings import MAX_PEOPLE
from multibreath._tracking.tracks import MOST_TRACKS, Track

TRACK_FEATURES = ("one", "map_odds")
NO_TRACK_ODDS = -20.0
# Simulated people come, go and stop every few minutes, so a fit would trust the latest search more than life allows.
_LATEST_SHARE = 0.3
ANY_COUNT = (np.arange(MAX_PEOPLE + 1) > 0) / MAX_PEOPLE  # whether anybody is there at all is for the gate to say
_UNHEARD = np.arange(MAX_PEOPLE + 1) - np.arange(MOST_TRACKS + 1)[:, None]  # (people heard, count)


@dataclass(frozen=True, eq=False)
class CountWeights:
    """
    Attributes:
        track: Each of `TRACK_FEATURES`' weight in a track's own log odds.
        unheard: How likely it is that somebody has no track, beside a track with even odds.
        news_per_s: How much of a search's evidence is new, for each second since the one before.
        change_per_s: How often the count changes though nobody is seen to walk.
    """

    track: np.ndarray
    unheard: np.ndarray
    news_per_s: np.ndarray
    change_per_s: np.ndarray


def track_features(tracks: tuple[Track, ...]) -> np.ndarray:
    """Shaped (`MOST_TRACKS`, feature), and all zero where there is no track."""
    features = np.zeros((MOST_TRACKS, len(TRACK_FEATURES)))
    for row, track in zip(features, tracks, strict=False):
        latest, lasting = min(max(track.odds, MIN_LOG_ODDS), 7), logit(min(max(track.mean_mass, 0.02), 0.96))
        row[:] = 1, _LATEST_SHARE * latest + (1 - _LATEST_SHARE) * lasting
    return features


def track_odds(features: np.ndarray, weights: CountWeights) -> np.ndarray:
    """Each track's log odds of being a person, whatever the count."""
    return np.where(features[..., 0] > 0, features @ weights.track, NO_TRACK_ODDS)


def counted(
    count: np.ndarray, odds: np.ndarray, elapsed_s: np.ndarray | float, weights: CountWeights
) -> tuple[np.ndarray, np.ndarray]:
    """After a search: the chance of each count, and of each track being a person."""
    fits = np.where(_UNHEARD >= 0, weights.unheard ** np.maximum(_UNHEARD, 0), 0)
    room_for = count @ fits.T  # for each number of people heard
    lent = room_for[..., 1:] / (room_for[..., :-1] + 1e-12)
    ranks = np.argsort(np.argsort(-odds, axis=-1, kind="stable"), axis=-1)
    with_count = np.exp(odds) * np.take_along_axis(lent, ranks, -1)
    # The odds that exactly so many of the tracks are people.
    heard = np.zeros((*odds.shape[:-1], MOST_TRACKS + 1))
    heard[..., 0] = 1
    for at in range(MOST_TRACKS):
        heard[..., 1:] += np.exp(odds[..., at, None]) * heard[..., :-1]
    count = count * (heard @ fits) ** np.minimum(weights.news_per_s * np.asarray(elapsed_s)[..., None], 1)
    return count / count.sum(axis=-1, keepdims=True), with_count / (1 + with_count)


def loosened(count: np.ndarray, prior: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    """The count after a time in which it was drawn afresh with that chance."""
    return count + np.minimum(np.asarray(share)[..., None], 1) * (prior - count)
