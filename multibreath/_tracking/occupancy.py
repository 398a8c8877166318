"""The room machine: a hidden Markov model of empty, occupied and detected, and occupied and undetected.

Empty and undetected look alike, so evidence only weighs detected against the two together. What divides those is
whether somebody who was tracked is still there, and they leave only by walking.
"""

import math
from dataclasses import dataclass, replace

from scipy.special import expit, logit

from multibreath._tracking.parameters import NEVER_S, OCCUPIED_PRIOR, Parameters

EVALUATION_EVERY_S = 10.0
START_UP_S = 30.0
_SURELY_EMPTY_UNDER, _SEALED_AFTER_S = 0.15, 30.0
_MARGIN = 0.02  # keeps a probability from 0 and 1, so that no evaluation decides alone


@dataclass(frozen=True)
class Occupancy:
    """
    Attributes:
        detected: The probability that somebody is there and shows in the signal.
        prior: The same before the present span of signal began.
        presence: The latest presence probability.
        evaluated_s: When that was evaluated.
        empty_for_s: For how long the room has surely been empty.
        sealed_s: When it was last surely empty, if nobody can have entered since.
    """

    detected: float = OCCUPIED_PRIOR
    prior: float = OCCUPIED_PRIOR
    presence: float = 0.5
    evaluated_s: float = NEVER_S
    empty_for_s: float = 0.0
    sealed_s: float | None = None

    def occupied_probability(self, staying: float) -> float:
        """`staying` is the probability that somebody who was tracked is still there."""
        return 1 - (1 - self.detected) * (1 - staying)

    def is_surely_empty(self, staying: float) -> bool:
        return self.occupied_probability(staying) < _SURELY_EMPTY_UNDER


def update_occupancy(
    room: Occupancy, presence: float, end_s: float, span_s: float, staying: float, parameters: Parameters
) -> Occupancy:
    """The forward step, for one evaluation of presence on the last `span_s` of signal."""
    elapsed_s = min(end_s - room.evaluated_s, span_s)
    evidence = parameters.presence_gain * presence_log_odds(presence, parameters)
    if span_s <= START_UP_S:  # this evaluation has all the signal of the earlier ones, and takes their place
        before = room.prior
    else:
        before = predict_detected(room.detected, elapsed_s, parameters)
        evidence *= min(elapsed_s / EVALUATION_EVERY_S, 1)
    room = replace(room, detected=float(expit(logit(before) + evidence)), presence=presence, evaluated_s=end_s)
    if not room.is_surely_empty(staying):
        return replace(room, empty_for_s=0.0)
    empty_for_s = room.empty_for_s + elapsed_s * (span_s > START_UP_S)
    return replace(room, empty_for_s=empty_for_s, sealed_s=end_s if empty_for_s >= _SEALED_AFTER_S else room.sealed_s)


def presence_log_odds(presence: float, parameters: Parameters) -> float:
    return math.log((presence + _MARGIN) / (1 + _MARGIN - presence)) + parameters.presence_bias


def predict_detected(detected: float, elapsed_s: float, parameters: Parameters) -> float:
    """The transition while nobody moves."""
    rate_per_s = parameters.appearance_per_s + parameters.disappearance_per_s
    return detected + (parameters.appearance_per_s / rate_per_s - detected) * -math.expm1(-rate_per_s * elapsed_s)


def note_walker(room: Occupancy) -> Occupancy:
    """Somebody is moving about, which needs no evaluation."""
    return replace(room, detected=max(room.detected, 0.95), empty_for_s=0.0)


def restart_occupancy(room: Occupancy, prior: float | None) -> Occupancy:
    """The signal before a bout of movement is dropped, and what follows it decides.

    With no `prior`, nobody walked: it was a door or a step of the channel, in a room that is probably still empty.
    """
    return replace(room, prior=_SURELY_EMPTY_UNDER) if prior is None else Occupancy(prior, prior, room.presence)
