"""What a packet says of how it was sent and received, packed into 32 bits. Zero in any field means "not said".

Recordings store these numbers, so a field's place and codes never change.
"""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from multibreath._recording import GAIN_BIT

# The first bit and the width of each field.
_FIELDS = {
    "standard": (0, 3),
    "rate": (3, 6),
    "width": (9, 3),
    "short_guard": (12, 1),
    "stbc": (13, 1),
    "antennas": (14, 4),
    "training_field": (18, 3),
    "packet_kind": (21, 3),
    "gain": (GAIN_BIT, 8),
}
_TRAINING_FIELDS = ("", "L-LTF", "HT-LTF", "HT-LTF STBC", "VHT-LTF", "HE-LTF", "EHT-LTF", "other")
_STANDARD_NAMES = ("", "802.11b", "802.11a/g", "802.11n", "802.11ac", "802.11ax", "802.11be", "")
WITHOUT_GAIN = (1 << GAIN_BIT) - 1
_MASKS = {name: (1 << bits) - 1 << first for name, (first, bits) in _FIELDS.items()}
# What tells apart links whose CSI has the same shape, and what the sender rather than the receiver decides.
LAYOUT_BITS = _MASKS["antennas"] | _MASKS["training_field"]
SENDER_BITS = WITHOUT_GAIN & ~_MASKS["antennas"]
_WORDS = {
    "standard": "Wi-Fi standard",
    "rate": "modulation",
    "width": "bandwidth",
    "short_guard": "guard interval",
    "stbc": "STBC",
    "training_field": "packet format",
    "packet_kind": "packet format",
}


class Standard(IntEnum):
    UNKNOWN = 0
    B = 1
    LEGACY = 2
    HT = 3
    VHT = 4
    HE = 5
    EHT = 6


def pack(
    *,
    standard: ArrayLike = Standard.UNKNOWN,
    mcs: ArrayLike = -1,
    width_mhz: ArrayLike = 0,
    short_guard: ArrayLike = 0,
    stbc: ArrayLike = 0,
    antennas: ArrayLike = 0,
    packet_kind: ArrayLike = 0,
    gain: ArrayLike = 0,
) -> np.ndarray:
    """Pack whole numbers, or arrays with one for each packet.

    Args:
        standard: A `Standard`.
        mcs: The modulation and coding scheme, or the device's code for a legacy rate: 0 to 62.
        width_mhz: 20, 40, 80, 160 or 320.
        short_guard: Whether the guard interval is the short one.
        stbc: Whether space-time block coding was used.
        antennas: A bit for each of up to four antennas, where the device says which it used.
        packet_kind: 1 to 7, for any other mark by which a format tells packets apart, such as a buffer's length.
        gain: The receiver's gain in its own units, 0 to 255.
    """
    fields = {
        "standard": standard,
        "rate": np.add(mcs, 1, dtype=np.int64),
        "width": np.frexp(np.floor_divide(width_mhz, 20))[1],
        "short_guard": np.not_equal(short_guard, 0),
        "stbc": np.not_equal(stbc, 0),
        "antennas": antennas,
        "packet_kind": packet_kind,
        "gain": gain,
    }
    packed = np.zeros(np.broadcast(*fields.values()).shape, np.uint32)
    for name, values in fields.items():
        packed |= np.asarray(values).astype(np.uint32) << _FIELDS[name][0] & _MASKS[name]
    return packed


def of_layout(antennas: tuple[int, ...], training_field: str) -> int:
    """The bits that tell apart layouts whose CSI has the same shape."""
    code = _TRAINING_FIELDS.index(training_field if training_field in _TRAINING_FIELDS else "other")
    chosen = 0 if antennas == tuple(range(len(antennas))) else sum(1 << antenna for antenna in antennas) & 15
    return code << _FIELDS["training_field"][0] | chosen << _FIELDS["antennas"][0]


def layout_of(state: int, antenna_count: int) -> tuple[tuple[int, ...], str]:
    """The antennas and the training field that `of_layout` was given."""
    antennas = tuple(antenna for antenna in range(4) if _read_field("antennas", state) >> antenna & 1)
    # With one antenna, the field may instead say which of two a switch had chosen for this packet.
    known = len(antennas) == antenna_count > 1
    return antennas if known else tuple(range(antenna_count)), _TRAINING_FIELDS[_read_field("training_field", state)]


def describe(state: int) -> str:
    """A state in words, without its gain, such as "802.11n, MCS 7, 20 MHz, short guard interval"."""
    field = {name: _read_field(name, state) for name in _FIELDS}
    rate = "rate code" if field["standard"] in (Standard.B, Standard.LEGACY) else "MCS"
    antennas = "+".join(str(antenna + 1) for antenna in range(4) if field["antennas"] >> antenna & 1)
    parts = [
        _STANDARD_NAMES[field["standard"]] or _TRAINING_FIELDS[field["training_field"]],
        field["rate"] and f"{rate} {field['rate'] - 1}",
        field["width"] and f"{10 << field['width']} MHz",
        field["short_guard"] and "short guard interval",
        field["stbc"] and "STBC",
        antennas and f"antenna {antennas}",
        field["packet_kind"] and f"packet kind {field['packet_kind']}",
    ]
    return ", ".join(part for part in parts if isinstance(part, str) and part) or "not named"


def differences(states: Sequence[int]) -> list[str]:
    """In which of the sender's choices these states differ, such as ["modulation", "guard interval"]."""
    words = [word for name, word in _WORDS.items() if len({state & _MASKS[name] for state in states}) > 1]
    return list(dict.fromkeys(words))


def _read_field(name: str, state: int) -> int:
    first, bits = _FIELDS[name]
    return int(state) >> first & (1 << bits) - 1
