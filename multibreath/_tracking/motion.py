"""The motion machine: rest, fidget or walk. It is the tracker's only definition of movement.

Movement comes in bouts. A bout settles once there is enough signal after it to tell who is in the room now.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from multibreath._dsp.smoothing import moving_mean
from multibreath._signal.link_signal import LinkSignal
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import SAMPLE_RATE_HZ, SHORTEST_SPAN_S, samples_in
from multibreath._tracking.parameters import NEVER_S, Parameters

_MEMORY_S = 10.0  # of the leaky integrator, so that a walker's crossings of the link add up
_MAX_LEVEL = 3.0  # so that one jump of the channel, however large, is no walk
_SMOOTHEST_MOVEMENT = 4.0  # motion to roughness; deep breaths beside the antennas are smoother
_WALKING_ROUGHNESS = 0.03
_DEEPEST_BREATH = 2.5  # the most change that a breath makes, as a multiple of the median
_LEAST_COHERENT_SHARE = 0.62  # of all change: a body's is over 0.8, and interference or garbage packets give about 0.45
_NOTICED_WITHIN_S = 2.0
_DELAY = 3  # samples; a level needs those after it, or movement at the end of a step would be missed


@dataclass(frozen=True)
class Bout:
    """Movement that has not settled: when it began, when it was last strong, and its highest activity."""

    start_s: float
    end_s: float
    peak_s: float


@dataclass(frozen=True)
class Motion:
    """
    Attributes:
        activity_s: The time spent moving lately, weighted by the level.
        moved_s: When somebody last moved for longer than a fault of the radio lasts.
        stirred_s: When somebody last moved as much as a turn in bed, or more.
        walked_s: When somebody last walked.
        bout: None at rest.
    """

    activity_s: float = 0.0
    moved_s: float = NEVER_S
    stirred_s: float = NEVER_S
    walked_s: float = NEVER_S
    bout: Bout | None = None

    def is_moving(self, end_s: float) -> bool:
        return end_s - self.moved_s <= _NOTICED_WITHIN_S

    def is_walking(self, end_s: float) -> bool:
        """Whether somebody has walked too lately for anybody's rate to be measured since."""
        return end_s - self.walked_s < SHORTEST_SPAN_S


def measure_motion(signal: RoomSignal, parameters: Parameters, *, breathing: bool) -> np.ndarray:
    """For each sample, a level that is above 1 while somebody moves, on any link.

    Breaths beside the link change it as much as a walker does, and their end would look like leaving. So while
    somebody's `breathing` is detected, movement must exceed the link's usual change.
    """
    levels = np.maximum.reduce([_measure_link(link, parameters, breathing) for link in signal.links.values()])
    return np.concatenate([np.zeros(_DELAY), levels[:-_DELAY]])


def update_motion(motion: Motion, time_s: np.ndarray, levels: np.ndarray, parameters: Parameters) -> Motion:
    """Integrate the levels of the samples that are new."""
    activity_s, bout = motion.activity_s, motion.bout
    moved_s, stirred_s, walked_s = motion.moved_s, motion.stirred_s, motion.walked_s
    leak = math.exp(-1 / (SAMPLE_RATE_HZ * _MEMORY_S))
    for at_s, level in zip(time_s.tolist(), levels.tolist(), strict=True):
        activity_s *= leak
        if level <= 1:
            continue
        activity_s += min(level, _MAX_LEVEL) / SAMPLE_RATE_HZ
        moved_s = at_s if activity_s > parameters.entry_activity_s / 2 else moved_s
        stirred_s = at_s if activity_s > parameters.entry_activity_s else stirred_s
        walked_s = at_s if activity_s > parameters.moving_activity_s else walked_s
        bout = bout or Bout(at_s, at_s, activity_s)
        if activity_s > bout.peak_s / 2:
            bout = Bout(bout.start_s, at_s, max(activity_s, bout.peak_s))
    return Motion(activity_s, moved_s, stirred_s, walked_s, bout)


def add_unseen_bout(motion: Motion, start_s: float, end_s: float, activity_s: float) -> Motion:
    """Account for movement that may have happened in a gap. Nobody saw it, so it ends no pause."""
    before = motion.bout or Bout(start_s, end_s, 0.0)
    return replace(
        motion, activity_s=0.0, moved_s=end_s, bout=Bout(before.start_s, end_s, max(activity_s, before.peak_s))
    )


def settle_motion(motion: Motion, end_s: float) -> tuple[Motion, Bout | None]:
    """Take out the bout if it has settled, and with it what it has left in the integrator."""
    if (bout := motion.bout) is None or end_s - bout.end_s < SHORTEST_SPAN_S:
        return motion, None
    left_s = bout.peak_s * math.exp((bout.end_s - end_s) / _MEMORY_S)
    return replace(motion, activity_s=max(motion.activity_s - left_s, 0.0), bout=None), bout


def exit_probability(bout: Bout, parameters: Parameters) -> float:
    """That somebody left in this bout, before the signal after it is seen."""
    entry_s = parameters.entry_activity_s
    return float(np.interp(bout.peak_s, (entry_s / 2, entry_s, parameters.walk_activity_s), (0, 0.05, 0.6)))


def _measure_link(link: LinkSignal, parameters: Parameters, breathing: bool) -> np.ndarray:
    # A body changes neighbouring subcarriers alike and noise does not, so their covariance leaves the noise out.
    channel = link.channel(0)
    pairs = channel[1:] + channel[:-1]
    changes = (pairs[3:] - pairs[:-3]).reshape(len(pairs) - 3, -1) / 2
    lag = math.prod(link.shape[1:]) * (link.shape[0] > 1)
    width = changes.shape[1] - lag
    covariances = moving_mean(np.vecdot(changes[:, :width], changes[:, lag:]) / width, samples_in(1.0))
    change = np.sqrt(np.abs(covariances)).take(np.arange(len(channel)) - 2, mode="clip")
    coherent = change > _LEAST_COHERENT_SHARE * link.motion
    change = np.minimum(change, _SMOOTHEST_MOVEMENT * link.roughness)
    received = np.sort(change[link.received])
    floor, usual = received[len(received) // 5], received[len(received) // 2]
    threshold = max(parameters.faintest_motion, parameters.motion_to_floor * floor)
    thresholds = np.where(link.roughness > _WALKING_ROUGHNESS, min(threshold, parameters.walking_motion), threshold)
    return change / np.maximum(thresholds, breathing * _DEEPEST_BREATH * usual) * (link.received & coherent)
