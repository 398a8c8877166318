"""Facts of 802.11 that several formats need."""

import re
from collections.abc import Iterable

import numpy as np

from multibreath._formats.decoder import numbers_at


def mirror(upper: Iterable[int]) -> tuple[int, ...]:
    """Ascending positive subcarriers, with their negatives in front."""
    indices = tuple(upper)
    return (*(-index for index in reversed(indices)), *indices)


def band(inner: int, outer: int, step: int = 1) -> tuple[int, ...]:
    """The subcarriers from `-outer` to `-inner` and from `inner` to `outer`."""
    return mirror(range(inner, outer + 1, step))


LEGACY_20 = band(1, 26)
HT_20 = band(1, 28)
HT_40 = band(2, 58)
VHT_80 = band(2, 122)
VHT_80_PILOTS = mirror((11, 39, 75, 103))
HE_20 = band(2, 122)

NO_ADDRESS = -1
MAC_ADDRESS = re.compile(rb"[0-9a-f]{2}(?::[0-9a-f]{2}){5}")


def channel_hz(channel: int) -> float | None:
    """The centre of a 2.4 or 5 GHz channel."""
    if 1 <= channel <= 14:
        return 2484e6 if channel == 14 else (2407 + 5 * channel) * 1e6
    return (5000 + 5 * channel) * 1e6 if 32 <= channel <= 177 else None


def megahertz(frequency_mhz: float) -> float | None:
    """A device's frequency field in hertz, unless it is empty or junk."""
    return frequency_mhz * 1e6 if 100 <= frequency_mhz <= 100_000 else None


def read_addresses(data: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The MAC addresses that start at these offsets, as integers."""
    return numbers_at(data, offsets - 2, ">i8") & (1 << 48) - 1  # an address is never a record's first field


def format_address(address: int) -> str | None:
    return None if address == NO_ADDRESS else address.to_bytes(6).hex(":")
