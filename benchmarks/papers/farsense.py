"""FarSense: the three properties of the CSI ratio, and detection rate against distance."""

import numpy as np

from benchmarks.papers.free_space import CHANNEL, bisector_csi
from benchmarks.papers.trials import Settings, Tables, all_within, crossing, label, metres, rates_bpm
from benchmarks.tables import markdown
from multibreath._dsp.projection import csi_ratio
from multibreath._dsp.smoothing import savitzky_golay
from multibreath._physics.scene import Occupant, Radio, Scene
from multibreath._physics.simulator import simulate

_LINK_M, _START_M = 4.0, 2.55
_PUBLISHED = {
    "hrd": ("1.4%", "under 2.9"),
    "fullbreathe": ("7.7%", "3.7"),
    "farsense": ("100%", "over 5.7"),
    "default": ("", ""),
}
_DISTANCES_M = np.array([1.0, 2, 3, 4, 5, 6, 8, 11])
_REFLECTION_AT_1_M = 0.3


def tables(settings: Settings) -> Tables:
    yield "farsense-properties", markdown(("Property", "Published", "Ours"), _properties())

    shares = np.array([np.mean([_detected(d, seed) for seed in settings.seeds(30)], axis=0) for d in _DISTANCES_M])
    rows: list[tuple[str, ...]] = [
        (f"Detected at {d:g} m", *(f"{share:.0%}" for share in row))
        for d, row in zip(_DISTANCES_M, shares, strict=True)
    ]
    rows.append(("*Published, at 5 m*", *(share for share, _ in _PUBLISHED.values())))
    for level in (0.5, 0.95):
        ranges = (metres(crossing(_DISTANCES_M, share, level), _DISTANCES_M) for share in shares.T)
        rows.append((f"Range at {level:.0%} (m)", *ranges))
    rows.append(("*Published range at 95% (m)*", *(reach for _, reach in _PUBLISHED.values())))
    yield "farsense-distance", markdown(("Simulated", *map(label, _PUBLISHED)), rows)


def _properties() -> list[tuple[str, str, str]]:
    def after(wavelengths: float) -> float:
        leg_m = np.hypot(_LINK_M / 2, _START_M) + wavelengths * CHANNEL.wavelength_m / 2
        return float(np.sqrt(leg_m**2 - (_LINK_M / 2) ** 2))

    clear, blocked = _plate_ratio(_START_M + 0.1), _plate_ratio(_START_M + 0.1, direct=0.03)
    centre = _centre(clear)
    radii = np.abs(clear - centre)
    sense = ["clockwise" if _turn_deg(locus, _centre(locus)) < 0 else "anticlockwise" for locus in (clear, blocked)]
    whole, sixth = (abs(_turn_deg(_plate_ratio(after(share)), centre)) for share in (1, 1 / 6))
    return [
        ("P1: the plate moves 0.1 m", "a circle", f"a circle, to {radii.std() / radii.mean():.1%} of its radius"),
        ("P2: path grows, link clear", "clockwise", sense[0]),
        ("P2: path grows, link blocked", "anticlockwise", sense[1]),
        ("P3: path grows by one wavelength", "360°", f"{whole:.0f}°"),
        ("P3: by a sixth of one", "roughly 60°", f"{sixth:.0f}°"),
    ]


def _plate_ratio(end_m: float, direct: float = 1.0) -> np.ndarray:
    away_m, rng = np.linspace(_START_M, end_m, 2000), np.random.default_rng(0)
    csi = bisector_csi(away_m, link_m=_LINK_M, echo=0.1, direct=direct, noise=0.003, rng=rng)
    return savitzky_golay(csi_ratio(csi[..., 0], csi[..., 1]), sample_rate_hz=100)[:, 15]


def _centre(locus: np.ndarray) -> complex:
    """Of the circle that fits best."""
    design = np.stack([2 * locus.real, 2 * locus.imag, np.ones(len(locus))], axis=1)
    x, y, _ = np.linalg.lstsq(design, np.abs(locus) ** 2)[0]
    return complex(x, y)


def _turn_deg(locus: np.ndarray, centre: complex) -> float:
    angles = np.unwrap(np.angle(locus - centre))
    return float(np.degrees(angles[-1] - angles[0]))


def _detected(distance_m: float, seed: int) -> list[bool]:
    rate_bpm = np.random.default_rng(seed).uniform(12, 24)
    person = Occupant(rate_bpm=rate_bpm, reflection=_REFLECTION_AT_1_M / distance_m**2, wander=0.01)
    radio = Radio(antennas=2, packet_rate_hz=100)
    room = simulate(Scene(duration_s=30, people=(person,), radio=radio), seed=seed)
    return [all_within(rates_bpm(name, room.recording), room.truth.rates_bpm(0, 30), 0.5) for name in _PUBLISHED]
