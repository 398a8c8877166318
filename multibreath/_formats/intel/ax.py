"""The CSI of Intel's AX200 and AX210, which FeitCSI and PicoScenes both log."""

from functools import cache

import numpy as np

from multibreath._formats import radio_state
from multibreath._formats.decoder import as_complex, rows_at
from multibreath._formats.wifi import HE_20, HT_20, HT_40, LEGACY_20, VHT_80, VHT_80_PILOTS, band, mirror

# The firmware's own header, which both tools keep.
HEADER_BYTES = 272
CLOCK_OFFSET = 88

_HE_80_PILOTS = (24, 92, 158, 226, 266, 334, 400, 468)
_Tones = tuple[tuple[int, ...], tuple[int, ...]]


def _repeat_halves(half: tuple[int, ...], pilots: tuple[int, ...], centre: int) -> _Tones:
    return mirror(centre + index for index in half), mirror(centre + index for index in pilots)


# Subcarriers and pilots, by whether the frame is HE and by its count. The card reports zero at the pilots.
_TONES: dict[tuple[bool, int], _Tones] = {
    (False, 52): (LEGACY_20, mirror((7, 21))),
    (False, 56): (HT_20, mirror((7, 21))),
    (False, 114): (HT_40, mirror((11, 25, 53))),
    (False, 242): (VHT_80, VHT_80_PILOTS),
    (False, 484): _repeat_halves(VHT_80, VHT_80_PILOTS, 128),
    (True, 242): (HE_20, mirror((22, 48, 90, 116))),
    (True, 484): (band(3, 244), mirror((10, 36, 78, 104, 144, 170, 212, 238))),
    (True, 996): (band(3, 500), mirror(_HE_80_PILOTS)),
    (True, 1992): _repeat_halves(band(3, 500), mirror(_HE_80_PILOTS), 512),
}
# At 160 MHz the card puts filler between the halves, which some logs keep.
_WITHOUT_FILLER = {498: 484, 2020: 1992}


@cache
def layout(tones: int, *, high_efficiency: bool) -> tuple[tuple[int, ...], np.ndarray] | None:
    """The data subcarriers and where they stand among the tones, or None for a count that is not known."""
    count = _WITHOUT_FILLER.get(tones, tones)
    if (known := _TONES.get((high_efficiency, count))) is None:
        return None
    subcarriers = np.array(known[0])
    columns = np.arange(count) + (tones - count) * (subcarriers > 0)
    is_data = ~np.isin(subcarriers, known[1])
    return tuple(subcarriers[is_data].tolist()), columns[is_data]


def pack_radio_states(rate: np.ndarray) -> np.ndarray:
    """From the firmware's word of rate and flags."""
    standard = (rate >> 8 & 7) + radio_state.Standard.B
    second_stream = rate >> 4 & 1
    before_he = standard < radio_state.Standard.HE
    return radio_state.pack(
        standard=standard,
        mcs=(rate & 15) + 8 * second_stream * (standard == radio_state.Standard.HT),
        width_mhz=20 << (rate >> 11 & 7),
        short_guard=before_he & rate >> 20,
        stbc=rate >> 17 & 1,
    )


def unpack(data: np.ndarray, offsets: np.ndarray, shape: tuple[int, int, int], columns: np.ndarray) -> np.ndarray:
    """`shape` is how the 16-bit real and imaginary pairs are stored: by antenna, stream and tone."""
    words = rows_at(data, offsets, shape[0] * shape[1] * shape[2], "<u4").reshape(len(offsets), *shape)
    return as_complex(words.take(columns, axis=3).view("<i2")).transpose(0, 3, 1, 2)
