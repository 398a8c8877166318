"""A link's slow change while its room is empty, and how far the present stands above that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multibreath._presence.room_shape import shape_similarity
from multibreath._presence.view import LINK_SHAPE, SLOW_CHANGE

# Time constants. The mean follows the hour, while the variance remembers that day and night differ.
_MEAN_S, _VARIANCE_S, _SHAPE_S = 900.0, 86400.0, 60.0
_KNOWN_AFTER_S = 10.0
# A young level that drops by this much in log variance was learnt from a still person who had been missed.
_YOUNG_S, _DROP = 1800.0, 0.7
# In log variance: the excess counts from the first figure above the mean, and for at most the second.
_MARGIN, _MOST_EXCESS = 0.3, 1.5
_HALF_TRUSTED_VARIANCE = 0.3
# An empty room may be quieter than this for a while, but the next room alone can raise it this far.
_QUIETEST = (-12.0, -np.inf)


class LevelEstimate(NamedTuple):
    """A Gaussian for each of the two measures of slow change. `trust`, up to 1, is how well it applies now."""

    mean: np.ndarray
    variance: np.ndarray
    trust: float

    def excess(self, slow_change: np.ndarray) -> float:
        """How far both measures stand above the empty level. It counts for less where that level varies."""
        above = np.clip(np.min(slow_change - np.maximum(self.mean, _QUIETEST)) - _MARGIN, 0, _MOST_EXCESS)
        return float(self.trust * np.nan_to_num(above) / (1 + self.variance.mean() / _HALF_TRUSTED_VARIANCE))


@dataclass(frozen=True)
class EmptyLevel:
    """Exponential moving averages over the time in which the room was empty.

    Attributes:
        daily_mean: What the `variance` is taken about.
        shape: The link's, when it was last empty.
        learnt_s: All the time that it rests on.
        averaged_s: The part of that which the means rest on.
    """

    mean: tuple[float, ...]
    daily_mean: tuple[float, ...]
    variance: tuple[float, ...]
    shape: tuple[float, ...]
    learnt_s: float
    averaged_s: float

    @property
    def known(self) -> bool:
        return self.learnt_s >= _KNOWN_AFTER_S

    def estimate(self, shape: np.ndarray) -> LevelEstimate:
        trust = float(shape_similarity(np.array(self.shape), shape)) if self.known else 0.0
        return LevelEstimate(np.array(self.mean), np.array(self.variance), trust)


def update_level(level: EmptyLevel | None, link: np.ndarray, elapsed_s: float) -> EmptyLevel:
    """`link` is a row of `PresenceView.links` from an empty room."""
    slow_change, shape = link[SLOW_CHANGE], link[LINK_SHAPE]
    if level is None:
        mean = tuple(slow_change.tolist())
        return EmptyLevel(mean, mean, (0.0, 0.0), tuple(shape.tolist()), elapsed_s, elapsed_s)
    if level.learnt_s < _YOUNG_S and np.max(slow_change - level.mean) < -_DROP:
        level = replace(level, averaged_s=0.0)
    learnt_s, averaged_s = level.learnt_s + elapsed_s, level.averaged_s + elapsed_s
    daily_mean = _move(level.daily_mean, slow_change, elapsed_s / min(averaged_s, _VARIANCE_S))
    squares = np.abs((slow_change - level.daily_mean) * (slow_change - daily_mean))  # Welford's update
    return EmptyLevel(
        mean=_move(level.mean, slow_change, elapsed_s / min(averaged_s, _MEAN_S)),
        daily_mean=daily_mean,
        variance=_move(level.variance, squares, elapsed_s / min(learnt_s, _VARIANCE_S)),
        shape=_move(level.shape, shape, elapsed_s / min(averaged_s, _SHAPE_S)),
        learnt_s=learnt_s,
        averaged_s=averaged_s,
    )


def estimate_from_samples(empty_links: np.ndarray, shape: np.ndarray) -> LevelEstimate | None:
    """From rows of links in the labelled empty room. A link is known by its shape, which also says if it has moved."""
    measured = empty_links[np.isfinite(empty_links).all(axis=1)]
    weights = shape_similarity(measured[:, LINK_SHAPE], shape)
    if not weights.any():
        return None
    mean = np.average(measured[:, SLOW_CHANGE], axis=0, weights=weights)
    variance = np.average((measured[:, SLOW_CHANGE] - mean) ** 2, axis=0, weights=weights)
    return LevelEstimate(mean, variance, float(weights.max()))


def pool_estimates(estimates: Sequence[LevelEstimate | None]) -> LevelEstimate | None:
    """The moments of their mixture, so that estimates which disagree are trusted less."""
    trusted = [estimate for estimate in estimates if estimate and estimate.trust]
    if not trusted:
        return None
    means, variances, trusts = map(np.array, zip(*trusted, strict=True))
    mean = np.average(means, axis=0, weights=trusts)
    return LevelEstimate(mean, np.average(variances + (means - mean) ** 2, axis=0, weights=trusts), float(trusts.max()))


def _move(average: tuple[float, ...], value: np.ndarray, share: float) -> tuple[float, ...]:
    return tuple((average + min(share, 1) * (value - np.array(average))).tolist())
