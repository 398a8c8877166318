"""Random scenes for training and benchmarks. Each is a pure function of its seed."""

from dataclasses import replace

import numpy as np

from multibreath._physics.scene import Occupant, Radio, Scene, Spans

# antennas, streams, subcarriers, bandwidth in MHz, share of scenes
_LAYOUTS = (
    (3, 1, 30, 20, 0.42),
    (3, 2, 30, 20, 0.15),
    (3, 2, 30, 40, 0.05),
    (3, 3, 30, 20, 0.08),
    (2, 1, 30, 20, 0.06),
    (2, 2, 56, 20, 0.04),
    (1, 1, 52, 20, 0.16),
    (1, 1, 114, 40, 0.04),
)


def everyday_scene(seed: int, *, duration_s: float, people: int | None = None) -> Scene:
    """Any device in any room, with zero to five people of any calmness."""
    rng = np.random.default_rng([seed, 10])
    if people is None:
        people = int(rng.choice(6, p=[0.22, 0.42, 0.18, 0.11, 0.04, 0.03]))
    loudness = _log_uniform(rng, 0.006, 0.45) if people < 2 else _log_uniform(rng, 0.015, 0.25)
    rates_bpm = [_everyday_rate_bpm(rng) for _ in range(people)]
    if people > 1 and rng.random() < 0.1:
        rates_bpm[1] = min(rates_bpm[0] * rng.choice([1, 2]) + rng.normal(0, 0.4), 44)
    occupants = [
        _everyday_person(rng, rate_bpm, min(loudness * np.exp(rng.normal(0, 0.7)), 0.6), duration_s, people)
        for rate_bpm in rates_bpm
    ]
    return Scene(
        duration_s=duration_s,
        people=tuple(occupants),
        radio=everyday_radio(rng, duration_s),
        drift=_log_uniform(rng, 0.0005, 0.02) if people else _log_uniform(rng, 0.001, 0.08),
        steps_per_min=_log_uniform(rng, 0.3, 4 if people else 15) * (rng.random() < (0.3 if people else 0.6)),
        delay_spread_s=_log_uniform(rng, 6e-9, 90e-9),
        step_size=_log_uniform(rng, 0.005, 0.1),
        fan=_log_uniform(rng, 0.01, 0.08) * (rng.random() < (0.08 if people else 0.25)),
    )


def presence_scene(seed: int, *, duration_s: float) -> Scene:
    """An everyday scene that is empty about half the time, and now and then holds only somebody walking."""
    kind = np.random.default_rng([seed, 12]).choice(["empty", "walker", "any"], p=[0.35, 0.12, 0.53])
    scene = everyday_scene(seed, duration_s=duration_s, people=None if kind == "any" else 0)
    return replace(scene, people=(Occupant(walks=((-10, duration_s + 20),)),)) if kind == "walker" else scene


def everyday_radio(rng: np.random.Generator, duration_s: float) -> Radio:
    antennas, streams, subcarriers, bandwidth_mhz, _ = _LAYOUTS[
        rng.choice(len(_LAYOUTS), p=[layout[-1] for layout in _LAYOUTS])
    ]
    low_band = rng.random() < (0.85 if antennas == 1 else 0.4)
    packet_rate_hz = _log_uniform(rng, 10, 70) if antennas == 1 else _log_uniform(rng, 4, 45)
    pace = rng.choice(["usual", "sparse", "bursts"], p=[0.88, 0.06, 0.06])
    return Radio(
        antennas=antennas,
        streams=streams,
        subcarriers=subcarriers,
        bandwidth_hz=bandwidth_mhz * 1e6,
        carrier_hz=2.437e9 if low_band else 5.24e9,
        packet_rate_hz=rng.uniform(3, 6) if pace == "sparse" else packet_rate_hz,
        snr_db=rng.uniform(17, 36),
        noise_spread_db=rng.uniform(0, 2.5) ** 2,
        shadow_db=rng.uniform(6, 22) * (antennas > 1 and rng.random() < 0.2),
        timing_jitter=_log_uniform(rng, 0.01, 1.5),
        gain_jitter_db=_log_uniform(rng, 0.05, 2),
        gain_steps_per_min=_log_uniform(rng, 1.5, 20) * (rng.random() < 0.45),
        phase_jumps=low_band,
        outlier_share=_log_uniform(rng, 0.001, 0.04) * (rng.random() < 0.5),
        loss_share=rng.uniform(0, 0.5) ** 2,
        gaps=_spans(rng, duration_s, 0.7 * (rng.random() < 0.15), (0.5, 4))
        + _spans(rng, duration_s, _log_uniform(rng, 10, 90) * (rng.random() < 0.15), (0.15, 0.8))
        + (_between_bursts(rng, duration_s, packet_rate_hz) if pace == "bursts" else ()),
    )


def group_scene(seed: int, people: int, *, duration_s: float = 30, radio: Radio | None = None) -> Scene:
    """Calm people at 10 to 30 bpm, at least 1.5 apart, with echoes of 3 to 12%, on 3 x 30 CSI at 20 Hz and 25 dB."""
    rng = np.random.default_rng([seed, 11, people])
    rates_bpm = np.sort(rng.uniform(10, 30 - 1.5 * (people - 1), people)) + 1.5 * np.arange(people)
    occupants = [Occupant(rate_bpm=rate, wander=0.02, reflection=rng.uniform(0.03, 0.12)) for rate in rates_bpm]
    return Scene(duration_s=duration_s, people=tuple(occupants), radio=radio or Radio())


def empty_scene(seed: int, *, duration_s: float) -> Scene:
    """An empty room on any device, always with drift, steps and a fan."""
    rng = np.random.default_rng([seed, 13])
    return Scene(
        duration_s=duration_s,
        radio=everyday_radio(rng, duration_s),
        drift=_log_uniform(rng, 0.002, 0.03),
        steps_per_min=_log_uniform(rng, 0.5, 4),
        step_size=_log_uniform(rng, 0.01, 0.06),
        fan=_log_uniform(rng, 0.01, 0.08),
    )


def night_scene(seed: int) -> Scene:
    """Ten minutes of one or two sleepers with pauses of 11 to 30 s, fidgets and lost packets. Then they leave."""
    rng = np.random.default_rng([seed, 14])
    # Each moment holds one thing, so that every pause can be seen.
    moments_s = list(rng.permutation(np.arange(60.0, 460, 65)))
    people = tuple(
        Occupant(
            rate_bpm=rng.uniform(9, 14) + 7 * index if seed % 2 else rng.uniform(9, 22),
            reflection=rng.uniform(0.03, 0.12),
            wander=rng.uniform(0.02, 0.1),
            sway_mm=_log_uniform(rng, 0.1, 1),
            pauses=tuple((moments_s.pop(), rng.uniform(11, 30)) for _ in range(2)),
            fidgets=((moments_s.pop(), rng.uniform(1, 5)),),
            leave_s=520 + 5 * index,
        )
        for index in range(1 + seed % 2)
    )
    radio = Radio(phase_jumps=True, loss_share=0.05, outlier_share=0.005, gaps=((moments_s.pop(), rng.uniform(3, 20)),))
    return Scene(duration_s=600, people=people, radio=radio, drift=0.003, steps_per_min=0.3)


def _everyday_rate_bpm(rng: np.random.Generator) -> float:
    kind = rng.random()
    if kind < 0.35:
        return _log_uniform(rng, 5, 45) if kind < 0.28 else rng.uniform(5.5, 10)
    return float(np.clip(rng.normal(16.5, 4), 7, 40))


def _everyday_person(
    rng: np.random.Generator, rate_bpm: float, reflection: float, duration_s: float, company: int
) -> Occupant:
    restless = rng.random() < (0.6 if company == 1 else 0.35)
    comes_or_goes = rng.choice(["stays", "enters", "leaves", "walks", "pauses"], p=[0.85, 0.04, 0.04, 0.03, 0.04])
    moment_s = rng.uniform(0.1, 0.9) * duration_s
    return Occupant(
        rate_bpm=rate_bpm,
        final_rate_bpm=rate_bpm * np.exp(rng.normal(0, 0.07) * duration_s / 60 * rng.integers(2)),
        reflection=reflection,
        depth_mm=_log_uniform(rng, 2.5, 8) * max(14 / rate_bpm, 0.5),
        wander=0.002 if rng.random() < 0.07 else _log_uniform(rng, 0.02, 0.2),
        sway_mm=_log_uniform(rng, 0.5, 5) if restless else _log_uniform(rng, 0.03, 1.2),
        fidgets=_spans(rng, duration_s, _log_uniform(rng, 0.7, 5) if restless else 0.2, (0.8, 7)),
        enter_s=moment_s if comes_or_goes == "enters" else None,
        leave_s=moment_s if comes_or_goes == "leaves" else None,
        walks=((moment_s - rng.uniform(0, 30), _log_uniform(rng, 4, 120)),) if comes_or_goes == "walks" else (),
        pauses=((moment_s, rng.uniform(8, 35)),) if comes_or_goes == "pauses" else (),
    )


def _between_bursts(rng: np.random.Generator, duration_s: float, packet_rate_hz: float) -> Spans:
    """A sender that saves power bunches its packets."""
    period_s = rng.uniform(0.25, 0.5)
    burst_s = period_s * min(max(rng.uniform(0.1, 0.4), 5 / packet_rate_hz), 0.9)
    return tuple((start_s, period_s - burst_s) for start_s in np.arange(burst_s, duration_s, period_s))


def _spans(rng: np.random.Generator, duration_s: float, per_min: float, lengths_s: tuple[float, float]) -> Spans:
    starts_s = rng.uniform(0.5, duration_s, rng.poisson(per_min * duration_s / 60))
    return tuple((start_s, _log_uniform(rng, *lengths_s)) for start_s in np.sort(starts_s))


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
