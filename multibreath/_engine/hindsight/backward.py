"""The backward half of the forward-backward algorithm, for the room's hidden Markov model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from multibreath._engine.step import Setup
from multibreath._readings import Reading
from multibreath._signal.link import LinkFault
from multibreath._signal.room_signal import Columns
from multibreath._tracking.occupancy import EVALUATION_EVERY_S, predict_detected, presence_log_odds
from multibreath._tracking.state import TrackerState


class PastStep(NamedTuple):
    """What is kept of a step.

    Attributes:
        columns: Of the tracks' filters; None if the step had no signal.
        log_odds: That each track is a person, if a separation pass ran.
        span_s: The length of that pass's signal.
        stay: Numbers the stretches between walks and gaps, in which nobody comes or goes.
    """

    reading: Reading
    reported: bool
    tracker: TrackerState
    setup: Setup
    columns: Columns | None
    log_odds: np.ndarray | None
    span_s: float
    link_fault: LinkFault | None
    stay: int


def smooth_detected(steps: Sequence[PastStep]) -> list[float]:
    """For each step, the probability that somebody is there and detected, given the later steps of its stay too."""
    later, later_s, stay, smoothed = 0.5, 0.0, None, []
    for step in reversed(steps):
        room, parameters, end_s = step.tracker.occupancy, step.setup.parameters, step.reading.end_s
        if step.stay != stay:
            later, later_s, stay = 0.5, end_s + EVALUATION_EVERY_S, step.stay
        # A chain of two states is reversible, so the forward transition serves here too.
        later_log_odds = logit(predict_detected(later, later_s - end_s, parameters))
        smoothed.append(float(expit(logit(np.clip(room.detected, 1e-6, 1 - 1e-6)) + later_log_odds)))
        if step.log_odds is not None:
            weight = parameters.presence_gain * min((later_s - end_s) / EVALUATION_EVERY_S, 1)
            later, later_s = float(expit(later_log_odds + weight * presence_log_odds(room.presence, parameters))), end_s
    return smoothed[::-1]
