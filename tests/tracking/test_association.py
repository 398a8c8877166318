"""Which detection is whose, when a stop may have ended."""

from dataclasses import replace

import numpy as np
import pytest

from multibreath._tracking.association import assign_detections, release_tracks
from multibreath._tracking.detections import Detection
from multibreath._tracking.motion import Motion
from multibreath._tracking.person import OpenPause, OwnFilter, PeopleEvidence, TrackedPerson
from multibreath._tracking.tracks import Track, Tracks

OWN, ELSEWHERE = np.array([1.0, 0.0]), np.array([0.5, 0.87])
STOPPED = TrackedPerson(1, "paused", 12, 0, 100, watch=OwnFilter(OWN, OWN, None), pause=OpenPause(100))


def assign(person, track):
    found = Detection(track, confidence=0.9, likely=True, plain=True, rate_bpm=track.rate_bpm, waveform=np.empty(0))
    return assign_detections([person], PeopleEvidence(300, 5, 0, None, Motion(), Tracks(), [found], False, False))


def test_their_rate_from_another_direction_is_theirs_only_if_their_own_filter_shows_breaths():
    track = Track(7, ELSEWHERE, ELSEWHERE, rate_bpm=12)
    assert not assign(STOPPED, track)
    assert assign(replace(STOPPED, in_doubt=True), track)


@pytest.mark.parametrize(("signature", "rate_bpm", "kept"), [(OWN, 12, 7), (OWN, 18, 0), (ELSEWHERE, 12, 0)])
def test_a_track_that_drifts_during_a_stop_is_no_longer_theirs(signature, rate_bpm, kept):
    [person] = release_tracks((replace(STOPPED, track=7),), Tracks((Track(7, signature, signature, rate_bpm),)))
    assert person.track == kept
