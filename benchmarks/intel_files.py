"""Writes simulated packets as an Intel 5300 log, quickly enough for files of many hours."""

import struct
from pathlib import Path

import numpy as np

from multibreath import Recording

_SCALE = 30  # a typical value then fills a good part of the card's eight bits


def write_intel(recording: Recording, path: Path, *, repeats: int) -> None:
    """A 30 x 3 x 1 recording, `repeats` times over with the clock running on."""
    parts = np.ascontiguousarray(recording.csi * _SCALE).view(np.float32).round().clip(-127, 127).astype(np.int8)
    bits = np.unpackbits(parts.view(np.uint8).reshape(len(recording), 30, 6), axis=2, bitorder="little")
    padded = np.pad(bits, ((0, 0), (0, 0), (3, 0))).reshape(len(recording), -1)
    samples = np.packbits(padded, axis=1, bitorder="little")
    size = samples.shape[1]
    header = struct.pack(">HB", size + 21, 0xBB) + struct.pack("<8xBB5xBHH", 3, 1, 0b100100, size, 0x100)
    rows = np.hstack([np.tile(np.frombuffer(header, np.uint8), (len(recording), 1)), samples])
    lap_s = recording.duration_s * (1 + 1 / len(recording))
    with path.open("wb") as file:
        for lap in range(repeats):
            clock_us = ((recording.time_s + lap * lap_s) * 1e6).astype(np.int64)
            rows[:, 3:7] = clock_us.astype("<u4")[:, None].view(np.uint8)
            file.write(rows.tobytes())
