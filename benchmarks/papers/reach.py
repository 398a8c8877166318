"""How far the default reaches beside RaliSense and its two rivals, on the same simulated windows."""

import numpy as np

from benchmarks.papers.ralisense import PUBLISHED_M
from benchmarks.papers.trials import Settings, Tables, all_within, crossing, metres, rates_bpm
from benchmarks.tables import markdown
from multibreath._physics.ranges import RangeModel
from multibreath._physics.scene import Occupant, Scene
from multibreath._physics.simulator import Simulation, simulate

_RUNNERS: dict[str, tuple[str, int | None]] = {
    "`ema`": ("ema", 1),
    "`diversense`": ("diversense", 1),
    "`ralisense`": ("ralisense", 1),
    "default, `--people 1`": ("default", 1),
    "default, count unknown": ("default", None),
}
_DISTANCES_M = np.geomspace(2, 16, 13)
_LEVELS = (0.5, 0.9)
_FAILED_SHARE = 0.3
_TOLERANCE_BPM = 0.02 * 60  # RaliSense's 0.02 Hz
_REFLECTION_AT_4_M = 0.04


def tables(settings: Settings) -> Tables:
    shares, columns = _shares_right(settings.seeds(150)), []
    for level in _LEVELS:
        ranges_m = {name: crossing(_DISTANCES_M, share, level) for name, share in shares.items()}
        columns.append([_cell(range_m, ranges_m["`ralisense`"]) for range_m in ranges_m.values()])
    published = {f"`{name}`": _cell(range_m, PUBLISHED_M["ralisense"]) for name, range_m in PUBLISHED_M.items()}
    header = ("Range in metres (× `ralisense`)", "Published", *(f"Simulated, {level:.0%} right" for level in _LEVELS))
    rows = ((name, published.get(name, ""), *row) for name, *row in zip(_RUNNERS, *columns, strict=True))
    yield "reach", markdown(header, rows)


def _cell(range_m: float, reference_m: float) -> str:
    comparable = 0 < range_m < np.inf and 0 < reference_m < np.inf
    return metres(range_m, _DISTANCES_M) + (f" (×{range_m / reference_m:.2f})" if comparable else "")


def _shares_right(seeds: range) -> dict[str, np.ndarray]:
    """For each runner, the share of rooms it gets right at each distance. One that has failed goes no further."""
    shares = {name: np.zeros(len(_DISTANCES_M)) for name in _RUNNERS}
    running = dict(_RUNNERS)
    for step, distance_m in enumerate(_DISTANCES_M):
        rooms = [_room(distance_m, seed) for seed in seeds] if running else []
        for name, (method, people) in running.items():
            right = (
                all_within(rates_bpm(method, room.recording, people), room.truth.rates_bpm(0, 30), _TOLERANCE_BPM)
                for room in rooms
            )
            shares[name][step] = sum(right) / len(rooms)
        running = {name: runner for name, runner in running.items() if shares[name][step] > _FAILED_SHARE}
    return shares


def _room(distance_m: float, seed: int) -> Simulation:
    """The echo and the change in its path both fade with distance, as in RaliSense's model."""
    model, distance = RangeModel(), np.array(distance_m)
    person = Occupant(
        rate_bpm=np.random.default_rng(seed).uniform(12, 20),
        reflection=_REFLECTION_AT_4_M * float(model.echo(distance) / model.echo(np.array(4.0))),
        depth_mm=1000 * float(model.path_swing_m(distance)),
        wander=0.02,
    )
    return simulate(Scene(duration_s=30, people=(person,)), seed=seed)
