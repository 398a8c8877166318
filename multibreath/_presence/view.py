"""Everything that one presence decision is made from. It is also all that is kept of it, to train with later."""

from typing import NamedTuple

import numpy as np

from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.room_shape import SHAPE_POINTS

# The columns of `PresenceView.links`.
SLOW_CHANGE, LINK_SHAPE, LINK_COLUMNS = slice(0, 2), slice(2, None), 2 + SHAPE_POINTS
# The columns of `PresenceView.breathers`, and the row that stands for no breather.
LOG_ODDS, RATE_BPM, LOUDNESS = range(3)
NO_BREATHER = (-12.0, 0.0, 0.0)
MOST_BREATHERS = 3


class PresenceView(NamedTuple):
    """
    Attributes:
        features: One value for each of `FEATURE_NAMES`.
        shape: The room's, from `room_shape`.
        links: A row for each link: its slow change and its shape. What is not known is NaN.
        breathers: A row for each of the likeliest: log-odds on the scale of `best_person_odds`, rate and loudness.
        calibrated: Whether the empty level of a link was known.
    """

    time_s: float
    features: np.ndarray
    shape: np.ndarray
    links: np.ndarray
    breathers: np.ndarray
    calibrated: bool = False

    def feature(self, name: str) -> float:
        return float(self.features[FEATURE_NAMES.index(name)])


def upgrade_view(time_s: float, features: np.ndarray, shape: np.ndarray, loudness: float) -> PresenceView:
    """From what release 0.3 stored, which had no slow change and described one breather."""
    log_odds, rate_bpm = (features[FEATURE_NAMES.index(name)] for name in ("best_person_odds", "best_line_bpm"))
    breathers = np.array([NO_BREATHER] * MOST_BREATHERS, np.float32)
    if np.isfinite([log_odds, rate_bpm]).all():
        breathers[0] = log_odds, rate_bpm, loudness
    return PresenceView(float(time_s), features, shape, np.array([[np.nan, np.nan, *shape]], np.float32), breathers)
