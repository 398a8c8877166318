"""When to run the next separation pass. It is most of the engine's work, and between two the filters give the rates."""

from multibreath._tracking.occupancy import EVALUATION_EVERY_S
from multibreath._tracking.state import TrackerState

_UNSURE_EVERY_S, _CALM_EVERY_S, _ASLEEP_EVERY_S = 20.0, 40.0, 120.0
_YOUNG_SPAN_S, _RESTLESS_FOR_S, _ASLEEP_AFTER_S = 90.0, 30.0, 300.0
_DOUBTFUL_WITHIN = 0.35  # of a probability of one half
_WATCHED_PAUSE_S = 300.0


def is_pass_due(state: TrackerState, end_s: float, span_s: float, confidences: list[float], phase_s: float) -> bool:
    """Passes fall on a grid that runs through `phase_s`, so that they coincide with the ends of windows."""
    every_s = _choose_interval_s(state, end_s, span_s, confidences)
    now, then = ((at_s - phase_s + 1e-5) // every_s for at_s in (end_s, state.tracks.updated_s))
    return bool(now != then)


def _choose_interval_s(state: TrackerState, end_s: float, span_s: float, confidences: list[float]) -> float:
    quiet_s = end_s - max(state.motion.moved_s, state.span_start_s)
    changing = any(
        person.in_doubt or (person.pause and end_s - person.pause.start_s < _WATCHED_PAUSE_S) for person in state.people
    )
    if span_s < _YOUNG_SPAN_S or changing or _is_doubtful(state.occupancy.detected):
        return EVALUATION_EVERY_S
    counted = not any(map(_is_doubtful, confidences))
    if quiet_s < _RESTLESS_FOR_S or (not counted and quiet_s < _ASLEEP_AFTER_S):
        return _UNSURE_EVERY_S
    breathing = [person for person in state.people if person.status == "breathing"]
    asleep = counted and breathing and quiet_s >= _ASLEEP_AFTER_S and not any(one.strayed for one in breathing)
    return _ASLEEP_EVERY_S if asleep else _CALM_EVERY_S


def _is_doubtful(probability: float) -> bool:
    return abs(probability - 0.5) < _DOUBTFUL_WITHIN
