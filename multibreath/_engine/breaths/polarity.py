"""Which way is inhaling.

RaliSense signs a ratio by the side to which its arc bends. That is steady on one device, but which side means inhaling
depends on how the device writes complex numbers: Intel 5300 captures bend against the textbook. The shape of a breath
depends on no device. So the shape decides, and calibrates the arc's sign for the stretches where it is not plain.
"""

from collections.abc import Sequence

import numpy as np

PLAIN_FROM = 0.15
_DOUBT_WINDOWS = 4  # overlapping windows that say nothing, so that a few cannot be sure
_ARC_WEIGHT = 0.5


def inhaling_upwards(stretches: Sequence[Sequence[tuple[float, float]]]) -> np.ndarray:
    """For each of one person's stretches, from each of its windows' `turning` and `resting_low`. Positive for yes.

    Under `PLAIN_FROM` in size it is a guess.
    """
    arcs, shapes = np.array(
        [np.reshape(cues, (-1, 2)).sum(axis=0) / (len(cues) + _DOUBT_WINDOWS) for cues in stretches]
    ).T
    agreements = arcs * shapes * [len(cues) for cues in stretches]
    told = shapes + _ARC_WEIGHT * np.tanh(agreements.sum() - agreements) * arcs
    # Where nothing tells, the arc still keeps the sign steady from one stretch to the next.
    guessed = shapes + _ARC_WEIGHT * arcs * (-1 if (agreements * (np.abs(shapes) >= PLAIN_FROM)).sum() < 0 else 1)
    return np.where(np.abs(told) >= PLAIN_FROM, told, np.sign(guessed) * PLAIN_FROM / 2)


def turning(slopes: np.ndarray, waveform: np.ndarray, calm: np.ndarray) -> float:
    """From -1 to 1: how plainly the channel turns anticlockwise as the waveform rises.

    A chest that swells shortens the echo's path, so the echo's phase turns and the channel moves along an arc. The
    arc's tangent goes with the waveform, and its bend, a quarter turn further on, with the waveform's square.
    """
    shapes = np.diff([waveform, waveform**2], prepend=[waveform[:1], waveform[:1] ** 2]) * calm
    tangent, bend = np.linalg.solve(shapes @ shapes.T + 1e-6 * np.eye(2), shapes * calm @ slopes)
    return float(np.vdot(tangent, bend).imag / (np.linalg.norm(tangent) * np.linalg.norm(bend) + 1e-30))


def resting_low(waveform: np.ndarray, calm: np.ndarray) -> float:
    """The skewness. People rest after breathing out, so a chest spends longer low than high."""
    centred = waveform - np.average(waveform, weights=calm + 1e-9)
    second, third = (np.average(centred**power, weights=calm + 1e-9) for power in (2, 3))
    return float(np.clip(third / (second**1.5 + 1e-30), -1, 1))
