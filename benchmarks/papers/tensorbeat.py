"""TensorBeat: success against the number of people, the window and the packet rate."""

import numpy as np

from benchmarks.papers.trials import Settings, Tables, all_within, percent, rates_bpm
from benchmarks.tables import markdown
from multibreath._physics.scene import Occupant, Radio, Scene
from multibreath._physics.simulator import Simulation, simulate

# people, window in seconds, packets a second, and what the paper's text says
_CONDITIONS = (
    (1, 30, 20, "the highest; 96% within 0.5 bpm"),
    (2, 30, 20, "high; 93% within 0.5 bpm"),
    (3, 30, 20, "93% within 0.5 bpm"),
    (4, 30, 20, "about 90%"),
    (5, 30, 20, "82.4%; 62% within 0.5 bpm"),
    (4, 15, 20, "much lower than at 30 s"),
    (4, 45, 20, "about as at 30 s"),
    (4, 30, 5, "about 70%"),
    (4, 30, 10, "between"),
    (4, 30, 30, "about 90%"),
)


def tables(settings: Settings) -> Tables:
    rows = []
    for people, window_s, packet_rate_hz, published in _CONDITIONS:
        rooms = [_room(people, window_s, packet_rate_hz, seed) for seed in settings.seeds(100)]
        truths = [room.truth.rates_bpm(0, window_s) for room in rooms]
        cells = []
        for method in ("tensorbeat", "default"):
            found = [rates_bpm(method, room.recording, people) for room in rooms]
            cells.append(percent(all_within(rates, truth, 2) for rates, truth in zip(found, truths, strict=True)))
            cells.append(percent(map(_close_share, found, truths)))
        rows.append((people, window_s, packet_rate_hz, published, *cells))
    header = (
        "People",
        "Window (s)",
        "Packets/s",
        "Published success",
        "`tensorbeat`",
        "within 0.5",
        "default",
        "within 0.5",
    )
    yield "tensorbeat-success", markdown(header, rows)


def _close_share(found_bpm: list[float], true_bpm: list[float]) -> float:
    return float(np.mean([any(abs(rate - truth) <= 0.5 for rate in found_bpm) for truth in true_bpm]))


def _room(people: int, window_s: float, packet_rate_hz: float, seed: int) -> Simulation:
    """People who breathe to metronomes, at whole rates from 10 to 30 that are at least 2 bpm apart."""
    rng = np.random.default_rng([seed, people])
    rates = 10 + np.sort(rng.choice(22 - people, people, replace=False)) + np.arange(people)
    occupants = tuple(Occupant(rate_bpm=float(rate), reflection=rng.uniform(0.05, 0.1), wander=0.01) for rate in rates)
    return simulate(Scene(duration_s=window_s, people=occupants, radio=Radio(packet_rate_hz=packet_rate_hz)), seed=seed)
