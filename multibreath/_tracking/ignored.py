"""Keeps a breather whom the room was taught to ignore, such as a pet, from being counted beside those who are there."""

import math
from dataclasses import replace

from multibreath._presence.model import PresenceModel
from multibreath._separation.peaks import MIN_LOG_ODDS
from multibreath._tracking.tracks import Track, Tracks


def loudness_of(track: Track) -> float:
    """The log power of its breathing in one channel. Its filter gives unit variance, so a loud one's is small."""
    return -math.log(float(track.filter @ track.filter) * len(track.filter) + 1e-12)


def mute_ignored(tracks: Tracks, model: PresenceModel) -> Tracks:
    """They keep their filters, or the next pass would take them for somebody new."""
    ranked = tuple(
        replace(track, expected_count=0.0, log_odds=MIN_LOG_ODDS, mean_count=0.0)
        if model.ignores(track.rate_bpm, loudness_of(track))
        else track
        for track in tracks.ranked
    )
    return replace(tracks, ranked=ranked)
