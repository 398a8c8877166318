"""Which axis of someone else's array is which: as the user names them, or as its shape leaves no doubt."""

import numpy as np

from multibreath._capture.arrays.containers import Array, in_memory
from multibreath._errors import MultibreathError
from multibreath._recording import MAX_ANTENNAS, MAX_SUBCARRIERS

AXES = ("packet", "subcarrier", "antenna", "stream")

_ALIASES = {"time": "packet", "rx": "antenna", "tx": "stream"}
_USUAL_SUBCARRIERS = (30, 52, 56, 64, 114, 128, 234, 242, 256, 484, 512, 996, 1024, 1992, 2048)


def parse_axes(csi: Array, axes: str) -> list[str]:
    names = [name.removesuffix("s") for name in axes.lower().replace(",", " ").split()]
    names = [_ALIASES.get(name, name) for name in names]
    if len(set(names)) != len(names) or not set(AXES[:2]) <= set(names) <= set(AXES):
        raise MultibreathError(f"the axes must be packet, subcarrier and optionally antenna and stream, not {axes!r}")
    # MATLAB drops trailing axes of length one.
    if len(names) < len(csi.shape) or not set(names[len(csi.shape) :]) <= set(AXES[2:]):
        raise MultibreathError(f"{len(names)} axes were named, but {csi.name} is shaped {csi.shape}")
    return names[: len(csi.shape)]


def infer_axes(csi: Array, packets: int | None, notes: list[str]) -> list[str]:
    """`packets` is how many times the file holds, if it holds any. Whatever is assumed goes into `notes`."""
    shape, names = csi.shape, list(AXES[: len(csi.shape)])
    if _fits(shape) and packets in (shape[0], None):
        usual_first, usual_second = (length in _USUAL_SUBCARRIERS for length in shape[:2])
        if packets or (shape[0] >= shape[1] and (usual_second or not usual_first)) or shape[1] <= MAX_ANTENNAS:
            return names
        if shape[0] < shape[1] and (usual_first or not usual_second):
            names = _name_by_length(csi, None)
    elif 2 <= len(shape) <= len(AXES):
        names = _name_by_length(csi, packets)
    notes.append(f"read {csi.name} {shape} as {','.join(names)}; if that is wrong, use --axes")
    return names


def _name_by_length(csi: Array, packets: int | None) -> list[str]:
    """Packets are the axis as long as the times, or else the longest. Subcarriers are the longest of the rest."""
    shape = csi.shape
    order = sorted(range(len(shape)), key=lambda at: (shape[at] != packets, -shape[at]))
    names = [AXES[order.index(at)] for at in range(len(shape))]
    if len(shape) > 2 and not shape[order[1]] > MAX_ANTENNAS >= shape[order[2]]:
        doubt = "subcarriers from antennas"
    elif len(shape) > 3 and shape[order[3]] > 1:
        doubt = "receive antennas from transmit streams"
    else:
        return names
    raise MultibreathError(
        f"{csi.name} is shaped {shape}, which does not tell {doubt}: name the axes, as in --axes {','.join(names)}"
    )


def arrange_axes(csi: Array, names: list[str]) -> Array:
    """The array with its axes in our order."""
    shape = csi.shape
    if names != list(AXES[: len(names)]):
        order = [names.index(name) for name in AXES if name in names]
        missing = [at for at, name in enumerate(AXES) if name not in names]
        csi = in_memory(csi.name, np.expand_dims(csi.load().transpose(order), missing))
    if not _fits(csi.shape):
        raise MultibreathError(
            f"{csi.name} is shaped {shape}, which cannot be {','.join(names)}: there are two to four axes, with at "
            f"most {MAX_SUBCARRIERS} subcarriers, {MAX_ANTENNAS} antennas and {MAX_ANTENNAS} streams. Name them in "
            "order with --axes, as in antenna,subcarrier,packet"
        )
    return csi


def _fits(shape: tuple[int, ...]) -> bool:
    return 2 <= len(shape) <= 4 and shape[1] <= MAX_SUBCARRIERS and max(shape[2:], default=1) <= MAX_ANTENNAS
