"""Many rooms in one service: `python -m benchmarks.service`.

A real `multibreath serve` gets simulated 3 x 30 CSI over UDP on loopback, one datagram a packet. The rooms hold no,
one, two and three people in turn. Meanwhile a client follows the live stream and asks for `/api/rooms`. The sender and
the client share the machine with the service. The exit status says whether every target was met.
"""

import argparse
import json
import multiprocessing
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, MutableSequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from multiprocessing.synchronize import Event
from pathlib import Path

import httpx
import numpy as np
import psutil

from multibreath._capture import encode_frames
from multibreath._physics.scene import Occupant, Radio, Scene
from multibreath._physics.simulator import simulate

PACKET_RATE_HZ = 50
WINDOW_S, HOP_S = 30, 5
PEOPLE_BPM = ((), (15,), (12, 19), (11, 16, 22))
WARM_S = 120  # by then each room's history is full
MAX_DELAY_S = 1.0
MAX_REPLY_S = 0.25
MAX_GROWTH = 0.05

Packets = list[tuple[float, bytes]]


@dataclass
class Observations:
    arrivals: dict[tuple[int, float], float] = field(default_factory=dict)  # by room and the window's end
    rates: int = 0
    replies_s: list[float] = field(default_factory=list)
    memory_mb: list[tuple[float, float]] = field(default_factory=list)  # seconds into the run, and resident size


def packets_of(rates_bpm: tuple[int, ...], seconds: float) -> Packets:
    people = tuple(Occupant(rate_bpm=rate_bpm) for rate_bpm in rates_bpm)
    scene = Scene(duration_s=seconds + 0.5, people=people, radio=Radio(packet_rate_hz=PACKET_RATE_HZ, phase_jumps=True))
    recording = simulate(scene, seed=len(people)).recording
    whole = np.round(recording.csi * 100 / np.abs(recording.csi).max())  # eight bits, as from a real card
    recording = replace(recording, csi=whole, time_s=recording.time_s - recording.time_s[0])
    return list(zip(recording.time_s.tolist(), encode_frames(recording, 1), strict=True))


def send(streams: list[Packets], sensors: list[socket.socket], starts: MutableSequence[float], go: Event) -> None:
    """Be every sensor. Once `go` is set, a room's packets start when its port is open, at a time put in `starts`."""
    sent = [0] * len(sensors)
    go.wait()
    while sum(sent) < sum(map(len, streams)):
        now = time.monotonic()
        for room, (sensor, packets) in enumerate(zip(sensors, streams, strict=True)):
            if not starts[room]:
                sensor.send(b"")
                if sensor.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                    continue
                starts[room] = now
            due_s = now - starts[room]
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
def service(ports: list[int]) -> Iterator[tuple[psutil.Process, httpx.Client]]:
    with tempfile.TemporaryDirectory() as folder:
        config, log = Path(folder, "rooms.toml"), Path(folder, "log")
        tables = (f'[rooms.{room}]\nsource = {{type = "udp", port = {port}}}\n' for room, port in enumerate(ports))
        config.write_text("".join(tables))
        call = [sys.executable, "-m", "multibreath", "serve", "--config", str(config), "--port", "0"]
        with log.open("w") as file, subprocess.Popen(call, stderr=file) as process:
            try:
                while not (address := re.search(r"Dashboard: (\S+) ", log.read_text())):
                    if process.poll() is not None:
                        sys.exit(log.read_text())
                    time.sleep(0.1)
                with httpx.Client(base_url=address[1], timeout=60, trust_env=False) as client:
                    client.get("/api/rooms").raise_for_status()
                    yield psutil.Process(process.pid), client
            finally:
                process.terminate()


def follow(client: httpx.Client, seen: Observations) -> None:
    with suppress(httpx.HTTPError), client.stream("GET", "/api/stream") as response:
        for line in response.iter_lines():
            message = json.loads(line.removeprefix("data: ")) if line.startswith("data: ") else {}
            if message.get("end_s") and (key := (int(message["room"]), message["end_s"])) not in seen.arrivals:
                seen.arrivals[key] = time.monotonic()
                seen.rates += len(message["people"])


def measure(rooms: int, seconds: int, in_step: bool) -> bool:
    scenes = [packets_of(rates_bpm, seconds) for rates_bpm in PEOPLE_BPM[:rooms]]
    streams = [scenes[room % len(scenes)] for room in range(rooms)]
    sensors, seen = connected_sensors(rooms), Observations()
    starts, go = multiprocessing.RawArray("d", rooms), multiprocessing.Event()
    sender = multiprocessing.Process(target=send, args=(streams, sensors, starts, go), daemon=True)
    sender.start()
    if not in_step:
        go.set()
    with service([sensor.getpeername()[1] for sensor in sensors]) as (process, client):
        go.set()
        start = time.monotonic()
        threading.Thread(target=follow, args=(client, seen), daemon=True).start()
        cpu_s = sum(process.cpu_times()[:2])
        while sender.is_alive():
            asked_at = time.monotonic()
            client.get("/api/rooms").raise_for_status()
            seen.replies_s.append(time.monotonic() - asked_at)
            seen.memory_mb.append((asked_at - start, process.memory_info().rss / 1e6))
            time.sleep(0.23)
        cores = (sum(process.cpu_times()[:2]) - cpu_s) / (time.monotonic() - start)
        time.sleep(3)
        links = [room["link"] for room in client.get("/api/rooms").json()]

    sent, taken = sum(map(len, streams)), sum(link["packets"] for link in links)
    due = [(room, end_s) for room in range(rooms) for end_s in range(WINDOW_S, seconds + 1, HOP_S)]
    delays_s = [
        seen.arrivals[room, end_s] - starts[room] - end_s for room, end_s in due if (room, end_s) in seen.arrivals
    ]
    if not delays_s:
        sys.exit("no reading arrived: the machine is too slow or too busy for so many rooms")
    planted = sum(len(PEOPLE_BPM[room % len(scenes)]) for room, _ in due)
    warm_mb = [size for at_s, size in seen.memory_mb if at_s >= min(WARM_S, seconds / 2)]
    early_mb, late_mb = (float(np.median(part)) for part in np.array_split(warm_mb, 4)[::3])
    rows = [
        ("Packets lost", f"{sent - taken:,} of {sent:,}", taken == sent),
        ("Readings delivered", f"{len(delays_s):,} of {len(due):,}", len(delays_s) == len(due)),
        ("Rates in them", f"{seen.rates:,}, for {planted:,} planted", seen.rates > planted / 2),
        ("Window's end to live stream", spread(delays_s), max(delays_s) <= MAX_DELAY_S),
        ("`GET /api/rooms`", spread(seen.replies_s), np.percentile(seen.replies_s, 99) <= MAX_REPLY_S),
        ("Memory once warm", f"{early_mb:.0f} MB, then {late_mb:.0f} MB", late_mb <= early_mb * (1 + MAX_GROWTH)),
        ("Processor", f"{cores:.2f} cores", True),
    ]
    timing = "sensors started at one instant" if in_step else "sensors on before the service"
    print(f"{rooms} rooms, {timing}, for {seconds} s on {psutil.cpu_count()} cores\n\n| Figure | Result |\n|---|---|")
    for name, result, met in rows:
        print(f"| {name} | {result}{'' if met else ' (target missed)'} |")
    return all(met for *_, met in rows)


def spread(times_s: list[float]) -> str:
    median, high, worst = 1000 * np.percentile(times_s, [50, 99, 100])
    return f"median {median:.0f} ms, 99th percentile {high:.0f} ms, worst {worst:.0f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=50)
    parser.add_argument("--seconds", type=int, default=300, help=f"at least {WINDOW_S}; memory settles in {WARM_S}")
    parser.add_argument("--in-step", action="store_true", help="the worst case: start all sensors at one instant")
    options = parser.parse_args()
    if options.rooms < 2 or options.seconds < WINDOW_S:
        parser.error(f"it takes at least 2 rooms and {WINDOW_S} seconds")
    sys.exit(not measure(options.rooms, options.seconds, options.in_step))


if __name__ == "__main__":
    main()
