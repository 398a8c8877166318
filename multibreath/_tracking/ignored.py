"""Keeps a breather whom the room was trained to ignore, such as a pet, out of the count."""

import math
from dataclasses import replace

from multibreath._presence.model import PresenceModel
from multibreath._separation.peaks import MIN_LOG_ODDS
from multibreath._tracking.tracks import Track, Tracks


def loudness_of(track: Track) -> float:
    """The log power of its breathing in one channel. Its filter gives unit variance, so a loud one's is small."""
    return -math.log(float(track.filter @ track.filter) * len(track.filter) + 1e-12)


def mute_ignored(tracks: Tracks, model: PresenceModel) -> Tracks:
    """They rank last and leave the count. They keep their filters, or they would come back as somebody new."""
    ignored = [at for at, one in enumerate(tracks.ranked) if model.ignores(one.rate_bpm, loudness_of(one))]
    muted = (replace(tracks.ranked[at], expected_count=0.0, log_odds=MIN_LOG_ODDS, mean_count=0.0) for at in ignored)
    counted = (track for at, track in enumerate(tracks.ranked) if at not in ignored)
    means = (mean for at, mean in enumerate(tracks.rank_means) if at not in ignored)
    return replace(tracks, ranked=(*counted, *muted), rank_means=(*means, *[0.0] * len(ignored)))
