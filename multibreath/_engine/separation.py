"""One separation pass: from a span of signal to sources, the rate map and tracks."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from multibreath._separation.map_features import map_features
from multibreath._separation.rate_map import MapNetwork, RateMap
from multibreath._separation.sources import SeparatedSources, Separators, find_sources
from multibreath._settings import DEFAULT_BAND_BPM
from multibreath._signal.signal import RoomSpan
from multibreath._signal.whitening import find_subspace
from multibreath._tracking.tracks import Track, Tracks, update_tracks


class Separation(NamedTuple):
    sources: SeparatedSources
    features: np.ndarray
    rate_map: RateMap
    tracks: Tracks

    def waveform(self, track: Track) -> np.ndarray:
        """The output of its filter over the span."""
        return self.sources.space.series @ (track.filter @ self.sources.space.patterns)

    @property
    def person_log_odds(self) -> np.ndarray:
        """For each track, by the rate map alone. Stored presence models were trained on exactly this formula."""
        latest, means = np.array([(track.log_odds, track.mean_count) for track in self.tracks.ranked]).T
        return 0.758 * (0.3 * latest.clip(-4, 7) + 0.7 * logit(means.clip(0.02, 0.96))) - 0.1


def separate(
    span: RoomSpan,
    end_s: float,
    tracks: Tracks,
    network: MapNetwork,
    separators: Separators,
    top_bpm: float = DEFAULT_BAND_BPM[1],
) -> Separation:
    sources = find_sources(find_subspace(span), separators, top_bpm=max(top_bpm, DEFAULT_BAND_BPM[1]))
    features = map_features(sources)
    rate_map = network(features)
    return Separation(sources, features, rate_map, update_tracks(tracks, sources, rate_map, end_s))
