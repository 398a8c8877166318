"""What moves a room's channels besides those at rest in it. Each is shaped (sample, direction), of unit power."""

import numpy as np

from datasets.channels.draws import log_uniform, log_uniforms, searched_power, wander
from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN


def curtains(rng: np.random.Generator, samples: int) -> np.ndarray:
    """A few things that each stir at their own pace, in gusts, and steps."""
    count = int(rng.integers(1, 13))
    clutter = wander(rng, samples, log_uniforms(rng, 0.1, 8, count), rng.uniform(0.5, 1.8, count))
    if rng.random() < 0.6:
        clutter *= np.exp(rng.uniform(0, 0.8) * wander(rng, samples, np.full(count, log_uniform(rng, 1, 15))))
    for _ in range(rng.poisson(samples / SAMPLES_PER_MIN) * (rng.random() < 0.25)):
        clutter[rng.integers(samples) :, rng.integers(count)] += rng.normal(0, 3)
    return _unit(clutter * log_uniforms(rng, 0.25, 1, count))


def haze(rng: np.random.Generator, samples: int) -> np.ndarray:
    """Many directions that all stir much alike, as in real rooms, where they stand up to 15 dB over the noise."""
    count = int(rng.integers(6, 20))
    times_s = log_uniform(rng, 0.3, 4) * np.exp(rng.normal(0, 0.5, count))
    clutter = wander(rng, samples, times_s, rng.uniform(0.7, 1.5) * np.exp(rng.normal(0, 0.15, count)))
    if rng.random() < 0.35:
        # Some of it gathers, loosely, around a pace of breathing.
        pace_bpm, some = log_uniform(rng, 8, 30), int(rng.integers(1, count))
        turns = np.arange(samples)[:, None] * pace_bpm * np.exp(rng.normal(0, 0.15, some)) / SAMPLES_PER_MIN
        envelopes = wander(rng, samples, np.full(2 * some, log_uniform(rng, 0.7, 2.2)), 1.2).astype(float)
        swings = np.ascontiguousarray(envelopes).view(complex) * np.exp(2j * np.pi * turns)
        clutter[:, :some] += rng.uniform(0.15, 0.7) * swings.real
    swell = np.exp(rng.uniform(0, 0.4) * wander(rng, samples, log_uniform(rng, 2, 40)))
    return _unit(clutter * swell * rng.uniform(0.8, 0.98) ** np.arange(count))


def walker(rng: np.random.Generator, samples: int) -> np.ndarray:
    """Change in many directions, which swells as they pass the link. Some pace to and fro."""
    count, lap_s = int(rng.integers(3, 16)), rng.uniform(7, 28)
    change = wander(
        rng, samples, log_uniform(rng, 0.08, 1.5) * np.exp(rng.normal(0, 0.4, count)), rng.uniform(0.8, 1.5)
    )
    swell = wander(rng, samples, log_uniform(rng, 0.7, 8))
    if rng.random() < 0.4:
        laps = np.arange(samples) / SAMPLE_RATE_HZ / lap_s + rng.uniform(0.03, 0.3) * wander(rng, samples, 10)[:, 0]
        place = (np.abs(laps % 1 - 0.5) * min(lap_s * SAMPLE_RATE_HZ, samples - 1)).astype(int)
        change, swell = change + rng.uniform(0.3, 1) * change[place], 0.5 * swell + swell[place]
    change = change * np.exp(rng.uniform(0.2, 1.0) * swell)
    return _unit(change + rng.uniform(0, 1) * change.std() * wander(rng, samples, np.full(count, 10), 1))


def fan(rng: np.random.Generator, samples: int) -> np.ndarray:
    """Its head sweeps every 11 to 25 s, as regularly as a clock, and its blades add noise."""
    sweep = np.sin(2 * np.pi * np.arange(samples)[:, None] / SAMPLE_RATE_HZ / rng.uniform(11, 25) + rng.uniform(0, 7))
    angles = rng.uniform(-2.5, 2.5, 3) * sweep + rng.uniform(0, 7, 3)
    blades = log_uniform(rng, 0.01, 0.3) * rng.standard_normal((samples, 6))
    return (np.hstack([np.cos(angles), np.sin(angles)]) + blades) * np.tile([0.85, 0.45, 0.3], 2)


def _unit(values: np.ndarray) -> np.ndarray:
    return values / np.sqrt(searched_power(values))
