"""Whole nights of real breathing, driving a simulated chest in front of one ESP32. They are not real CSI."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.tables import markdown
from datasets.channels.chests import HELD_OUT_NIGHT
from multibreath import Occupant, Radio, Scene, analyze
from multibreath._physics.bodies import Breaths
from multibreath._physics.simulator import Simulator
from multibreath._service.settings import AlertSettings
from multibreath._signal.signal import SAMPLE_RATE_HZ

_RADIO = Radio(antennas=1, subcarriers=52, carrier_hz=2.437e9, packet_rate_hz=12, snr_db=28)
_TURN_EVERY_S, _NEAR_S = 1200, 8
_FIRST_SEED = 950_000


@dataclass(frozen=True, eq=False)
class _RecordedBreaths(Breaths):
    volume: np.ndarray

    def chest(self, time_s: np.ndarray) -> np.ndarray:
        return np.interp(time_s * SAMPLE_RATE_HZ, np.arange(len(self.volume)), self.volume)


def real_nights(shared: Path) -> str:
    paths = sorted((shared / "chests").glob("night*.npz"))
    parts = Parallel(n_jobs=-1)(delayed(_watched)(path, _FIRST_SEED + at) for at, path in enumerate(paths))
    rows = []
    for night in sorted({path.stem.split("_")[0] for path in paths}):
        totals = np.sum([part for path, part in zip(paths, parts, strict=True) if path.stem.startswith(night)], axis=0)
        hours, readings, with_rate, marked, found, others, alerts = totals.tolist()
        name = night + " (not trained on)" * (night == HELD_OUT_NIGHT)
        rows.append(
            [name, f"{hours:.1f}", with_rate / readings, f"{found:.0f} of {marked:.0f}", int(others), int(alerts)]
        )
    return markdown(["night", "hours", "with a rate", "marked apnoeas reported", "other pauses", "alerts"], rows)


def _watched(path: Path, seed: int) -> list[float]:
    with np.load(path) as file:
        volume, apnoeas_s = file["volume"].astype(float), file["apnoeas_s"].reshape(-1, 2)
    duration_s, (low, high) = len(volume) / SAMPLE_RATE_HZ, np.quantile(volume, [0.05, 0.95])
    turns_s = np.random.default_rng(seed).uniform(0, duration_s, round(duration_s / _TURN_EVERY_S))
    sleeper = Occupant(sway_mm=0.2, fidgets=tuple((turn_s, 4) for turn_s in turns_s))
    simulator = Simulator(Scene(duration_s=duration_s, people=(sleeper,), radio=_RADIO, drift=0.003), seed)
    [body] = simulator.bodies
    body.breaths = _RecordedBreaths(**vars(body.breaths), volume=(volume - low) / (high - low))
    readings = list(analyze(simulator.pieces()))
    starts_s = np.array([pause.start_s for reading in readings for pause in reading.pauses])
    # A machine marks an apnoea by its start or by its end.
    near = np.abs(starts_s[:, None] - apnoeas_s[:, 0]) < apnoeas_s[:, 1] + _NEAR_S
    alert_s = AlertSettings().no_breathing_s
    alerts = {stop for reading in readings for stop in reading.stops if reading.end_s - stop.since_s >= alert_s}
    counts = len(apnoeas_s), near.any(axis=0).sum(), (~near.any(axis=1)).sum(), len(alerts)
    return [duration_s / 3600, len(readings), sum(bool(reading.people) for reading in readings), *counts]
