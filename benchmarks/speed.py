"""The engine's speed and memory beside version 0.2.0's, on one core and in one run: `python -m benchmarks.speed`."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.intel_files import write_intel
from benchmarks.release import released_tree
from benchmarks.tables import ROOT, markdown, show
from datasets.scenes import group_scene
from multibreath import Occupant, Radio, Recording, Scene, analyze, analyze_room, simulate
from multibreath._papers import farsense, tensorbeat

_SLEEPERS = (Occupant(rate_bpm=13, sway_mm=0.5), Occupant(rate_bpm=18, reflection=0.05, sway_mm=0.5))
_ESP32 = Radio(antennas=1, subcarriers=52, carrier_hz=2.437e9, packet_rate_hz=100)
_LAP_S, _SCENES = 720, 3


class _Run(NamedTuple):
    cpu_s: float
    peak_mb: float
    rates: list[int]  # how many each line of output has


def whole_nights(hours: float) -> str:
    """The command line, from a file to JSON Lines, in a process of its own. A lap of twelve minutes repeats."""
    nights: dict[str, tuple[int, Radio, Callable[..., None], float]] = {
        "one sleeper, Intel 5300": (1, Radio(), write_intel, hours),
        "two sleepers, Intel 5300": (2, Radio(), write_intel, hours),
        "one sleeper, ESP32 lines": (1, _ESP32, _write_esp32_lines, hours / 4),
    }
    rows: list[list[object]] = []
    with released_tree("0.2.0") as release, tempfile.TemporaryDirectory() as folder:
        for at, (name, (people, radio, write, length_h)) in enumerate(nights.items()):
            path = _night(write, people, radio, Path(folder, f"night{at}"), length_h)
            old, new = (_run(tree, "analyze", path, "--format", "jsonl") for tree in (release, ROOT))
            counted = np.mean([rates == people for rates in new.rates])
            speeds = (f"{length_h * 3600 / run.cpu_s:,.0f}" for run in (old, new))
            rows.append(
                [name, f"{length_h:g}", *speeds, old.cpu_s / new.cpu_s, f"{new.peak_mb:.0f} MB", f"{counted:.1%}"]
            )
        first = Path(folder, "night0")
        short = _night(write_intel, 1, Radio(), Path(folder, "short"), hours / 10)
        others: dict[str, tuple[float, list[object]]] = {
            "the first, a tenth as long": (hours / 10, ["analyze", short, "--format", "jsonl"]),
            "the first, `--hindsight`": (hours, ["analyze", first, "--hindsight", "--format", "jsonl"]),
            "the first, `breaths`": (hours, ["breaths", first, "--out", Path(folder, "night.edf")]),
        }
        for name, (length_h, arguments) in others.items():
            run = _run(ROOT, *arguments)
            rows.append(
                [name, f"{length_h:g}", "", f"{length_h * 3600 / run.cpu_s:,.0f}", "", f"{run.peak_mb:.0f} MB", ""]
            )
    headings = [
        "night",
        "hours",
        "0.2.0: times real time",
        "now",
        "ratio",
        "peak memory",
        "readings with the right count",
    ]
    return markdown(headings, rows)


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


def _night(write: Callable[..., None], people: int, radio: Radio, path: Path, hours: float) -> Path:
    # A child's peak memory starts from its parent's, so this process must stay small.
    with ProcessPoolExecutor(1) as writer:
        writer.submit(_write_night, write, people, radio, path, hours).result()
    return path


def _write_night(write: Callable[..., None], people: int, radio: Radio, path: Path, hours: float) -> None:
    """The scene plays forwards and then backwards, so that the channel never jumps where it repeats."""
    half = simulate(Scene(duration_s=_LAP_S / 2, people=_SLEEPERS[:people], radio=radio, drift=0.003), seed=1).recording
    time_s = half.time_s - half.time_s[0]
    back_s = 2 * time_s[-1] + 1 / radio.packet_rate_hz - time_s[::-1]
    lap = Recording(
        np.concatenate([half.csi, half.csi[::-1]]), np.r_[time_s, back_s], half.subcarriers, half.carrier_hz
    )
    write(lap, path, repeats=max(round(hours * 3600 / _LAP_S), 1))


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
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    with subprocess.Popen(
        call, cwd=tree, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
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
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/")
    options = parser.parse_args()
    with threadpool_limits(1):
        # First, while this process is small.
        if options.hours:
            show("whole-nights", whole_nights(options.hours), write=options.write)
        show("against-the-papers", against_the_papers(), write=options.write)
        show("scaling", scaling(), write=options.write)


if __name__ == "__main__":
    main()
