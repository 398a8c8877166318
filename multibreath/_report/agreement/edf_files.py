"""Reads one channel of an EDF or BDF file, in flat memory."""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._report.agreement.channels import LONGEST_S, MAX_SAMPLE_RATE_HZ, choose_channel

if TYPE_CHECKING:
    from edfio import Bdf, Edf

_EDF_START, _BDF_START = b"0       ", b"\xffBIOSEMI"
# The header has this many bytes, and as many again for each channel.
_BLOCK_BYTES = 256
_RECORDS, _RECORD_S, _CHANNELS = slice(236, 244), slice(244, 252), slice(252, 256)
_BYTES_BEFORE_SAMPLE_COUNTS = 216  # for each channel
_PIECE_BYTES, _MAX_RECORD_BYTES = 4 << 20, 256 << 20
# Faster channels are averaged down to about this rate, which is ample for breathing.
_KEPT_RATE_HZ = 25


def is_edf(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:  # the table's reader names the cause
        head = _read_header_part(file, _BLOCK_BYTES)
        return head.startswith((_EDF_START, _BDF_START)) and b"\n" not in head
    return False


def read_edf_channel(
    path: Path, asked: str | None, progress: Callable[[float], None]
) -> tuple[str, np.ndarray, np.ndarray]:
    """The channel's name, its times in seconds and its values."""
    try:
        with path.open("rb") as file, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = _read_channel(_Records(file), asked, progress)
    except (ValueError, IndexError, ArithmeticError, OSError) as error:
        raise MultibreathError(f"it starts as an EDF file but is damaged ({error})") from error
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        warnings.warn(f"{path}: {message}", MultibreathWarning, stacklevel=3)
    return found


class _Records:
    """Hands edfio a few data records at a time, under a repaired header. It would load a BDF file whole."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._header = bytearray(_read_header_part(file, _BLOCK_BYTES))
        channels = int(self._header[_CHANNELS])
        if channels < 1:
            raise ValueError("it has no channels")
        if not 0 < float(self._header[_RECORD_S]) < math.inf:
            raise ValueError(f"a data record cannot last {float(self._header[_RECORD_S]):g} s")
        self._header += _read_header_part(file, _BLOCK_BYTES * channels)
        self._is_bdf = self._header.startswith(_BDF_START)
        counts = self._header[_BLOCK_BYTES + _BYTES_BEFORE_SAMPLE_COUNTS * channels :]
        samples = [int(counts[8 * channel : 8 * channel + 8]) for channel in range(channels)]
        self._record_bytes = sum(samples) * (3 if self._is_bdf else 2)
        if min(samples) < 1 or self._record_bytes > _MAX_RECORD_BYTES:
            raise ValueError(f"a data record must hold each channel, in at most {_MAX_RECORD_BYTES >> 20} MiB")
        self.count = (os.fstat(file.fileno()).st_size - len(self._header)) // self._record_bytes
        if (declared := int(self._header[_RECORDS])) not in (self.count, -1):  # -1 while it is being recorded
            warnings.warn(f"its header says {declared:,} data records, but it holds {self.count:,}", stacklevel=1)

    def read(self, first: int, stop: int) -> "Edf | Bdf":
        import edfio

        self._file.seek(len(self._header) + first * self._record_bytes)
        self._header[_RECORDS] = b"%-8d" % (stop - first)
        content = bytes(self._header) + self._file.read((stop - first) * self._record_bytes)
        return (edfio.read_bdf if self._is_bdf else edfio.read_edf)(content, header_encoding="latin-1")

    def read_channel(self, channel: int, progress: Callable[[float], None]) -> Iterator[np.ndarray]:
        step = max(_PIECE_BYTES // self._record_bytes, 1)
        for first in range(0, self.count, step):
            overlap = min(first, 1)  # or a gap between two pieces would go unseen
            piece = self.read(first - overlap, min(first + step, self.count))
            if not piece.is_continuous:
                raise MultibreathError("it is EDF+D, with gaps in time; export one continuous part")
            signal = piece.signals[channel]
            yield signal.data[overlap * signal.samples_per_data_record :]
            progress(first / self.count)


def _read_header_part(file: BinaryIO, size: int) -> bytes:
    """The standard pads fields with spaces, but some recorders use NULs."""
    return file.read(size).replace(b"\0", b" ")


def _read_channel(
    records: _Records, asked: str | None, progress: Callable[[float], None]
) -> tuple[str, np.ndarray, np.ndarray]:
    signals = records.read(0, 0).signals
    names = [f"{one.label} ({one.physical_dimension})".removesuffix(" ()") for one in signals]
    chosen = choose_channel(dict(enumerate(names)), asked, "channel")
    rate_hz = signals[chosen].sampling_frequency
    duration_s = records.count * signals[chosen].samples_per_data_record / rate_hz
    if duration_s > LONGEST_S or rate_hz > MAX_SAMPLE_RATE_HZ:
        raise MultibreathError(
            f"{names[chosen]!r} has {rate_hz:,.4g} samples a second for {duration_s / 3600:.3g} hours, but the most "
            f"is {MAX_SAMPLE_RATE_HZ:,} a second and {LONGEST_S / 3600:g} hours"
        )
    factor = max(int(rate_hz // _KEPT_RATE_HZ), 1)
    means, rest = [np.zeros(0)], np.zeros(0)
    for piece in records.read_channel(chosen, progress):
        samples = np.concatenate([rest, piece])
        whole = len(samples) - len(samples) % factor
        means.append(samples[:whole].reshape(-1, factor).mean(axis=1))
        rest = samples[whole:]
    values = np.concatenate(means)
    return names[chosen], (np.arange(len(values)) * factor + (factor - 1) / 2) / rate_hz, values
