"""Nexmon CSI datagrams: one for each receive core and spatial stream of a Wi-Fi frame."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from multibreath._readers.batch import EMPTY, Batch, Group, Link, rows_by
from multibreath._readers.records import as_complex, numbers_at, rows_at
from multibreath._readers.tally import Tally
from multibreath._readers.wifi import HT_20, HT_40, VHT_80, address_text, addresses_at, channel_hz

FORMAT = "nexmon"
MAGIC = b"\x11\x11"
HEADER_BYTES = 18

_SENDER, _SEQUENCE, _CHAIN, _CHANSPEC, _CHIP = 4, 10, 12, 14, 16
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
    0x4339: "bcm4339",
    0x4345: "bcm43455c0",
    0x4358: "bcm4358",
    0x4366: "bcm4366c0",
}
# Bits of exponent and of each magnitude, for the chips that pack a sample as floating point. Only they have more
# than one core. The last number lifts the smallest samples to about 1, so that their squares fit in 32 bits.
_PACKED = {"bcm4358": (5, 8, 10), "bcm4366c0": (6, 11, 16)}
_MAX_CHAINS = 4
_MAX_FRAME_SPAN_US = 50_000


class FrameJoiner:
    """Joins the datagrams of each Wi-Fi frame. On chips with several cores, the last frame waits for the next."""

    def __init__(self, tally: Tally, chip: str | None) -> None:
        self._tally = tally
        self._chip = chip
        self._held: list[tuple[bytes, float]] = []

    def feed(
        self, data: np.ndarray, starts: np.ndarray, sizes: np.ndarray, clock_us: np.ndarray, *, final: bool = False
    ) -> Batch:
        """Take the datagrams at `starts`, each with the magic number and one of the `DATAGRAM_BYTES`."""
        if self._held:
            held_sizes = np.array([len(datagram) for datagram, _ in self._held])
            data = np.concatenate([*(np.frombuffer(datagram, np.uint8) for datagram, _ in self._held), data])
            starts = np.concatenate([np.cumsum(held_sizes) - held_sizes, starts + held_sizes.sum()])
            sizes = np.concatenate([held_sizes, sizes])
            clock_us = np.concatenate([[time_us for _, time_us in self._held], clock_us])
            self._held = []
        chains = numbers_at(data, starts + _CHAIN, "<u2")
        chains = np.where(chains > 63, chains >> 8, chains)  # some routers swap the two bytes
        sound = (chains & 7 < _MAX_CHAINS) & (chains >> 3 < _MAX_CHAINS)
        self._tally.skip("datagrams with an impossible core or stream", len(sound) - sound.sum())
        starts, sizes, clock_us, chains = starts[sound], sizes[sound], clock_us[sound], chains[sound]
        if not len(starts):
            return EMPTY
        senders = addresses_at(data, starts + _SENDER)
        radios = numbers_at(data, starts + _CHANSPEC, "<u4") | sizes << 32
        firsts = _frame_starts(chains, clock_us, senders, radios, numbers_at(data, starts + _SEQUENCE, "<u2"))
        stop = len(starts)
        if not final and self._chip_name(int(radios[-1])) not in ("bcm4339", "bcm43455c0"):
            stop, firsts = firsts[-1], firsts[:-1]
            last_frame = zip(starts[stop:], sizes[stop:], clock_us[stop:], strict=True)
            self._held = [(data[start : start + size].tobytes(), time_us) for start, size, time_us in last_frame]
        if not stop:
            return EMPTY
        present = np.bitwise_or.reduceat(1 << chains[:stop], firsts)
        groups: list[Group] = []
        for (sender, radio, chain_bits), frames in rows_by(senders[firsts], radios[firsts], present):
            members = firsts[frames, None] + np.arange(chain_bits.bit_count())
            members = np.take_along_axis(members, np.argsort((chains[members] & 7) << 3 | chains[members] >> 3), 1)
            groups += self._decode(data, starts[members], frames, sender, radio, chain_bits)
        return Batch.of(clock_us[firsts], groups)

    def _chip_name(self, radio: int) -> str | None:
        return self._chip or _CHIPS.get(radio >> 16 & 0xFFFF)

    def _decode(
        self, data: np.ndarray, starts: np.ndarray, frames: np.ndarray, sender: int, radio: int, chain_bits: int
    ) -> Iterator[Group]:
        """`starts` has a row for each frame, ordered by core and then stream."""
        chip, bins = self._chip_name(radio), ((radio >> 32) - HEADER_BYTES) // 4
        chains = [chain for chain in range(32) if chain_bits >> chain & 1]
        cores, streams = sorted({chain & 7 for chain in chains}), sorted({chain >> 3 for chain in chains})
        if chip is None:
            self._tally.skip("frames from a chip that is not recognised: name it with --chip", len(frames))
            return
        if len(cores) * len(streams) != len(chains):
            self._tally.skip("frames that lack one of their cores or streams", len(frames))
            return
        new_header = numbers_at(data, starts[:, 0] + 2, "<u2") != 0x1111
        for (has_status,), rows in rows_by(new_header):
            subcarriers, columns = _columns(bins, bool(has_status))
            words = rows_at(data, starts[rows].ravel() + HEADER_BYTES, bins, "<u4").take(columns, axis=1)
            csi = _unpack(words, *_PACKED[chip]) if chip in _PACKED else as_complex(words.view("<i2"))
            csi = csi.reshape(len(rows), len(cores), len(streams), -1).transpose(0, 3, 1, 2)
            name = "" if streams == list(range(len(streams))) else f"streams {streams}"
            link = Link(subcarriers, tuple(cores), len(streams), address_text(sender), channel_hz(radio & 0xFF), name)
            yield link, frames[rows], csi


def _frame_starts(chains: np.ndarray, clock_us: np.ndarray, *identity: np.ndarray) -> np.ndarray:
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


@cache
def _columns(bins: int, has_status: bool) -> tuple[tuple[int, ...], np.ndarray]:
    """Firmware with the newer header writes its PHY status over one valid subcarrier."""
    overwritten = (28 if bins == 64 else 2) if has_status else None
    subcarriers = tuple(index for index in _SUBCARRIERS[bins] if index != overwritten)
    return subcarriers, np.array(subcarriers) % bins


def _unpack(words: np.ndarray, exponent_bits: int, magnitude_bits: int, lift: int) -> np.ndarray:
    codes = np.arange(1 << exponent_bits)
    scales = np.exp2(np.where(codes < len(codes) // 2, codes, codes - len(codes)) + lift).astype(np.float32)
    magnitudes = np.arange(1 << magnitude_bits, dtype=np.float32)
    signed = np.concatenate([magnitudes, -magnitudes])
    words = words.astype(np.intp)
    scale = scales.take(words & len(codes) - 1)
    csi = np.empty(words.shape, np.complex64)
    csi.imag = signed.take(words >> exponent_bits & len(signed) - 1) * scale
    csi.real = signed.take(words >> exponent_bits + magnitude_bits + 1 & len(signed) - 1) * scale
    return csi
