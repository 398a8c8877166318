"""Tells a room's few residents apart by how they breathe. It identifies nobody: a guest may breathe like one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from scipy.special import softmax

from multibreath._dsp.breath_peaks import breath_intervals_s
from multibreath._presence.residents import Resident
from multibreath._readings import Person

_LEAST_DETECTED_S, _MEMORY_S, _FORGOTTEN_AFTER_S = 30.0, 300.0, 1800.0
_LONGEST_STEP_S, _STILL_THERE_S = 30.0, 120.0
# A rate strays by this share of its mean, and stays there for about so long.
STRAY, STRAY_S = 0.06, 60.0
# Noise and posture change how even the breaths seem, so the logarithm of that is weak evidence.
_UNEVENNESS_SPREAD, _EVENEST = 0.7, 0.02
_GUEST_PRIOR, _GUEST_RATES_BPM = 0.05, (8.0, 30.0)
_NAMED_FROM, _KEPT_FROM = 0.9, 0.7


@dataclass
class _RunningMeans:
    """Of one person's breathing, over the time for which they were detected."""

    log_rate: float = 0.0
    log_unevenness: float | None = None
    detected_s: float = 0.0
    last_detected_s: float = 0.0
    name: str | None = None

    def update(self, person: Person, step_s: float, end_s: float) -> None:
        self.detected_s, self.last_detected_s = self.detected_s + step_s, end_s
        share = step_s / min(self.detected_s, _MEMORY_S)
        self.log_rate += share * (math.log(person.rate_bpm) - self.log_rate)
        if (unevenness := measure_unevenness(person)) is not None:
            before = math.log(unevenness) if self.log_unevenness is None else self.log_unevenness
            self.log_unevenness = before + share * (math.log(unevenness) - before)


class Namer:
    """Follows people by id. Those detected together are named together, as no two can be the same resident."""

    def __init__(self, residents: Sequence[Resident]) -> None:
        self.residents = tuple(residents)
        self._means: dict[int, _RunningMeans] = {}
        self._end_s = -math.inf

    def name_people(self, people: tuple[Person, ...], end_s: float) -> tuple[Person, ...]:
        """The people of the next reading, with a name where it is clear."""
        step_s, self._end_s = min(max(end_s - self._end_s, 1e-3), _LONGEST_STEP_S), end_s
        if not people or not self.residents:
            return people
        self._means = {key: one for key, one in self._means.items() if end_s - one.last_detected_s < _FORGOTTEN_AFTER_S}
        detected = [self._means.setdefault(person.id, _RunningMeans()) for person in people]
        for person, one in zip(people, detected, strict=True):
            one.update(person, step_s, end_s)
        log_likelihoods = np.array([self._compute_log_likelihoods(one) for one in detected])
        for one, probabilities in zip(detected, _compute_marginals(log_likelihoods), strict=True):
            name = self.residents[probabilities.argmax()].name
            clear = probabilities.max() >= (_KEPT_FROM if name == one.name else _NAMED_FROM)
            one.name = name if clear and one.detected_s > _LEAST_DETECTED_S else None
        return tuple(replace(person, name=self._confirm_name(person, end_s)) for person in people)

    def _confirm_name(self, person: Person, end_s: float) -> str | None:
        """Where two rates cross, ids may swap. So a rate that is more like the other's has no name while it lasts."""
        own, log_rate = self._means[person.id], math.log(person.rate_bpm)
        for other in self._means.values():
            there = other.last_detected_s == end_s or (other.name and end_s - other.last_detected_s < _STILL_THERE_S)
            settled = other.name != own.name and other.detected_s > _LEAST_DETECTED_S
            if there and settled and abs(log_rate - other.log_rate) < abs(log_rate - own.log_rate):
                return None
        return own.name

    def _compute_log_likelihoods(self, one: _RunningMeans) -> np.ndarray:
        """The log likelihood of being each resident, and last of being a guest."""
        rates_bpm, spreads = np.array([(known.rate_bpm, known.rate_spread) for known in self.residents]).T
        variances = spreads**2 + STRAY**2 / (1 + min(one.detected_s, _MEMORY_S) / STRAY_S)
        log_likelihoods = -0.5 * ((one.log_rate - np.log(rates_bpm)) ** 2 / variances + np.log(2 * np.pi * variances))
        usual = [known.unevenness for known in self.residents if known.unevenness]
        if one.log_unevenness is not None and len(usual) == len(log_likelihoods):
            misfits = 0.5 * np.minimum(((one.log_unevenness - np.log(usual)) / _UNEVENNESS_SPREAD) ** 2, 4)
            log_likelihoods -= misfits - misfits.min()
        return np.append(log_likelihoods, math.log(_GUEST_PRIOR / math.log(_GUEST_RATES_BPM[1] / _GUEST_RATES_BPM[0])))


def measure_unevenness(person: Person) -> float | None:
    """The coefficient of variation of the breath intervals in a waveform; None if it holds too few."""
    waveform, sample_rate_hz = person.waveform, person.waveform_rate_hz
    if len(waveform) * (person.rate_bpm / 60 / sample_rate_hz) < 4 or not waveform.any():
        return None
    intervals_s = breath_intervals_s(waveform, person.rate_bpm, sample_rate_hz=sample_rate_hz)
    return max(float(intervals_s.std() / intervals_s.mean()), _EVENEST) if len(intervals_s) > 1 else None


def _compute_marginals(log_likelihoods: np.ndarray) -> np.ndarray:
    """From log likelihoods shaped (person, resident or guest), the probability that each person is each resident."""
    people, residents = len(log_likelihoods), log_likelihoods.shape[1] - 1
    assignments = _list_assignments(people, residents)
    posterior = softmax(log_likelihoods[np.arange(people), assignments].sum(axis=1))
    return np.array([np.bincount(chosen, posterior, residents + 1)[:residents] for chosen in assignments.T])


@cache
def _list_assignments(people: int, residents: int) -> np.ndarray:
    """Every way to give each person a resident of their own, or the number after the residents' for a guest."""
    assignments = product(range(residents + 1), repeat=people)
    return np.array(
        [
            assignment
            for assignment in assignments
            if all(assignment.count(resident) < 2 for resident in range(residents))
        ]
    )
