"""Many rooms in one service, beside version 0.3.0: `python -m benchmarks.service`.

A real `multibreath serve` gets simulated 3 x 30 CSI over UDP on loopback, one datagram a packet, from sensors that all
start at one instant. The rooms hold no, one, two and three people in turn. Meanwhile a client follows the live stream
and asks for `/api/rooms`. The sender and the client share the machine with the service. In the starved runs the
service is suspended for nine tenths of every second, once the first readings are out.

The exit status says whether today's code met every target.
"""

import argparse
import json
import multiprocessing
import os
import pickle
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil

from benchmarks.release import released_tree
from benchmarks.tables import ROOT, markdown, show
from multibreath._physics.scene import Occupant, Radio, Scene
from multibreath._physics.simulator import simulate

PACKET_RATE_HZ = 50
WINDOW_S, HOP_S = 30, 5
PEOPLE_BPM = ((), (15,), (12, 19), (11, 16, 22))
STARVED_FROM_S, STARVED_SHARE = 40, 0.9
MAX_DELAY_S = 1.0
MAX_REPLY_S = 0.25
MAX_GROWTH = 0.05

Packets = list[tuple[float, bytes]]


@dataclass
class Observations:
    arrivals: dict[tuple[int, float], float] = field(default_factory=dict)  # by room and the window's end
    rates: int = 0
    shown_late_s: float | None = None
    replies_s: list[float] = field(default_factory=list)
    memory_mb: list[float] = field(default_factory=list)  # once a second


def recording_of(rates_bpm: tuple[int, ...], seconds: float) -> dict[str, Any]:
    """The fields of a recording that every version knows."""
    people = tuple(Occupant(rate_bpm=rate_bpm) for rate_bpm in rates_bpm)
    scene = Scene(duration_s=seconds + 0.5, people=people, radio=Radio(packet_rate_hz=PACKET_RATE_HZ, phase_jumps=True))
    recording = simulate(scene, seed=len(people)).recording
    whole = np.round(recording.csi * 100 / np.abs(recording.csi).max())  # eight bits, as from a real card
    time_s = recording.time_s - recording.time_s[0]
    return {"csi": whole, "time_s": time_s, "subcarriers": recording.subcarriers, "carrier_hz": recording.carrier_hz}


def packets_for(tree: Path, fields: dict[str, Any]) -> Packets:
    """Each version is sent the datagrams that its own `replay` would send."""
    script = (
        "import pickle, sys; from multibreath import Recording\n"
        "from multibreath._capture import encode_frames\n"
        "pickle.dump(list(encode_frames(Recording(**pickle.load(sys.stdin.buffer)), 1)), sys.stdout.buffer)"
    )
    frames = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(fields), cwd=tree)
    return list(zip(fields["time_s"].tolist(), pickle.loads(frames), strict=True))


def send(streams: list[Packets], sensors: list[socket.socket], start: float) -> None:
    """Be every sensor, from a time on the monotonic clock."""
    sent = [0] * len(sensors)
    while sum(sent) < sum(map(len, streams)):
        due_s = time.monotonic() - start
        for room, (sensor, packets) in enumerate(zip(sensors, streams, strict=True)):
            while sent[room] < len(packets) and packets[sent[room]][0] <= due_s:
                sensor.send(packets[sent[room]][1])
                sent[room] += 1
        time.sleep(0.01)


def connected_sensors(count: int) -> list[socket.socket]:
    """Sockets that each send to a free port. All are bound together, so that no sensor takes a room's port."""
    sensors, rooms = ([socket.socket(type=socket.SOCK_DGRAM) for _ in range(count)] for _ in range(2))
    for one in sensors + rooms:
        one.bind(("127.0.0.1", 0))
    for sensor, room in zip(sensors, rooms, strict=True):
        with room:
            sensor.connect(room.getsockname())
    return sensors


@contextmanager
def service(tree: Path, ports: list[int]) -> Iterator[tuple[list[psutil.Process], httpx.Client]]:
    with tempfile.TemporaryDirectory() as folder:
        config, log = Path(folder, "rooms.toml"), Path(folder, "log")
        tables = (f'[rooms.{room}]\nsource = {{type = "udp", port = {port}}}\n' for room, port in enumerate(ports))
        config.write_text("".join(tables))
        call = [sys.executable, "-m", "multibreath", "serve", "--config", str(config), "--port", "0"]
        environment = os.environ | {"PYTHONPATH": str(tree)}
        with log.open("w") as file, subprocess.Popen(call, stderr=file, cwd=tree, env=environment) as process:
            try:
                while not (address := re.search(r"Dashboard: (\S+) ", log.read_text())):
                    if process.poll() is not None:
                        sys.exit(log.read_text())
                    time.sleep(0.1)
                with httpx.Client(base_url=address[1], timeout=600, trust_env=False) as client:
                    client.get("/api/rooms").raise_for_status()
                    main_process = psutil.Process(process.pid)
                    yield [main_process, *main_process.children()], client
            finally:
                process.terminate()


def follow(client: httpx.Client, seen: Observations) -> None:
    with suppress(httpx.HTTPError), client.stream("GET", "/api/stream") as response:
        for line in response.iter_lines():
            message = json.loads(line.removeprefix("data: ")) if line.startswith("data: ") else {}
            if message.get("end_s") and (key := (int(message["room"]), message["end_s"])) not in seen.arrivals:
                seen.arrivals[key] = time.monotonic()
                seen.rates += len(message["people"])
            if "late_s" in message:
                seen.shown_late_s = max(seen.shown_late_s or 0.0, message["late_s"])


def poll(client: httpx.Client, seen: Observations, done: threading.Event) -> None:
    with suppress(httpx.HTTPError):
        while not done.wait(0.23):
            asked_at = time.monotonic()
            client.get("/api/rooms").raise_for_status()
            seen.replies_s.append(time.monotonic() - asked_at)


def starve(processes: list[psutil.Process], seconds: float) -> None:
    try:
        for process in processes:
            process.suspend()
        time.sleep(seconds)
    finally:
        for process in processes:
            process.resume()


def measure(tree: Path, streams: list[Packets], seconds: int, *, starved: bool) -> tuple[dict[str, str], bool]:
    """The figures by name, and whether they meet the targets."""
    sensors, seen, done = connected_sensors(len(streams)), Observations(), threading.Event()
    with service(tree, [sensor.getpeername()[1] for sensor in sensors]) as (processes, client):
        start = time.monotonic() + 1
        sender = multiprocessing.get_context("fork").Process(target=send, args=(streams, sensors, start), daemon=True)
        sender.start()
        threading.Thread(target=follow, args=(client, seen), daemon=True).start()
        threading.Thread(target=poll, args=(client, seen, done), daemon=True).start()
        cpu_s = -sum(sum(process.cpu_times()[:2]) for process in processes)
        while sender.is_alive():
            seen.memory_mb.append(sum(process.memory_info().rss for process in processes) / 1e6)
            suspended_s = STARVED_SHARE if starved and time.monotonic() - start > STARVED_FROM_S else 0
            if suspended_s:
                starve(processes, suspended_s)
            time.sleep(1 - suspended_s)
        cpu_s += sum(sum(process.cpu_times()[:2]) for process in processes)
        cores = cpu_s / (time.monotonic() - start)
        done.set()
        time.sleep(10)
        links = [room["link"] for room in client.get("/api/rooms").json()]
    for sensor in sensors:
        sensor.close()

    sent, taken = sum(map(len, streams)), sum(link["packets"] for link in links)
    # The service may postpone a room's windows by a few seconds. From its first, every hop must bring a reading.
    shifts_s = {room: int(end_s - WINDOW_S) % HOP_S for room, end_s in seen.arrivals}
    due = [
        (room, end_s)
        for room in range(len(streams))
        for end_s in range(WINDOW_S + shifts_s.get(room, 0), seconds + 1, HOP_S)
    ]
    delays_s = [seen.arrivals[key] - start - key[1] for key in due if key in seen.arrivals]
    if not delays_s:
        sys.exit("no reading arrived: the machine is too slow or too busy for so many rooms")
    planted = sum(len(PEOPLE_BPM[room % len(PEOPLE_BPM)]) for room, _ in due)
    early_mb, late_mb = (max(part) for part in np.array_split(seen.memory_mb, 4)[2:])
    figures = {
        "Packets lost": f"{sent - taken:,} of {sent:,}",
        "Readings delivered": f"{len(delays_s):,} of {len(due):,}",
        "Rooms whose windows were postponed": f"{sum(map(bool, shifts_s.values()))}",
        "Rates in them": f"{seen.rates:,} of {planted:,}",
        "Window's end to live stream: median, worst": "{:.2f} s, {:.2f} s".format(*np.percentile(delays_s, [50, 100])),
        "Worst lateness that the service showed": "none" if seen.shown_late_s is None else f"{seen.shown_late_s:.2f} s",
        "`GET /api/rooms`: median, 99th percentile": "{:.0f} ms, {:.0f} ms".format(
            *1000 * np.percentile(seen.replies_s, [50, 99])
        ),
        "Peak memory: third quarter, last quarter": f"{early_mb:.0f} MB, {late_mb:.0f} MB",
        "Processor": f"{cores:.2f} cores",
    }
    if starved:
        return figures, late_mb <= early_mb * (1 + MAX_GROWTH) and (seen.shown_late_s or 0) >= max(delays_s) / 2
    whole = taken == sent and len(delays_s) == len(due) and seen.rates > planted / 2
    quick = max(delays_s) <= MAX_DELAY_S and float(np.percentile(seen.replies_s, 99)) <= MAX_REPLY_S
    return figures, whole and quick and late_mb <= early_mb * (1 + MAX_GROWTH)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rooms", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=180, help="of each run; memory settles in 130")
    parser.add_argument("--no-release", action="store_true", help="leave out version 0.3.0")
    parser.add_argument("--no-starving", action="store_true", help="leave out the starved runs")
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    options = parser.parse_args()
    if options.rooms < 2 or options.seconds < WINDOW_S:
        parser.error(f"it takes at least 2 rooms and {WINDOW_S} seconds")
    recordings = [recording_of(rates_bpm, options.seconds) for rates_bpm in PEOPLE_BPM]
    columns, missed = {}, []
    with nullcontext() if options.no_release else released_tree("0.3.0") as release:
        for starved in [False] if options.no_starving else [False, True]:
            for version, tree in {"Today": ROOT, "0.3.0": release}.items():
                if tree is not None:
                    name = f"{version}, starved" if starved else version
                    scenes = [packets_for(tree, fields) for fields in recordings]
                    streams = [scenes[room % len(scenes)] for room in range(options.rooms)]
                    columns[name], met = measure(tree, streams, options.seconds, starved=starved)
                    missed += [name] * (tree is ROOT and not met)
    title = f"{options.rooms} rooms for {options.seconds} s on {psutil.cpu_count()} cores"
    rows = [[figure, *(column[figure] for column in columns.values())] for figure in columns["Today"]]
    show("service", markdown([title, *columns], rows), write=options.write)
    sys.exit(f"a target was missed: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
