"""What is worth keeping of one search, to teach with later."""

from typing import NamedTuple

import numpy as np


class GateView(NamedTuple):
    """The gate's `features`, the room's `shape`, and the `loudness` of the likeliest breather."""

    time_s: float
    features: np.ndarray
    shape: np.ndarray
    loudness: float
