"""A body as several echoes, each of which follows the chest with its own lag, sways and fidgets."""

from typing import NamedTuple

import numpy as np

from datasets.channels.chests import Chest
from datasets.channels.draws import log_uniform, log_uniforms, searched_power, wander
from multibreath._signal.signal import SAMPLE_RATE_HZ


class Build(NamedTuple):
    """The ranges from which one kind of body is drawn. Angles are those by which an echo's phase turns."""

    parts: tuple[int, int]
    sway_radians: tuple[float, float]
    fidgets_per_min: tuple[float, float]
    looseness: float  # how far the parts stray from the chest's depth and timing
    limbs: bool
    breath_radians: tuple[float, float] = (0.12, 2.0)


_LIMB_DIRECTIONS = 6
SITTER = Build((3, 12), (0.03, 1.2), (0.1, 4.0), 1.0, limbs=False)
NEAR_SITTER = Build((8, 20), (0.1, 1.2), (0.2, 4.0), 1.0, limbs=False, breath_radians=(0.5, 3.0))
SLEEPER = Build((2, 6), (0.01, 0.3), (0.2, 4.0), 0.7, limbs=True)
PLAIN = Build((1, 3), (0.005, 0.2), (0.01, 0.3), 0.2, limbs=False)


def body_echoes(rng: np.random.Generator, chest: Chest, build: Build, *, breathes: bool = True) -> np.ndarray:
    """Shaped (sample, direction), and scaled so that the breathing has, or would have had, unit power."""
    samples, parts = len(chest.volume), int(rng.integers(build.parts[0], build.parts[1] + 1))
    rest = (rng.uniform(0, 7, parts) + _sway(rng, samples, parts, build)).astype(np.float32)
    fidgets = [
        (rng.uniform(0, samples / SAMPLE_RATE_HZ), log_uniform(rng, 0.5, 4))
        for _ in range(rng.poisson(log_uniform(rng, *build.fidgets_per_min) * samples / SAMPLE_RATE_HZ / 60))
    ]
    for fidget in fidgets:
        rest += log_uniform(rng, 0.1, 2.5) * _fidget(rng, samples, parts, *fidget)
    moved = rest + log_uniform(rng, *build.breath_radians) * _breathing(rng, chest, parts, build.looseness)
    sizes = np.r_[
        1, log_uniforms(rng, 0.15, 1, parts - 1) * rng.uniform(0.6 + 0.012 * parts, 0.97) ** np.arange(parts - 1)
    ]
    sizes = np.r_[sizes, sizes * log_uniforms(rng, 0.25, 1, parts)].astype(np.float32)
    with_breath, without = (np.hstack([np.cos(angles), np.sin(angles)]) * sizes for angles in (moved, rest))
    echoes = (with_breath if breathes else without) / np.sqrt(searched_power(with_breath - without))
    if build.limbs and fidgets:
        limbs = np.zeros((samples, _LIMB_DIRECTIONS), np.float32)
        for fidget in fidgets:
            limbs += log_uniform(rng, 1, 15) * _fidget(rng, samples, _LIMB_DIRECTIONS, *fidget)
        echoes = np.hstack([echoes, limbs])
    return echoes - echoes.mean(axis=0)


def _breathing(rng: np.random.Generator, chest: Chest, parts: int, looseness: float) -> np.ndarray:
    samples, is_other = len(chest.volume), np.arange(parts) > 0
    straying = wander(rng, samples, np.full(parts, log_uniform(rng, 1.5, 20)))
    lags = looseness * (rng.normal(0, rng.uniform(0.05, 0.25), parts) + rng.uniform(0, 0.06) * straying[:, ::-1])
    breaths = chest.breaths[:, None] + lags * is_other
    volumes = np.interp(breaths, chest.breaths + 1e-7 * np.arange(samples), chest.volume).astype(np.float32)
    angles = (2 * np.pi * (breaths % 1)).astype(np.float32)
    for order, most in ((2, 0.4 * rng.uniform(0.2, 1.5)), (3, 0.12)):
        phases = (rng.uniform(0, 7) + rng.normal(0, 0.6, parts)).astype(np.float32)
        volumes += looseness * rng.uniform(0, most, parts) * np.sin(order * angles + phases)
    volumes -= volumes.mean(axis=0)
    volumes *= 1 + looseness * rng.uniform(0.05, 0.4) * straying
    volumes += (volumes + volumes.std(axis=0)) * (np.reshape(chest.depths, (-1, 1)) - 1)
    return volumes * np.r_[1, log_uniforms(rng, log_uniform(rng, 0.03, 0.5), 1, parts - 1)].astype(np.float32)


def _sway(rng: np.random.Generator, samples: int, parts: int, build: Build) -> np.ndarray:
    sway = wander(rng, samples, log_uniforms(rng, 0.7, 20, parts), rng.uniform(1, 2, parts))
    return log_uniform(rng, *build.sway_radians) * log_uniforms(rng, 0.3, 2, parts) * sway


def _fidget(rng: np.random.Generator, samples: int, parts: int, moment_s: float, length_s: float) -> np.ndarray:
    """Each part shakes, and comes to rest somewhere new."""
    progress = np.clip((np.arange(samples, dtype=np.float32) / SAMPLE_RATE_HZ - moment_s) / length_s, -6, 6)[:, None]
    draws = rng.normal(0, 0.5, parts), rng.uniform(1, 5, parts), rng.uniform(0, 7, parts)
    shift, pace, phase = np.array(draws, np.float32)
    return shift * np.tanh(progress) + np.exp(-(progress**2)) * np.sin(progress * pace + phase)
