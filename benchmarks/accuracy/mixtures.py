"""Further mixtures of the real `still` recordings, with unequal strengths. Not people recorded together."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multibreath import Recording, analyze, read
from multibreath._dsp.timing import interpolate_rows
from multibreath._signal import csi_ratio as cleaning

TUNED_ON = ("e01_lying", "e02_lying", "e03_lying", "e06_sitting", "e07_sitting")
HELD_OUT = ("e04_lying", "e05_lying", "e08_sitting", "e17_sitting")
LENGTH_S = 60
_GRID_S = np.arange(20 * LENGTH_S + 1) / 20
_STARTS_S = range(40, 290, LENGTH_S)
_STEADY_WITHIN_BPM, _LEAST_APART_BPM = 1.2, 2.0


@dataclass(frozen=True, eq=False)
class Part:
    """A minute of one person. The rate is model-labelled: the default path's, on this minute alone."""

    name: str
    channel: np.ndarray
    rate_bpm: float


def steady_parts(recordings: Path, names: tuple[str, ...]) -> list[Part]:
    parts = []
    for name in names:
        recording = read(recordings / "still" / f"intel_{name}.dat")
        for start_s in _STARTS_S:
            minute = recording.between(start_s, start_s + LENGTH_S + 0.2)
            found = [reading.people for reading in analyze(minute, hop_s=10)]
            rates_bpm = [people[0].rate_bpm for people in found if len(people) == 1]
            if len(rates_bpm) == 4 and np.ptp(rates_bpm) < 2 * _STEADY_WITHIN_BPM:
                parts.append(Part(name, _aligned(minute), float(np.mean(rates_bpm))))
    return parts


def mixtures(
    parts: list[Part], *, people: int, weaker_db: float, count: int
) -> Iterator[tuple[Recording, list[float]]]:
    """The first person's room, with the others' movement added `weaker_db` below the first's."""
    rng = np.random.default_rng([people, int(weaker_db)])
    for _ in range(200 * count):
        chosen = [parts[at] for at in rng.choice(len(parts), people, replace=False)]
        rates_bpm = sorted(part.rate_bpm for part in chosen)
        if len({part.name for part in chosen}) < people or min(np.diff(rates_bpm)) < _LEAST_APART_BPM:
            continue
        host, *guests = (part.channel for part in chosen)
        size = _breathing_size(host) * 10 ** (-weaker_db / 20)
        channel = host + sum((guest - guest.mean(axis=0)) * size / _breathing_size(guest) for guest in guests)
        yield Recording(channel.transpose(0, 3, 1, 2), _GRID_S), rates_bpm
        if not (count := count - 1):
            return


def _aligned(minute: Recording) -> np.ndarray:
    """Without each packet's gain, delay and phase, or the parts could not be added."""
    csi = minute.csi.transpose(0, 2, 3, 1)
    csi = csi / np.sqrt(cleaning.antenna_products(csi, csi).real.mean(axis=1))[:, None, None, None]
    positions, template = np.asarray(minute.subcarriers, dtype=float), csi[len(csi) // 2]
    template = cleaning.remove_delay(template[None], np.ones_like(template), positions)[0]
    csi = cleaning.remove_phase(cleaning.remove_delay(csi, template, positions), template, template)
    rows = interpolate_rows(_GRID_S, minute.time_s - minute.time_s[0], csi.reshape(len(csi), -1))
    return rows.reshape(-1, *csi.shape[1:])


def _breathing_size(channel: np.ndarray) -> float:
    """The typical change from one second to the next, which neither noise nor a fidget has much say in."""
    seconds = channel[1:].reshape(LENGTH_S, 20, -1).mean(axis=1)
    return float(np.median(np.linalg.norm(np.diff(seconds, axis=0), axis=1)))
