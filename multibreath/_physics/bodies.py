"""When a simulated person breathes and walks."""

from dataclasses import dataclass

import numpy as np

from multibreath._physics.scene import Occupant, Spans

_INHALE_SHARE = (0.35, 0.5)


@dataclass(frozen=True, eq=False)
class Breaths:
    """When each breath starts, how long it lasts and how deep it is."""

    starts_s: np.ndarray
    lengths_s: np.ndarray
    depths: np.ndarray
    pauses: Spans
    inhale_share: float
    rest_share: float

    def chest(self, time_s: np.ndarray) -> np.ndarray:
        """Expansion of the chest: 0 when breathed out, about 1 when breathed in."""
        breath = np.maximum(np.searchsorted(self.starts_s, time_s, side="right") - 1, 0)
        progress = (time_s - self.starts_s[breath]) / self.lengths_s[breath] / (1 - self.rest_share)
        half_turns = np.interp(progress, [0, self.inhale_share, 1], [0, 1, 2])
        return self.depths[breath] * (1 - np.cos(np.pi * half_turns)) / 2

    def count(self, time_s: np.ndarray) -> np.ndarray:
        """Breaths taken so far, with fractions."""
        return np.interp(time_s, self.starts_s, np.arange(len(self.starts_s)))

    def mean_rate_bpm(self, start_s: float, end_s: float) -> float:
        """Breaths a minute while breathing, over a span."""
        near = slice(max(int(np.searchsorted(self.starts_s, start_s)) - 2, 0), np.searchsorted(self.starts_s, end_s))
        starts_s, lengths_s = self.starts_s[near], self.lengths_s[near]
        overlaps_s = np.maximum(np.minimum(starts_s + lengths_s, end_s) - np.maximum(starts_s, start_s), 1e-9)
        return float(60 * (overlaps_s / lengths_s).sum() / overlaps_s.sum())


def draw_breaths(person: Occupant, duration_s: float, rng: np.random.Generator) -> Breaths:
    """Uneven breaths. A pause starts when the breath under way ends, so the true spans are returned too."""
    rates_bpm = [person.rate_bpm, person.final_rate_bpm or person.rate_bpm]
    changes = sorted(person.rate_changes)
    fastest_bpm = max(rates_bpm + [rate_bpm for _, rate_bpm in changes])
    count = int((duration_s + 30) * fastest_bpm / 60 * 1.6) + 8
    stretches = np.exp(person.wander * _correlated(count, 0.6, rng))
    depths = np.exp((0.03 + 1.5 * person.wander) * _correlated(count, 0.4, rng))
    if person.rate_drift:
        stretches *= np.exp(person.rate_drift * _correlated(count, 0.93, rng, reach=40))
        depths *= np.exp((0.1 + 2 * person.rate_drift) * _correlated(count, 0.95, rng, reach=60))
    sighs = rng.random(count) < person.wander**2 * 2
    depths[sighs] *= 2.2
    stretches[sighs] *= 1.4
    waiting, pauses = sorted(person.pauses), []
    starts_s, lengths_s = np.empty(count), np.empty(count)
    now_s = -5 - rng.uniform(0, 60 / person.rate_bpm)
    for breath in range(count):
        if waiting and waiting[0][0] <= now_s < duration_s:
            pauses.append((float(now_s), waiting.pop(0)[1]))
            now_s += pauses[-1][1]
        if changes and changes[0][0] <= now_s:
            rates_bpm = [changes.pop(0)[1]] * 2
        progress = min(max(now_s / duration_s, 0), 1)
        starts_s[breath] = now_s
        lengths_s[breath] = stretches[breath] * 60 / (rates_bpm[0] + progress * (rates_bpm[1] - rates_bpm[0]))
        now_s += lengths_s[breath]
    # Slow breathers rest longer between breaths, rather than only stretching them.
    rest_share = rng.uniform(0, np.interp(person.rate_bpm, [6, 14], [0.7, 0.25]))
    return Breaths(starts_s, lengths_s, depths, tuple(pauses), rng.uniform(*_INHALE_SHARE), rest_share)


def walks_of(person: Occupant) -> Spans:
    """Every span in which the person walks, with coming in and going out."""
    coming = () if person.enter_s is None else ((person.enter_s, person.doorway_walk_s),)
    going = () if person.leave_s is None else ((person.leave_s - person.doorway_walk_s, person.doorway_walk_s),)
    return (*coming, *person.walks, *going)


def _correlated(count: int, correlation: float, rng: np.random.Generator, reach: int = 12) -> np.ndarray:
    memory = correlation ** np.arange(reach)
    return np.convolve(rng.normal(size=count + reach - 1), memory / np.linalg.norm(memory), mode="valid")
