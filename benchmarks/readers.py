"""Decoding speed against csiread, and memory on long files: `python -m benchmarks.readers`.

The files are made here, with random samples behind valid headers. Times are CPU time, the best of several turns that
alternate between the two readers. With `--analyze`, the peak memory of the whole `analyze` command is measured
instead, which takes minutes.
"""

import argparse
import os
import struct
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.tables import markdown, show
from multibreath._capture import read, stream
from multibreath._capture.convert import convert

MAX_RATIO = 1.0
TURNS = 7
MAX_GROWTH = 1.2
HOURS = (1, 10)
STEP_US = 50_000
PACKETS_AN_HOUR = 3600 * 1_000_000 // STEP_US


def records(header: bytes, sample_bytes: int, count: int) -> np.ndarray:
    rows = np.random.default_rng(0).integers(0, 256, (count, len(header) + sample_bytes), np.uint8)
    rows[:, : len(header)] = np.frombuffer(header, np.uint8)
    return rows


def as_bytes(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype("<u4")[:, None].view(np.uint8)


def write_intel(path: Path, packets: int, streams: int) -> Path:
    size = 180 * streams + 12
    header = struct.pack(">HB", size + 21, 0xBB) + struct.pack("<8xBB6xHH", 3, streams, size, 0x100)
    rows = records(header, size, min(packets, PACKETS_AN_HOUR))
    rows[:, 18] = np.random.default_rng(1).choice([0b100100, 0b100001, 0b011000], len(rows))
    with path.open("wb") as file:
        for first in range(0, packets, len(rows)):
            rows[:, 3:7] = as_bytes((first + np.arange(len(rows))) * STEP_US)
            file.write(rows[: packets - first].tobytes())
    return path


def write_nexmon(path: Path, packets: int, bins: int, chip: int) -> Path:
    size = 18 + 4 * bins
    header = struct.pack("<8xII", size + 42, size + 42) + b"\xff" * 6 + b"NEXMON\x08\0"
    header += struct.pack(">BxH5xB10xHHH2x", 0x45, size + 28, 17, 5500, 5500, size + 8)
    rows = records(header + b"\x11" * 4 + struct.pack("<10xHH", 42, chip), 4 * bins, packets)
    if chip == 0x006A:
        rows[:, -4 * bins :: 4] = 0x30  # one exponent, or the channel would look partly empty
    seconds, microseconds = np.divmod(np.arange(packets) * STEP_US, 1_000_000)
    rows[:, 0:4], rows[:, 4:8] = as_bytes(seconds), as_bytes(microseconds)
    path.write_bytes(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1) + rows.tobytes())
    return path


def write_atheros(path: Path, packets: int, antennas: int, streams: int) -> Path:
    size, frame_bytes = 140 * antennas * streams, 26
    fields = size, 2437, 0, 0, 0x87, 0, 56, antennas, streams, 40, 40, 40, 40, frame_bytes
    rows = records(struct.pack("<H8xHH11BH", 25 + size + frame_bytes, *fields), size + frame_bytes, packets)
    rows[:, 2:6], rows[:, -frame_bytes:] = as_bytes(np.arange(packets) * STEP_US), 2
    path.write_bytes(rows.tobytes())
    return path


def write_picoscenes(path: Path, packets: int) -> Path:
    """A QCA9300 with three antennas and one stream."""

    def segment(name: bytes, body: bytes, more_bytes: int = 0) -> bytes:
        return struct.pack("<IB", 3 + len(name) + len(body) + more_bytes, len(name)) + name + b"\x01\0" + body

    size, frame_bytes = 420, 26
    basic = segment(b"RxSBasic\0", struct.pack("<H8xhBHHBBBBbbbbb", 0x9300, 2437, 1, 20, 800, 0, 1, 0, 3, *[-60] * 5))
    layout = struct.pack("<HbHQQIHBBBBI", 0x9300, 1, 20, 2_437_000_000, 20_000_000, 312_500, 56, 1, 3, 0, 0, size)
    header = struct.pack("<IHB", 0x20150315, 1, 2) + basic + segment(b"CSI\0", layout, size)
    rows = records(struct.pack("<I", len(header) + size + frame_bytes) + header, size + frame_bytes, packets)
    rows[:, 29:33], rows[:, -frame_bytes:] = as_bytes(np.arange(packets) * STEP_US), 2
    path.write_bytes(rows.tobytes())
    return path


def write_esp32(path: Path, packets: int, values: int, *, csi_tool: bool) -> Path:
    """Lines at 100 a second, from a router that changes its modulation, with samples of the usual size."""
    samples = np.random.default_rng(0).normal(0, 15, (1000, values)).astype(int)
    samples[:, 54:76] = 0  # the guard bins
    lists = [(" " if csi_tool else ",").join(map(str, row)) for row in samples]
    with path.open("w") as file:
        for at in range(packets):
            rssi, mcs = -50 - at % 7, 7 - at // 300 % 3
            radio = f"aa:bb:cc:00:00:01,{rssi},11,1,{mcs},0,1,1,0,0,0,0,-93,0,6,0,{at * 10_000},0,101,0"
            if csi_tool:
                file.write(f"CSI_DATA,STA,{radio},0,{at / 100:.6f},{values},[{lists[at % 1000]} ]\n")
            else:
                file.write(f'CSI_DATA,{at},{radio},{values},0,"[{lists[at % 1000]}]"\n')
    return path


def cpu_s(work: Callable[[], object]) -> float:
    start_s = time.process_time()
    work()
    return time.process_time() - start_s


def peak_mb(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes / 1e6


def read_with(reader: Callable[..., Any], path: Path, *arguments: object) -> None:
    reader(str(path), *arguments, if_report=False).read()


def drain(path: Path) -> int:
    return sum(map(len, stream(path)))


def compare_with_csiread(folder: Path, *, write: bool, packets: int = 40_000) -> bool:
    import csiread

    cases: dict[str, tuple[Callable[[Path, int], Path], Any, tuple[object, ...]]] = {
        "Intel 5300, 3 × 1": (partial(write_intel, streams=1), csiread.Intel, (3, 1)),
        "Intel 5300, 3 × 3": (partial(write_intel, streams=3), csiread.Intel, (3, 3)),
        "Nexmon bcm43455c0, 20 MHz": (partial(write_nexmon, bins=64, chip=0x65), csiread.Nexmon, ("43455c0", 20)),
        "Nexmon bcm43455c0, 80 MHz": (partial(write_nexmon, bins=256, chip=0x65), csiread.Nexmon, ("43455c0", 80)),
        "Nexmon bcm4366c0, 80 MHz": (partial(write_nexmon, bins=256, chip=0x6A), csiread.Nexmon, ("4366c0", 80)),
        "Atheros, 3 × 1": (partial(write_atheros, antennas=3, streams=1), csiread.Atheros, (3, 1)),
        "Atheros, 3 × 3": (partial(write_atheros, antennas=3, streams=3), csiread.Atheros, (3, 3)),
        "PicoScenes QCA9300, 3 × 1": (write_picoscenes, csiread.Picoscenes, ({"CSI": [56, 3, 1]},)),
        "ESP32-CSI-Tool lines": (partial(write_esp32, values=128, csi_tool=True), csiread.ESP32, ()),
    }
    rows, ratios = [], []
    for name, (make, reader, arguments) in cases.items():
        path = make(folder / "capture", packets)
        if len(read(path)) != packets:
            raise SystemExit(f"{name}: packets were lost")
        turns = [
            (cpu_s(partial(read, path)), cpu_s(partial(read_with, reader, path, *arguments))) for _ in range(TURNS)
        ]
        ours_s, theirs_s = np.min(turns, axis=0)
        ratios.append(ours_s / theirs_s)
        rows.append([name, f"{ours_s * 1e3:.0f} ms", f"{theirs_s * 1e3:.0f} ms", ratios[-1]])
    show("readers", markdown([f"{packets:,} packets", "`read`", "csiread", "ratio"], rows), write=write)
    return max(ratios) <= MAX_RATIO


def measure_long_files(folder: Path, *, write: bool) -> bool:
    logs = [write_intel(folder / f"{hours}.dat", hours * PACKETS_AN_HOUR, 1) for hours in HOURS]
    jobs = {
        "`stream`": [partial(drain, log) for log in logs],
        "`convert`": [partial(convert, log, log.with_suffix(".npz")) for log in logs],
        "`stream` of that .npz": [partial(drain, log.with_suffix(".npz")) for log in logs],
    }
    rows, flat = [], True
    for name, pair in jobs.items():
        costs = [(cpu_s(job), peak_mb(job)) for job in pair]
        flat &= costs[1][1] < MAX_GROWTH * costs[0][1]
        rows.append([name, *(f"{seconds:.2f} s, {megabytes:.0f} MB" for seconds, megabytes in costs)])
    show("long-files", markdown(["Intel 3 × 1 at 20 packets a second", "1 hour", "10 hours"], rows), write=write)
    return flat


def measure_analyze(folder: Path) -> bool:
    peaks_mb = []
    for hours in HOURS:
        log = write_intel(folder / "capture", hours * PACKETS_AN_HOUR, 1)
        call = [sys.executable, "-m", "multibreath", "analyze", str(log), "--format", "jsonl"]
        with subprocess.Popen(call, stdout=subprocess.PIPE) as process:
            readings = sum(1 for _ in process.stdout or ())
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit("analyze failed")
        peaks_mb.append(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
        print(f"{hours} h: {readings:,} readings, {peaks_mb[-1]:.0f} MB resident at most")
    return peaks_mb[1] < MAX_GROWTH * peaks_mb[0]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--analyze", action="store_true", help="measure the whole command's peak memory instead")
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, write = Path(name), options.write
        if options.analyze:
            return 0 if measure_analyze(folder) else 1
        checks = {
            "no slower than csiread": compare_with_csiread(folder, write=write),
            "memory flat": measure_long_files(folder, write=write),
        }
    print("; ".join(f"{claim}: {'yes' if holds else 'NO'}" for claim, holds in checks.items()))
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
