"""Simulated rooms whose people breathe as real chests did, and how well the whole waveforms follow those chests."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.tables import markdown
from multibreath import Breathing, Occupant, Radio, Scene, breathing
from multibreath._physics.simulator import Simulator

DURATION_S = 600
RADIOS = {"three antennas": Radio(), "one antenna, 2.4 GHz": Radio(antennas=1, subcarriers=52, carrier_hz=2.437e9)}


@dataclass(frozen=True, eq=False)
class Chest:
    """Lung volume, scaled so that a usual breath is about 1 deep."""

    time_s: np.ndarray
    volume: np.ndarray

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        return np.interp(time_s, self.time_s, self.volume)


def drawn_chest(files: Sequence[Path], rng: np.random.Generator) -> Chest:
    with np.load(files[int(rng.integers(len(files)))]) as stored:
        volume, rate_hz = stored["volume"].astype(float), float(stored["rate_hz"])
    samples = round(DURATION_S * rate_hz)
    volume = volume[rng.integers(len(volume) - samples) :][:samples]
    low, high = np.percentile(volume, [5, 95])
    return Chest(np.arange(samples) / rate_hz, (volume - low) / (high - low))


def simulator_of(chests: Sequence[Chest], radio: Radio, seed: int) -> Simulator:
    """Sleepers who sway a little and shift twice, in a room that drifts."""
    rng = np.random.default_rng(seed)
    fidgets = [tuple((float(at_s), 3.0) for at_s in rng.uniform(60, DURATION_S - 30, 2)) for _ in chests]
    people = tuple(Occupant(sway_mm=0.3, fidgets=own) for own in fidgets)
    simulator = Simulator(Scene(duration_s=DURATION_S, people=people, radio=radio, drift=0.005), seed)
    for breaths, chest in zip(simulator.breaths, chests, strict=True):
        object.__setattr__(breaths, "chest", chest)
    return simulator


def scored(people: Sequence[Breathing], chests: Sequence[Chest]) -> np.ndarray:
    """For each chest: the signed correlation over all the time, the same over what was heard, and the share heard.

    A chest gets one id. Over all the time, its gaps count as zero, and a chest with no id scores zero.
    """
    scores = np.zeros((len(chests), max(len(people), len(chests)), 3))
    for row, chest in enumerate(chests):
        for column, person in enumerate(people):
            heard, truth = np.isfinite(person.waveform), chest(person.time_s)
            whole = np.corrcoef(np.nan_to_num(person.waveform), truth)[0, 1]
            scores[row, column] = whole, np.corrcoef(person.waveform[heard], truth[heard])[0, 1], heard.mean()
    return scores[linear_sum_assignment(np.abs(scores[..., 0]), maximize=True)]


def waveforms(shared: Path, scenes: int = 10) -> str:
    """The first chest is of a night that played no part in the design. The second is of another night."""
    first, second = (sorted((shared / "chests").glob(pattern)) for pattern in ("night2_*.npz", "night[13]_*.npz"))
    rows = []
    for count in (1, 2):
        for name, radio in RADIOS.items():
            scores = []
            for seed in range(1000, 1000 + scenes):
                rng = np.random.default_rng(seed)
                chests = [drawn_chest(files, rng) for files in (first, second)[:count]]
                scores += list(scored(breathing(simulator_of(chests, radio, seed).pieces()), chests))
            whole, heard, share = np.transpose(scores)
            upright = f"{np.count_nonzero(whole > 0)} of {np.count_nonzero(share)}"
            rows.append([count, name, whole.mean(), np.median(whole), heard[share > 0].mean(), share.mean(), upright])
    return markdown(["People", "Receiver", "Correlation", "Median", "Where heard", "Heard", "Inhaling upwards"], rows)
