"""RaliSense: its range models, and its time beside DiverSense's."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.papers.trials import Settings, Tables, rates_bpm
from benchmarks.tables import markdown
from multibreath._papers import diversense, ralisense
from multibreath._papers.ratios import dynamic_ratios
from multibreath._physics.ranges import SYSTEMS, RangeModel
from multibreath._physics.scene import Occupant, Radio, Scene
from multibreath._physics.simulator import simulate

PUBLISHED_M = {"ema": 3.94, "diversense": 4.70, "ralisense": 6.08}


def tables(settings: Settings) -> Tables:
    models = {
        "Ours, shortest paths": RangeModel(),
        "Ours, 2 m link, 0.5 m from the wall": RangeModel(link_m=2, wall_m=0.5),
    }
    rows = [("Published", *(f"{PUBLISHED_M[name]:.2f}" for name in SYSTEMS))]
    rows += [(label, *(f"{model.range_m(name):.2f}" for name in SYSTEMS)) for label, model in models.items()]
    yield "ralisense-ranges", markdown(("Range (m)", *(f"`{name}`" for name in SYSTEMS)), rows)

    repeats = len(settings.seeds(7))
    slow, fast = (
        simulate(Scene(duration_s=30, people=(Occupant(),), radio=Radio(packet_rate_hz=rate_hz))).recording
        for rate_hz in (20, 2000)
    )
    ratios = dynamic_ratios(slow)
    assert ratios is not None
    ratios = ratios.reshape(len(ratios), -1)
    aligning = _time_ratio(partial(ralisense.align, ratios), partial(diversense.align, ratios), repeats)
    times = [("Smoothing and alignment alone", "23.7%", f"{aligning:.0%}")]
    for label, published, window in (("20", "", slow), ("2,000", "25.1%", fast)):
        whole = _time_ratio(partial(rates_bpm, "ralisense", window), partial(rates_bpm, "diversense", window), repeats)
        times.append((f"Whole method, {label} packets a second", published, f"{whole:.0%}"))
    yield (
        "ralisense-time",
        markdown(("`ralisense`'s CPU time as a share of `diversense`'s", "Published", "Ours"), times),
    )


def _time_ratio(first: Callable[[], object], second: Callable[[], object], repeats: int) -> float:
    def cpu_s(work: Callable[[], object]) -> float:
        started_s = time.process_time()
        work()
        return time.process_time() - started_s

    first(), second()  # the first calls pay for imports
    first_s, second_s = np.median([(cpu_s(first), cpu_s(second)) for _ in range(repeats)], axis=0)
    return float(first_s / second_s)
