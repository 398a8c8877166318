"""All that is believed of a room, as one immutable value, and the one `update` that changes it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from multibreath._presence.motion import walk_length_s
from multibreath._readings import Pause, Stop
from multibreath._settings import DEFAULT_BAND_BPM, Settings
from multibreath._signal.room_signal import SHORTEST_WALK_S, Columns, remap_channels
from multibreath._tracking.activity import FIRST_STEPS_S, MOVING, NOBODY, STEP_S, activity_features, next_activity
from multibreath._tracking.count import ANY_COUNT, NO_TRACK_ODDS, counted, loosened, track_features, track_odds
from multibreath._tracking.pauses import SHORTEST_PAUSE_S, Breath, Heard, after_breath
from multibreath._tracking.people import Sleeper, named, tracks_like
from multibreath._tracking.tracks import MOST_TRACKS, Track, moved_to
from multibreath._tracking.weights import Weights

FORGOTTEN_IN_S = 300.0  # of time with no signal, in which anybody may have come or gone
MOST_STAYED = 0.99
# The doubt that an unheard sleeper is still there doubles this often, so it takes half an hour to outweigh them.
_STAYING_S, _DOUBT_DOUBLES_S = 20.0, 300.0
# One twitch or one step of the channel shows for up to the first. Nobody gets up and out in less than the second.
_WALK_S = (2.0, SHORTEST_WALK_S)
_RECOUNTED_IN_S = 15.0  # of walking
_EDGE_BPM = 0.5  # a rate on the edge of the band must not come and go
_PLAIN_ODDS = 1.0
_TURNED_UNDER_ODDS = -1.5
_DEAF_AFTER_S, _COMPANY_WITHIN_S = 80.0, 20.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one step of signal shows.

    Attributes:
        motion: One value for each of `MOTION_FEATURES`.
        disturbed: Whether somebody fidgeted in the step.
        gate_chance: The forest's, at the latest search.
        tracks: After the search, if one ran in this step.
        breaths: What each person's filter hears, by id.
        shown: Whether readings are shown yet. No id is spent before that.
    """

    end_s: float
    motion: np.ndarray
    disturbed: bool
    gate_chance: float
    tracks: tuple[Track, ...] | None = None
    breaths: Mapping[int, Breath] = field(default_factory=dict)
    shown: bool = True


@dataclass(frozen=True, eq=False)
class Belief:
    """
    Attributes:
        activity: The chance that nobody shows, that somebody is at rest, and that somebody moves.
        count: The chance of each number of people.
        heard_for_s: How much signal there has been since the first search.
        gate_chance: The forest's, at the latest search.
        stayed: The chance that somebody who was heard earlier is still there, heard or not.
        moved_s: When somebody last walked.
        tracks: What may be breathers, with filters on the channels that `columns` names.
        odds: Each track's own log odds of being a person.
        chances: The same chance, given the count.
        people: Everybody who has been heard since the room was last empty.
        breathing: For those whose rate can be trusted now, by id, the index of their track.
        pauses: Those that the last step ended, or that grew long in it.
    """

    settings: Settings
    weights: Weights
    activity: np.ndarray
    count: np.ndarray
    end_s: float | None = None
    heard_for_s: float = 0.0
    gate_chance: float = 0.5
    stayed: float = 0.0
    moved_s: float = -math.inf
    columns: Columns = field(default_factory=dict)
    tracks: tuple[Track, ...] = ()
    odds: np.ndarray = field(default_factory=lambda: np.full(MOST_TRACKS, NO_TRACK_ODDS))
    chances: np.ndarray = field(default_factory=lambda: np.zeros(MOST_TRACKS))
    people: tuple[Sleeper, ...] = ()
    ids_given: int = 0
    breathing: Mapping[int, int] = field(default_factory=dict)
    pauses: tuple[Pause, ...] = ()

    @property
    def stops(self) -> tuple[Stop, ...]:
        return tuple(Stop(person.id, person.stopped.since_s) for person in self.people if person.stopped)

    @property
    def occupied_chance(self) -> float:
        if self.settings.people or any(person.stopped for person in self.people):
            return 1.0
        return float(1 - self.activity[NOBODY] * (1 - self.stayed))

    @cached_property
    def confidences(self) -> np.ndarray:
        """For each track, the chance that it is somebody at rest in this room.

        The gate counts over time and once more as it is now. Clutter that keeps it in doubt for minutes adds up to
        `still`, but must not add up to a rate.
        """
        nobody, _, moving = self.activity.tolist()
        return (1 - nobody) * self.weights.trust.lowered(self.chances, self.gate_chance, moving)


def first_belief(settings: Settings, weights: Weights) -> Belief:
    return Belief(settings, weights, weights.activity.start, _count_prior(settings))


def on_channels(belief: Belief, columns: Columns) -> Belief:
    """The same belief with its filters moved to where the room's channels are now. The next step must search."""
    if columns == belief.columns:
        return belief
    filters = (
        None if one.filter is None else remap_channels(one.filter, belief.columns, columns) for one in belief.people
    )
    people = tuple(
        replace(person, filter=moved if moved is not None and moved.any() else None)
        for person, moved in zip(belief.people, filters, strict=True)
    )
    return replace(belief, columns=columns, tracks=moved_to(belief.tracks, belief.columns, columns), people=people)


def for_new_gate(belief: Belief) -> Belief:
    """Without what the old forest made of the room. The next step must search."""
    return replace(belief, activity=belief.weights.activity.start, stayed=0.0, tracks=(), breathing={})


def without_stops(belief: Belief) -> Belief:
    people = (replace(person, stopped=None, filter=None) if person.stopped else person for person in belief.people)
    return replace(belief, people=tuple(people))


def update(belief: Belief, evidence: Evidence) -> Belief:
    elapsed_s = STEP_S if belief.end_s is None else evidence.end_s - belief.end_s
    step_s = min(elapsed_s, STEP_S)
    belief = after_silence(belief, elapsed_s - step_s)
    belief = _with_count(belief, evidence)
    belief = _with_activity(belief, evidence, step_s)
    belief = _with_stops(belief, evidence)
    belief = _with_breathers(belief, evidence, step_s)
    return replace(belief, end_s=evidence.end_s, heard_for_s=belief.heard_for_s + step_s)


def after_silence(belief: Belief, silent_s: float) -> Belief:
    """With no signal, all but the stops is slowly forgotten."""
    if silent_s <= 0:
        return belief
    forgotten = 1 - math.exp(-silent_s / FORGOTTEN_IN_S)
    return replace(
        belief,
        activity=loosened(belief.activity, belief.weights.activity.start, forgotten),
        count=loosened(belief.count, _count_prior(belief.settings), forgotten),
        stayed=(1 - forgotten) * belief.stayed,
    )


def _count_prior(settings: Settings) -> np.ndarray:
    return ANY_COUNT if settings.people is None else np.eye(len(ANY_COUNT))[settings.people]


def _with_count(belief: Belief, evidence: Evidence) -> Belief:
    if evidence.tracks is None:
        return belief
    weights, (low_bpm, high_bpm) = belief.weights.count, belief.settings.band_bpm or DEFAULT_BAND_BPM
    elapsed_s = evidence.end_s - belief.tracks[0].heard_s if belief.tracks else 3 * STEP_S
    odds = track_odds(track_features(evidence.tracks), weights)
    # Somebody outside the band is a sign of presence, but is not counted.
    rates_bpm = np.resize([track.rate_bpm for track in evidence.tracks], MOST_TRACKS)
    inside = (rates_bpm >= low_bpm - _EDGE_BPM) & (rates_bpm <= high_bpm + _EDGE_BPM)
    count = loosened(belief.count, _count_prior(belief.settings), weights.change_per_s * elapsed_s)
    count, chances = counted(count, np.where(inside, odds, NO_TRACK_ODDS), elapsed_s, weights)
    return replace(belief, tracks=evidence.tracks, odds=odds, count=count, chances=chances)


def _with_activity(belief: Belief, evidence: Evidence, step_s: float) -> Belief:
    features = activity_features(evidence.gate_chance, belief.odds.max(), evidence.motion)
    weights, starting = belief.weights.activity, belief.heard_for_s <= FIRST_STEPS_S
    before, share = (weights.start, 1.0) if starting else (belief.activity, step_s / STEP_S)
    activity = next_activity(before[NOBODY], features, share, weights)
    stayed = belief.stayed ** (2 ** (step_s / _DOUBT_DOUBLES_S))
    belief = replace(belief, activity=activity, gate_chance=evidence.gate_chance, stayed=stayed)
    if (walk_s := walk_length_s(evidence.motion)) < _WALK_S[0]:
        return belief
    count = loosened(belief.count, _count_prior(belief.settings), activity[MOVING] * step_s / _RECOUNTED_IN_S)
    stayed *= float(np.interp(walk_s, _WALK_S, (1, 0)))
    return replace(belief, moved_s=evidence.end_s, stayed=stayed, count=count)


def _with_stops(belief: Belief, evidence: Evidence) -> Belief:
    """Only a person's own breathing or movement ends their stop, and in company nobody can tell who moved."""
    end_s, people, pauses = evidence.end_s, [], []
    moved = belief.moved_s == end_s or (belief.activity[MOVING] > 0.5 and evidence.disturbed)
    for person in belief.people:
        breath, stop = evidence.breaths.get(person.id, Breath()), person.stopped
        if stop and stop.company > 1 and (moved or evidence.disturbed):
            person, breath = replace(person, filter=None), Breath()  # it may now hear the other
        elif moved or (not stop and end_s - person.heard_s > _DEAF_AFTER_S):
            person, breath = replace(person, filter=None, stopped=None), Breath()
        began_s = (breath.lull.start_s if breath.lull else end_s) - _COMPANY_WITHIN_S
        company = sum(bool(one.stopped) or one.heard_s > began_s for one in belief.people if one.heard_for_s)
        heard = _heard(belief, person) if person.stopped and evidence.tracks is not None else None
        person, pause = after_breath(person, breath, company=company, heard=heard, end_s=end_s)
        people.append(person)
        pauses += [pause] if pause else []
    return replace(belief, people=tuple(people), pauses=tuple(pauses))


def _heard(belief: Belief, person: Sleeper) -> Heard:
    plainly = sum(_is_plain(belief, at) and belief.confidences[at] > 0.5 for at in range(len(belief.tracks)))
    others = [one for one in belief.people if one.id in belief.breathing and one is not person]
    return Heard(plainly, any(track.odds > 0 for track in tracks_like(person, others, belief.tracks)))


def _with_breathers(belief: Belief, evidence: Evidence, step_s: float) -> Belief:
    if belief.occupied_chance < 0.5:
        return replace(belief, people=(), breathing={})
    end_s, confidences = evidence.end_s, belief.confidences
    places = {
        belief.tracks[at].key: int(at) for at in np.argsort(-confidences) if confidences[at] > 0.5 and evidence.shown
    }
    if stops := [(one.track, one.stopped.company) for one in belief.people if one.stopped]:
        # While a stop stands, one more breather than the others who were here is what is left of it, or a ghost.
        others = [key for key in places if key not in dict(stops)][: max(0, max(n for _, n in stops) - len(stops))]
        places = {key: places[key] for key in others}
    tracks = [belief.tracks[at] for at in places.values()]
    known, ids_given = named(belief.people, tracks, belief.ids_given, belief.settings.people, belief.moved_s, end_s)
    people, breathing = [], {}
    for person in known:
        if person.track in places and not person.stopped:
            person = _followed(person, belief, evidence, places[person.track], step_s)
            if person.heard_s == end_s:
                breathing[person.id] = places[person.track]
        people.append(person)
    sureness = max((confidences[at] for at in breathing.values()), default=0.0) ** 4
    stayed = belief.stayed + max(MOST_STAYED - belief.stayed, 0) * float(sureness) * step_s / _STAYING_S
    return replace(belief, people=tuple(people), ids_given=ids_given, breathing=breathing, stayed=stayed)


def _is_plain(belief: Belief, at: int) -> bool:
    """Whether the track has been heard well, and the latest search says so too."""
    return bool(min(belief.odds[at], belief.tracks[at].odds) > _PLAIN_ODDS)


def _followed(person: Sleeper, belief: Belief, evidence: Evidence, at: int, step_s: float) -> Sleeper:
    """Their own filter notices silence sooner than the map. It gives way to the map's once they have surely turned."""
    breath, track, end_s = evidence.breaths.get(person.id, Breath()), belief.tracks[at], evidence.end_s
    plain = evidence.tracks is not None and _is_plain(belief, at)
    if breath.likely_stopped or (breath.quiet and not plain):
        return person
    heard_for_s, fresh_s = person.heard_for_s + step_s, person.fresh_s
    silent = breath.quiet or breath.lull_goes_on
    if silent and not (plain and breath.lull_odds < _TURNED_UNDER_ODDS and end_s - person.tuned_s >= SHORTEST_PAUSE_S):
        return replace(person, heard_s=end_s, heard_for_s=heard_for_s)
    if silent or person.filter is None:
        fresh_s = max(end_s - SHORTEST_PAUSE_S, belief.moved_s + SHORTEST_PAUSE_S)
    return Sleeper(
        id=person.id,
        rate_bpm=track.rate_bpm,
        heard_s=end_s,
        heard_for_s=heard_for_s,
        track=track.key,
        filter=track.filter,
        tuned_s=end_s,
        odds=float(belief.odds[at]),
        fresh_s=fresh_s,
    )
