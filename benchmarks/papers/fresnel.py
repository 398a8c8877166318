"""Wang et al.: the zones' geometry, and blind spots on their boundaries."""

import numpy as np

from benchmarks.papers.free_space import CHANNEL, bisector_csi
from benchmarks.papers.trials import Settings, Tables, all_within, percent, rates_bpm
from benchmarks.tables import markdown
from multibreath._physics.fresnel import boundary_radius_m
from multibreath._recording import Recording

_METHODS = ("hrd", "fullbreathe", "farsense")


def tables(settings: Settings) -> Tables:
    published_cm = {1: "12.05", 2: "17.16", 3: "21.16", 48: "108"}
    rows = [
        (f"Boundary of zone {zone}", f"{cm} cm", f"{100 * _away_m(zone):.2f} cm") for zone, cm in published_cm.items()
    ]
    rows.append(("Frequency diversity from zone", "48", f"{CHANNEL.diversity_zone:.1f}"))
    yield "fresnel-geometry", markdown(("1 m link at 5.24 GHz", "Published", "Ours"), rows)

    places = (
        ("Middles of zones 2 to 6", np.arange(1.5, 6), "`hrd` works"),
        ("Boundaries of zones 2 to 6", np.arange(2, 7), "`hrd` is blind, the other two are not"),
        ("Boundaries of zones 48 to 52", np.arange(48, 53), "some subcarrier rescues `hrd`"),
    )
    spots = []
    for label, zones, published in places:
        windows = [_breather(float(zone), seed) for zone in zones for seed in settings.seeds(8)]
        shares = (percent(all_within(rates_bpm(name, w), [rate], 2) for w, rate in windows) for name in _METHODS)
        spots.append((label, published, *shares))
    yield "fresnel-blind-spots", markdown(("Chest", "Published", *(f"`{name}`" for name in _METHODS)), spots)


def _away_m(zone: float) -> float:
    return float(boundary_radius_m(zone, link_m=1, wavelength_m=CHANNEL.wavelength_m))


def _breather(zone: float, seed: int) -> tuple[Recording, float]:
    rng = np.random.default_rng([seed, int(2 * zone)])
    rate_bpm, time_s = rng.uniform(12, 24), np.arange(600) / 20
    away_m = _away_m(zone) + 0.0025 * np.sin(2 * np.pi * (rate_bpm / 60 * time_s + rng.random()))
    echo = 0.05 / (0.25 + _away_m(zone) ** 2)
    return Recording(bisector_csi(away_m, link_m=1, echo=echo, noise=0.01, rng=rng), time_s), rate_bpm
