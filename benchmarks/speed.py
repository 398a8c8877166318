"""The engine's speed and memory beside version 0.3.0's, on one core and in one run: `python -m benchmarks.speed`."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.intel_files import write_intel
from benchmarks.release import environment_for, released_tree
from benchmarks.tables import ROOT, markdown, show
from datasets.scenes import group_scene
from multibreath import Occupant, Radio, Recording, Scene, analyze, analyze_room, read, simulate
from multibreath._papers import farsense, tensorbeat

_SLEEPERS = (Occupant(rate_bpm=13, sway_mm=0.5), Occupant(rate_bpm=18, reflection=0.05, sway_mm=0.5))
_ESP32 = Radio(antennas=1, subcarriers=52, carrier_hz=2.437e9, packet_rate_hz=100)
_LAP_S, _SCENES = 720, 3
_REAL_SLEEPER, _LYING_S = Path("recordings", "still", "intel_e01_lying.dat"), (30, 376)


class _Night(NamedTuple):
    people: int
    make_scene: Callable[[], Recording]
    write: Callable[..., None]
    hours: float


class _Run(NamedTuple):
    cpu_s: float
    peak_mb: float
    rates: list[int]  # how many each line of output has


def whole_nights(hours: float, shared: Path) -> str:
    """The command line, from a file to JSON Lines, in a process of its own. A lap of twelve minutes or so repeats."""
    nights = {
        "one simulated sleeper, Intel 5300": _Night(1, partial(_simulate_sleepers, 1, Radio()), write_intel, hours),
        "two simulated sleepers, Intel 5300": _Night(2, partial(_simulate_sleepers, 2, Radio()), write_intel, hours),
        "one simulated sleeper, ESP32 lines": _Night(
            1, partial(_simulate_sleepers, 1, _ESP32), _write_esp32_lines, hours / 4
        ),
    }
    if (real := shared / _REAL_SLEEPER).exists():
        nights = {"a real sleeper, Intel 5300": _Night(1, partial(_read_sleeper, real), write_intel, hours)} | nights
    else:
        print(f"the real sleeper is skipped: there is no {real}", file=sys.stderr)
    rows: list[list[object]] = []
    with released_tree("0.3.0") as release, tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"night{at}") for at in range(len(nights))]
        lengths_s = list(map(_write_in_child, nights.values(), paths))
        for (name, night), path, length_s in zip(nights.items(), paths, lengths_s, strict=True):
            old, new = (_run(tree, "analyze", path, "--format", "jsonl") for tree in (release, ROOT))
            counted = np.mean([rates == night.people for rates in new.rates])
            rows.append([*_describe_runs(name, length_s, old, new), f"{counted:.1%}"])
        short, edf = Path(folder, "short"), Path(folder, "night.edf")
        short_s = _write_in_child(next(iter(nights.values()))._replace(hours=hours / 10), short)
        others: dict[str, tuple[float, list[object]]] = {
            "the first, a tenth as long": (short_s, ["analyze", short, "--format", "jsonl"]),
            "the first, `--hindsight`": (lengths_s[0], ["analyze", paths[0], "--hindsight", "--format", "jsonl"]),
            "the first, `breaths`": (lengths_s[0], ["breaths", paths[0], "--out", edf]),
        }
        for name, (length_s, arguments) in others.items():
            rows.append([*_describe_runs(name, length_s, None, _run(ROOT, *arguments)), ""])
    headings = ["night", "hours", "0.3.0: times real time", "now", "ratio", "0.3.0: peak memory", "now"]
    return markdown([*headings, "readings with the right count"], rows)


def _describe_runs(name: str, length_s: float, old: _Run | None, new: _Run) -> list[object]:
    speeds = (f"{length_s / run.cpu_s:,.0f}" if run else "" for run in (old, new))
    peaks = (f"{run.peak_mb:.0f} MB" if run else "" for run in (old, new))
    return [name, f"{length_s / 3600:.1f}", *speeds, old.cpu_s / new.cpu_s if old else "", *peaks]


def scaling() -> str:
    """From packets in memory to readings, with two sleepers."""

    def room(duration_s: float, devices: int = 1, radio: Radio = _ESP32) -> Callable[[], object]:
        scene = Scene(duration_s=duration_s, people=_SLEEPERS, radio=radio, other_radios=(radio,) * (devices - 1))
        simulation = simulate(scene, seed=1)
        return lambda: list(analyze_room([simulation.recording, *simulation.other_recordings]))

    pairs = {
        "ten ESP32 links against one": (room(240), room(240, 10)),
        "five hours against half an hour": (room(1800, radio=Radio()), room(18_000, radio=Radio())),
        "1,000 packets a second against 20": (room(240, radio=Radio()), room(240, radio=Radio(packet_rate_hz=1000))),
    }
    rows = [[name, _cpu_s(large, repeats=1) / _cpu_s(small, repeats=3)] for name, (small, large) in pairs.items()]
    return markdown(["work", "times the processor time"], rows)


def against_the_papers() -> str:
    """Each method gets one window of 30 s, for several scenes."""
    rows = []
    for name, people, estimate in (("TensorBeat", 5, tensorbeat.estimate), ("FarSense", 1, farsense.estimate)):
        times_s = []
        for seed in range(_SCENES):
            window = simulate(group_scene(seed, people), seed=seed).recording
            paper = partial(estimate, window, people=people, band_bpm=(10, 37), literal=True)
            times_s.append([_cpu_s(paper, repeats=1), _cpu_s(lambda: list(analyze(window)), repeats=5)])  # noqa: B023
        paper_s, ours_s = np.mean(times_s, axis=0)
        rows.append(
            [f"{name}, {people}", f"{paper_s * 1000:,.0f} ms", f"{ours_s * 1000:,.0f} ms", round(paper_s / ours_s)]
        )
    return markdown(["paper, people", "as published", "the default, from a cold start", "times faster"], rows)


def _simulate_sleepers(people: int, radio: Radio) -> Recording:
    return simulate(Scene(duration_s=_LAP_S / 2, people=_SLEEPERS[:people], radio=radio, drift=0.003), seed=1).recording


def _read_sleeper(path: Path) -> Recording:
    """The span in which they lie still, at the simulator's scale, which the writer expects."""
    whole = read(path)
    lying = whole.between(*(whole.time_s[0] + at_s for at_s in _LYING_S))
    return replace(lying, csi=lying.csi / np.abs(lying.csi).mean())


def _write_in_child(night: _Night, path: Path) -> float:
    # A child's peak memory starts from its parent's, so this process must stay small.
    with ProcessPoolExecutor(1) as writer:
        return writer.submit(_write_night, night, path).result()


def _write_night(night: _Night, path: Path) -> float:
    """Gives its length in seconds. The scene plays forwards and then backwards, so that the channel never jumps."""
    half = night.make_scene()
    time_s = half.time_s - half.time_s[0]
    back_s = 2 * time_s[-1] + time_s[-1] / len(time_s) - time_s[::-1]
    lap = Recording(
        np.concatenate([half.csi, half.csi[::-1]]), np.r_[time_s, back_s], half.subcarriers, half.carrier_hz
    )
    repeats = max(round(night.hours * 3600 / lap.duration_s), 1)
    night.write(lap, path, repeats=repeats)
    return repeats * lap.duration_s


def _write_esp32_lines(lap: Recording, path: Path, *, repeats: int) -> None:
    """As esp-csi prints them: the legacy training field's 64 subcarriers, imaginary part first."""
    csi, bins = lap.csi[:, :, 0, 0] * 30, np.r_[38:64, 1:27]
    values = np.zeros((len(csi), 64, 2), int)
    values[:, bins] = np.stack([csi.imag, csi.real], axis=2).round().clip(-127, 127)
    buffers = [",".join(map(str, row)) for row in values.reshape(len(csi), -1).tolist()]
    with path.open("w") as file:
        for repeat in range(repeats):
            clock_us = ((lap.time_s + repeat * (lap.duration_s + 0.01)) * 1e6).astype(int) % 2**32
            file.writelines(
                f'CSI_DATA,{number},1a:00:00:00:00:00,-50,11,0,0,0,0,0,0,0,0,0,-95,0,6,0,{at_us},0,47,0,128,0,"[{row}]"\n'
                for number, (at_us, row) in enumerate(zip(clock_us.tolist(), buffers, strict=True))
            )


def _cpu_s(work: Callable[[], object], *, repeats: int) -> float:
    times_s = []
    for _ in range(repeats):
        started_s = time.process_time()
        work()
        times_s.append(time.process_time() - started_s)
    return float(np.median(times_s))


def _run(tree: Path, *arguments: object) -> _Run:
    call = [sys.executable, "-m", "multibreath", *map(str, arguments)]
    with subprocess.Popen(
        call, cwd=tree, env=environment_for(tree), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        assert process.stdout is not None
        rates = [line.count("rate_bpm") for line in process.stdout]
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"this failed: {' '.join(call)}")
    return _Run(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, rates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8, help="length of a night; 0 leaves the nights out")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="the real recordings")
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/")
    options = parser.parse_args()
    with threadpool_limits(1):
        # First, while this process is small.
        if options.hours:
            show("whole-nights", whole_nights(options.hours, options.shared), write=options.write)
        show("against-the-papers", against_the_papers(), write=options.write)
        show("scaling", scaling(), write=options.write)


if __name__ == "__main__":
    main()
