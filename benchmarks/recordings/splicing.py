"""Makes new cases from recordings of one person: several people, several devices, and a stop in breathing."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.distance import cdist

from multibreath import Recording

STOP_AFTER_S = 100

_STOP_WITHIN_S, _REST_SOUGHT_WITHIN_S, _SMOOTHING_S = 6, 20, 0.8
_PACKETS_PER_RESTING_ONE = 8
_EARLY_PACKET_S = 0.01
_LATEST_START_S, _LOST_SHARE, _MAX_CLOCK_OFFSET_S, _CLOCK_DRIFT = 2, 0.05, 4000, 3e-5
_PER_PACKET = (1, 2, 3)


def superpose(recordings: Sequence[Recording]) -> Recording:
    """Multiply the first channel by each other one over its static part, which adds their paths to first order."""
    host, *guests = recordings
    common = reduce(np.intersect1d, (np.asarray(one.subcarriers) for one in recordings))
    csi = _select_subcarriers(host, common)
    for guest in guests:
        packets = guest.time_s.searchsorted(host.time_s - _EARLY_PACKET_S).clip(max=len(guest) - 1)
        csi = csi * _divide_by_static_part(_select_subcarriers(guest, common)[packets])
    return replace(host, csi=csi, subcarriers=common)


def split_into_devices(recording: Recording, random: np.random.Generator) -> list[Recording]:
    """Each antenna becomes a device that starts late, loses packets, and has its own carrier phase and clock."""
    devices = []
    for antenna in range(recording.csi.shape[2]):
        has_started = recording.time_s >= random.uniform(0, _LATEST_START_S)
        packets = np.flatnonzero(has_started & (random.random(len(recording)) > _LOST_SHARE))
        phases = np.exp(2j * np.pi * random.random(len(packets)))
        offset_s, drift = random.uniform(0, _MAX_CLOCK_OFFSET_S), random.normal(0, _CLOCK_DRIFT)
        csi = recording.csi[packets, :, antenna, None] * phases[:, None, None, None]
        devices.append(_with_packets(recording, csi, offset_s + (1 + drift) * recording.time_s[packets]))
    return devices


def insert_stop(recording: Recording, length_s: float, random: np.random.Generator) -> tuple[Recording, float]:
    """The stop is made of real packets, drawn from the moments when the chest rested. Returns its start too."""
    time_s, rate_hz = recording.time_s, len(recording) / recording.duration_s
    first, resting = _find_rest(recording, rate_hz)
    count = round(length_s * rate_hz)
    packets = np.insert(np.arange(len(recording)), first, random.choice(resting, count))
    stop_s = time_s[first] + np.linspace(0, length_s, count, endpoint=False)
    new_time_s = np.concatenate([time_s[:first], stop_s, time_s[first:] + length_s])
    return _with_packets(recording, recording.csi[packets], new_time_s), float(time_s[first])


def drop_packets(recording: Recording, start_s: float, end_s: float) -> Recording:
    kept = (recording.time_s < start_s) | (recording.time_s > end_s)
    return _with_packets(recording, recording.csi[kept], recording.time_s[kept])


def _with_packets(recording: Recording, csi: np.ndarray, time_s: np.ndarray) -> Recording:
    return Recording(csi, time_s, recording.subcarriers, recording.carrier_hz, recording.sender)


def _select_subcarriers(recording: Recording, subcarriers: np.ndarray) -> np.ndarray:
    return recording.csi[:, np.isin(np.asarray(recording.subcarriers), subcarriers)]


def _divide_by_static_part(csi: np.ndarray) -> np.ndarray:
    """Packets differ in gain and phase, so the static part is their mean amplitude with a typical packet's phase."""
    levelled = csi / np.sqrt(np.mean(np.abs(csi) ** 2, axis=_PER_PACKET, keepdims=True) + 1e-9)
    amplitudes = np.abs(levelled)
    mean_amplitudes = amplitudes.mean(axis=0)
    typical = np.abs(amplitudes - mean_amplitudes).sum(axis=_PER_PACKET).argmin()
    return levelled / (mean_amplitudes * np.exp(1j * np.angle(levelled[typical])))


def _find_rest(recording: Recording, rate_hz: float) -> tuple[int, np.ndarray]:
    """The packet whose k-th nearest neighbour in shape is nearest, as where the chest lingers; and those neighbours."""
    amplitudes = np.abs(recording.csi).reshape(len(recording), -1)
    shapes = amplitudes / (np.linalg.norm(amplitudes, axis=1, keepdims=True) + 1e-9)
    shapes = uniform_filter1d(shapes, round(_SMOOTHING_S * rate_hz), axis=0)
    since_s = recording.time_s - STOP_AFTER_S
    candidates = np.flatnonzero((since_s >= 0) & (since_s < _STOP_WITHIN_S))
    others = np.flatnonzero(np.abs(since_s) < _REST_SOUGHT_WITHIN_S)
    distances, k = cdist(shapes[candidates], shapes[others]), len(others) // _PACKETS_PER_RESTING_ONE
    best = np.partition(distances, k, axis=1)[:, k].argmin()
    return int(candidates[best]), others[distances[best].argsort()[:k]]
