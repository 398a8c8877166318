"""The ESP32's CSI buffer, which every ESP32 format carries: which bin is which subcarrier."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from multibreath._formats import radio_state
from multibreath._formats.batch import Group, Link, rows_by
from multibreath._formats.decoder import as_complex
from multibreath._formats.tally import Tally
from multibreath._formats.wifi import HE_20, HT_20, HT_40, LEGACY_20, band

MAX_VALUES = 1024
STATE_FIELDS = ("len", "sig_mode", "rx_format", "rate", "mcs", "bandwidth", "sgi", "stbc", "ant", "agc_gain")

_STANDARD_BY_SIG_MODE = np.array([radio_state.Standard[name] for name in ("LEGACY", "HT", "UNKNOWN", "VHT")])
# Code 0 stands for 802.11b, which has no CSI. It shows where older firmware prints `rx_state` in that place.
_STANDARD_BY_RX_FORMAT = np.array(
    [radio_state.Standard[name] for name in ("UNKNOWN", "LEGACY", "HT", "VHT", *["HE"] * 4)]
)


class BufferHeader(NamedTuple):
    """What a packet's header says. `secondary` is known only on chips that put a legacy block first."""

    sender: str | None
    primary_hz: float | None
    first_word_invalid: bool
    secondary: int | None = None  # 0 none, 1 above, 2 below
    wide: bool | None = False  # None: go by the guards
    stbc: bool = False
    lost_bins: int = 0  # at the buffer's end
    recentred: bool = False  # the firmware has moved the bins from FFT order, and the first word with them


@dataclass(frozen=True)
class _TrainingField:
    """One training field within the buffer."""

    name: str
    subcarriers: tuple[int, ...]
    size: int
    centred: bool = True
    start: int = 0


_EVERY_SECOND = band(2, 26, 2)
_BLOCKS_BY_BINS = {
    26: _TrainingField("L-LTF", _EVERY_SECOND, 26),
    52: _TrainingField("L-LTF", LEGACY_20, 52),
    53: _TrainingField("L-LTF", LEGACY_20, 53),
    56: _TrainingField("HT-LTF", HT_20, 56),
    57: _TrainingField("HT-LTF", HT_20, 57),
    114: _TrainingField("HT-LTF STBC", HT_20, 57),
    117: _TrainingField("HT-LTF", HT_40, 117),
    234: _TrainingField("HT-LTF STBC", HT_40, 117),
    245: _TrainingField("HE-LTF", HE_20, 245),
}
_BINS_WITH_20_MHZ_FIRST = (64, 128, 188, 190, 192, 306)
# Bins that are guards in one order and subcarriers in the other. The first word and the leaky edges are avoided.
_FFT_GUARDS, _CENTRED_GUARDS = [29, 30, 31, 33, 34, 35], [2, 3, 61, 62]
_WIDE_FFT_GUARDS, _WIDE_CENTRED_GUARDS = [61, 62, 66, 67], [2, 3, 125, 126]
_HE_FFT_GUARDS, _HE_CENTRED_GUARDS = [124, 125, 131, 132], [3, 4, 252, 253]


def decode_buffers(values: np.ndarray, positions: np.ndarray, radio: BufferHeader, tally: Tally) -> Iterator[Group]:
    """Decode buffers of one length, given as rows of integers with the imaginary part first."""
    blocks = [] if values.shape[1] % 2 else list(_choose_blocks(values, radio))
    if not blocks:
        tally.skip("packets whose number of values fits no known ESP32 layout", len(values))
    for block, rows, block_values in blocks:
        usable_bins = values.shape[1] // 2 - radio.lost_bins
        first_word_invalid = radio.first_word_invalid and block.size > 26
        subcarriers, columns = _select_columns(block, first_word_invalid, radio.recentred, usable_bins)
        carrier_hz = radio.primary_hz
        if carrier_hz and radio.secondary and block.subcarriers == HT_40:
            carrier_hz += 10e6 if radio.secondary == 1 else -10e6
        link = Link(subcarriers, sender=radio.sender, carrier_hz=carrier_hz, training_field=block.name)
        chosen = block_values if len(rows) == len(block_values) else block_values[rows]
        yield link, positions[rows], as_complex(chosen.take(columns, axis=1, mode="wrap"))[:, :, None, None]


def pack_radio_states(fields: Mapping[str, np.ndarray]) -> np.ndarray:
    """From whichever of `STATE_FIELDS` a log has, each a whole number a packet. `len` must be among them."""
    unknown = np.full(len(fields["len"]), -1)
    standard, mcs = np.zeros_like(unknown), fields.get("mcs", unknown)
    if "sig_mode" in fields:
        standard = _STANDARD_BY_SIG_MODE[fields["sig_mode"] & 3]
    elif "rx_format" in fields:
        standard = _STANDARD_BY_RX_FORMAT[fields["rx_format"] & 7]
    return radio_state.pack(
        standard=standard,
        mcs=np.where(standard == radio_state.Standard.LEGACY, fields.get("rate", unknown), mcs),
        width_mhz=20 << (fields["bandwidth"] & 1) if "bandwidth" in fields else 0,
        short_guard=fields.get("sgi", 0),
        stbc=fields.get("stbc", 0),
        antennas=(fields["ant"] & 1) << 1 if "ant" in fields else 0,
        # The buffer's length follows from the modulation, and stands in for it where that is not said.
        packet_kind=0 if "sig_mode" in fields else np.minimum(np.maximum((fields["len"] + 64) // 128, 1), 7),
        gain=fields.get("agc_gain", 0),
    )


def _choose_blocks(values: np.ndarray, radio: BufferHeader) -> Iterator[tuple[_TrainingField, np.ndarray, np.ndarray]]:
    """The block to use, for which rows, and the values it indexes."""
    bins, everything = values.shape[1] // 2, np.arange(len(values))
    if bins == 53:
        twelve_bit = ((values[:, 1:104:2] >= 0) & (values[:, 1:104:2] <= 15)).all(axis=1)
        words = (values[:, 0:104:2].astype(np.int32) & 0xFF) | values[:, 1:104:2].astype(np.int32) << 8
        for (packed,), rows in rows_by(np.asarray(twelve_bit)):
            yield (
                (_BLOCKS_BY_BINS[26], rows, (words ^ 0x800) - 0x800) if packed else (_BLOCKS_BY_BINS[53], rows, values)
            )
    elif bins == len(HT_40) and radio.wide:  # the firmware has left out the guards
        yield _TrainingField("HT-LTF", HT_40, bins), everything, values
    elif bins in _BLOCKS_BY_BINS:
        yield _BLOCKS_BY_BINS[bins], everything, values
    elif radio.wide and not radio.stbc and bins in (128, 192):
        centred = (
            _measure_power(values, _WIDE_CENTRED_GUARDS, bins - 128)
            < _measure_power(values, _WIDE_FFT_GUARDS, bins - 128) / 30
        )
        for (is_centred,), rows in rows_by(centred):
            yield _TrainingField("HT-LTF", HT_40, 128, bool(is_centred), start=bins - 128), rows, values
    elif bins == 256:
        for (centred,), rows in rows_by(
            _measure_power(values, _HE_CENTRED_GUARDS) < _measure_power(values, _HE_FFT_GUARDS)
        ):
            yield _TrainingField("HE-LTF", HE_20, 256, bool(centred)), rows, values
    elif bins in _BINS_WITH_20_MHZ_FIRST:
        may_be_wide = (bins == 128 and radio.secondary is None) or (bins == 192 and radio.wide is None)
        wide = _is_wide_in_fft_order(values, bins - 128) if may_be_wide else np.zeros(len(values), bool)
        if wide.any():
            yield _TrainingField("HT-LTF", HT_40, 128, centred=False, start=bins - 128), everything[wide], values
        narrow = everything[~wide]
        for block, rows in _choose_first_blocks(values[narrow] if wide.any() else values, radio):
            yield block, narrow[rows], values


def _is_wide_in_fft_order(values: np.ndarray, start: int) -> np.ndarray:
    """Two blocks of 20 MHz are empty either in the middle of each or at their ends. One of 40 MHz is so at neither."""
    filled = np.min(
        [_measure_power(values, bins, start) for bins in ([30, 31, 33, 34], [94, 95, 97, 98], _WIDE_CENTRED_GUARDS)],
        axis=0,
    )
    return filled > 30 * _measure_power(values, _WIDE_FFT_GUARDS, start) + 1


def _choose_first_blocks(values: np.ndarray, radio: BufferHeader) -> Iterator[tuple[_TrainingField, np.ndarray]]:
    """Tell the order of the first 64 bins from where the guards are, since it changes with chip and router."""
    fft_guard, centred_guard = _measure_power(values, _FFT_GUARDS), _measure_power(values, _CENTRED_GUARDS)
    if radio.secondary is not None:
        # The legacy block is the one that all of a sender's packets share, whatever their rate.
        centred = centred_guard <= 30 * fft_guard + 1 if radio.secondary else fft_guard > 30 * centred_guard + 1
        for (is_centred,), rows in rows_by(centred):
            yield _TrainingField("L-LTF", LEGACY_20, 64, bool(is_centred)), rows
        return
    centred = centred_guard < fft_guard
    high_throughput = np.where(centred, _measure_power(values, [4, 60]), _measure_power(values, [28, 36])) > 0
    wide = np.zeros(len(values), bool)
    if values.shape[1] == 256:
        wide = np.minimum(fft_guard, _measure_power(values, _WIDE_FFT_GUARDS)) > 0.005 * _measure_power(
            values, range(2, 128)
        )
    for (is_wide, is_centred, is_ht), rows in rows_by(wide, centred | wide, high_throughput | wide):
        if is_wide:
            yield _TrainingField("HT-LTF", HT_40, 128), rows
        else:
            yield (
                _TrainingField("HT-LTF" if is_ht else "L-LTF", HT_20 if is_ht else LEGACY_20, 64, bool(is_centred)),
                rows,
            )


def _measure_power(values: np.ndarray, bins: Sequence[int], start: int = 0) -> np.ndarray:
    """Each row's mean power in these bins of the block at `start`."""
    parts = values.take([2 * (start + index) + part for index in bins for part in (0, 1)], axis=1).astype(np.float64)
    return np.einsum("ij,ij->i", parts, parts) / len(bins)


@cache
def _select_columns(
    block: _TrainingField, first_word_invalid: bool, recentred: bool, usable_bins: int
) -> tuple[tuple[int, ...], np.ndarray]:
    """The subcarriers that can be trusted, and the columns of their real and imaginary parts."""
    subcarriers = np.array(block.subcarriers)
    if block.size == len(subcarriers):
        bins = np.arange(block.size)
    else:
        bins = block.start + (subcarriers + block.size // 2 if block.centred else subcarriers % block.size)
    trusted = (bins >= (2 if first_word_invalid else 0)) & (bins < usable_bins)
    if first_word_invalid and recentred:
        trusted &= subcarriers != 1
    return tuple(subcarriers[trusted].tolist()), (2 * bins[trusted, None] + [1, 0]).ravel()
