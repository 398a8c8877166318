"""Stages simulated scenes in a recording of the empty room, which keeps its own channel, noise, drift and neighbours.

Some scenes hold a person. All of them vary what says nothing about presence (furniture, noise, drift, passers-by), or
a few minutes of a room would teach that any change since then is a person.
"""

from dataclasses import replace

import numpy as np

from multibreath._physics.echoes import Body, Drift, Multipath
from multibreath._physics.processes import poisson_times_s
from multibreath._physics.scene import Occupant, Radio, Scene
from multibreath._recording import Recording, selected
from multibreath._teaching.clips import GAP_S, Clip
from multibreath._teaching.windows import Windows, windows_of

# Scenes go round these in turn, so that even a few hold every kind.
_KINDS = ("still", "empty", "still", "empty", "still", "walking", "empty", "still", "empty", "still", "empty")
_LENGTHS_S = (30.5, 30.5, 65.5)
_FADE = 0.3  # of the typical magnitude


def staged_windows(clip: Clip, seed: int, number: int) -> Windows:
    """The windows of one random scene, in a part of an empty clip."""
    rng = np.random.default_rng([seed, number])
    kind, length_s = _KINDS[number % len(_KINDS)], _LENGTHS_S[number % len(_LENGTHS_S)]
    # Starting in either half leaves each half of a lone clip scenes that do not touch the other.
    late = clip.half_s > 20 and length_s == min(_LENGTHS_S) and rng.random() < 0.7
    part = clip.part(late * (clip.half_s + GAP_S) + rng.uniform(0, max(clip.half_s - length_s, 0)), length_s)
    if part.duration_s < 1:
        return windows_of(part)
    scene, origin_s, scene_seed = _scene(kind, length_s, rng), part.origin_s + part.start_s, int(rng.integers(2**32))
    devices = tuple(
        [
            with_scene(_with_losses(piece, rng), scene, np.random.default_rng(scene_seed), origin_s, device)
            for piece in bundle
        ]
        for device, bundle in enumerate(part.devices)
    )
    return windows_of(replace(part, devices=devices, occupied=kind != "empty"), simulated=True)


def with_scene(
    packets: Recording, scene: Scene, rng: np.random.Generator, origin_s: float | None = None, device: int = 0
) -> Recording:
    """The packets as they would have been with the scene's people and drift, and with some furniture moved.

    The scene starts at `origin_s`. With the same `rng`, another `device` hears the same people from elsewhere.
    """
    _, subcarriers, antennas, streams = packets.csi.shape
    radio = Radio(
        subcarriers=min(max(subcarriers, 2), 256),
        antennas=min(antennas, 4),
        streams=min(streams, 4),
        carrier_hz=packets.carrier_hz or (2.437e9 if antennas == 1 else 5.24e9),
    )
    place = np.random.default_rng([int(rng.integers(2**32)), device])
    room = Multipath(radio, rng, _log_uniform(rng, 10e-9, 80e-9), place if device else None)
    time_s = packets.time_s - (packets.time_s[0] if origin_s is None else origin_s)
    furniture = _log_uniform(rng, 0.01, 0.3) * room.paths(2, rng).sum(axis=0)
    bodies = [Body(person, room, scene.duration_s, rng) for person in scene.people]
    echoes = sum((body(time_s) for body in bodies), Drift(scene, room, rng, rng)(time_s))
    echoes = (echoes + furniture).astype(np.complex64).reshape(-1, radio.subcarriers, radio.antennas, radio.streams)

    order = np.arange(subcarriers) if packets.subcarriers is None else packets.subcarriers.argsort().argsort()
    echoes = echoes[:, order * radio.subcarriers // subcarriers]
    if echoes.shape != packets.csi.shape:
        echoes = echoes[:, :, np.arange(antennas) % radio.antennas][..., np.arange(streams) % radio.streams]
    # As a factor, an echo takes on each packet's own gain, delay and phase jumps.
    with np.errstate(all="ignore"):
        return selected(packets, slice(None), csi=packets.csi * (1 + echoes * _weights(packets.csi)))


def _weights(csi: np.ndarray) -> np.ndarray:
    """An echo is as strong in a fade as anywhere, so it counts for more there. Constant junk bins stay constant."""
    sample = np.nan_to_num(csi[:: max(len(csi) // 100, 1)])
    magnitudes = np.median(np.abs(sample), axis=0)
    typical = np.quantile(magnitudes, 0.6, axis=(0, 2), keepdims=True)
    weights = np.nan_to_num(typical / np.maximum(magnitudes, _FADE * typical))
    return (weights * (sample != sample[0]).any(axis=0)).astype(np.float32)


def _with_losses(packets: Recording, rng: np.random.Generator) -> Recording:
    """Fewer packets make the cleaned signal noisier, with the device's own kind of noise."""
    least_share = min(max(4 * packets.duration_s / len(packets), 0.4), 1)
    kept = rng.random(len(packets)) < max(rng.uniform(0.4, 1.4), least_share)
    kept[[0, -1]] = True
    return selected(packets, kept)


def _scene(kind: str, duration_s: float, rng: np.random.Generator) -> Scene:
    people = [_passer_by(duration_s, rng)] if rng.random() < 0.25 else []
    if kind == "still":
        people.append(_still_person(duration_s, rng))
    elif kind == "walking":
        people.append(Occupant(walks=((-10, duration_s + 20),)))
    # A person is not hidden under more drift than the room has, or the two classes would look alike.
    unrest = 1.0 if kind == "empty" else 0.3
    return Scene(
        duration_s=duration_s,
        people=tuple(people),
        drift=unrest * _log_uniform(rng, 0.001, 0.05),
        steps_per_min=_log_uniform(rng, 0.5, 8) * (rng.random() < 0.6),
        step_size=unrest * _log_uniform(rng, 0.005, 0.1),
    )


def _still_person(duration_s: float, rng: np.random.Generator) -> Occupant:
    rate_bpm = _log_uniform(rng, 6, 40) if rng.random() < 0.3 else float(np.clip(rng.normal(15, 4), 7, 30))
    restless = rng.random() < 0.3
    fidgets_s = poisson_times_s(2 * restless, duration_s, rng)
    return Occupant(
        rate_bpm=rate_bpm,
        reflection=_log_uniform(rng, 0.012, 0.3),
        depth_mm=_log_uniform(rng, 2.5, 8) * max(14 / rate_bpm, 0.5),
        wander=_log_uniform(rng, 0.02, 0.2),
        sway_mm=_log_uniform(rng, 0.5, 5) if restless else _log_uniform(rng, 0.03, 1.2),
        fidgets=tuple((start_s, _log_uniform(rng, 1, 6)) for start_s in fidgets_s),
    )


def _passer_by(duration_s: float, rng: np.random.Generator) -> Occupant:
    walks = tuple((start_s, 6.0) for start_s in poisson_times_s(1.5, duration_s, rng))
    return Occupant(rate_bpm=rng.uniform(10, 22), walks=walks, outside=True)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
