"""Separates simulated rooms into sources, and keeps what the rate map learns from."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from datasets.channels.rooms import Breather
from datasets.scenes import eventful_scene
from multibreath._separation.map_features import map_features
from multibreath._separation.sources import Separators, find_sources
from multibreath._settings import BAND_LIMITS_BPM, DEFAULT_BAND_BPM, MAX_PEOPLE
from multibreath._signal.signal import samples_in
from multibreath._signal.whitening import find_subspace
from training.rooms import RoomOfChannels, RoomOfPackets, true_rates, vary_scene

FEATURE_STEP = 1 / 22
_PACKET_SCENE_EVERY = 8
_ENDS_S = (15, 20, 30, 30, 30, 40, 50, 60, 80, 100, 120, 120, 140, 160)
_PURITY_SPAN_S = 45.0


class Examples(NamedTuple):
    """Separation passes, with the sources of all of them in one row after another.

    Attributes:
        features: Shaped (source, rate, feature), a byte each in units of `FEATURE_STEP`, so that all fit in memory.
        purities: Shaped (source, person).
        sources: How many each pass has.
        rates_bpm: Shaped (pass, person); 0 for nobody.
    """

    features: np.ndarray
    purities: np.ndarray
    sources: np.ndarray
    rates_bpm: np.ndarray


def simulate_examples(seeds: range, real_chests: Path | None) -> Examples:
    found = [example for seed in seeds for example in _simulate_room(seed, real_chests)]
    return Examples(*map(np.concatenate, zip(*found, strict=True)))


def _simulate_room(seed: int, real_chests: Path | None) -> Iterator[Examples]:
    """Now and then the band is wider or a separator is left out, as users may ask."""
    rng, of_packets = np.random.default_rng([seed, 31]), seed % _PACKET_SCENE_EVERY == 0
    ends_s = sorted(set(rng.choice(_ENDS_S, 6 if of_packets else 3).tolist()))
    room: RoomOfChannels | RoomOfPackets
    if of_packets:
        room = RoomOfPackets(vary_scene(eventful_scene(seed, duration_s=ends_s[-1] + 1), seed), seed)
    else:
        room = RoomOfChannels(seed, ends_s[-1], real_chests)
    separators = Separators(sobi=seed % 11 != 0, hankel_cp=seed % 11 == 0 or seed % 13 != 0)
    top_bpm = BAND_LIMITS_BPM[1] if seed % 19 == 0 else DEFAULT_BAND_BPM[1]
    for span, end_s in room.spans(ends_s):
        sources = find_sources(find_subspace(span), separators, top_bpm=top_bpm)
        rates_bpm = np.zeros((1, MAX_PEOPLE), np.float32)
        purities = np.zeros((len(sources.series), MAX_PEOPLE), np.float32)
        for index, (person, rate_bpm) in enumerate(true_rates(room.people, end_s)):
            rates_bpm[0, index], purities[:, index] = rate_bpm, _measure_purities(sources.series, person, end_s)
        features = np.clip(np.rint(map_features(sources) / FEATURE_STEP), -127, 127).astype(np.int8)
        yield Examples(features, purities, np.array([len(features)]), rates_bpm)


def _measure_purities(series: np.ndarray, person: Breather, end_s: float) -> np.ndarray:
    """The share of each row's recent power that is coherent with that person's breathing."""
    stop = samples_in(end_s)
    length = min(samples_in(_PURITY_SPAN_S), series.shape[1], stop)
    recent, turns = series[:, -length:], np.exp(-2j * np.pi * person.breaths[stop - length : stop])
    turns *= person.breathing[stop - length : stop]
    return 2 * np.abs(recent @ turns) ** 2 / (length * np.vecdot(recent, recent) + 1e-9)
