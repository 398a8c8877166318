"""All that the tracker knows of a room, as one immutable value, and the transitions that span its machines."""

import math
from dataclasses import dataclass, field, replace

from multibreath._readings import Pause, Stop
from multibreath._signal.room_signal import RoomSignal
from multibreath._tracking.links import KnownLink, LinkChange, describe_links
from multibreath._tracking.motion import Bout, Motion, add_unseen_bout
from multibreath._tracking.occupancy import Occupancy, restart_occupancy
from multibreath._tracking.parameters import NEVER_S, OCCUPIED_PRIOR, Parameters
from multibreath._tracking.people import apply_bout, end_pause, has_breathed_since, staying_probability
from multibreath._tracking.person import TrackedPerson
from multibreath._tracking.tracks import Tracks
from multibreath._tracking.watch import move_watch

_SAME_ROOM_SHIFT = 0.04  # drift seldom changes the amplitudes by more over a restart, and a body that moves does
_SAME_ROOM_FORGOTTEN, _SURE_PRIOR = 0.4, 0.9


@dataclass(frozen=True, eq=False)
class TrackerState:
    """Times are on the room's clock, which starts at its first packet.

    Attributes:
        end_s: The end of the latest step that had a signal.
        span_start_s: The signal before this is of a room that has changed since.
        people_updated_s: When the person machine last ran.
        links: Those whose channels the filters weigh.
        people: Everybody who has been tracked since the room was last empty.
    """

    end_s: float = NEVER_S
    span_start_s: float = NEVER_S
    people_updated_s: float = NEVER_S
    links: tuple[KnownLink, ...] = ()
    motion: Motion = field(default_factory=Motion)
    occupancy: Occupancy = field(default_factory=Occupancy)
    tracks: Tracks = field(default_factory=Tracks)
    people: tuple[TrackedPerson, ...] = ()
    ids_given: int = 0

    @property
    def stops(self) -> tuple[Stop, ...]:
        return tuple(Stop(person.id, person.pause.start_s) for person in self.people if person.pause)

    @property
    def span_s(self) -> float:
        """For how long the room has been watched since it last changed."""
        return self.end_s - self.span_start_s

    @property
    def staying(self) -> float:
        return staying_probability(self.people)

    @property
    def occupied_probability(self) -> float:
        return self.occupancy.occupied_probability(self.staying)


def settle_bout(state: TrackerState, bout: Bout, parameters: Parameters) -> TrackerState:
    """Drop the signal before a bout in which somebody may have left, so that only what follows it counts."""
    breathed = [has_breathed_since(person, bout) for person in state.people if person.is_present or person.pause]
    state = replace(state, people=apply_bout(state.people, bout, parameters))
    all_stayed, lost = bool(breathed) and all(breathed), bool(breathed) and state.staying < 0.5
    if all_stayed or not (lost or state.occupancy.sealed_s is not None or bout.peak_s >= parameters.walk_activity_s):
        return state
    faint = any(person.status == "breathing" for person in state.people)
    prior = _SURE_PRIOR if any(breathed) else (_SURE_PRIOR + OCCUPIED_PRIOR) / 2 if faint else OCCUPIED_PRIOR
    walked = bout.peak_s >= parameters.entry_activity_s
    occupancy = restart_occupancy(state.occupancy, prior if walked or lost else None)
    return replace(state, span_start_s=bout.end_s, occupancy=occupancy)


def change_links(state: TrackerState, signal: RoomSignal, parameters: Parameters) -> TrackerState:
    """Move the filters to the room's present links, and allow for what may have happened in a gap."""
    links = describe_links(signal)
    change = LinkChange(state.links, links)
    tracks = (
        replace(track, filter=change.move(track.filter), signature=change.move(track.signature))
        for track in state.tracks.ranked
    )
    ranked = tuple(track for track in tracks if track.filter.any())
    people = tuple(replace(person, watch=person.watch and move_watch(person.watch, change)) for person in state.people)
    state = replace(state, links=links, tracks=replace(state.tracks, ranked=ranked), people=people)
    start_s = float(signal.time_s[0])
    went_on = start_s < state.end_s - 1  # another link had a signal throughout
    return state if went_on else _cross_gap(state, start_s, change.shift, parameters)


def _cross_gap(state: TrackerState, end_s: float, shift: float, parameters: Parameters) -> TrackerState:
    """All but the stops is slowly forgotten. A channel that has shifted says that somebody may have moved."""
    forgotten = -math.expm1((state.end_s - end_s) / parameters.forgotten_in_s)
    moved = bool(state.people) and (shift > _SAME_ROOM_SHIFT or forgotten > _SAME_ROOM_FORGOTTEN)
    detected = state.occupancy.detected + forgotten * (OCCUPIED_PRIOR - state.occupancy.detected)
    people = tuple(
        replace(
            person,
            status="undetected",
            presence=(1 - forgotten) * person.presence,
            watch=None if moved else person.watch,
        )
        if not person.pause
        else person
        for person in state.people
    )
    motion = add_unseen_bout(state.motion, state.end_s, end_s, parameters.moving_activity_s) if moved else state.motion
    occupancy = Occupancy(detected, prior=min(max(detected, 1 - _SURE_PRIOR), _SURE_PRIOR))
    return replace(state, span_start_s=end_s, occupancy=occupancy, people=people, motion=motion)


def forget_presence(state: TrackerState) -> TrackerState:
    """Without what an earlier presence model made of the room. Stops stay."""
    people = tuple(person if person.pause else replace(person, presence=0.0) for person in state.people)
    return replace(state, occupancy=Occupancy(), tracks=replace(state.tracks, ranked=()), people=people)


def check_stops(state: TrackerState, person_ids: frozenset[int] | None = None) -> tuple[TrackerState, list[Pause]]:
    """Somebody has checked on those people, or on everybody. Also gives the pauses that this ends."""
    after = [
        end_pause(person, state.end_s) if person_ids is None or person.id in person_ids else (person, None)
        for person in state.people
    ]
    return replace(state, people=tuple(person for person, _ in after)), [pause for _, pause in after if pause]
