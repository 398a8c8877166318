"""Runs the belief backwards, and joins what the past and the future say of each step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multibreath._readings import Reading
from multibreath._signal.link import LinkFault
from multibreath._tracking.belief import Belief, Evidence, first_belief, update


class Passed(NamedTuple):
    """What is kept of a step.

    Attributes:
        span_s: How far back its search heard.
        stay: Numbers the stretches between walks, in which nobody comes or goes.
    """

    reading: Reading
    reported: bool
    belief: Belief
    evidence: Evidence | None
    span_s: float
    deafness: LinkFault | None
    stay: int


def beliefs_with_hindsight(steps: Sequence[Passed]) -> list[Belief]:
    """Each step's belief, with its activity and count given the later steps too."""
    later = prior = first_belief(steps[0].belief.settings, steps[0].belief.weights)
    beliefs = []
    for step in reversed(steps):
        belief = step.belief
        activity = _joined(belief.activity, later.activity, prior.activity)
        beliefs.append(replace(belief, activity=activity, count=_joined(belief.count, later.count, prior.count)))
        if step.evidence is not None:
            later = update(later, _mirrored(step.evidence))
    return beliefs[::-1]


def _mirrored(evidence: Evidence) -> Evidence:
    """The same evidence on a clock that runs backwards. Stops are left to the first pass, which heard them begin."""
    tracks = evidence.tracks and tuple(replace(track, heard_s=-track.heard_s) for track in evidence.tracks)
    return replace(evidence, end_s=-evidence.end_s, tracks=tracks, breaths={}, shown=False)


def _joined(earlier: np.ndarray, later: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Both began from the prior, which must count only once."""
    chances = earlier * (later + 1e-9) / (prior + 1e-9)
    return chances / chances.sum()
