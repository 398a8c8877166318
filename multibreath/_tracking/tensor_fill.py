"""When the count is given and fewer people stand out, TensorBeat's route looks for the rest.

It tells people apart by rate alone, so it can split two whom the antennas see from the same direction.
"""

import numpy as np

from multibreath._readings import Person
from multibreath._separation.hankel_cp import tensor_rates_bpm
from multibreath._signal.signal import SAMPLES_PER_MIN, samples_in
from multibreath._signal.whitening import Subspace

_CONFIDENCE = 0.35  # about the share of such rates that are right
_LONGEST_S = 60.0


def missing_people(space: Subspace, found: list[Person], *, people: int, window_s: float) -> list[Person]:
    """The tensor's rates that are furthest from those `found`, under the lowest ids that are free."""
    series = (space.series * space.component_powers**0.25)[-samples_in(_LONGEST_S) :]
    rates_bpm = list(tensor_rates_bpm(series, people=people))
    for person in found[: len(rates_bpm)]:
        rates_bpm.pop(int(np.abs(np.array(rates_bpm) - person.rate_bpm).argmin()))
    confidence = min(_CONFIDENCE, max(person.confidence for person in found))
    free_ids = sorted(set(range(1, people + 1)) - {person.id for person in found})
    return [
        Person(person_id, float(rate_bpm), confidence, _fitted_wave(series[-samples_in(window_s) :], rate_bpm))
        for person_id, rate_bpm in zip(free_ids, rates_bpm, strict=False)
    ]


def _fitted_wave(series: np.ndarray, rate_bpm: float) -> np.ndarray:
    """The tensor's model of a breather is a steady sinusoid."""
    turning = np.exp(2j * np.pi * rate_bpm / SAMPLES_PER_MIN * np.arange(len(series)))
    amplitudes = turning.conj() @ series
    return (np.sqrt(2) * turning * np.exp(1j * np.angle(amplitudes[np.abs(amplitudes).argmax()]))).real
