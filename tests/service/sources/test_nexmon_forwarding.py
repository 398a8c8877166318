"""The Nexmon recipe of docs/getting-started.md, between two network namespaces, with a real tcpdump."""

import os
import signal
import subprocess
import sys
import warnings
from contextlib import ExitStack, suppress

import numpy as np
import pytest

from multibreath import MultibreathError, read
from tests.formats import builders
from tests.service.harness import DEADLINE_S, program, until

SERVER = "192.0.2.1"
# The firmware puts whole frames on the wireless interface, from an address that no machine has.
FIRMWARE = """
import socket, sys, time
with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as chip:
    chip.bind(("chip", 0))
    for frame in sys.stdin:
        chip.send(bytes.fromhex(frame))
        time.sleep(0.01)
"""


@pytest.fixture
def machines():
    """What to put before a command to run it on the Pi, and on the server."""
    ip, pi, server = program("ip"), f"multibreath-pi-{os.getpid()}", f"multibreath-server-{os.getpid()}"
    with ExitStack() as stack:
        for name in (pi, server):
            made = subprocess.run([ip, "netns", "add", name], capture_output=True, text=True)
            if made.returncode:
                pytest.skip(f"this machine does not let us create a network namespace: {made.stderr.strip()}")
            stack.callback(subprocess.run, [ip, "netns", "delete", name], check=True)
        for name, command in [
            (pi, "link add wlan0 type veth peer name chip"),
            (pi, f"link add eth0 type veth peer name eth0 netns {server}"),
            (pi, "address add 192.0.2.2/24 dev eth0"),
            (server, f"address add {SERVER}/24 dev eth0"),
            *((pi, f"link set {interface} up") for interface in ("wlan0", "chip", "eth0")),
            (server, "link set eth0 up"),
        ]:
            subprocess.run([ip, "-n", name, *command.split()], check=True)
        yield [ip, "netns", "exec", pi], [ip, "netns", "exec", server]


def packets_in(growing):
    with suppress(MultibreathError), warnings.catch_warnings(action="ignore"):
        return len(read(growing))
    return 0


def test_tcpdump_piped_into_forward_carries_nexmon_to_another_machine(machines, tmp_path):
    on_pi, on_server = machines
    multibreath, out, log = [sys.executable, "-m", "multibreath"], tmp_path / "room.csi", tmp_path / "log"
    frames = [builders.udp(builders.nexmon(row, sequence=at)) for at, row in enumerate(builders.random_csi(100, 64))]
    (tmp_path / "expected.pcap").write_bytes(builders.pcap(frames, builders.times_us(100)))
    expected = read(tmp_path / "expected.pcap")
    with log.open("w") as errors, ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, stderr=errors, **options))
            stack.callback(process.kill)
            return process

        record = start(*on_server, *multibreath, "record", "--udp", "5500", "--host", SERVER, "--out", out)
        capture = start(
            *on_pi, program("tcpdump"), *["-i", "wlan0", "-U", "-w", "-", "dst", "port", "5500"], stdout=subprocess.PIPE
        )
        forward = start(
            *on_pi, *multibreath, "forward", "--follow", "-", "--host", SERVER, "--port", "5500", stdin=capture.stdout
        )
        until(lambda: all(word in log.read_text() for word in ("Recording", "Forwarding", "listening on wlan0")))
        lines = "\n".join(frame.hex() for frame in frames)
        subprocess.run([*on_pi, sys.executable, "-c", FIRMWARE], input=lines, text=True, check=True)
        until(lambda: packets_in(out) >= 90)  # while tcpdump still runs
        capture.send_signal(signal.SIGINT)
        assert forward.wait(DEADLINE_S) == 0
        record.send_signal(signal.SIGINT)
        assert record.wait(DEADLINE_S) == 0
    saved = read(out)
    assert len(saved) >= 90 and np.array_equal(saved.csi, expected.csi[: len(saved)])
    assert saved.sender == builders.MAC
