"""One search for breathers: from a span of signal and the kept filters to sources, the rate map and tracks."""

from typing import NamedTuple

import numpy as np

from multibreath._separation.map_features import MAP_SPAN_S, map_features
from multibreath._separation.rate_map import MapNetwork, RateMap
from multibreath._separation.sources import SeparatedSources, Separators, find_sources
from multibreath._settings import DEFAULT_BAND_BPM
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import RoomSpan
from multibreath._signal.whitening import find_subspace
from multibreath._tracking.tracks import Track, followed, kept_sources


class Search(NamedTuple):
    sources: SeparatedSources
    features: np.ndarray
    rate_map: RateMap
    tracks: tuple[Track, ...]


def search(
    span: RoomSpan,
    end_s: float,
    tracks: tuple[Track, ...],
    network: MapNetwork,
    separators: Separators,
    top_bpm: float = DEFAULT_BAND_BPM[1],
) -> Search:
    space, kept = find_subspace(span), []
    if separators.kept_filters:
        kept = kept_sources(tracks, np.hstack([link.values for link in span.links]), space.weights, end_s)
    sources = find_sources(space, kept, separators, top_bpm=max(top_bpm, DEFAULT_BAND_BPM[1]))
    features = map_features(sources)
    rate_map = network(features)
    return Search(sources, features, rate_map, followed(tracks, kept, sources, rate_map, end_s))


def search_room(
    signal: RoomSignal,
    tracks: tuple[Track, ...],
    network: MapNetwork,
    separators: Separators,
    top_bpm: float = DEFAULT_BAND_BPM[1],
) -> Search:
    span = signal.span(signal.first_after_walks(MAP_SPAN_S))
    return search(span, signal.end_s, tracks, network, separators, top_bpm)
