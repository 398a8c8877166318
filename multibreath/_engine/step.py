"""The default path for one room: `step(state, signal, setup)`. Analysis, the service and training all run it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from multibreath._engine.presence import assess_presence
from multibreath._engine.schedule import is_pass_due
from multibreath._engine.separation import Separation, separate
from multibreath._presence.calibration import Calibration, Circumstances
from multibreath._presence.model import PresenceModel
from multibreath._presence.view import PresenceView
from multibreath._readings import Pause
from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._separation.rate_map import MapNetwork, map_network
from multibreath._separation.sources import Separators
from multibreath._settings import Settings
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SAMPLE_RATE_HZ
from multibreath._signal.steps import LONGEST_STEP_S
from multibreath._signal.whitening import Subspace
from multibreath._tracking.association import release_tracks
from multibreath._tracking.detections import FILTER_EDGE_S, Detection, detect_people
from multibreath._tracking.ignored import mute_ignored
from multibreath._tracking.links import are_same_runs, describe_links
from multibreath._tracking.motion import measure_motion, settle_motion, update_motion
from multibreath._tracking.occupancy import START_UP_S, note_walker, update_occupancy
from multibreath._tracking.parameters import Parameters, shipped_parameters
from multibreath._tracking.pauses import PauseClassifier, classify_pause
from multibreath._tracking.people import SURE_BESIDE_WALKER, update_people
from multibreath._tracking.person import PeopleEvidence
from multibreath._tracking.recent import RecentSignal, take_recent
from multibreath._tracking.state import TrackerState, change_links, settle_bout
from multibreath._tracking.tracks import confidence_features, estimate_confidences, restore_count


@dataclass(frozen=True)
class Setup:
    """What does not change from step to step.

    Attributes:
        pass_offset_s: Moves all separation passes, so that many rooms on one machine need not run them at once.
        assess: Training puts the truth in place of the presence model.
    """

    settings: Settings
    model: PresenceModel = field(default_factory=PresenceModel.default)
    parameters: Parameters = field(default_factory=shipped_parameters)
    network: MapNetwork = field(default_factory=map_network)
    classify: PauseClassifier = classify_pause
    assess: Callable[..., tuple[float, Calibration, PresenceView]] = assess_presence
    separators: Separators = field(default_factory=Separators)
    pass_offset_s: float = 0.0

    @property
    def history_s(self) -> float:
        """How much signal a step needs."""
        return max(MAP_SPAN_S, self.settings.window_s + FILTER_EDGE_S)


@dataclass(frozen=True, eq=False)
class EngineState:
    """All that outlives the signal's history. Without the latest pass's `space`, the next step runs a pass."""

    tracker: TrackerState = field(default_factory=TrackerState)
    calibration: Calibration = field(default_factory=Calibration)
    space: Subspace | None = None


class StepResult(NamedTuple):
    """What a step made, besides the state. All but `motion` is left out of a step that only watched the motion.

    Attributes:
        track_features: For each track, its `CONFIDENCE_FEATURES`.
        confidences: For each track, the probability that it is a still person.
        detections: Of those who are breathing, by id.
        pauses: Those that ended.
        separation, view: Of the separation pass, if one ran.
    """

    motion: bool
    recent: RecentSignal | None = None
    track_features: np.ndarray = np.empty((0, 0))
    confidences: np.ndarray = np.empty(0)
    detections: Mapping[int, Detection] = MappingProxyType({})
    pauses: tuple[Pause, ...] = ()
    separation: Separation | None = None
    view: PresenceView | None = None


def step(
    state: EngineState, signal: RoomSignal, setup: Setup, *, reported: bool = True, ids_shown: bool = True
) -> tuple[EngineState, StepResult]:
    """From the room's cleaned signal to who is there. No id is spent on anybody new unless `ids_shown`."""
    parameters, end_s = setup.parameters, signal.end_s
    if not are_same_runs(state.tracker.links, signal):
        state = replace(state, tracker=change_links(state.tracker, signal, parameters), space=None)
    breathing = any(person.status == "breathing" for person in state.tracker.people)
    levels = measure_motion(signal, parameters, breathing=breathing)
    before, tracker = state.tracker, _follow_motion(state.tracker, signal, levels, parameters)
    state = replace(state, tracker=tracker, space=state.space if tracker.span_start_s == before.span_start_s else None)
    result = StepResult(tracker.motion.is_moving(end_s))

    if state.space is None or is_pass_due(tracker, setup.settings.window_s + setup.pass_offset_s):
        state, separation, view = _run_pass(state, signal, setup)
        result = result._replace(separation=separation, view=view)
    elif not reported and end_s - tracker.people_updated_s < LONGEST_STEP_S - 0.5:
        return state, result
    assert state.space is not None
    recent = take_recent(signal, levels, state.space, setup.settings.window_s + FILTER_EDGE_S)
    tracker, result = _follow_people(state.tracker, recent, result, setup, ids_shown)
    return replace(state, tracker=replace(tracker, links=describe_links(signal))), result


def _follow_motion(
    tracker: TrackerState, signal: RoomSignal, levels: np.ndarray, parameters: Parameters
) -> TrackerState:
    new = slice(signal.time_s.searchsorted(tracker.end_s), None)
    motion = update_motion(tracker.motion, signal.time_s[new], levels[new], parameters)
    moved = motion.stirred_s > tracker.end_s
    motion, settled = settle_motion(motion, signal.end_s)
    occupancy = note_walker(tracker.occupancy) if moved else tracker.occupancy
    tracker = replace(tracker, end_s=signal.end_s, motion=motion, occupancy=occupancy)
    return settle_bout(tracker, settled, parameters) if settled else tracker


def _run_pass(state: EngineState, signal: RoomSignal, setup: Setup) -> tuple[EngineState, Separation, PresenceView]:
    """The sources, the rate map and the tracks; then presence."""
    tracker, end_s = state.tracker, signal.end_s
    span_s = min(tracker.span_s, len(signal.time_s) / SAMPLE_RATE_HZ, MAP_SPAN_S)
    cropped = signal.since(end_s - span_s)
    if cropped.columns != signal.columns:  # a link that has just fallen silent leaves the room in a few seconds
        cropped = signal
    top_bpm = setup.settings.rate_band_bpm[1]
    found = separate(cropped.span(0), end_s, tracker.tracks, setup.network, setup.separators, top_bpm)
    previous_s = tracker.tracks.updated_s
    now = Circumstances(
        elapsed_s=end_s - previous_s if tracker.tracks.numbers_given else 0.0,
        surely_empty=tracker.occupancy.is_surely_empty(tracker.staying),
        breathing_detected=any(person.status == "breathing" for person in tracker.people),
        disturbed=tracker.motion.stirred_s > previous_s or (span_s < START_UP_S and tracker.occupancy.sealed_s is None),
    )
    presence, calibration, view = setup.assess(cropped, found, setup.model, state.calibration, now)
    occupancy = update_occupancy(tracker.occupancy, presence, end_s, span_s, tracker.staying, setup.parameters)
    if tracker.motion.is_walking(end_s):
        occupancy = note_walker(occupancy)
    tracks = mute_ignored(found.tracks, setup.model)
    tracker = replace(tracker, tracks=tracks, people=release_tracks(tracker.people, tracks), occupancy=occupancy)
    return EngineState(tracker, calibration, found.sources.space), found, view


def _judge_tracks(tracker: TrackerState, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Each track's features, and its confidence."""
    vacant = any(person.in_doubt or person.pause for person in tracker.people)
    features = confidence_features(tracker.tracks, rank_vacant=vacant)
    return features, estimate_confidences(features, parameters) * tracker.occupied_probability


def _follow_people(
    tracker: TrackerState, recent: RecentSignal, result: StepResult, setup: Setup, ids_shown: bool
) -> tuple[TrackerState, StepResult]:
    parameters, end_s, bout = setup.parameters, tracker.end_s, tracker.motion.bout
    features, confidences = _judge_tracks(tracker, parameters)
    sealed_s = None if bout and bout.peak_s >= parameters.entry_activity_s else tracker.occupancy.sealed_s
    may_be_machine = sealed_s is not None and end_s - sealed_s < parameters.machine_for_s
    if tracker.motion.is_walking(end_s) and confidences.max(initial=0) < SURE_BESIDE_WALKER:
        known = {person.track for person in tracker.people if person.is_present}
        confidences = confidences ** np.array([2 - (track.number in known) for track in tracker.tracks.ranked])
    gated = confidences * (ids_shown and tracker.occupied_probability > 0.5 and not may_be_machine)
    paused = [person.track for person in tracker.people if person.pause]
    detections = detect_people(tracker.tracks, gated, paused, recent, setup.settings, parameters)
    evidence = PeopleEvidence(
        end_s=end_s,
        elapsed_s=min(end_s - tracker.people_updated_s, LONGEST_STEP_S),
        span_start_s=tracker.span_start_s,
        recent=recent,
        motion=tracker.motion,
        tracks=tracker.tracks,
        detections=detections,
        sealed=sealed_s is not None,
        all_known=len(tracker.people) >= (setup.settings.people or np.inf),
    )
    people = update_people(tracker.people, tracker.ids_given, evidence, setup.classify, parameters)
    tracker = replace(tracker, people=people.tracked, ids_given=people.ids_given, people_updated_s=end_s)
    if people.ended:
        present = sum(one.is_present and end_s - one.detected_s < LONGEST_STEP_S for one in people.tracked)
        tracker = replace(tracker, tracks=restore_count(tracker.tracks, present))
    if tracker.occupied_probability < 0.5 and not setup.settings.people:
        tracker = replace(tracker, people=())
    return tracker, result._replace(
        recent=recent,
        track_features=features,
        confidences=confidences,
        detections=people.breathing,
        pauses=people.ended,
    )
