"""Nexmon CSI datagrams: one for each receive core and spatial stream of a Wi-Fi frame."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from multibreath._formats.batch import EMPTY, Batch, Group, Link, rows_by
from multibreath._formats.decoder import as_complex, numbers_at, row_blocks, rows_at
from multibreath._formats.tally import Tally
from multibreath._formats.wifi import (
    HT_20,
    HT_40,
    LEGACY_20,
    VHT_80,
    VHT_80_PILOTS,
    channel_hz,
    format_address,
)

FORMAT = "nexmon"
MAGIC = b"\x11\x11"
HEADER_BYTES = 18

_HEADER = np.dtype(
    [
        ("magic", "<u2"),
        ("status_and_sender", ">u8"),
        ("sequence", "<u2"),
        ("chain", "<u2"),
        ("chanspec_and_chip", "<u4"),
    ]
)
_SUBCARRIERS = {64: HT_20, 128: HT_40, 256: VHT_80}
DATAGRAM_BYTES = tuple(HEADER_BYTES + 4 * bins for bins in _SUBCARRIERS)
_CHIPS = {
    0x0001: "bcm4339",
    0x0065: "bcm43455c0",
    0xA6DC: "bcm43455c0",
    0x0003: "bcm4358",
    0xDEAD: "bcm4358",
    0x006A: "bcm4366c0",
    0xE834: "bcm4366c0",
}
# Bits of exponent and of each magnitude, for the chips that pack a sample as floating point. The last number
# is a fixed gain, as a power of two, that brings their tiny samples to the range of the other chips.
_PACKED = {"bcm4358": (5, 8, 10), "bcm4366c0": (6, 11, 16)}
_MAX_CHAINS = 4
_PROBES = slice(6, 59, 4)  # of the 64 bins of each 20 MHz
_FILLED_RATIO = 4.0  # of amplitudes: 12 dB
_MAX_FRAME_SPAN_US = 50_000


class FrameJoiner:
    """Joins the datagrams of each Wi-Fi frame. The last frame waits for the next, since more of it may come."""

    def __init__(self, tally: Tally, chip: str | None) -> None:
        self._tally = tally
        self._chip = chip
        self._held: list[tuple[bytes, float]] = []

    @property
    def held_bytes(self) -> bytes:
        """What the data of the next call must start with. The caller is joining bytes anyway, which saves a copy."""
        return b"".join(datagram for datagram, _ in self._held)

    def feed(
        self, data: np.ndarray, starts: np.ndarray, sizes: np.ndarray, clock_us: np.ndarray, *, final: bool = False
    ) -> Batch:
        """Take the datagrams at `starts`, each with the magic number and one of the `DATAGRAM_BYTES`."""
        if self._held:
            held_sizes = np.array([len(datagram) for datagram, _ in self._held])
            starts = np.concatenate([np.cumsum(held_sizes) - held_sizes, starts])
            sizes = np.concatenate([held_sizes, sizes])
            clock_us = np.concatenate([[time_us for _, time_us in self._held], clock_us])
            self._held = []
        headers = rows_at(data, starts, 1, _HEADER)[:, 0]
        chains = headers["chain"].astype(np.int64)
        chains = np.where(chains > 63, chains >> 8, chains)  # some routers swap the two bytes
        sound = (chains & 7 < _MAX_CHAINS) & (chains >> 3 < _MAX_CHAINS)
        if not sound.all():
            self._tally.skip("datagrams with an impossible core or stream", len(sound) - sound.sum())
            starts, sizes, clock_us, chains, headers = (
                each[sound] for each in (starts, sizes, clock_us, chains, headers)
            )
        if not len(starts):
            return EMPTY
        senders = (headers["status_and_sender"] & (1 << 48) - 1).astype(np.int64)
        radios = headers["chanspec_and_chip"] | sizes << 32
        firsts = _find_frame_starts(chains, clock_us, senders, radios, headers["sequence"])
        stop = len(starts)
        if not final:
            stop, firsts = firsts[-1], firsts[:-1]
            last_frame = zip(starts[stop:], sizes[stop:], clock_us[stop:], strict=True)
            self._held = [(data[start : start + size].tobytes(), time_us) for start, size, time_us in last_frame]
        if not stop:
            return EMPTY
        present = np.bitwise_or.reduceat(1 << chains[:stop], firsts)
        groups: list[Group] = []
        for (sender, radio, chain_bits), frames in rows_by(senders[firsts], radios[firsts], present):
            members = firsts[frames, None] + np.arange(chain_bits.bit_count())
            if members.shape[1] > 1:
                members = np.take_along_axis(members, np.argsort((chains[members] & 7) << 3 | chains[members] >> 3), 1)
            groups += self._decode(data, starts[members], frames, sender, radio, chain_bits)
        # The older header repeats the magic number here, which is positive and so no power.
        return Batch.of(clock_us[firsts], groups, power_dbm=data[starts[firsts] + len(MAGIC)].view(np.int8))

    def _decode(
        self, data: np.ndarray, starts: np.ndarray, frames: np.ndarray, sender: int, radio: int, chain_bits: int
    ) -> Iterator[Group]:
        """`starts` has a row for each frame, ordered by core and then stream."""
        chip, bins = self._chip or _CHIPS.get(radio >> 16 & 0xFFFF), ((radio >> 32) - HEADER_BYTES) // 4
        chains = [chain for chain in range(32) if chain_bits >> chain & 1]
        cores, streams = sorted({chain & 7 for chain in chains}), sorted({chain >> 3 for chain in chains})
        if chip is None:
            self._tally.skip("frames from a chip that is not recognised: name it with --chip", len(frames))
            return
        if len(cores) * len(streams) != len(chains):
            self._tally.skip("frames that lack one of their cores or streams", len(frames))
            return
        new_header = numbers_at(data, starts[:, 0] + 2, "<u2") != 0x1111
        name = "" if streams == list(range(len(streams))) else f"streams {streams}"
        for (has_status, filled), rows in rows_by(
            new_header, _find_filled_parts(data, starts[:, 0] + HEADER_BYTES, bins, chip)
        ):
            subcarriers, columns = _select_columns(bins, filled, bool(has_status), len(streams) > 1)
            csi = _read_samples(data, starts[rows].ravel() + HEADER_BYTES, bins, columns, chip)
            csi = csi.reshape(len(rows), len(cores), len(streams), -1).transpose(0, 3, 1, 2)
            link = Link(subcarriers, tuple(cores), len(streams), format_address(sender), channel_hz(radio & 0xFF), name)
            yield link, frames[rows], csi


def _find_frame_starts(chains: np.ndarray, clock_us: np.ndarray, *identity: np.ndarray) -> np.ndarray:
    """Sequence numbers repeat or stay at zero, so a frame also ends where a core and stream come round again."""
    if (chains == chains[0]).all():
        return np.arange(len(chains))
    breaks = np.any([column[1:] != column[:-1] for column in identity], axis=0)
    breaks |= np.abs(np.diff(clock_us)) > _MAX_FRAME_SPAN_US
    firsts, seen = [], 0
    for index, (bit, is_break) in enumerate(zip((1 << chains).tolist(), [True, *breaks.tolist()], strict=True)):
        if is_break or seen & bit:
            firsts.append(index)
            seen = 0
        seen |= bit
    return np.array(firsts)


def _find_filled_parts(data: np.ndarray, offsets: np.ndarray, bins: int, chip: str) -> np.ndarray:
    """A bit for each 20 MHz of the channel that a narrower frame fills, or 0 if it fills all. The rest is noise."""
    parts = bins // 64
    filled = np.zeros(len(offsets), np.int64)
    if parts == 1:
        return filled
    spectra = np.ndarray((len(data) - 4 * bins + 1, parts, 64), "<u4", data, strides=(1, 4 * 64, 4))
    level = np.einsum("ijk->ij", np.abs(_unpack_samples(spectra[:, :, _PROBES][offsets], chip)))
    level = np.roll(level.T.copy(), parts // 2, axis=0)  # in FFT order, the upper half of the channel comes first
    for choice in (0b0011, 0b1100, 1, 2, 4, 8) if parts == 4 else (1, 2):
        inside = (choice >> np.arange(parts) & 1).astype(bool)
        filled[level[inside].min(axis=0) / _FILLED_RATIO > level[~inside].max(axis=0)] = choice
    return filled


def _locate_part_centres(parts: int) -> np.ndarray:
    return 64 * np.arange(parts) + 32 - 32 * parts


@cache
def _select_columns(
    bins: int, filled: int, has_status: bool, several_streams: bool
) -> tuple[tuple[int, ...], np.ndarray]:
    subcarriers = np.array(_SUBCARRIERS[bins])
    if filled:
        centres = [centre for part, centre in enumerate(_locate_part_centres(bins // 64)) if filled >> part & 1]
        subcarriers = np.add.outer(centres, LEGACY_20).ravel()
    elif several_streams and bins == 256:  # a VHT frame's pilots are sent on one stream only
        subcarriers = np.setdiff1d(subcarriers, VHT_80_PILOTS)
    if has_status:  # firmware with the newer header writes its PHY status over one valid subcarrier
        subcarriers = subcarriers[subcarriers != (28 if bins == 64 else 2)]
    return tuple(subcarriers.tolist()), subcarriers % bins


def _read_samples(data: np.ndarray, offsets: np.ndarray, bins: int, columns: np.ndarray, chip: str) -> np.ndarray:
    """The samples in some columns of the spectrum at each offset."""
    csi = np.empty((len(offsets), len(columns)), np.complex64)
    # The columns form a few runs, and copying those is much quicker than gathering each column.
    runs = list(pairwise([0, *(np.flatnonzero(np.diff(columns) != 1) + 1).tolist(), len(columns)]))
    for rows in row_blocks(len(offsets), 4 * bins):
        words = rows_at(data, offsets[rows], bins, "<u4")
        if chip in _PACKED:
            csi[rows] = _unpack_samples(words.take(columns, axis=1, mode="wrap"), chip)
            continue
        for first, stop in runs:
            csi[rows, first:stop].view(np.float32)[...] = words[:, columns[first] : columns[stop - 1] + 1].view("<i2")
    return csi


def _unpack_samples(words: np.ndarray, chip: str) -> np.ndarray:
    if chip not in _PACKED:
        return as_complex(words.view("<i2"))
    exponent_bits, magnitude_bits, lift = _PACKED[chip]
    exponent = (words << 32 - exponent_bits).view(np.int32) >> 32 - exponent_bits
    # Build 2**exponent straight from its bits, then give it each part's sign.
    scale = (exponent + (127 + lift) << 23).view(np.uint32)
    csi = np.empty(words.shape, np.complex64)
    for part, shift in ((csi.imag, exponent_bits), (csi.real, exponent_bits + magnitude_bits + 1)):
        field = words >> shift
        magnitude = (field & (1 << magnitude_bits) - 1).view(np.int32).astype(np.float32)
        np.multiply(magnitude, (scale | field >> magnitude_bits << 31).view(np.float32), out=part)
    return csi
