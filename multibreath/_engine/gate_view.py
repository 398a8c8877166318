"""What the gate is shown of one search. It is also all that is kept of it, to teach with later."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from multibreath._engine.search import Search
from multibreath._presence.features import LEVELS_SPAN_S, Heard, excess_energies, gate_features
from multibreath._presence.room_shape import room_shape
from multibreath._separation.sources import integrate_slopes
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.whitening import measure_levels
from multibreath._tracking.count import CountWeights, track_features, track_odds
from multibreath._tracking.ignored import loudness_of

# From the links' names and their energies to how far these stand above the room's baseline.
Excess = Callable[[list[str], np.ndarray], float]


class GateView(NamedTuple):
    """The gate's `features`, the room's `shape`, and the `loudness` of the likeliest breather."""

    time_s: float
    features: np.ndarray
    shape: np.ndarray
    loudness: float


def gate_view(
    signal: RoomSignal, found: Search, weights: CountWeights, ages_s: Collection[int], excess_of: Excess | None = None
) -> GateView:
    """`ages_s` are those of PresSense's sub-windows that the forest tests."""
    levels, best = measure_levels(signal.span(signal.first_after_walks(LEVELS_SPAN_S))), found.tracks[0]
    excess = excess_of([link.name for link in signal.links.values()], excess_energies(levels)) if excess_of else 0.0
    odds = track_odds(track_features(found.tracks), weights)
    heard = Heard(float(found.rate_map.log_odds.max()), odds, integrate_slopes(best.slopes[None])[0], best.rate_bpm)
    features = gate_features(signal, levels, heard, excess, ages_s)
    return GateView(signal.end_s, features, room_shape(signal), loudness_of(best))
