"""The person machine: breathing, paused, undetected or gone.

| From       | On                                                                                  | To         |
|------------|-------------------------------------------------------------------------------------|------------|
| breathing  | Their filter falls to the noise at every breathing rate, with no movement           | paused     |
| breathing  | They fade, or are lost after a fidget                                               | undetected |
| paused     | Breathing with their signature, or after movement their rate, that is nobody else's | breathing  |
| paused     | Movement while they are alone, in a pause that is still short; "I have checked"     | undetected |
| undetected | A track that is like them, or any new one if nobody has walked                      | breathing  |
| undetected | A walk, after which the room reads empty                                            | gone       |

Nothing else ends a pause: nobody can tell whether they moved, or a partner or a visitor.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from multibreath._readings import Pause
from multibreath._separation.peaks import MIN_LOG_ODDS
from multibreath._separation.phasors import half_width_bpm
from multibreath._settings import MAX_PEOPLE
from multibreath._signal.signal import samples_in
from multibreath._tracking.arrays import Array
from multibreath._tracking.detections import Detection
from multibreath._tracking.history import BreathHistory, extend_history, measure_snr, record_history, refilter_history
from multibreath._tracking.motion import Bout, Motion, exit_probability
from multibreath._tracking.parameters import NEVER_S, Parameters
from multibreath._tracking.pauses import (
    SHORTEST_PAUSE_S,
    CandidatePause,
    PauseClassifier,
    describe_candidate,
    find_candidate,
    find_resumption,
    make_pause,
    shallow_power,
)
from multibreath._tracking.recent import RecentSignal
from multibreath._tracking.tracks import Track, Tracks

_WATCHED_FOR_S = 70.0  # after that, too little of their breathing is left in their history
_SAME_PAUSE_WITHIN_S = 8.0
_TURN_LEAD_S = 6.0  # breathing that is lost this soon after a movement was lost in it
_SAME_SIGNATURE, _SAME_RATE_WIDTHS = 0.9, 1.0
_MIN_SIMILARITY = 0.3
_TURNED_UNDER_LOG_ODDS = -1.5
_STRAYED_FROM = 0.45  # of the passband's half width
_POOR_SNR_SHARE, _LEAST_COMPARED = 0.5, samples_in(8)
_MAX_LEAK = 0.6  # a track that leaks more is a copy of the other, and a null would cancel it
_LEAST_MEAN_COUNT = 0.3  # which takes two or three passes, as one may show a false positive
_MAX_REMEMBERED = 2 * MAX_PEOPLE


@dataclass(frozen=True, eq=False)
class Watch:
    """A person's spatial filter and signature, as they were when they last breathed, and that filter's output."""

    filter: Array
    signature: Array
    history: BreathHistory


@dataclass(frozen=True, eq=False)
class OpenPause:
    """A pause that goes on.

    Attributes:
        usual: The power of the person's shallower breaths before it.
        before: Their history until it was detected.
        alone: Whether nobody else was in the room.
    """

    start_s: float
    usual: float = 0.0
    before: BreathHistory | None = None
    alone: bool = False


@dataclass(frozen=True, eq=False)
class TrackedPerson:
    """
    Attributes:
        track: The number of the track that has them, or had them last.
        first_s, detected_s: When they were first and last detected breathing.
        plain_s: When a breath of theirs last stood plainly above the noise.
        confidence: Their track's, then.
        presence: The probability that they are real, and still in the room.
        watch: None once their filter cannot be trusted.
        in_doubt: Their history ends in a candidate pause or, if they are paused, in what may be breaths.
        strayed: Their rate is leaving the passband in which it is measured.
    """

    id: int
    status: Literal["breathing", "paused", "undetected"]
    rate_bpm: float
    first_s: float
    detected_s: float
    plain_s: float = NEVER_S
    track: int = 0
    confidence: float = 0.0
    presence: float = 0.0
    watch: Watch | None = None
    pause: OpenPause | None = None
    in_doubt: bool = False
    strayed: bool = False


class PeopleEvidence(NamedTuple):
    """One step's.

    Attributes:
        span_start_s: The signal before this is of a room that has changed since.
        sealed: Nobody can have entered the room, so what breathes in it may be a machine.
        max_ids: The count, if the user gave it.
    """

    end_s: float
    elapsed_s: float
    span_start_s: float
    recent: RecentSignal
    motion: Motion
    tracks: Tracks
    detections: list[Detection]
    sealed: bool
    max_ids: int | None


class People(NamedTuple):
    """After a step. `breathing` has the detections by id, and `ended` the pauses that the step ended."""

    tracked: tuple[TrackedPerson, ...]
    ids_given: int
    breathing: dict[int, Detection]
    ended: tuple[Pause, ...]


class _Doubt(NamedTuple):
    candidate: CandidatePause
    log_odds: float


def update_people(
    people: tuple[TrackedPerson, ...],
    ids_given: int,
    evidence: PeopleEvidence,
    classify: PauseClassifier,
    parameters: Parameters,
) -> People:
    known = {person.id: _extend_watch(person, evidence) for person in people}
    doubts = {one.id: doubt for one in known.values() if (doubt := _judge(one, people, evidence, classify))}
    ended: list[Pause | None] = []
    # One person's pause also dents their partner's filter, so the likeliest is served first.
    taken_s = [person.pause.start_s for person in people if person.pause]
    for id_, (candidate, log_odds) in sorted(doubts.items(), key=lambda item: -item[1].log_odds):
        alone = not any(one.presence > 0.5 and one.first_s < candidate.start_s for one in people if one.id != id_)
        lengths_s = SHORTEST_PAUSE_S, parameters.longest_apnoea_s
        thresholds = parameters.short_pause_log_odds, parameters.long_pause_log_odds
        is_pause = log_odds > np.interp(candidate.end_s - candidate.start_s, lengths_s, thresholds)
        turned = alone and _ends_in_turn(candidate.start_s, evidence.motion, parameters)
        if (turned and not is_pause) or any(
            abs(candidate.start_s - start_s) < _SAME_PAUSE_WITHIN_S for start_s in taken_s
        ):
            known[id_] = replace(known[id_], watch=None)
            del doubts[id_]
        elif is_pause and known[id_].presence > 0.5:
            taken_s.append(candidate.start_s)
            known[id_], pause = _begin_pause(known[id_], candidate, alone)
            ended.append(pause)
            del doubts[id_]

    owned = _assign(list(known.values()), evidence)
    for person in list(known.values()):
        if person.pause:
            person, pause = _continue_pause(person, owned.get(person.id), evidence, parameters)
            ended.append(pause)
        if not person.pause:
            person = _follow(person, owned.get(person.id), doubts.get(person.id), evidence, parameters)
        known[person.id] = person
    for detection in evidence.detections:
        if detection.likely and not any(detection is one for one in owned.values()):
            ids_given += 1
            new = TrackedPerson(ids_given, "undetected", detection.track.rate_bpm, evidence.end_s, evidence.end_s)
            known[new.id], owned[new.id] = _follow(new, detection, None, evidence, parameters), detection
    latest = sorted(known.values(), key=lambda person: (not person.pause, -person.detected_s))[:_MAX_REMEMBERED]
    breathing = {id_: owned[id_] for id_ in sorted(known) if known[id_].status == "breathing"}
    return People(tuple(sorted(latest, key=lambda person: person.id)), ids_given, breathing, tuple(filter(None, ended)))


def staying_probability(people: tuple[TrackedPerson, ...]) -> float:
    """That somebody who was tracked is still in the room."""
    return max((1.0 if person.pause else person.presence for person in people), default=0.0)


def has_breathed_since(person: TrackedPerson, bout: Bout) -> bool:
    """The rate map is slow to let go of a faint person, so only a plain breath counts."""
    return person.plain_s > bout.end_s + SHORTEST_PAUSE_S - 1


def apply_bout(person: TrackedPerson, bout: Bout, parameters: Parameters) -> TrackedPerson:
    """Bayes' rule for somebody who has not been detected since a bout of movement: they left, or are hidden."""
    if person.pause or has_breathed_since(person, bout):
        return person
    detected_until_then = person.detected_s >= bout.start_s - SHORTEST_PAUSE_S
    left = exit_probability(bout, parameters)
    hidden = parameters.hidden_by_turn if detected_until_then else 1 - left
    return replace(person, presence=person.presence * hidden / (hidden + left))


def end_pause(person: TrackedPerson, end_s: float) -> tuple[TrackedPerson, Pause | None]:
    """For a pause that ends with no sign of breathing."""
    if person.pause is None:
        return person, None
    ended = _report_pause(person, person.pause, end_s) if end_s - person.pause.start_s >= SHORTEST_PAUSE_S else None
    return replace(person, status="undetected", watch=None, pause=None), ended


def _extend_watch(person: TrackedPerson, evidence: PeopleEvidence) -> TrackedPerson:
    if (watch := person.watch) is None:
        return person
    history = extend_history(watch.history, evidence.recent, watch.filter)
    if not person.pause and np.count_nonzero(history.time_s > person.detected_s) > samples_in(_WATCHED_FOR_S):
        return replace(person, watch=None)
    return replace(person, watch=replace(watch, history=history))


def _judge(
    person: TrackedPerson, people: tuple[TrackedPerson, ...], evidence: PeopleEvidence, classify: PauseClassifier
) -> _Doubt | None:
    if person.pause or not person.watch or not (candidate := find_candidate(person.watch.history, person.rate_bpm)):
        return None
    tracks, others = evidence.tracks, [other for other in people if other.id != person.id and other.presence > 0.5]
    own = next((track for track in tracks.ranked if track.number == person.track), None)
    numbers = {person.track, *(other.track for other in others)}
    # Somebody who stopped leaves the rate map. Somebody who turned stays on it, if in another track.
    unowned_log_odds = max((one.log_odds for one in tracks.ranked if one.number not in numbers), default=MIN_LOG_ODDS)
    features = [
        *describe_candidate(candidate, person.watch.history, person.rate_bpm, evidence.recent),
        *(person.presence, person.confidence, len(others)),
        *((own.expected_count, own.mean_count, np.clip(own.log_odds, -4, 6)) if own else (0, 0, MIN_LOG_ODDS)),
        np.clip(unowned_log_odds, -4, 6),
        sum(track.mean_count - track.expected_count for track in tracks.ranked),
        min(evidence.end_s - tracks.updated_s, 40),
    ]
    return _Doubt(candidate, classify(np.array(features, np.float32), candidate))


def _begin_pause(person: TrackedPerson, candidate: CandidatePause, alone: bool) -> tuple[TrackedPerson, Pause | None]:
    """A short pause may have ended by the time that it is detected."""
    assert person.watch is not None
    history = person.watch.history
    pause = OpenPause(candidate.start_s, shallow_power(history, candidate, person.rate_bpm), history, alone)
    watch = replace(person.watch, history=history.select(slice(candidate.first, None)))
    person = replace(person, status="paused", watch=watch, pause=pause, in_doubt=False)
    return (person, None) if candidate.goes_on else _resume(person, pause, candidate.end_s)


def _continue_pause(
    person: TrackedPerson, detection: Detection | None, evidence: PeopleEvidence, parameters: Parameters
) -> tuple[TrackedPerson, Pause | None]:
    """`detection` has their signature, or after movement their rate."""
    pause, watch, motion, end_s = person.pause, person.watch, evidence.motion, evidence.end_s
    assert pause is not None
    # In time a partner or clutter fills a filter too, so the rate map must agree. A short pause cannot wait for that.
    short = (
        end_s - pause.start_s < parameters.longest_apnoea_s + SHORTEST_PAUSE_S
        and evidence.motion.walked_s < pause.start_s
    )
    resumed_s = watch and find_resumption(watch.history, person.rate_bpm, pause.usual, soon=short)
    if resumed_s and (short or detection):
        return _resume(person, pause, resumed_s)
    if detection and _is_found_elsewhere(person, detection, evidence):
        return end_pause(person, end_s - SHORTEST_PAUSE_S)
    if pause.alone and _ends_in_turn(pause.start_s, motion, parameters):
        return end_pause(person, motion.bout.start_s if motion.bout else pause.start_s)
    if end_s - pause.start_s > parameters.longest_stay_s:
        return end_pause(replace(person, presence=0.0), end_s)
    return replace(person, in_doubt=resumed_s is not None), None


def _ends_in_turn(start_s: float, motion: Motion, parameters: Parameters) -> bool:
    """Whether somebody moved as the quiet began, or while it was still short."""
    return -_TURN_LEAD_S < motion.stirred_s - start_s < parameters.longest_apnoea_s


def _is_found_elsewhere(person: TrackedPerson, detection: Detection, evidence: PeopleEvidence) -> bool:
    """Whether the rate map is sure of breathing that their own filter need not show."""
    assert person.pause is not None
    sure = detection.plain and detection.track.log_odds > 1 and detection.track.mean_count > _LEAST_MEAN_COUNT
    # The rate map goes on showing a faint person for a while after they have stopped.
    fresh = detection.track.number != person.track or evidence.span_start_s > person.pause.start_s
    return sure and (fresh or evidence.tracks.updated_s - person.pause.start_s > 60)


def _resume(person: TrackedPerson, pause: OpenPause, resumed_s: float) -> tuple[TrackedPerson, Pause]:
    """The pause is cut out of their history, so that the next one is compared with breaths."""
    assert person.watch is not None
    history = person.watch.history.select(person.watch.history.time_s >= resumed_s)
    if pause.before is not None:
        history = pause.before.select(pause.before.time_s < pause.start_s).join(history)
    watch, ended = replace(person.watch, history=history), _report_pause(person, pause, resumed_s)
    return replace(person, status="undetected", detected_s=history.end_s, watch=watch, pause=None), ended


def _report_pause(person: TrackedPerson, pause: OpenPause, end_s: float) -> Pause:
    if pause.before is None:
        return Pause(person.id, pause.start_s, end_s - pause.start_s)
    history = pause.before.join(person.watch.history) if person.watch and end_s - pause.start_s < 60 else pause.before
    return make_pause(person.id, pause.start_s, end_s, history, person.rate_bpm)


def _follow(
    person: TrackedPerson,
    detection: Detection | None,
    doubt: _Doubt | None,
    evidence: PeopleEvidence,
    parameters: Parameters,
) -> TrackedPerson:
    """Their own filter shows a pause sooner than the rate map does. It gives way once they have surely only turned."""
    log_odds = doubt.log_odds if doubt and doubt.candidate.goes_on else None
    person = replace(person, in_doubt=log_odds is not None)
    if detection is None or not detection.likely or (log_odds is not None and log_odds > 0):
        presence = person.presence * math.exp(-evidence.elapsed_s / parameters.longest_stay_s)
        return replace(person, status="undetected", presence=presence)
    track, confidence = detection.track, detection.confidence
    strayed = abs(detection.rate_bpm - track.rate_bpm) > _STRAYED_FROM * track.width * half_width_bpm(track.rate_bpm)
    gain = -math.expm1(-(confidence**3) * evidence.elapsed_s / parameters.established_in_s) * (not evidence.sealed)
    presence = person.presence + gain * (1 - person.presence)
    person = replace(person, status="breathing", detected_s=evidence.end_s, confidence=confidence, presence=presence)
    person = replace(person, strayed=strayed, plain_s=evidence.end_s if detection.plain else person.plain_s)
    if log_odds is not None and (log_odds > _TURNED_UNDER_LOG_ODDS or not detection.plain):
        return person
    if person.watch and log_odds is None and track.number == person.track:
        watch = (
            _improve_watch(person.watch, track, evidence)
            if evidence.tracks.updated_s == evidence.end_s
            else person.watch
        )
    else:  # what the new filter gives before a turn is not their usual breathing
        since_s = doubt.candidate.start_s if doubt else max(evidence.span_start_s, evidence.motion.walked_s)
        spatial_filter = _null_others(track, evidence)
        watch = Watch(spatial_filter, track.signature, record_history(evidence.recent, spatial_filter, since_s))
    return replace(person, rate_bpm=track.rate_bpm, track=track.number, watch=watch, in_doubt=False)


def _improve_watch(watch: Watch, track: Track, evidence: PeopleEvidence) -> Watch:
    """A faint person's track has a poor filter now and then, whose weak output would look like a pause."""
    spatial_filter = _null_others(track, evidence)
    if len(watch.history) < _LEAST_COMPARED:
        return watch
    history = refilter_history(watch.history, evidence.recent, spatial_filter)
    is_poor = measure_snr(history, track.rate_bpm) < _POOR_SNR_SHARE * measure_snr(watch.history, track.rate_bpm)
    return watch if is_poor else Watch(spatial_filter, track.signature, history)


def _null_others(track: Track, evidence: PeopleEvidence) -> np.ndarray:
    """The track's filter with a null on everybody else's signature, so that a partner cannot fill a pause."""
    spatial_filter = track.filter
    for other in (one.track for one in evidence.detections if one.track is not track):
        leak = float(track.filter @ other.signature) / (float(other.filter @ other.signature) + 1e-12)
        spatial_filter = spatial_filter - np.float32(np.clip(leak, -_MAX_LEAK, _MAX_LEAK)) * other.filter
    return spatial_filter


def _assign(people: list[TrackedPerson], evidence: PeopleEvidence) -> dict[int, Detection]:
    """Each person's detection, by the Hungarian method."""
    if not people or not evidence.detections:
        return {}
    similarities = np.array([[_similarity(one, found, evidence) for found in evidence.detections] for one in people])
    # Of two who fit, one who was only glimpsed may have been a false positive.
    merits = (similarities >= _MIN_SIMILARITY) * (similarities + [[0.5 * person.presence] for person in people])
    pairs = zip(*linear_sum_assignment(merits, maximize=True), strict=True)
    return {people[row].id: evidence.detections[column] for row, column in pairs if merits[row, column] > 0}


def _similarity(person: TrackedPerson, detection: Detection, evidence: PeopleEvidence) -> float:
    track = detection.track
    if not (detection.likely or person.pause or track.number == person.track):
        return 0.0
    gap = abs(track.rate_bpm - person.rate_bpm) / half_width_bpm(person.rate_bpm)
    overlap = 0.0
    if person.watch:
        own, other = person.watch.signature, track.signature
        overlap = abs(float(own @ other)) / (float(np.linalg.norm(own) * np.linalg.norm(other)) + 1e-12)
    similarity = math.exp(-0.5 * gap**2) + overlap**4
    if person.pause:
        moved = person.watch is None or evidence.motion.moved_s > person.pause.start_s
        is_theirs = overlap > _SAME_SIGNATURE or (gap < _SAME_RATE_WIDTHS and (moved or track.number == person.track))
        return (_MIN_SIMILARITY + similarity / 2) * is_theirs
    # Nobody comes or goes without walking, so until then a new track is somebody who had gone undetected.
    nobody_new = evidence.motion.walked_s <= person.detected_s or (evidence.max_ids or math.inf) <= person.id
    return similarity + 0.5 * nobody_new + (track.number == person.track)
