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
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multibreath._readings import Pause
from multibreath._separation.peaks import MIN_LOG_ODDS
from multibreath._separation.phasors import half_width_bpm
from multibreath._settings import MAX_PEOPLE
from multibreath._tracking.association import assign_detections
from multibreath._tracking.detections import Detection
from multibreath._tracking.motion import Bout, Motion, exit_probability
from multibreath._tracking.occupancy import START_UP_S
from multibreath._tracking.parameters import Parameters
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
from multibreath._tracking.person import OpenPause, PeopleEvidence, TrackedPerson
from multibreath._tracking.watch import extend_watch, improve_watch, start_watch

LEAST_PRESENCE_FOR_PAUSE = 0.2  # somebody who was only glimpsed is more likely to have been a false positive
SURE_BESIDE_WALKER = 0.8  # a walker's laps can look like breathing, but never with this confidence
_SAME_PAUSE_WITHIN_S = 8.0
_CLEAR_OF_BOUT_S = 5.0  # any sooner, the power of the last breath still holds the movement
_MAP_LAG_S = 60.0  # the rate map goes on showing a faint person for this long after they have stopped
_TURN_LEAD_S = 3.0  # breathing that is lost this soon after a movement was lost in it
_TURNED_UNDER_LOG_ODDS, _LOST_UNDER_LOG_ODDS = -1.5, -2.0
_NOISY_FROM = 0.08  # with so much noise, a few shallow breaths look like none
_STRAYED_FROM = 0.45  # of the passband's half width
_LEAST_MEAN_COUNT = 0.3  # which takes two or three passes, as one may show a false positive
_LEFT_TOO, _SURE_CONFIDENCE = 0.3, 0.85
_MAX_REMEMBERED = 2 * MAX_PEOPLE


class People(NamedTuple):
    """After a step. `breathing` has the detections by id, and `ended` the pauses that the step ended."""

    tracked: tuple[TrackedPerson, ...]
    ids_given: int
    breathing: dict[int, Detection]
    ended: tuple[Pause, ...]


class _Doubt(NamedTuple):
    candidate: CandidatePause
    log_odds: float
    map_log_odds: float  # of the person's own track


def update_people(
    people: tuple[TrackedPerson, ...],
    ids_given: int,
    evidence: PeopleEvidence,
    classify: PauseClassifier,
    parameters: Parameters,
) -> People:
    known = {person.id: extend_watch(person, evidence) for person in people}
    doubts = {one.id: doubt for one in known.values() if (doubt := _judge(one, people, evidence, classify))}
    ended: list[Pause | None] = []
    # One person's pause also dents their partner's filter, so the likeliest is served first.
    taken_s = [person.pause.start_s for person in people if person.pause]
    for id_, doubt in sorted(doubts.items(), key=lambda item: -item[1].log_odds):
        start_s, is_pause = doubt.candidate.start_s, _is_pause(doubt, parameters)
        alone = not any(one.is_present and not one.pause and one.first_s < start_s for one in people if one.id != id_)
        turned = alone and not is_pause and _ends_in_turn(start_s, evidence.motion, parameters)
        if turned or any(abs(start_s - other_s) < _SAME_PAUSE_WITHIN_S for other_s in taken_s):
            known[id_] = replace(known[id_], watch=None)
            del doubts[id_]
        elif is_pause and known[id_].presence > LEAST_PRESENCE_FOR_PAUSE:
            taken_s.append(start_s)
            known[id_], pause = _begin_pause(known[id_], doubt.candidate, alone)
            ended.append(pause)
            del doubts[id_]

    owned = assign_detections(list(known.values()), evidence)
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
    return person.plain_s > bout.end_s + _CLEAR_OF_BOUT_S


def apply_bout(people: tuple[TrackedPerson, ...], bout: Bout, parameters: Parameters) -> tuple[TrackedPerson, ...]:
    """Bayes' rule for those who have not breathed plainly since a bout of movement: they left, or are hidden.

    Somebody who was detected until then explains the bout, so it says little of those who were hidden already.
    """
    missing = [person for person in people if not (person.pause or has_breathed_since(person, bout))]
    lost = [person for person in missing if person.detected_s >= bout.start_s - SHORTEST_PAUSE_S]
    explained, after = any(person.is_present for person in lost), {}
    for person in missing:
        left = exit_probability(bout, parameters) * (_LEFT_TOO if explained and person not in lost else 1)
        hidden = parameters.hidden_by_turn if person in lost else 1 - left
        after[person.id] = replace(person, presence=person.presence * hidden / (hidden + left))
    return tuple(after.get(person.id, person) for person in people)


def end_pause(person: TrackedPerson, end_s: float) -> tuple[TrackedPerson, Pause | None]:
    """For a pause that ends with no sign of breathing."""
    if person.pause is None:
        return person, None
    ended = _report_pause(person, person.pause, end_s) if end_s - person.pause.start_s >= SHORTEST_PAUSE_S else None
    return replace(person, status="undetected", watch=None, pause=None), ended


def _judge(
    person: TrackedPerson, people: tuple[TrackedPerson, ...], evidence: PeopleEvidence, classify: PauseClassifier
) -> _Doubt | None:
    if person.pause or not person.watch or not (candidate := find_candidate(person.watch.history, person.rate_bpm)):
        return None
    tracks, others = evidence.tracks, [other for other in people if other.id != person.id and other.is_present]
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
    return _Doubt(candidate, classify(np.array(features, np.float32), candidate), own.log_odds if own else MIN_LOG_ODDS)


def _is_pause(doubt: _Doubt, parameters: Parameters) -> bool:
    """The rate map is slow, but it uses every channel, so it has a say once a candidate is long or the filter noisy."""
    candidate, length_s = doubt.candidate, doubt.candidate.end_s - doubt.candidate.start_s
    is_long = length_s >= parameters.longest_apnoea_s
    if candidate.goes_on and candidate.noise_share > _NOISY_FROM and (not is_long or doubt.map_log_odds > 0):
        return False
    is_lost = is_long and doubt.map_log_odds < _LOST_UNDER_LOG_ODDS
    return doubt.log_odds > parameters.pause_log_odds * max(1 - is_lost * length_s / parameters.even_odds_after_s, 0)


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
    undisturbed = motion.walked_s < pause.start_s
    short = undisturbed and end_s - pause.start_s < parameters.longest_apnoea_s + SHORTEST_PAUSE_S
    resumed_s = find_resumption(watch.history, person.rate_bpm, pause.usual, soon=short) if watch else None
    beside_walker = motion.is_walking(end_s) and detection is not None and detection.confidence < SURE_BESIDE_WALKER
    if beside_walker or end_s - evidence.span_start_s < START_UP_S:
        detection = None  # a walker, or a short span, makes chance peaks
    if resumed_s is not None and (short or detection):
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
    fresh = detection.track.number != person.track or evidence.span_start_s > person.pause.start_s
    return sure and (fresh or evidence.tracks.updated_s - person.pause.start_s > _MAP_LAG_S)


def _resume(person: TrackedPerson, pause: OpenPause, resumed_s: float) -> tuple[TrackedPerson, Pause]:
    """The pause is cut out of their history, so that the next one is compared with breaths."""
    assert person.watch is not None
    history = person.watch.history.select(person.watch.history.time_s >= resumed_s)
    if pause.before is not None:
        history = pause.before.select(pause.before.time_s < pause.start_s).join(history)
    watch, ended = replace(person.watch, history=history), _report_pause(person, pause, resumed_s)
    person = replace(person, status="undetected", detected_s=history.end_s, resumed_s=resumed_s)
    return replace(person, watch=watch, pause=None), ended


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
    ongoing = doubt if doubt and doubt.candidate.goes_on else None
    trusted = ongoing if ongoing and detection and not _is_filter_stale(ongoing, detection, parameters) else None
    in_company = any(other.likely for other in evidence.detections if other is not detection)
    if detection is None or not detection.likely or (trusted and trusted.log_odds > 0):
        presence = _lower_presence(person.presence, evidence.elapsed_s, in_company, parameters)
        return replace(person, status="undetected", presence=presence, in_doubt=ongoing is not None)
    track = detection.track
    person = replace(
        person,
        status="breathing",
        detected_s=evidence.end_s,
        plain_s=evidence.end_s if detection.plain else person.plain_s,
        confidence=detection.confidence,
        presence=_raise_presence(person.presence, detection.confidence, in_company, evidence, parameters),
        strayed=abs(detection.rate_bpm - track.rate_bpm) > _STRAYED_FROM * track.width * half_width_bpm(track.rate_bpm),
    )
    if trusted:
        return replace(person, in_doubt=True)
    if person.watch and not ongoing and track.number == person.track:
        watch = improve_watch(person.watch, track, evidence)
    else:  # what the new filter gives before a turn is not their usual breathing, and a pause must not be found twice
        since_s = doubt.candidate.start_s if doubt else max(evidence.span_start_s, evidence.motion.walked_s)
        watch = start_watch(track, max(since_s, person.resumed_s), evidence)
    return replace(person, rate_bpm=track.rate_bpm, track=track.number, watch=watch, in_doubt=False)


def _is_filter_stale(doubt: _Doubt, detection: Detection, parameters: Parameters) -> bool:
    """Whether they go on breathing where their own filter does not show it, as after a turn."""
    outlasted = doubt.candidate.end_s - doubt.candidate.start_s > 1.5 * parameters.longest_apnoea_s
    return (detection.plain and doubt.log_odds < _TURNED_UNDER_LOG_ODDS) or (outlasted and detection.track.log_odds > 1)


def _raise_presence(
    presence: float, confidence: float, in_company: bool, evidence: PeopleEvidence, parameters: Parameters
) -> float:
    """A further rate may be a copy of somebody else's for minutes, so it proves no more than its confidence does."""
    highest = min(confidence / _SURE_CONFIDENCE, 1) if in_company else 1.0
    share = -math.expm1(-(confidence**3) * evidence.elapsed_s / parameters.established_in_s)
    return presence if evidence.sealed else presence + share * max(highest - presence, 0)


def _lower_presence(presence: float, elapsed_s: float, in_company: bool, parameters: Parameters) -> float:
    """While others are counted without them, the doubt that they were ever there grows."""
    growth = 2 ** (elapsed_s / parameters.doubt_doubles_s) if in_company else 1
    return presence**growth * math.exp(-elapsed_s / parameters.longest_stay_s)
