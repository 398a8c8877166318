"""Tells a room's few residents apart by how they breathe. It identifies nobody: a guest may breathe like one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from scipy.special import softmax

from multibreath._presence.residents import Resident
from multibreath._readings import Person

_HEARD_FIRST_S, _MEMORY_S, _FORGOTTEN_AFTER_S = 30.0, 300.0, 1800.0
_LONGEST_STEP_S, _STILL_THERE_S = 30.0, 120.0
# A rate strays by this share of its mean, and stays there for about so long.
STRAY, STRAY_S = 0.06, 60.0
# Noise and posture change how even the breaths seem, so the logarithm of that is weak evidence.
_UNEVENNESS_SPREAD, _EVENEST = 0.7, 0.02
_GUEST_CHANCE, _GUEST_RATES_BPM = 0.05, (8.0, 30.0)
_NAMED_FROM, _KEPT_FROM = 0.9, 0.7


@dataclass
class _Followed:
    log_rate: float = 0.0
    log_unevenness: float | None = None
    heard_for_s: float = 0.0
    heard_s: float = 0.0
    name: str | None = None

    def hear(self, person: Person, step_s: float, end_s: float) -> None:
        self.heard_for_s, self.heard_s = self.heard_for_s + step_s, end_s
        share = step_s / min(self.heard_for_s, _MEMORY_S)
        self.log_rate += share * (math.log(person.rate_bpm) - self.log_rate)
        if (unevenness := unevenness_of(person)) is not None:
            before = math.log(unevenness) if self.log_unevenness is None else self.log_unevenness
            self.log_unevenness = before + share * (math.log(unevenness) - before)


class Namer:
    """Follows people by id. Those who are heard together are named together, as no two can be the same resident."""

    def __init__(self, residents: Sequence[Resident]) -> None:
        self.residents = tuple(residents)
        self._followed: dict[int, _Followed] = {}
        self._end_s = -math.inf

    def named(self, people: tuple[Person, ...], end_s: float) -> tuple[Person, ...]:
        """The people of the next reading, with a name where it is clear."""
        step_s, self._end_s = min(max(end_s - self._end_s, 1e-3), _LONGEST_STEP_S), end_s
        if not people or not self.residents:
            return people
        self._followed = {key: one for key, one in self._followed.items() if end_s - one.heard_s < _FORGOTTEN_AFTER_S}
        heard = [self._followed.setdefault(person.id, _Followed()) for person in people]
        for person, one in zip(people, heard, strict=True):
            one.hear(person, step_s, end_s)
        for one, chances in zip(heard, _chances(np.array([self._fits(one) for one in heard])), strict=True):
            name = self.residents[chances.argmax()].name
            clear = chances.max() >= (_KEPT_FROM if name == one.name else _NAMED_FROM)
            one.name = name if clear and one.heard_for_s > _HEARD_FIRST_S else None
        return tuple(replace(person, name=self._name_now(person, end_s)) for person in people)

    def _name_now(self, person: Person, end_s: float) -> str | None:
        """Where two rates cross, ids may swap. So a rate that is more like the other's has no name while it lasts."""
        own, log_rate = self._followed[person.id], math.log(person.rate_bpm)
        for other in self._followed.values():
            there = other.heard_s == end_s or (other.name and end_s - other.heard_s < _STILL_THERE_S)
            settled = other.name != own.name and other.heard_for_s > _HEARD_FIRST_S
            if there and settled and abs(log_rate - other.log_rate) < abs(log_rate - own.log_rate):
                return None
        return own.name

    def _fits(self, one: _Followed) -> np.ndarray:
        """The log likelihood of being each resident, and last of being a guest."""
        rates_bpm, spreads = np.array([(known.rate_bpm, known.rate_spread) for known in self.residents]).T
        variances = spreads**2 + STRAY**2 / (1 + min(one.heard_for_s, _MEMORY_S) / STRAY_S)
        fits = -0.5 * ((one.log_rate - np.log(rates_bpm)) ** 2 / variances + np.log(2 * np.pi * variances))
        usual = [known.unevenness for known in self.residents if known.unevenness]
        if one.log_unevenness is not None and len(usual) == len(fits):
            misfits = 0.5 * np.minimum(((one.log_unevenness - np.log(usual)) / _UNEVENNESS_SPREAD) ** 2, 4)
            fits -= misfits - misfits.min()
        return np.append(fits, math.log(_GUEST_CHANCE / math.log(_GUEST_RATES_BPM[1] / _GUEST_RATES_BPM[0])))


def unevenness_of(person: Person) -> float | None:
    """The spread of the lengths of the breaths in a waveform, as a share of their mean; None if it holds too few."""
    waveform, rate = person.waveform, person.rate_bpm / 60 / person.waveform_rate_hz
    if len(waveform) * rate < 4 or not waveform.any():
        return None
    frequencies = np.fft.fftfreq(2 * len(waveform))
    spectrum = np.fft.fft(waveform - waveform.mean(), len(frequencies)) * (np.abs(frequencies / rate - 1) < 0.5)
    breaths = np.maximum.accumulate(np.unwrap(np.angle(np.fft.ifft(spectrum)[: len(waveform)]))) / (2 * np.pi)
    lengths = np.diff(np.interp(np.arange(breaths[0] + 0.5, breaths[-1] - 0.5), breaths, np.arange(len(breaths))))
    return max(float(lengths.std() / lengths.mean()), _EVENEST) if len(lengths) > 1 else None


def _chances(fits: np.ndarray) -> np.ndarray:
    """From fits shaped (person, resident or guest), the chance that each person is each resident."""
    people, residents = len(fits), fits.shape[1] - 1
    ways = _ways(people, residents)
    chances = softmax(fits[np.arange(people), ways].sum(axis=1))
    return np.array([np.bincount(chosen, chances, residents + 1)[:residents] for chosen in ways.T])


@cache
def _ways(people: int, residents: int) -> np.ndarray:
    """Every way to give each person a resident of their own, or the number after the residents' for a guest."""
    ways = product(range(residents + 1), repeat=people)
    return np.array([way for way in ways if all(way.count(resident) < 2 for resident in range(residents))])
