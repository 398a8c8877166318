"""ESPectre's own .npz recordings, which hold the ESP32's buffers as they come."""

from collections.abc import Iterator

import numpy as np

from multibreath._capture.arrays.containers import Array
from multibreath._capture.pipeline import Pipeline
from multibreath._errors import MultibreathError
from multibreath._formats.batch import Batch
from multibreath._formats.decoder import WRAP_32_BIT_US
from multibreath._formats.esp32.buffer import MAX_VALUES, BufferHeader, decode_buffers
from multibreath._formats.options import Options
from multibreath._formats.tally import Tally
from multibreath._recording import Bundle

FORMAT = "espectre"

_BUFFERS = "csi_data"
_CLOCKS = ("device_ticks_us", "wifi_rx_ts_us")
_BLOCK_PACKETS = 4096
_CHIPS_IN_FFT_ORDER = ("esp32", "s2", "s3", "c3")  # version 3 centres their buffers


def is_espectre(arrays: dict[str, Array], options: Options) -> bool:
    buffers = arrays.get(_BUFFERS)
    if buffers is None or options.variable not in (None, _BUFFERS) or (options.variable is None and "csi" in arrays):
        return False
    return buffers.dtype.kind == "i" and len(buffers.shape) == 2 and 0 < buffers.shape[1] <= MAX_VALUES


def read_espectre(
    arrays: dict[str, Array], tally: Tally, options: Options, *, needs_clock: bool, every_link: bool
) -> Iterator[tuple[Bundle, float]]:
    """Each bundle, and the share of the recording that has been read."""
    buffers, done = arrays[_BUFFERS], 0
    tally.format, tally.columns["CSI"] = FORMAT, _BUFFERS
    clock_us = None if options.packet_rate_hz else _clock_us(arrays, buffers.shape[0], tally)
    pipeline = Pipeline(tally, options, WRAP_32_BIT_US, needs_clock=needs_clock, every_link=every_link)
    header = BufferHeader(None, None, first_word_invalid=True, recentred=_read_chip(arrays) in _CHIPS_IN_FFT_ORDER)
    for values in buffers.rows(_BLOCK_PACKETS):
        groups = list(decode_buffers(values, np.arange(len(values)), header, tally))
        times_us = np.zeros(len(values)) if clock_us is None else clock_us[done : done + len(values)]
        done += len(values)
        bundles = pipeline.feed(Batch.of(times_us, groups), final=done == buffers.shape[0])
        yield from ((bundle, done / buffers.shape[0]) for bundle in bundles)


def _read_chip(arrays: dict[str, Array]) -> str | None:
    chip = arrays.get("chip")
    return chip.load().item().lower() if chip and chip.size == 1 and chip.dtype.kind == "U" else None


def _clock_us(arrays: dict[str, Array], packets: int, tally: Tally) -> np.ndarray:
    """Version 3 keeps the board's clock. Version 2 keeps only how long the recording took."""
    duration = arrays.get("duration_ms")
    duration_ms = (
        float(duration.load().item()) if duration and duration.size == 1 and duration.dtype.kind in "fiu" else 0
    )
    for name in _CLOCKS:
        clock = arrays.get(name)
        if clock and clock.shape == (packets,) and clock.dtype.kind in "iu" and (readings := clock.load()).any():
            tally.columns["time"] = f"{name}, microseconds"
            tally.second_clock.note("duration_ms", readings, lambda at: duration_ms / 1e3 * at / packets)
            return readings.astype(np.float64)
    if not 0 < duration_ms < 1e12:
        raise MultibreathError("there are no packet times and no duration_ms: give the packet rate with --packet-rate")
    tally.columns["time"] = "duration_ms, divided evenly among the packets"
    tally.notes.append("the recording has no packet times, so the packets were spread evenly over its duration_ms")
    return np.round(np.linspace(0, 1e3 * duration_ms, packets))
