"""Names the columns of a log that has no header, but keeps the order of esp-csi's or ESP32-CSI-Tool's fields."""

from collections.abc import Sequence

import numpy as np

from multibreath._formats.esp32.columns import fields_from_address
from multibreath._formats.homemade.cells import mac_address
from multibreath._formats.homemade.sample import MOST, Column


def tool_header(columns: Sequence[Column], buffer_at: int, lengths: np.ndarray, width: int) -> list[str]:
    """Empty unless the fields between an address and the buffer hold what a tool's would."""
    by_position = {column.key: column for column in columns if not column.name}
    for first in (at for at in range(buffer_at) if at in by_position and mac_address(by_position[at].texts[-1])):
        names = fields_from_address(buffer_at - first)
        if not names or not all(at in by_position for at in range(first, buffer_at)):
            continue
        field = {name: by_position[first + at].numbers for at, name in enumerate(names)}
        is_length = (field["len"] == lengths) | ((field["len"] > lengths) & (lengths == 128))
        is_channel = (field["channel"] >= 1) & (field["channel"] <= 177)
        if np.mean(is_length & is_channel & (field["rssi"] < 0) & (field.get("first_word", 0) <= 1)) >= MOST:
            return [""] * first + list(names) + [""] * (width - buffer_at)
    return []
