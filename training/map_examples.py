"""Searches simulated rooms with the map as it stands, and keeps what the next map learns from.

The kept filters are then the ones that the product would have, with their mistakes.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from datasets.scenes import eventful_scene
from multibreath._engine.search import search
from multibreath._separation.rate_map import MapNetwork
from multibreath._settings import MAX_PEOPLE
from multibreath._signal.room_signal import Columns
from multibreath._tracking.tracks import Track, moved_to
from training.rehearsal import ChannelRehearsal, PacketRehearsal, Rehearsal, purities

_PACKET_SCENE_EVERY = 6
_GAPS_S, _GAP_SHARES = (10, 20, 40, 120), (0.44, 0.25, 0.27, 0.04)


class Examples(NamedTuple):
    """Searches, with the sources of all of them in one row after another.

    Attributes:
        features: Shaped (source, rate, feature).
        purities: Shaped (source, person).
        sources: How many each search has.
        rates_bpm: Shaped (search, person); 0 for nobody.
    """

    features: np.ndarray
    purities: np.ndarray
    sources: np.ndarray
    rates_bpm: np.ndarray


def simulate_examples(seeds: range, network: MapNetwork, real_chests: Path | None, *, sequences: bool) -> Examples:
    """Without `sequences` each room is searched once, so no filter is kept."""
    found = [example for seed in seeds for example in _examples_of(seed, network, real_chests, sequences)]
    return Examples(*map(np.concatenate, zip(*found, strict=True)))


def _examples_of(seed: int, network: MapNetwork, real_chests: Path | None, sequences: bool) -> list[Examples]:
    rng, rehearsal = np.random.default_rng([seed, 31]), Rehearsal(seed)
    ends_s = [float(rng.choice([20, 30, 30, 40, 50, 70, 90, 120, 120]))]
    if sequences:
        ends_s = [15.0, 20.0, 30.0][rng.integers(3) :] if rng.random() < 0.55 else ends_s
        ends_s += (ends_s[-1] + np.cumsum(rng.choice(_GAPS_S, rng.integers(2, 6), p=_GAP_SHARES))).tolist()
    if sequences and seed % _PACKET_SCENE_EVERY == 0:
        rehearsal = PacketRehearsal(eventful_scene(seed, duration_s=ends_s[-1] + 1), seed)
    else:
        rehearsal = ChannelRehearsal(seed, ends_s[-1], real_chests)
    tracks: tuple[Track, ...] = ()
    examples, columns = [], Columns()
    for span, end_s, now in rehearsal.moments(ends_s):
        tracks, columns = moved_to(tracks, columns, now), now
        found = search(span, end_s, tracks, network, rehearsal.separators, rehearsal.band_bpm[1])
        tracks, series = found.tracks, found.sources.series
        rates_bpm, shares = np.zeros((1, MAX_PEOPLE), np.float32), np.zeros((len(series), MAX_PEOPLE), np.float32)
        for index, (person, rate_bpm) in enumerate(rehearsal.breathing(end_s)):
            rates_bpm[0, index], shares[:, index] = rate_bpm, purities(series, person, end_s)
        examples.append(Examples(packed(found.features), shares, np.array([len(series)]), rates_bpm))
    return examples


FEATURE_STEP = 1 / 22


def packed(features: np.ndarray) -> np.ndarray:
    """A byte each, so that hundreds of thousands of searches fit in memory."""
    return np.clip(np.rint(features / FEATURE_STEP), -127, 127).astype(np.int8)
