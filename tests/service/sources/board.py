"""ESP32 boards: on a pseudo-terminal, and on the network."""

import itertools
import os
import pty
import random
import socket
import termios
import threading
import tty
from contextlib import contextmanager, suppress

import numpy as np

from multibreath import Occupant, Radio, Scene, simulate
from tests.formats import builders

RATE_BPM = 15


def breathing_lines(duration_s=120):
    """One simulated sleeper, as esp-csi prints it at ten packets a second."""
    radio = Radio(packet_rate_hz=10, snr_db=30, antennas=1, subcarriers=52, carrier_hz=2.437e9)
    scene = Scene(
        duration_s=duration_s, people=(Occupant(rate_bpm=RATE_BPM, reflection=0.15),), radio=radio, room_seed=6
    )
    recording = simulate(scene, seed=0).recording
    csi = np.round(recording.csi[:, :, 0, 0] * 100 / np.abs(recording.csi).max())
    return [line.encode() for line in builders.esp32_lines(csi, [round(1e6 * time_s) for time_s in recording.time_s])]


class Board:
    """Prints `lines` again and again, `lines_a_tick` every 50 ms. At another baud rate they arrive as noise."""

    def __init__(self, device, lines, baud, lines_a_tick):
        self.device, self.baud, self.lines_a_tick = str(device), baud, lines_a_tick
        self.play(lines)

    def play(self, lines):
        self._lines = itertools.cycle(lines)

    def run(self, terminal, stopping):
        noise, unsent = random.Random(0), b""
        while not stopping.wait(0.05):
            data = unsent or b"".join(itertools.islice(self._lines, self.lines_a_tick))
            if termios.tcgetattr(terminal)[4] != getattr(termios, f"B{self.baud}"):
                data = noise.randbytes(len(data))
            with suppress(BlockingIOError):
                unsent = data[os.write(terminal, data) :]


@contextmanager
def board(device, lines=(), *, baud=921_600, lines_a_tick=5):
    terminal, port = pty.openpty()
    tty.setraw(port)
    os.set_blocking(terminal, False)
    device.symlink_to(os.ttyname(port))
    playing, stopping = Board(device, lines, baud, lines_a_tick), threading.Event()
    thread = threading.Thread(target=playing.run, args=(terminal, stopping))
    thread.start()
    try:
        yield playing
    finally:
        stopping.set()
        thread.join()
        device.unlink()
        os.close(terminal)
        os.close(port)


@contextmanager
def ruview_nodes(port):
    """Nodes 1 and 2, which send to a port on loopback."""
    values, stopping = builders.legacy_values(builders.random_csi(52)), threading.Event()

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as nodes:
            while not stopping.wait(0.05):
                for node in (1, 2):
                    nodes.sendto(builders.ruview(values, node), ("127.0.0.1", port))

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()
