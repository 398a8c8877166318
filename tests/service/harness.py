"""Real services, brokers and receivers on loopback, and waiting for them without a stopwatch."""

import functools
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import httpx
import pytest

from multibreath import Occupant, Radio, Scene, analyze, simulate
from multibreath._capture import encode_frames
from multibreath._service.config import validated
from multibreath._service.service import Service
from multibreath._service.settings import HttpSettings, ServiceSettings
from multibreath._service.web.server import WebServer, format_url, listen

DEADLINE_S = 90
TOKEN = "correct-horse-battery-staple"
PUSHED = {"source": {"type": "http"}}


def until(condition):
    """The first true value that `condition` returns."""
    deadline = time.monotonic() + DEADLINE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return value


def missing(what):
    """A part that is absent skips its tests, except in CI, where that would hide them."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is not installed")


def program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin") or missing(name)


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@functools.cache
def capture(*rates_bpm, duration_s=68, seed=0):
    """A clean simulated room with a clear breather at each rate."""
    people = tuple(Occupant(rate_bpm=rate_bpm, reflection=0.1) for rate_bpm in rates_bpm)
    scene = Scene(duration_s=duration_s, people=people, radio=Radio(packet_rate_hz=10, snr_db=30), room_seed=1)
    return simulate(scene, seed=seed).recording


def frames(recording):
    return b"".join(encode_frames(recording, 1 << 16))


def analysed(recording_or_path, source, **options):
    """A live room takes shorter steps, which can change the last digit of a figure."""
    readings = [reading.to_dict() for reading in analyze(recording_or_path, source=source, **options)]
    for values in (*readings, *(person for reading in readings for person in reading["people"])):
        figures = [key for key in ("rate_bpm", "confidence", "occupied_chance") if values.get(key) is not None]
        values |= {key: pytest.approx(values[key], abs=0.011) for key in figures}
    return readings


def untimed(readings):
    return [{key: value for key, value in reading.items() if key != "time"} for reading in readings]


def set_patience(room, patience_s):
    for source in room.sources:
        source.patience_s = patience_s


class Client(httpx.Client):
    """The API, with the steps that many tests take."""

    def __init__(self, url, token=None):
        headers = {} if token is None else {"Authorization": f"Bearer {token}"}
        super().__init__(base_url=url, headers=headers, timeout=DEADLINE_S, trust_env=False, verify=False)
        self.url = url

    def json(self, path, **params):
        return self.get(path, params=params).raise_for_status().json()

    def room(self, room):
        return self.json(f"/api/rooms/{room}")

    def link(self, room):
        return self.room(room)["link"]

    def history(self, room, at_least=0):
        def enough():
            assert "Internal error" not in (self.link(room)["problem"] or "")
            page = self.json(f"/api/rooms/{room}/history", limit=5000)
            return len(page["readings"]) >= at_least and page

        return until(enough)["readings"]

    def events(self, **params):
        return self.json("/api/events", **params)["events"]

    def alerts(self, room):
        return [alert["type"] for alert in self.room(room)["alerts"]]

    def push(self, room, recording):
        """Send packets, and wait until the room has taken them."""
        expected = self.link(room)["packets"] + len(recording)
        for first in range(0, len(recording), 2000):
            self.post(f"/api/rooms/{room}/packets", content=frames(recording[first : first + 2000])).raise_for_status()
        until(lambda: self.link(room)["packets"] == expected)


@contextmanager
def serving(rooms, *, port=0, patience_s=3600.0, **sections):
    """A whole service in this process, on loopback whatever its settings say. Its client has `.service`, `.app`.

    Sensors may be silent for `patience_s`, so that a slow machine does not look like a dead sensor.
    """
    settings = validated(ServiceSettings, {"rooms": rooms, **sections}, "the test")
    token = settings.http.token and settings.http.token.get_secret_value()
    with listen(HttpSettings(port=port)) as listener, Service(settings, listener.getsockname()[1]) as service:
        for room in service.rooms.values():
            set_patience(room, patience_s)
        server = WebServer(service)
        thread = threading.Thread(target=server.run, args=([listener],))
        with Client(format_url(listener), token) as client:
            client.service, client.app = service, server.config.app
            thread.start()
            try:
                yield client
            finally:
                server.should_exit = True
                thread.join()


@contextmanager
def running(*arguments, log, ready, **options):
    """The command line in a process of its own. Yields it and the match of `ready` in what it has said."""
    call = [sys.executable, "-m", "multibreath", *map(str, arguments)]
    with log.open("w") as file, subprocess.Popen(call, stdout=file, stderr=file, **options) as process:

        def started():
            assert process.poll() is None, log.read_text()
            return re.search(ready, log.read_text())

        try:
            yield process, until(started)
        finally:
            process.kill()


@contextmanager
def serve_command(folder, *arguments, config=None, token=None):
    """`multibreath serve`. Yields a client with `.process` and `.log`."""
    if config is not None:
        (folder / "rooms.toml").write_text(config)
        arguments = "--config", folder / "rooms.toml", *arguments
    log = folder / "serve.log"
    with (
        running("serve", "--port", 0, *arguments, log=log, ready=r"Dashboard: (\S+) ") as (process, match),
        Client(match[1], token) as client,
    ):
        client.process, client.log = process, log
        yield client


def server_sent(lines):
    """The (kind, values) of each message of a live stream."""
    deadline = time.monotonic() + DEADLINE_S
    for line in lines:
        assert time.monotonic() < deadline, "waited in vain"
        if line.startswith("event: "):
            yield line.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))
