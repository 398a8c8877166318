"""Data association: which detection is which tracked person."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from multibreath._separation.phasors import half_width_bpm
from multibreath._tracking.detections import Detection
from multibreath._tracking.person import PeopleEvidence, TrackedPerson
from multibreath._tracking.tracks import Track, Tracks

_SAME_SIGNATURE, _OTHER_SIGNATURE, _SAME_RATE_WIDTHS = 0.9, 0.7, 1.0
_MIN_SIMILARITY, _GLIMPSED_WEIGHT = 0.3, 0.3


def assign_detections(people: list[TrackedPerson], evidence: PeopleEvidence) -> dict[int, Detection]:
    """Each person's detection, by the Hungarian method."""
    if not people or not evidence.detections:
        return {}
    similarities = np.array([[_similarity(one, found, evidence) for found in evidence.detections] for one in people])
    # Of two who fit, one who was only glimpsed may have been a false positive.
    merits = (similarities >= _MIN_SIMILARITY) * similarities * [[_GLIMPSED_WEIGHT + one.presence] for one in people]
    pairs = zip(*linear_sum_assignment(merits, maximize=True), strict=True)
    return {people[row].id: evidence.detections[column] for row, column in pairs if merits[row, column] > 0}


def release_tracks(people: tuple[TrackedPerson, ...], tracks: Tracks) -> tuple[TrackedPerson, ...]:
    """A track that has lost its person drifts to any other peak, and must not take their identity along."""
    by_number = {track.number: track for track in tracks.ranked}

    def has_drifted(person: TrackedPerson) -> bool:
        if person.status == "breathing" or (track := by_number.get(person.track)) is None:
            return False
        # Somebody who is only undetected may have turned, which changes their signature.
        elsewhere = bool(person.pause and person.watch) and _measure_overlap(person, track) < _OTHER_SIGNATURE
        return elsewhere or _measure_rate_gap(person, track) > _SAME_RATE_WIDTHS

    return tuple(replace(person, track=0) if has_drifted(person) else person for person in people)


def _measure_rate_gap(person: TrackedPerson, track: Track) -> float:
    """In half widths of the person's passband."""
    return abs(track.rate_bpm - person.rate_bpm) / half_width_bpm(person.rate_bpm)


def _measure_overlap(person: TrackedPerson, track: Track) -> float:
    """The cosine similarity of their spatial signatures; 0 if the person's is unknown."""
    if person.watch is None:
        return 0.0
    own, other = person.watch.signature, track.signature
    return abs(float(own @ other)) / (float(np.linalg.norm(own) * np.linalg.norm(other)) + 1e-12)


def _similarity(person: TrackedPerson, detection: Detection, evidence: PeopleEvidence) -> float:
    track = detection.track
    if not (detection.likely or person.pause or track.number == person.track):
        return 0.0
    gap, overlap = _measure_rate_gap(person, track), _measure_overlap(person, track)
    similarity = math.exp(-0.5 * gap**2) + overlap**4
    if person.pause:
        start_s, motion = person.pause.start_s, evidence.motion
        may_have_turned = person.watch is None or motion.moved_s > start_s or person.pause.alone
        same_rate = gap < _SAME_RATE_WIDTHS and (may_have_turned or person.in_doubt or track.number == person.track)
        # One antenna tells so few directions apart that a visitor's signature can match by chance.
        is_theirs = same_rate or (overlap > _SAME_SIGNATURE and motion.walked_s < start_s)
        return (_MIN_SIMILARITY + similarity / 2) * is_theirs
    # Nobody comes or goes without walking, so until then a new track is somebody who had gone undetected.
    nobody_new = evidence.motion.walked_s <= person.detected_s or evidence.all_known
    return similarity + 0.5 * nobody_new + (track.number == person.track)
