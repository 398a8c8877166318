"""A room's whitened channels: people, clutter, fans and noise. Each is a pure function of its seed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from datasets.channels import clutter
from datasets.channels.bodies import NEAR_SITTER, PLAIN, SITTER, SLEEPER, body_echoes
from datasets.channels.chests import Chest, draw_chest
from datasets.channels.draws import log_uniform, log_uniforms, wander
from multibreath._dsp.smoothing import moving_mean
from multibreath._signal.signal import SAMPLES_PER_MIN, samples_in

# Channels of a device, devices, and how loud people usually are, in dB over one channel's noise.
# One antenna has 14 channels, and three have 38.
_LAYOUTS = (
    *((14, 1, usual_db) for usual_db in (2, 4, 6, 8, 11)),
    *((14, 2, 7), (14, 3, 6), (14, 3, 10), (26, 1, 9)),
    *((38, 1, usual_db) for usual_db in (11, 15, 18, 20)),
    *((74, 1, 12), (110, 1, 21)),
)
_PEOPLE_SHARES = (0.25, 0.32, 0.24, 0.15, 0.03, 0.01)
_CALM_SHARE, _PACED_SHARE, _INFANT_SHARE, _RATE_CHANGE_SHARE = 0.11, 0.2, 0.07, 0.07
LARGEST_OFFSET_S = 2.5  # between devices that are aligned by their starts
_STOPPED_UNDER = 0.25  # of the usual depth


@dataclass(frozen=True, eq=False)
class Breather:
    """For each sample: the breaths so far, whether they are there and breathing, and whether they have stopped.

    `changes_rate` says that their rate changes abruptly at some time.
    """

    breaths: np.ndarray
    breathing: np.ndarray
    stopped: np.ndarray
    changes_rate: bool = False


@dataclass(frozen=True, eq=False)
class ChannelRoom:
    """`values` is shaped (sample, channel), with noise of about unit variance."""

    values: np.ndarray
    received: np.ndarray
    people: list[Breather]


def channel_room(
    seed: int, duration_s: float, real_chests: Path | None = None, stop_share: float = 0.08, periodic_share: float = 0.0
) -> ChannelRoom:
    """`stop_share` of the people stop breathing for a while, and `periodic_share` of the others do so repeatedly."""
    rng, samples = np.random.default_rng([seed, 30]), samples_in(duration_s)
    width, devices, usual_db = _LAYOUTS[rng.integers(len(_LAYOUTS))]
    calm, paced = rng.random() < _CALM_SHARE, rng.random() < _PACED_SHARE
    count = int(rng.integers(2, 7) if calm else rng.choice(len(_PEOPLE_SHARES), p=_PEOPLE_SHARES))
    count, level_db = min(count, 5), rng.normal(usual_db + 4 * calm, 6)
    # Echoes differ little across subcarriers, so people share the first few directions. Far clutter does less so.
    shared = log_uniform(rng, *((1.2, 7) if width < 20 else (2.5, width / 2.5)))

    def placed(echoes: np.ndarray, power_db: float, spread: float = 1.0) -> np.ndarray:
        directions = rng.standard_normal((echoes.shape[1], devices, width)) * np.exp(
            -np.arange(width) / shared / spread
        )
        directions = (directions * np.exp(rng.normal(0, 0.5, (devices, 1)))).reshape(echoes.shape[1], -1)
        directions *= 10 ** (power_db / 20) / np.linalg.norm(directions, axis=1, keepdims=True)
        return echoes.astype(np.float32) @ directions.astype(np.float32)

    values, people = _noise(rng, samples, devices * width), []
    unequal, build = rng.random() < 0.3, rng.choice(3, p=[0.45, 0.4, 0.15])
    for index, rate_bpm in enumerate(_rates_bpm(rng, count, paced)):
        below_db = rng.uniform(0, 20) * (index > 0) - 5 if unequal else rng.normal(0, 4)
        deeper_db = 8 * np.log10(max(14 / rate_bpm, 1))
        power_db = max(level_db - below_db + deeper_db, rng.uniform(-11, -6))
        if changes_rate := rng.random() < _RATE_CHANGE_SHARE:
            chest = draw_chest(rng, 3 * samples, rate_bpm, real_chests, calm=calm, paced=paced)
            chest, there = _with_rate_change(rng, chest, samples, rate_bpm), np.ones(samples)
        else:
            chest = draw_chest(rng, samples, rate_bpm, real_chests, calm=calm, paced=paced)
            chest, there = _with_event(rng, chest, stop_share)
        if periodic_share and np.isscalar(chest.depths) and rng.random() < periodic_share:
            chest = chest.waxing(rng, int(rng.uniform(0.25, 0.6) * samples))
        own_build = PLAIN if calm else (SITTER, SLEEPER, PLAIN)[build if rng.random() < 0.7 else rng.integers(2)]
        near = own_build is SITTER and power_db > rng.uniform(16, 28)
        echoes = body_echoes(rng, chest, NEAR_SITTER if near else own_build)
        values += placed(echoes * there[:, None], power_db, 1 + near)
        if (walking := np.abs(np.gradient(there))).any():
            walk = clutter.walker(rng, samples) * (walking / walking.max())[:, None]
            values += placed(walk, power_db + rng.uniform(0, 20), 2)
        stopped = np.broadcast_to(chest.depths, samples) < _STOPPED_UNDER
        people.append(Breather(chest.breaths, (there == 1) & ~stopped, (there == 1) & stopped, changes_rate))
    if rng.random() < 0.12 and not calm:
        unheard = body_echoes(rng, draw_chest(rng, samples, 15, None, calm=True), SITTER, breathes=False)
        values += placed(unheard, level_db + rng.normal(-2, 4))
    quiet_db = 8 * calm + 4 * (build == 1 and count > 0)
    values += placed(clutter.curtains(rng, samples), 0.4 * level_db + rng.normal(-5, 6.5) - quiet_db)
    if rng.random() < 0.65:
        values += placed(clutter.haze(rng, samples), 0.45 * level_db + rng.normal(4, 4.5) - quiet_db, rng.uniform(1, 4))
    if rng.random() < (0.06 if count else 0.35) and not calm:
        values += placed(clutter.walker(rng, samples), rng.uniform(-3, 16 if count else 27), rng.uniform(1, 4))
    if rng.random() < 0.08:
        switches = np.cumsum(rng.random(samples) < 1 / samples_in(log_uniform(rng, 1.5, 25))) % 2
        values += placed(switches[:, None], rng.uniform(-6, 18))
    if rng.random() < (0.03 if count else 0.08):
        values += placed(clutter.fan(rng, samples), rng.uniform(-5, 25))
    for device in np.split(values, devices, axis=1)[1:] if rng.random() < 0.7 else ():
        late = np.arange(samples) + samples_in(LARGEST_OFFSET_S * (rng.random() - rng.random()))
        device[:] = device.take(late, axis=0, mode="clip")
    received = _with_gaps(rng, values) if rng.random() < 0.1 else np.ones(samples, bool)
    return ChannelRoom(values, received, people)


def _rates_bpm(rng: np.random.Generator, count: int, paced: bool) -> np.ndarray:
    usual, any_rate = np.clip(16.5 * np.exp(rng.normal(0, 0.27, count)), 7, 36), log_uniforms(rng, 5.3, 44, count)
    rates_bpm = np.choose(rng.choice(3, count, p=[0.73, 0.2, 0.07]), [usual, any_rate, rng.uniform(5.6, 10, count)])
    if count and rng.random() < _INFANT_SHARE:
        rates_bpm[-1] = rng.uniform(30, 68)
    elif count > 1 and rng.random() < (0.4 if paced else 0.07):
        rates_bpm[0] = min(rates_bpm[0], rng.uniform(9, 18))
        rates_bpm[1] = rates_bpm[0] * rng.choice([1, 2], p=[0.3, 0.7]) + rng.normal(0, 0.9)
    # Two at exactly one rate, to a metronome, cannot be told from the chest and belly of one.
    apart = np.abs(rates_bpm - rates_bpm[:, None]) + np.eye(count) >= 0.4
    return np.maximum(rates_bpm, 5) if apart.all() else _rates_bpm(rng, count, paced)


def _with_rate_change(rng: np.random.Generator, chest: Chest, samples: int, rate_bpm: float) -> Chest:
    """Quicker breaths are mostly shallower. `chest` must be three times as long as the result."""
    factor = log_uniform(rng, 1.25, 2.8) if rng.random() < 0.7 else log_uniform(rng, 0.45, 0.8)
    factor = float(np.clip(factor, 5.5 / rate_bpm, 68 / rate_bpm))
    first, ramp_s = int(rng.uniform(0.2, 0.85) * samples), log_uniform(rng, 1, 30)
    return chest.sped_up(samples, first, factor, ramp_s, factor ** -rng.uniform(0, 1))


def _with_event(rng: np.random.Generator, chest: Chest, stop_share: float) -> tuple[Chest, np.ndarray]:
    """Now and then somebody stops breathing, breathes shallowly, comes or goes. Also gives how far they are there."""
    shares = {"stops": stop_share, "shallow": stop_share / 2, "comes": 0.015, "goes": 0.025}
    event = rng.choice([*shares, "stays"], p=[*shares.values(), 1 - sum(shares.values())])
    samples = len(chest.volume)
    moment = int(rng.uniform(0.2, 0.85) * samples)
    if event in ("stops", "shallow"):
        length_s = log_uniform(rng, 9, 200 if event == "stops" else 40)
        depth = rng.uniform(0.4, 0.7) if event == "shallow" else rng.uniform(0, 0.2) * (length_s < 30)
        chest = chest.faded(moment, length_s, depth, log_uniform(rng, 1, 10))
    there = np.clip((np.arange(samples) - moment) / samples_in(5), 0, 1)
    return chest, {"comes": there, "goes": 1 - there}.get(event, np.ones(samples))


def _noise(rng: np.random.Generator, samples: int, channels: int) -> np.ndarray:
    """Whitening is never exact, and other stations make the noise come and go."""
    noise = rng.standard_normal((samples, channels), np.float32)
    noise *= np.exp(rng.uniform(0, 0.2) * rng.standard_normal(channels)) * log_uniform(rng, 0.8, 1.3)
    if rng.random() < 0.3:
        noise *= np.exp(rng.uniform(0, 0.35) * wander(rng, samples, log_uniform(rng, 0.1, 10), 1))
    return noise


def _with_gaps(rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
    """Bridges some stretches with straight lines, as lost packets are, and says which samples count as received."""
    at, arrived = np.arange(len(values)), rng.random(len(values)) > rng.uniform(0, 0.35)
    for _ in range(rng.poisson(len(values) / SAMPLES_PER_MIN)):
        arrived[(first := rng.integers(len(values))) : first + samples_in(log_uniform(rng, 0.5, 6))] = False
    arrived[[0, -1]] = True
    for channel in values.T:
        channel[:] = np.interp(at, at[arrived], channel[arrived])
    return moving_mean(arrived, 7) > 0
