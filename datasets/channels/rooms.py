"""A room's whitened channels: people, clutter, fans and noise. Each is a pure function of its seed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from datasets.channels.bodies import PLAIN, SITTER, SLEEPER, body_echoes
from datasets.channels.chests import Chest, draw_chest
from datasets.channels.draws import log_uniform, log_uniforms, searched_power, wander
from multibreath._dsp.timing import moving_mean
from multibreath._signal.signal import SAMPLE_RATE_HZ, SAMPLES_PER_MIN, samples_in

# One antenna has 14 channels, and three have 38. With each, how loud people usually are, in dB over one's noise.
_LAYOUTS = ((14, 2), (14, 3), (14, 4), (14, 6), (26, 7), (38, 10), (38, 14), (38, 15), (42, 6), (74, 15))
_PEOPLE_SHARES = (0.18, 0.36, 0.27, 0.15, 0.03, 0.01)
_CALM_SHARE, _INFANT_SHARE = 0.08, 0.04


@dataclass(frozen=True, eq=False)
class Breather:
    """For each sample: the breaths so far, whether they are there and breathing, and whether they have stopped."""

    breaths: np.ndarray
    breathing: np.ndarray
    stopped: np.ndarray


@dataclass(frozen=True, eq=False)
class ChannelRoom:
    """`values` is shaped (sample, channel), with noise of about unit variance."""

    values: np.ndarray
    heard: np.ndarray
    people: list[Breather]


def channel_room(
    seed: int, duration_s: float, real_chests: Path | None = None, stop_share: float = 0.08
) -> ChannelRoom:
    """`stop_share` of the people stop breathing for a while."""
    rng, samples = np.random.default_rng([seed, 30]), samples_in(duration_s)
    channels, usual_db = _LAYOUTS[rng.integers(len(_LAYOUTS))]
    calm = rng.random() < _CALM_SHARE
    count = int(rng.integers(2, 6) if calm else rng.choice(len(_PEOPLE_SHARES), p=_PEOPLE_SHARES))
    level_db = rng.normal(usual_db + 6 * calm, 6.5)
    # Echoes differ little across subcarriers, so people share the first few directions.
    profile = np.exp(-np.arange(channels) / log_uniform(rng, *((1.2, 6) if channels < 20 else (2.5, channels / 2.5))))

    def placed(echoes: np.ndarray, power_db: float = 0.0) -> np.ndarray:
        directions = rng.standard_normal((echoes.shape[1], channels)) * profile
        directions *= 10 ** (power_db / 20) / np.linalg.norm(directions, axis=1, keepdims=True)
        return echoes.astype(np.float32) @ directions.astype(np.float32)

    values, people = _noise(rng, samples, channels), []
    unequal, build = rng.random() < 0.3, rng.choice(3, p=[0.45, 0.42, 0.13])
    for index, rate_bpm in enumerate(_rates_bpm(rng, count)):
        below_db = rng.uniform(0, 20) * (index > 0) - 5 if unequal else rng.normal(0, 4)
        power_db = max(level_db - below_db, rng.uniform(-10, -6))
        chest, breathing, there = _with_event(
            rng, draw_chest(rng, samples, rate_bpm, real_chests, calm=calm), stop_share
        )
        own_build = PLAIN if calm else (SITTER, SLEEPER, PLAIN)[build if rng.random() < 0.7 else rng.integers(2)]
        values += placed(body_echoes(rng, chest, own_build) * there[:, None], power_db)
        if (walking := np.abs(np.gradient(there))).any():
            values += placed(_walker(rng, samples) * (walking / walking.max())[:, None], power_db + rng.uniform(0, 20))
        people.append(Breather(chest.breaths, breathing, ~breathing & (there == 1)))
    if rng.random() < 0.15 and not calm:
        unheard = body_echoes(rng, draw_chest(rng, samples, 15, None, calm=True), SITTER, breathes=False)
        values += placed(unheard, level_db + rng.normal(-2, 4))
    quiet_db = 8 * calm + 4 * (build == 1 and count > 0)
    values += placed(_clutter(rng, samples), 0.4 * level_db + rng.normal(-2, 6.5) - quiet_db)
    if rng.random() < 0.2 and not calm:
        values += placed(_walker(rng, samples), rng.uniform(-6, 14))
    if rng.random() < 0.1:
        switches = np.cumsum(rng.random(samples) < 1 / samples_in(log_uniform(rng, 1.5, 25))) % 2
        values += placed(switches[:, None], rng.uniform(-6, 18))
    if rng.random() < (0.03 if count else 0.08):
        values += placed(_fan(rng, samples), rng.uniform(-5, 25))
    heard = _with_gaps(rng, values) if rng.random() < 0.1 else np.ones(samples, bool)
    return ChannelRoom(values, heard, people)


def _rates_bpm(rng: np.random.Generator, count: int) -> np.ndarray:
    usual, any_rate = np.clip(16.5 * np.exp(rng.normal(0, 0.27, count)), 7, 36), log_uniforms(rng, 5.3, 44, count)
    rates_bpm = np.choose(rng.choice(3, count, p=[0.73, 0.2, 0.07]), [usual, any_rate, rng.uniform(5.6, 10, count)])
    if count and rng.random() < _INFANT_SHARE:
        rates_bpm[-1] = rng.uniform(30, 68)
    elif count > 1 and rng.random() < 0.08:
        rates_bpm[1] = min(rates_bpm[0] * rng.choice([1, 2]) + rng.normal(0, 0.6), 60)
    # Two at exactly one rate, to a metronome, cannot be told from the chest and belly of one.
    apart = np.abs(rates_bpm - rates_bpm[:, None]) + np.eye(count) >= 0.4
    return np.maximum(rates_bpm, 5) if apart.all() else _rates_bpm(rng, count)


def _with_event(rng: np.random.Generator, chest: Chest, stop_share: float) -> tuple[Chest, np.ndarray, np.ndarray]:
    """Now and then somebody stops breathing, comes or goes. Gives when they breathe, and how far they are there."""
    samples, event = (
        len(chest.volume),
        rng.choice(["stays", "stops", "comes", "goes"], p=[0.95 - stop_share, stop_share, 0.02, 0.03]),
    )
    at, moment = np.arange(samples), int(rng.uniform(0.15, 0.85) * samples)
    if event == "stops":
        length = samples_in(log_uniform(rng, 8, 200))
        chest, first = chest.held(moment, length)
        return chest, (at < first) | (at >= first + length), np.ones(samples)
    there = np.ones(samples) if event == "stays" else np.clip((at - moment) / samples_in(5), 0, 1)
    there = 1 - there if event == "goes" else there
    return chest, there == 1, there


def _noise(rng: np.random.Generator, samples: int, channels: int) -> np.ndarray:
    """Whitening is never exact, and other stations make the noise come and go."""
    noise = rng.standard_normal((samples, channels), np.float32)
    noise *= np.exp(rng.uniform(0, 0.2) * rng.standard_normal(channels)) * log_uniform(rng, 0.8, 1.3)
    if rng.random() < 0.3:
        noise *= np.exp(rng.uniform(0, 0.35) * wander(rng, samples, log_uniform(rng, 0.1, 10), 1))
    return noise


def _clutter(rng: np.random.Generator, samples: int) -> np.ndarray:
    """Drift, curtains and steps, of unit power in all."""
    count = int(rng.integers(1, 13))
    clutter = wander(rng, samples, log_uniforms(rng, 0.1, 8, count), rng.uniform(0.5, 1.8, count))
    if rng.random() < 0.6:
        clutter *= np.exp(rng.uniform(0, 0.8) * wander(rng, samples, np.full(count, log_uniform(rng, 1, 15))))
    for _ in range(rng.poisson(samples / SAMPLES_PER_MIN) * (rng.random() < 0.25)):
        clutter[rng.integers(samples) :, rng.integers(count)] += rng.normal(0, 3)
    clutter *= log_uniforms(rng, 0.25, 1, count)
    return clutter / np.sqrt(searched_power(clutter))


def _walker(rng: np.random.Generator, samples: int) -> np.ndarray:
    """Quick change in many directions, which swells and fades."""
    count = int(rng.integers(1, 10))
    swell = np.exp(rng.uniform(0.3, 1.2) * wander(rng, samples, log_uniform(rng, 1, 12)) - 0.5)
    return wander(rng, samples, np.full(count, log_uniform(rng, 0.02, 0.8)), 1) * swell / np.sqrt(count)


def _fan(rng: np.random.Generator, samples: int) -> np.ndarray:
    """Its head sweeps every 11 to 25 s, as regularly as a clock, and its blades add noise."""
    sweep = np.sin(2 * np.pi * np.arange(samples)[:, None] / SAMPLE_RATE_HZ / rng.uniform(11, 25) + rng.uniform(0, 7))
    angles = rng.uniform(-2.5, 2.5, 3) * sweep + rng.uniform(0, 7, 3)
    blades = log_uniform(rng, 0.01, 0.3) * rng.standard_normal((samples, 6))
    return (np.hstack([np.cos(angles), np.sin(angles)]) + blades) * np.tile([0.85, 0.45, 0.3], 2)


def _with_gaps(rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
    """Bridges some stretches with straight lines, as lost packets are, and says which samples count as heard."""
    at, arrived = np.arange(len(values)), rng.random(len(values)) > rng.uniform(0, 0.35)
    for _ in range(rng.poisson(len(values) / SAMPLES_PER_MIN)):
        arrived[(first := rng.integers(len(values))) : first + samples_in(log_uniform(rng, 0.5, 6))] = False
    arrived[[0, -1]] = True
    for channel in values.T:
        channel[:] = np.interp(at, at[arrived], channel[arrived])
    return moving_mean(arrived, 7) > 0
