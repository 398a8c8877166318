"""Random scenes for training and benchmarks. Each is a pure function of its seed."""

from dataclasses import replace

import numpy as np

from datasets.channels.draws import log_uniform
from multibreath._physics.scene import Occupant, Radio, Scene, Spans

# antennas, streams, subcarriers, bandwidth in MHz, share of scenes
_LAYOUTS = (
    (3, 1, 30, 20, 0.32),
    (3, 2, 30, 20, 0.07),
    (3, 2, 30, 40, 0.02),
    (3, 3, 30, 20, 0.03),
    (2, 1, 30, 20, 0.04),
    (2, 2, 56, 20, 0.02),
    (1, 1, 52, 20, 0.47),
    (1, 1, 114, 40, 0.03),
)
_NOISE_EDGE = 350
_PEOPLE_SHARES = (0.15, 0.42, 0.22, 0.16, 0.03, 0.02)


def everyday_scene(seed: int, *, duration_s: float, people: int | None = None) -> Scene:
    """Any device, or a few, in any room, with zero to five people of any calmness.

    Most people and most clutter are 0.3 to 200 times as strong as the noise, as they are in real recordings.
    """
    rng = np.random.default_rng([seed, 10])
    people = int(rng.choice(6, p=_PEOPLE_SHARES)) if people is None else people
    radio = everyday_radio(rng, duration_s)
    others = int(rng.choice(3, p=[0.75, 0.08, 0.17])) if radio.antennas == 1 else 0
    noise = _noise_size(radio) / np.sqrt(1 + others)
    power = log_uniform(rng, 0.4, 40) if rng.random() < 0.6 else log_uniform(rng, 3, 1500)
    paced = rng.random() < 0.25  # steady, as in deep sleep or to a metronome
    rates_bpm = _everyday_rates_bpm(rng, people, paced)
    sizes = noise * np.sqrt(power * max(people, 1) ** 0.7) * np.exp(rng.normal(0, 0.65, people) * (people > 1))
    sizes *= np.maximum(15 / rates_bpm, 0.6) ** 0.7  # slow breaths are deep
    if people == 1 and rng.random() < 0.17:
        sizes[0] = log_uniform(rng, 0.04, 0.35)  # right beside the link
    clutter = min(noise * np.sqrt(log_uniform(rng, 1, 60 if rng.random() < 0.7 else 400)), 0.05)
    clutter *= rng.random() < (0.7 if radio.antennas == 1 else 0.4)
    if people and rng.random() < 0.3:
        clutter = max(clutter, sizes.max() * rng.uniform(0.1, 0.6))  # hands, head and clothes
    return Scene(
        duration_s=duration_s,
        people=tuple(
            _everyday_person(rng, *one, radio, duration_s, paced) for one in zip(rates_bpm, sizes, strict=True)
        ),
        radio=radio,
        other_radios=tuple(
            replace(radio, snr_db=radio.snr_db + rng.normal(0, 2), radio_states=1, gaps=()) for _ in range(others)
        ),
        drift=log_uniform(rng, 0.0005, 0.03 if people else 0.04),
        clutter=min(clutter, 0.15),
        steps_per_min=log_uniform(rng, 0.3, 4) * (rng.random() < 0.3),
        delay_spread_s=log_uniform(rng, 8e-9, 90e-9),
        step_size=log_uniform(rng, 0.005, 0.06),
        fan=log_uniform(rng, 0.01, 0.08) * (rng.random() < (0.06 if people else 0.2)),
    )


def eventful_scene(seed: int, *, duration_s: float) -> Scene:
    """An everyday scene in which people also come, go and walk about. The room is empty about a third of the time."""
    rng = np.random.default_rng([seed, 12])
    kind = rng.choice(["any", "empty", "walker", "leaves", "enters"], p=[0.55, 0.19, 0.1, 0.1, 0.06])
    people = {"any": None, "empty": 0}.get(kind, 1)
    scene = everyday_scene(seed, duration_s=duration_s, people=people)
    if kind in ("any", "empty"):
        return scene
    person = replace(scene.people[0], enter_s=None, leave_s=None, walks=(), pauses=())
    if kind == "walker":
        person = replace(person, walks=((-10, duration_s + 20),), roaming_db=rng.uniform(10, 35) * (rng.random() < 0.7))
    elif kind == "leaves":
        # Often a recording is started by somebody who then walks out.
        person = replace(
            person, leave_s=rng.uniform(4, 15) if rng.random() < 0.4 else rng.uniform(0.2, 0.7) * duration_s
        )
    else:
        person = replace(
            person, enter_s=rng.uniform(-4, 8) if rng.random() < 0.3 else rng.uniform(0.5, 0.7) * duration_s
        )
    return replace(scene, people=(person,))


def gate_scene(seed: int, *, duration_s: float) -> Scene:
    """An eventful scene, or one sitter whose breathing hardly shows and whose fidgets do, as on real ESP32 links."""
    rng = np.random.default_rng([seed, 18])
    if (kind := rng.random()) > 0.24:
        return _maybe_in_a_hall(rng, eventful_scene(seed, duration_s=duration_s))
    scene = _maybe_in_a_hall(rng, everyday_scene(seed, duration_s=duration_s, people=1))
    person = replace(scene.people[0], enter_s=None, leave_s=None, walks=(), pauses=())
    if kind < 0.06:  # they started the recording, and are on their way out
        return replace(scene, people=(replace(person, leave_s=rng.uniform(1.5, 10)),))
    closer = max(log_uniform(rng, 0.04, 0.25) / person.reflection, 1)
    sitter = replace(
        person,
        reflection=closer * person.reflection,
        depth_mm=person.depth_mm / closer * log_uniform(rng, 0.15, 1),
        sway_mm=person.sway_mm / closer,
        fidgets=_spans(rng, scene.duration_s, log_uniform(rng, 1, 5), (1, 6)),
        enter_s=rng.uniform(-4, 6) if rng.random() < 0.3 else None,
    )
    return replace(scene, people=(sitter,))


def everyday_radio(rng: np.random.Generator, duration_s: float) -> Radio:
    antennas, streams, subcarriers, bandwidth_mhz, _ = _LAYOUTS[
        rng.choice(len(_LAYOUTS), p=[layout[-1] for layout in _LAYOUTS])
    ]
    low_band = rng.random() < (0.85 if antennas == 1 else 0.4)
    packet_rate_hz = log_uniform(rng, 9, 50) if antennas == 1 else log_uniform(rng, 5, 35)
    pace = rng.choice(["usual", "sparse", "bursts"], p=[0.88, 0.05, 0.07])
    # Real links seldom have both few packets and much noise in each.
    snr_db = rng.uniform(20 if pace == "usual" and packet_rate_hz > 14 else 25, 37)
    return Radio(
        antennas=antennas,
        streams=streams,
        subcarriers=subcarriers,
        bandwidth_hz=bandwidth_mhz * 1e6,
        carrier_hz=2.437e9 if low_band else 5.24e9,
        packet_rate_hz=rng.uniform(3, 6) if pace == "sparse" else packet_rate_hz,
        snr_db=snr_db,
        noise_spread_db=rng.uniform(0, 2.2) ** 2,
        shadow_db=rng.uniform(6, 22) * (antennas > 1 and rng.random() < 0.2),
        timing_jitter=log_uniform(rng, 0.01, 1.5),
        gain_jitter_db=log_uniform(rng, 0.05, 2),
        gain_steps_per_min=log_uniform(rng, 1.5, 20) * (rng.random() < 0.4),
        phase_jumps=low_band,
        outlier_share=log_uniform(rng, 0.001, 0.04 if rng.random() < 0.9 else 0.3) * (rng.random() < 0.5),
        loss_share=rng.uniform(0, 0.5) ** 2,
        gaps=_spans(rng, duration_s, 0.7 * (rng.random() < 0.15), (0.5, 10))
        + _spans(rng, duration_s, log_uniform(rng, 10, 90) * (rng.random() < 0.12), (0.15, 0.8))
        + (_between_bursts(rng, duration_s, packet_rate_hz) if pace == "bursts" else ()),
        radio_states=int(rng.choice([1, 2, 3, 5], p=[0.75, 0.15, 0.06, 0.04])),
        state_switches_per_min=log_uniform(rng, 4, 80) if rng.random() < 0.7 else log_uniform(rng, 100, 2000),
        state_change=log_uniform(rng, 0.01, 0.8),
        states_named=bool(rng.random() < 0.55),
        burst_noise_db=rng.uniform(4, snr_db - 10) * (rng.random() < 0.06),
        clipped_share=rng.uniform(0.1, 0.4) * (rng.random() < 0.02),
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
        drift=log_uniform(rng, 0.002, 0.03),
        steps_per_min=log_uniform(rng, 0.5, 4),
        step_size=log_uniform(rng, 0.01, 0.06),
        fan=log_uniform(rng, 0.01, 0.08),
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
            sway_mm=log_uniform(rng, 0.1, 1),
            pauses=tuple((moments_s.pop(), rng.uniform(11, 30)) for _ in range(2)),
            fidgets=((moments_s.pop(), rng.uniform(1, 5)),),
            leave_s=520 + 5 * index,
        )
        for index in range(1 + seed % 2)
    )
    radio = Radio(phase_jumps=True, loss_share=0.05, outlier_share=0.005, gaps=((moments_s.pop(), rng.uniform(3, 20)),))
    return Scene(duration_s=600, people=people, radio=radio, drift=0.003, steps_per_min=0.3)


def departure_scene(seed: int, *, radio: Radio, leave_s: float) -> Scene:
    """One sitter with an echo of 3 to 12%, and the 100 s after they have walked out."""
    rng = np.random.default_rng([seed, 17])
    person = Occupant(rate_bpm=rng.uniform(9, 22), reflection=rng.uniform(0.03, 0.12), leave_s=leave_s)
    return Scene(duration_s=leave_s + 100, people=(person,), radio=radio, drift=0.003)


def restless_scene(seed: int, *, stop_s: float | None = None) -> Scene:
    """Ten minutes of one sleeper who turns or fidgets about once a minute, on any device; or who stops at `stop_s`."""
    rng, duration_s = np.random.default_rng([seed, 16]), 600 if stop_s is None else stop_s + 90
    scene = everyday_scene(seed, duration_s=duration_s, people=1)
    sleeper = replace(
        scene.people[0],
        enter_s=None,
        leave_s=None,
        walks=(),
        fidgets=_spans(rng, stop_s - 20 if stop_s else duration_s, 1, (1, 7)),
        pauses=() if stop_s is None else ((stop_s, 200),),
        sway_mm=scene.people[0].sway_mm if stop_s is None else 0.2,
    )
    return replace(scene, people=(sleeper,))


def _maybe_in_a_hall(rng: np.random.Generator, scene: Scene) -> Scene:
    """In a large building, far things stir in many directions at once, as strongly as a sitter does."""
    if rng.random() > (0.45 if scene.radio.antennas == 1 else 0.25):
        return scene
    size = min(_noise_size(scene.radio) * np.sqrt(log_uniform(rng, 40, 1500)), 0.08)
    clutter, drift = size * rng.uniform(0.3, 1), min(size * log_uniform(rng, 0.3, 3), 0.08)
    return replace(scene, clutter=clutter, drift=drift, delay_spread_s=log_uniform(rng, 50e-9, 220e-9))


def _everyday_rates_bpm(rng: np.random.Generator, people: int, paced: bool) -> np.ndarray:
    if paced and rng.random() < 0.3:
        return rng.choice([10.0, 15, 20, 25, 30], people, replace=False, p=[0.3, 0.3, 0.3, 0.07, 0.03])  # as in studies
    rates_bpm = np.array([_everyday_rate_bpm(rng) for _ in range(people)])
    if people > 1 and rng.random() < 0.1:
        rates_bpm[1] = min(rates_bpm[0] * rng.choice([1, 2]) + rng.normal(0, 0.4), 44)
    return rates_bpm


def _everyday_rate_bpm(rng: np.random.Generator) -> float:
    kind = rng.random()
    if kind < 0.32:
        return log_uniform(rng, 5, 45) if kind < 0.23 else rng.uniform(5.3, 10)
    return float(np.clip(rng.normal(16.5, 4), 7, 40))


def _noise_size(radio: Radio) -> float:
    """About how large a movement of the channel must be to stand as high as the noise in a minute's search."""
    values_per_min = 60 * radio.packet_rate_hz * radio.subcarriers * radio.antennas * radio.streams
    return 10 ** (-radio.snr_db / 20) * np.sqrt(_NOISE_EDGE / values_per_min)


def _everyday_person(
    rng: np.random.Generator, rate_bpm: float, size: float, radio: Radio, duration_s: float, paced: bool
) -> Occupant:
    """Somebody whose breathing moves the channel by about `size`."""
    restless = rng.random() < 0.4
    event = rng.choice(["stays", "enters", "leaves", "walks", "pauses"], p=[0.87, 0.02, 0.03, 0.03, 0.05])
    moment_s, depth_mm = rng.uniform(0.1, 0.9) * duration_s, log_uniform(rng, 2, 8) * max(14 / rate_bpm, 0.5)
    radians = min(0.5 * depth_mm * 2 * np.pi * radio.carrier_hz / 3e11, 0.8)
    return Occupant(
        rate_bpm=rate_bpm,
        rate_drift=0 if paced else log_uniform(rng, 0.02, 0.14),
        reflection=min(size / radians, 0.6),
        depth_mm=depth_mm,
        wander=log_uniform(rng, 0.004, 0.04) if paced else log_uniform(rng, 0.02, 0.16),
        sway_mm=log_uniform(rng, 0.5, 5) if restless else log_uniform(rng, 0.03, 1.2),
        fidgets=_spans(rng, duration_s, log_uniform(rng, 0.7, 5) if restless else 0.2, (0.8, 7)),
        enter_s=moment_s if event == "enters" else None,
        leave_s=moment_s if event == "leaves" else None,
        walks=((moment_s - rng.uniform(0, 30), log_uniform(rng, 4, 120)),) if event == "walks" else (),
        pauses=((moment_s, log_uniform(rng, 8, 150)),) if event == "pauses" else (),
    )


def _between_bursts(rng: np.random.Generator, duration_s: float, packet_rate_hz: float) -> Spans:
    """A sender that saves power bunches its packets."""
    period_s = rng.uniform(0.25, 0.5)
    burst_s = period_s * min(max(rng.uniform(0.1, 0.4), 5 / packet_rate_hz), 0.9)
    return tuple((start_s, period_s - burst_s) for start_s in np.arange(burst_s, duration_s, period_s))


def _spans(rng: np.random.Generator, duration_s: float, per_min: float, lengths_s: tuple[float, float]) -> Spans:
    starts_s = rng.uniform(0.5, duration_s, rng.poisson(per_min * duration_s / 60))
    return tuple((start_s, log_uniform(rng, *lengths_s)) for start_s in np.sort(starts_s))
