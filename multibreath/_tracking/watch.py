"""Keeps each person's own spatial filter, in whose output a pause shows."""

from dataclasses import replace

import numpy as np

from multibreath._signal.signal import samples_in
from multibreath._tracking.history import extend_history, measure_snr, record_history, refilter_history
from multibreath._tracking.links import LinkChange
from multibreath._tracking.person import OwnFilter, PeopleEvidence, TrackedPerson
from multibreath._tracking.tracks import Track

_WATCHED_FOR_S = 70.0  # after that, too little of their breathing is left in their history
_POOR_SNR_SHARE, _LEAST_COMPARED = 0.5, samples_in(8)
_LEAST_KEPT_GAIN = 0.7
_MAX_LEAK = 0.6  # a track that leaks more is a copy of the other, and a null would cancel it


def start_watch(track: Track, since_s: float, evidence: PeopleEvidence) -> OwnFilter:
    spatial_filter = _null_others(track, evidence)
    return OwnFilter(spatial_filter, track.signature, record_history(evidence.recent, spatial_filter, since_s))


def extend_watch(person: TrackedPerson, evidence: PeopleEvidence) -> TrackedPerson:
    if (watch := person.watch) is None:
        return person
    history = extend_history(watch.history, evidence.recent, watch.filter)
    if not person.pause and np.count_nonzero(history.time_s > person.detected_s) > samples_in(_WATCHED_FOR_S):
        return replace(person, watch=None)
    return replace(person, watch=replace(watch, history=history))


def improve_watch(watch: OwnFilter, track: Track, evidence: PeopleEvidence) -> OwnFilter:
    """A faint person's track has a poor filter now and then, whose weak output would look like a pause."""
    if evidence.tracks.updated_s < evidence.end_s or len(watch.history) < _LEAST_COMPARED:
        return watch
    spatial_filter = _null_others(track, evidence)
    history = refilter_history(watch.history, evidence.recent, spatial_filter)
    is_poor = measure_snr(history, track.rate_bpm) < _POOR_SNR_SHARE * measure_snr(watch.history, track.rate_bpm)
    return watch if is_poor else OwnFilter(spatial_filter, track.signature, history)


def move_watch(watch: OwnFilter, change: LinkChange) -> OwnFilter | None:
    """None if the links that have gone carried so much of the breathing that the rest would look like a pause."""
    moved = replace(watch, filter=change.move(watch.filter), signature=change.move(watch.signature))
    return moved if moved.filter @ moved.signature > _LEAST_KEPT_GAIN * (watch.filter @ watch.signature) > 0 else None


def _null_others(track: Track, evidence: PeopleEvidence) -> np.ndarray:
    """The track's filter with a null on everybody else's signature, so that a partner cannot fill a pause."""
    spatial_filter = track.filter
    for other in (one.track for one in evidence.detections if one.track is not track):
        leak = float(track.filter @ other.signature) / (float(other.filter @ other.signature) + 1e-12)
        spatial_filter = spatial_filter - np.float32(np.clip(leak, -_MAX_LEAK, _MAX_LEAK)) * other.filter
    return spatial_filter
