"""Keeps a breather whom the room was taught to ignore, such as a pet, from being counted beside those who are there."""

import math
from dataclasses import replace

from multibreath._presence.model import PresenceModel
from multibreath._separation.peaks import MIN_LOG_ODDS
from multibreath._tracking.tracks import Track


def loudness_of(track: Track) -> float:
    """The log power of its breathing in one channel. Its filter gives unit variance, so a loud one's is small."""
    return -math.log(float(track.filter @ track.filter) * len(track.filter) + 1e-12)


def muted(tracks: tuple[Track, ...], model: PresenceModel) -> tuple[Track, ...]:
    """They keep their filters, or the next search would take them for somebody new."""
    return tuple(
        replace(track, mass=0.0, odds=MIN_LOG_ODDS, mean_mass=0.0)
        if model.ignores(track.rate_bpm, loudness_of(track))
        else track
        for track in tracks
    )
