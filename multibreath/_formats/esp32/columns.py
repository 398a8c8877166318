"""Which field of a `CSI_DATA` line is which: by the header, or else by how many fields there are."""

import re
from typing import NamedTuple

from multibreath._formats.esp32.buffer import STATE_FIELDS

# The name of each field before the buffer.
Columns = tuple[str, ...]

MARKER = b"CSI_DATA"
WALL_CLOCK_FIELD = "real_timestamp"
NUMBER_FIELDS = ("local_timestamp", *STATE_FIELDS, "rx_state", "channel", "first_word", "secondary_channel", "rssi")

_PHY = "rssi rate sig_mode mcs bandwidth smoothing not_sounding aggregation stbc fec_coding sgi noise_floor ampdu_cnt"
_RECEPTION = f"mac {_PHY} channel secondary_channel local_timestamp ant sig_len"
_VARIANTS = (
    f"type role {_RECEPTION} rx_state real_time_set real_timestamp len",
    f"type id {_RECEPTION} rx_format len first_word",
    "type seq mac rssi rate noise_floor fft_gain agc_gain channel local_timestamp sig_len rx_format len first_word",
    f"type seq timestamp target_seq target {_RECEPTION} rx_format agc_gain fft_gain len first_word",
    f"type seq timestamp target_seq target {_RECEPTION} rx_format len first_word",
)
# The header is printed once, and often missed.
_BY_FIELD_COUNT = {len(names.split()): tuple(names.split()) for names in _VARIANTS}
# Other names that tools give the same fields.
_USUAL_NAMES = {
    "cwb": "bandwidth",
    "channel_primary": "channel",
    "primary_channel": "channel",
    "channel_secondary": "secondary_channel",
    "second_channel": "secondary_channel",
    "first_word_invalid": "first_word",
    "cur_bb_format": "rx_format",
    "taget": "target",
}
_NEEDED = {"mac", "local_timestamp", "len"}


class Header(NamedTuple):
    """If `rearranged`, the fields are not all between the marker and the buffer, and `names` covers the whole line."""

    names: Columns = ()
    rearranged: bool = False

    def columns(self, field_count: int) -> Columns | None:
        """The names of a line that has so many fields from its marker up to its buffer."""
        return (
            self.names if len(self.names) == field_count and not self.rearranged else _BY_FIELD_COUNT.get(field_count)
        )


def name_fields_from_address(count: int) -> Columns | None:
    """The names of so many fields from the sender's address up to the buffer, if a tool prints that many."""
    tails = (names[names.index("mac") :] for names in _BY_FIELD_COUNT.values())
    return next((names for names in tails if len(names) == count), None)


def parse_header(line: bytes) -> Header | None:
    names = tuple(name.strip() for name in re.split(r"[,;\t|]", line.decode("ascii", "ignore").lower()))
    names = tuple(_USUAL_NAMES.get(name, name) for name in names)
    if not set(names) >= _NEEDED:
        return None
    last = next((at for at, name in enumerate(names) if name in ("data", "csi_data")), len(names))
    first = max((at for at, name in enumerate(names[:last]) if re.search(r"\btype$", name)), default=last)
    in_place = {"mac", *NUMBER_FIELDS} & set(names) <= set(names[first:last])
    return Header(names[first:last]) if in_place else Header(names, rearranged=True)
