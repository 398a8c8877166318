"""What training adds to the forest: a logistic regression on its log-odds, and what that is measured from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from multibreath._presence.empty_level import LevelEstimate, estimate_from_samples, pool_estimates
from multibreath._presence.forest import Forest
from multibreath._presence.room_shape import shape_similarity
from multibreath._presence.view import LINK_COLUMNS, LINK_SHAPE, LOG_ODDS, LOUDNESS, RATE_BPM, SLOW_CHANGE, PresenceView

MAX_SAMPLES = 2000
RATE_WIDTH = 0.12  # in log rate
FEWEST_SAMPLES_OF_A_BREATHER = 3
_LOUDER_BY = 0.8  # in log power, than a breather who is ignored: somebody's harmonic at their rate can double it
# Log-odds of a breather, on the scale of `best_person_odds`, over which they begin to count.
_IGNORED_LOG_ODDS, _PLAIN_LOG_ODDS = (-4.0, -1.0), (-2.0, 0.5)
_PLAIN_WALKING_SHARES = (0.1, 0.3)
_FULL_SPAN_S = 30.0


class Weights(NamedTuple):
    """Added to the forest's log-odds. The defaults are those of a room that was never trained.

    Attributes:
        forest: For each unit of the forest's own log-odds, so that -1 cancels them.
        slow_change: For each unit of excess over the empty level.
        ignored: While a breather who does not count is detected.
    """

    bias: float = 0.0
    forest: float = 0.0
    slow_change: float = 2.5
    ignored: float = 0.0


@dataclass(frozen=True, eq=False)
class RoomFit:
    """
    Attributes:
        empty_links: A sample of `PresenceView.links` from the labelled empty room.
        ignored_breathers: Rows of the rate and loudness of steady breathers who do not count, such as a pet.
        forest: Grown on this room alone. It has `forest_share` of the say.
    """

    weights: Weights = field(default_factory=Weights)
    empty_links: np.ndarray = field(default_factory=lambda: np.empty((0, LINK_COLUMNS), np.float32))
    ignored_breathers: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.float32))
    forest: Forest | None = None
    forest_share: float = 0.0

    def fault(self) -> str | None:
        links, breathers = self.empty_links, self.ignored_breathers
        if (links.shape[1:], breathers.shape[1:]) != ((LINK_COLUMNS,), (2,)) or len(links) + len(
            breathers
        ) > MAX_SAMPLES:
            return "the calibration's arrays do not fit"
        numbers = self.weights, np.nan_to_num(links[:, SLOW_CHANGE]), links[:, LINK_SHAPE], breathers
        if not all((np.abs(values) < 1e6).all() for values in numbers) or not 0 <= self.forest_share <= 1:
            return "a value of the calibration is not a number, or out of range"
        return None

    def ignores(self, rate_bpm: float, loudness: float) -> bool:
        return is_ignored(self.ignored_breathers, rate_bpm, loudness)

    def empty_levels(
        self, view: PresenceView, tracked: Sequence[LevelEstimate | None] | None = None
    ) -> list[LevelEstimate | None]:
        """For each link, from the training set and from what the running room has `tracked`."""
        trained = [estimate_from_samples(self.empty_links, link[LINK_SHAPE]) for link in view.links]
        return trained if tracked is None else [pool_estimates(pair) for pair in zip(trained, tracked, strict=True)]

    def inputs(self, view: PresenceView, forest_log_odds: float, levels: Sequence[LevelEstimate | None]) -> np.ndarray:
        """One value for each of `Weights`.

        Only slow change can act on somebody who plainly breathes or walks, so no training set can hide them. The bias
        and the forest's weight lapse when the room no longer has the shape that they were fitted to.
        """
        ignored_log_odds, doubt = self._weigh_breathers(view)
        shapes = self.empty_links[:, LINK_SHAPE]
        same_room = max(shape_similarity(shapes, link[LINK_SHAPE]).max(initial=0) for link in view.links)
        excesses = (level.excess(link[SLOW_CHANGE]) for level, link in zip(levels, view.links, strict=False) if level)
        excess = max(excesses, default=0.0) * min(np.nan_to_num(view.feature("calm_span_s")) / _FULL_SPAN_S, 1)
        ignored = np.interp(ignored_log_odds, _IGNORED_LOG_ODDS, (0, 1))
        return np.array([doubt * same_room, doubt * same_room * forest_log_odds, excess, doubt * ignored])

    def log_odds(self, view: PresenceView, probability: float, levels: Sequence[LevelEstimate | None]) -> float:
        """From the default forest's `probability`."""
        forest_log_odds = to_log_odds(probability)
        log_odds = forest_log_odds + self.inputs(view, forest_log_odds, levels) @ self.weights
        if self.forest is not None:
            own = to_log_odds(self.forest.predict(view.features[None])[0])
            log_odds += self.forest_share * self._weigh_breathers(view)[1] * (own - log_odds)
        return float(log_odds)

    def _weigh_breathers(self, view: PresenceView) -> tuple[float, float]:
        """The highest log-odds of an ignored breather, and the doubt, 0 to 1, that anybody else breathes or walks."""
        ignored = np.array([self.ignores(breather[RATE_BPM], breather[LOUDNESS]) for breather in view.breathers])
        log_odds = view.breathers[:, LOG_ODDS]
        breathing = np.interp(log_odds[~ignored].max(initial=-np.inf), _PLAIN_LOG_ODDS, (0, 1))
        walking = np.interp(np.nan_to_num(view.feature("walking_share_last_15s")), _PLAIN_WALKING_SHARES, (0, 1))
        return float(log_odds[ignored].max(initial=-np.inf)), float(1 - max(breathing, walking))


def is_ignored(ignored_breathers: np.ndarray, rate_bpm: float, loudness: float) -> bool:
    """Whether a breather has the rate of one who does not count, and is little or no louder."""
    alike = np.abs(np.log(np.maximum(ignored_breathers[:, 0], 1) / max(rate_bpm, 1))) < RATE_WIDTH
    louder = loudness - ignored_breathers[alike, 1]
    return len(louder) >= FEWEST_SAMPLES_OF_A_BREATHER and bool(np.median(louder) < _LOUDER_BY)


def to_log_odds(probability: float) -> float:
    """Finite even if every tree agrees."""
    return float(np.log(np.clip(probability, 0.01, 0.99) / np.clip(1 - probability, 0.01, 0.99)))
