"""The default path's speed and memory, on one core and in one run: `python -m benchmarks.speed`."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.intel_files import write_intel
from benchmarks.tables import markdown, show
from datasets.scenes import group_scene
from multibreath import Occupant, Radio, Recording, Scene, analyze, simulate
from multibreath._papers import farsense, tensorbeat
from multibreath._separation.line_classifier import shipped_classifier
from multibreath._separation.search import DEFAULT_BAND_BPM, classify_candidates, find_candidates
from multibreath._signal.cleaner import Cleaner
from multibreath._signal.link_signal import LinkSignal
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import samples_in

_SLEEPERS = (Occupant(rate_bpm=13, sway_mm=0.5), Occupant(rate_bpm=18, reflection=0.05, sway_mm=0.5))
_SCENES, _LAPS_AN_HOUR = 5, 10


def against_the_papers() -> str:
    """Each method gets one window of 30 s, for several scenes."""
    rows = []
    for name, people, estimate in (("TensorBeat", 5, tensorbeat.estimate), ("FarSense", 1, farsense.estimate)):
        times_s = []
        for seed in range(_SCENES):
            window = simulate(group_scene(seed, people), seed=seed).recording.between(0, 30)
            paper = lambda: estimate(window, people=people, band_bpm=(10, 37), literal=True)  # noqa: B023, E731
            times_s.append([_cpu_s(paper, repeats=1), *_ours_s(window)])
        paper_s, cleaning_s, search_s = np.mean(times_s, axis=0)
        shown_ms = (f"{time_s * 1000:,.1f} ms" for time_s in (paper_s, search_s, cleaning_s))
        ratios = (f"{paper_s / time_s:,.0f}" for time_s in (search_s, search_s + cleaning_s))
        rows.append([f"{name}, {people}", *shown_ms, *ratios])
    headings = ["paper, people", "as published", "our search", "our cleaning", "times faster", "with cleaning"]
    return markdown(headings, rows)


def whole_nights(hours: float) -> str:
    """The command line, from an Intel 5300 file to JSON Lines, in a process of its own. The scene repeats."""
    lap = simulate(Scene(duration_s=3600 / _LAPS_AN_HOUR, people=_SLEEPERS, drift=0.003), seed=1).recording
    rows = []
    for length_h in (hours, 10 * hours):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "night.dat"
            write_intel(lap, path, repeats=round(length_h * _LAPS_AN_HOUR))
            cpu_s, peak_mb, two_share = _analyze_apart(path)
        speed = f"{length_h * 3600 / cpu_s:,.0f}"
        rows.append([f"{length_h:g}", f"{cpu_s:,.0f} s", speed, f"{peak_mb:.0f} MB", f"{two_share:.1%}"])
    return markdown(["hours", "processor time", "times real time", "peak memory", "readings with two rates"], rows)


def heavier_radios() -> str:
    radios = {
        "3 × 30 at 20 packets a second": Radio(),
        "3 × 30 at 1,000 packets a second": Radio(packet_rate_hz=1000),
        "3 × 242 at 20 packets a second": Radio(subcarriers=242, bandwidth_hz=80e6),
    }
    rows = []
    for name, radio in radios.items():
        recording = simulate(Scene(duration_s=240, people=_SLEEPERS, radio=radio), seed=1).recording
        cpu_s = _cpu_s(lambda: list(analyze(recording)), repeats=2)  # noqa: B023
        rows.append([name, f"{cpu_s / 48 * 1000:.1f} ms", f"{240 / cpu_s:,.0f}"])
    return markdown(["radio", "time for a 5 s hop", "times real time"], rows)


def _ours_s(window: Recording) -> tuple[float, float]:
    """Cleaning the whole window, which the engine does once for each packet; and finding and judging the people."""

    def clean() -> RoomSignal:
        block = Cleaner().clean([window])
        assert block is not None
        time_s = (np.arange(samples_in(30)) + 0.5) / 5
        return RoomSignal({0: LinkSignal([block], time_s)}, time_s, 30)

    def search() -> None:
        found = find_candidates(signal, window_samples=samples_in(30), band_bpm=DEFAULT_BAND_BPM)
        classify_candidates(found, shipped_classifier())

    signal = clean().span(0)
    return _cpu_s(clean, repeats=20), _cpu_s(search, repeats=20)


def _cpu_s(work: Callable[[], object], *, repeats: int) -> float:
    times_s = []
    for _ in range(repeats):
        started_s = time.process_time()
        work()
        times_s.append(time.process_time() - started_s)
    return float(np.median(times_s))


def _analyze_apart(path: Path) -> tuple[float, float, float]:
    call = [sys.executable, "-m", "multibreath", "analyze", str(path), "--format", "jsonl"]
    with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        assert process.stdout is not None
        with_two = [line.count("rate_bpm") == 2 for line in process.stdout]
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"analyze failed on {path}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, float(np.mean(with_two))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8, help="length of the shorter night; 0 leaves the nights out")
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/")
    options = parser.parse_args()
    with threadpool_limits(1):
        # First, while this process is small: a child's peak memory starts from its parent's.
        if options.hours:
            show("whole-nights", whole_nights(options.hours), write=options.write)
        show("against-the-papers", against_the_papers(), write=options.write)
        show("heavier-radios", heavier_radios(), write=options.write)


if __name__ == "__main__":
    main()
