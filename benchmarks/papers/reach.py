"""How far the default reaches beside RaliSense and its two rivals, on the same simulated windows."""

import numpy as np

from benchmarks.papers.ralisense import PUBLISHED_M
from benchmarks.papers.trials import Settings, Tables, all_within, crossing, markdown, rates_bpm
from multibreath._physics.ranges import RangeModel
from multibreath._physics.scene import Occupant, Radio, Scene
from multibreath._physics.simulator import simulate

_RUNNERS: dict[str, tuple[str, int | None]] = {
    "`ema`": ("ema", 1),
    "`diversense`": ("diversense", 1),
    "`ralisense`": ("ralisense", 1),
    "default, `--people 1`": ("default", 1),
    "default, count unknown": ("default", None),
}
_RADIOS = {"Steady gain": Radio(gain_jitter_db=0), "Gain jitter of 0.3 dB": Radio()}
_DISTANCES_M = np.geomspace(2, 20, 15)
_TOLERANCE_BPM = 0.02 * 60
_REFLECTION_AT_4_M = 0.04


def tables(settings: Settings) -> Tables:
    columns = []
    for radio in _RADIOS.values():
        shares = np.array([np.mean([_right(d, radio, s) for s in settings.seeds(30)], axis=0) for d in _DISTANCES_M])
        for level in (0.5, 0.9):
            reaches_m = np.array([crossing(_DISTANCES_M, share, level) for share in shares.T])
            columns.append(reaches_m / reaches_m[list(_RUNNERS).index("`ralisense`")])
    published = {f"`{name}`": f"{range_m / PUBLISHED_M['ralisense']:.2f}" for name, range_m in PUBLISHED_M.items()}
    header = (
        "Range, `ralisense` = 1",
        "Published",
        *(f"{radio}, {p} right" for radio in _RADIOS for p in ("50%", "90%")),
    )
    rows = (
        (label, published.get(label, ""), *("not reached" if np.isnan(share) else f"{share:.2f}" for share in row))
        for label, row in zip(_RUNNERS, np.transpose(columns), strict=True)
    )
    yield "reach", markdown(header, rows)


def _right(distance_m: float, radio: Radio, seed: int) -> list[bool]:
    """The echo and the change in its path both fade with distance, as in RaliSense's model."""
    model, distance = RangeModel(), np.array(distance_m)
    person = Occupant(
        rate_bpm=np.random.default_rng(seed).uniform(12, 20),
        reflection=_REFLECTION_AT_4_M * float(model.echo(distance) / model.echo(np.array(4.0))),
        depth_mm=1000 * float(model.path_swing_m(distance)),
        wander=0.02,
    )
    room = simulate(Scene(duration_s=30, people=(person,), radio=radio), seed=seed)
    truth = room.truth.rates_bpm(0, 30)
    return [all_within(rates_bpm(name, room.recording, n), truth, _TOLERANCE_BPM) for name, n in _RUNNERS.values()]
