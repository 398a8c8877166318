"""When to run the next separation pass. It is most of the engine's work, and between two the filters give the rates."""

from multibreath._separation.map_features import MAP_SPAN_S
from multibreath._tracking.occupancy import EVALUATION_EVERY_S
from multibreath._tracking.state import TrackerState

_UNSURE_EVERY_S, _CALM_EVERY_S, _ASLEEP_EVERY_S = 20.0, 40.0, 120.0
_YOUNG_SPAN_S, _RESTLESS_FOR_S = 65.0, 30.0
# The count changes only by walking. A doubt about it that outlasts this long is not settled by more passes.
_COUNTED_AFTER_S = 300.0
_WATCHED_PAUSE_S = 300.0
_DOUBTFUL_PRESENCE, _DOUBTFUL_COUNT = (0.15, 0.85), (0.22, 0.7)


def is_pass_due(state: TrackerState, phase_s: float) -> bool:
    """Passes fall on a grid that runs through `phase_s`, so that they coincide with the ends of windows."""
    every_s = _choose_interval_s(state)
    now, then = ((at_s - phase_s + 1e-5) // every_s for at_s in (state.end_s, state.tracks.updated_s))
    return bool(now != then)


def _choose_interval_s(state: TrackerState) -> float:
    end_s, present = state.end_s, [person for person in state.people if person.is_present]
    changing = any(
        person.in_doubt or (person.pause and end_s - person.pause.start_s < _WATCHED_PAUSE_S) for person in present
    )
    if (
        state.span_s < _YOUNG_SPAN_S
        or changing
        or _DOUBTFUL_PRESENCE[0] < state.occupancy.detected < _DOUBTFUL_PRESENCE[1]
    ):
        return EVALUATION_EVERY_S
    followed = bool(present) and all(person.status == "breathing" and not person.strayed for person in present)
    counted = not any(_DOUBTFUL_COUNT[0] < mean < _DOUBTFUL_COUNT[1] for mean in state.tracks.rank_means)
    quiet_s = end_s - state.motion.moved_s
    if (quiet_s < _RESTLESS_FOR_S and not followed) or state.span_s < (MAP_SPAN_S if counted else _COUNTED_AFTER_S):
        return _UNSURE_EVERY_S
    asleep = followed and counted and min(quiet_s, state.span_s) >= _COUNTED_AFTER_S
    return _ASLEEP_EVERY_S if asleep else _CALM_EVERY_S
