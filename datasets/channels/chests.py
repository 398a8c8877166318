"""How one person's chest moves: to a metronome, freely, or as a real person's did."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import fft, signal

from datasets.channels.draws import log_uniform, wander
from multibreath._physics.bodies import draw_breaths
from multibreath._physics.scene import Occupant
from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN, samples_in

HELD_OUT_NIGHT = "night2"
_MOST_SPEED = 5.0


@dataclass(frozen=True, eq=False)
class Chest:
    """For each sample: the chest's expansion, of about unit amplitude, the breaths so far, and their share of depth."""

    volume: np.ndarray
    breaths: np.ndarray
    depths: np.ndarray | float = 1.0

    def faded(self, first: int, length_s: float, depth: float, fade_s: float) -> "Chest":
        """With breaths of that `depth` for so long. They fade into it, and come back sooner."""
        time_s = (np.arange(len(self.volume)) - first) / SAMPLE_RATE_HZ
        return replace(self, depths=np.interp(time_s, [-fade_s, 0, length_s, length_s + 2], [1, depth, depth, 1]))

    def sped_up(self, samples: int, first: int, factor: float, ramp_s: float, depth: float) -> "Chest":
        """So many samples, in which the rate changes by `factor` and the breaths to that `depth`, within `ramp_s`."""
        progress = np.clip((np.arange(samples) - first) / samples_in(ramp_s), 0, 1)
        at = np.cumsum(factor**progress)
        volume, breaths = (np.interp(at, np.arange(len(part)), part) for part in (self.volume, self.breaths))
        return Chest(volume, breaths, depth**progress)

    def waxing(self, rng: np.random.Generator, first: int) -> "Chest":
        """Periodic breathing from there on: deep breaths, which die away into a short apnoea, again and again."""
        times_s, depths, deepest = [first / SAMPLE_RATE_HZ - 12], [1.0], rng.uniform(1.2, 2.6)
        for _ in range(rng.integers(1, 6)):
            least = rng.uniform(0, 0.1) if rng.random() < 0.8 else rng.uniform(0.35, 0.6)
            lengths_s = log_uniform(rng, 1, 8), rng.uniform(6, 22), log_uniform(rng, 6, 20)
            times_s += (times_s[-1] + np.cumsum(lengths_s)).tolist()
            depths += [deepest * rng.uniform(0.7, 1.3), least, least]
        times_s += [times_s[-1] + 3, times_s[-1] + 15]
        return replace(
            self, depths=np.interp(np.arange(len(self.volume)) / SAMPLE_RATE_HZ, times_s, [*depths, deepest, 1])
        )


def draw_chest(
    rng: np.random.Generator, samples: int, rate_bpm: float, real: Path | None, *, calm: bool, paced: bool = False
) -> Chest:
    """`real` is a folder of recorded breathing."""
    kind = rng.random()
    if calm or paced or kind < 0.15:
        return _paced(rng, samples, rate_bpm, calm)
    if kind < 0.42:
        return _erratic(rng, samples, rate_bpm)
    if real is not None and kind < 0.71:
        return _recorded(rng, samples, rate_bpm, real)
    person = Occupant(
        rate_bpm=rate_bpm,
        final_rate_bpm=rate_bpm * np.exp(rng.normal(0, 0.2)) if rng.random() < 0.15 else None,
        wander=log_uniform(rng, 0.025, 0.17),
        rate_drift=log_uniform(rng, 0.015, 0.14),
    )
    time_s = np.arange(samples) / SAMPLE_RATE_HZ
    breaths = draw_breaths(person, time_s[-1], rng)
    return Chest(2 * breaths.chest(time_s) - 1, breaths.count(time_s))


def _paced(rng: np.random.Generator, samples: int, rate_bpm: float, calm: bool) -> Chest:
    """Somebody who follows a metronome is early or late, but never for long."""
    drift, lateness, depth = wander(rng, samples, [log_uniform(rng, 12, 80), log_uniform(rng, 2, 8), 12]).T
    breaths = np.cumsum(rate_bpm * (1 + log_uniform(rng, 0.001, 0.025) * drift)) / SAMPLES_PER_MIN + rng.random()
    breaths = np.maximum.accumulate(breaths + log_uniform(rng, 0.003, 0.02 if calm else 0.08) * lateness)
    return _shaped(rng, breaths, np.exp(log_uniform(rng, 0.02, 0.1 if calm else 0.35) * depth), rate_bpm)


def _erratic(rng: np.random.Generator, samples: int, rate_bpm: float) -> Chest:
    """Somebody who is awake has spells of quick and shallow breaths."""
    spells, each, depth = wander(rng, samples, [log_uniform(rng, 5, 30), 25 / rate_bpm, log_uniform(rng, 2, 12)]).T
    speeds = np.exp(rng.uniform(0.06, 0.18) * spells + rng.uniform(0.04, 0.16) * each)
    depths = np.exp(rng.uniform(0.1, 0.35) * depth) / speeds ** rng.uniform(0, 1.5)
    return _shaped(rng, np.cumsum(rate_bpm * speeds) / SAMPLES_PER_MIN + rng.random(), depths, rate_bpm)


def _shaped(rng: np.random.Generator, breaths: np.ndarray, depths: np.ndarray, rate_bpm: float) -> Chest:
    """Slow breathers rest longer between breaths."""
    rest = rng.uniform(0, np.interp(rate_bpm, [6, 14], [0.7, 0.25]))
    half_turns = np.interp(breaths % 1 / (1 - rest), [0, rng.uniform(0.35, 0.55), 1], [0, 1, 2])
    return Chest(depths * (1 - np.cos(np.pi * half_turns)) - 1, breaths)


def _recorded(rng: np.random.Generator, samples: int, rate_bpm: float, folder: Path) -> Chest:
    """A stretch of real breathing, played at the speed that gives the rate."""
    records = recorded_chests(folder)
    lengths = np.sqrt([len(record.volume) for record in records])
    record = records[rng.choice(len(records), p=lengths / lengths.sum())]
    first = int(rng.integers(max(len(record.volume) - samples, 1)))
    own_bpm = np.diff(record.breaths[first : first + samples]).mean() * SAMPLES_PER_MIN
    at = first + np.arange(samples) * min(rate_bpm / own_bpm, _MOST_SPEED)
    if at[-1] >= len(record.volume):
        return _paced(rng, samples, rate_bpm, calm=False)
    volume, breaths = (np.interp(at, np.arange(len(part)), part) for part in (record.volume, record.breaths))
    return Chest((volume - volume.mean()) / (2**0.5 * volume.std()), breaths)


@cache
def recorded_chests(folder: Path) -> list[Chest]:
    return [read_chest(path) for path in sorted(folder.glob("*.npz")) if not path.name.startswith(HELD_OUT_NIGHT)]


def read_chest(path: Path) -> Chest:
    """Breaths are counted by the phase of the volume's fundamental."""
    with np.load(path) as file:
        volume = file["volume"].astype(float)
    rates_hz, powers = signal.welch(volume, SAMPLE_RATE_HZ, nperseg=samples_in(60))
    usual_hz = rates_hz[(powers * (rates_hz > 0.12)).argmax()]
    passing = signal.butter(2, [0.55 * usual_hz, 1.55 * usual_hz], "bandpass", fs=SAMPLE_RATE_HZ, output="sos")
    line = signal.hilbert(signal.sosfiltfilt(passing, volume), fft.next_fast_len(len(volume)))[: len(volume)]
    return Chest(volume, np.maximum.accumulate(np.unwrap(np.angle(line))) / (2 * np.pi))
