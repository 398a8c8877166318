"""CSI that a file keeps as an array of amplitudes and one of phases."""

import numpy as np

from multibreath._capture.arrays.containers import Array, in_memory
from multibreath._formats.polar import AMPLITUDE_NAME, PHASE_NAME, Polar


def from_amplitudes_and_phases(arrays: dict[str, Array], notes: list[str]) -> Array | None:
    """None unless just one array is named like each, and their shapes agree."""
    real = [array for array in arrays.values() if array.dtype.kind in "fiu" and len(array.shape) > 1 and array.size]
    amplitudes, phases = (
        [one for one in real if name.search(one.name.lower())] for name in (AMPLITUDE_NAME, PHASE_NAME)
    )
    if len(amplitudes) != 1 or len(phases) != 1 or amplitudes[0] is phases[0] or amplitudes[0].shape != phases[0].shape:
        return None
    names = amplitudes[0].name, phases[0].name
    sizes, angles = (one.load().astype(np.float32, copy=False) for one in (*amplitudes, *phases))
    first_sizes, first_angles = (np.nan_to_num(one[:48].reshape(len(one[:48]), -1)) for one in (sizes, angles))
    if (polar := Polar.of(first_sizes, first_angles, (names[0].lower(), names[1].lower()))) is None:
        return None
    notes.append(f"{names[0]} and {names[1]} were taken for {polar}")
    return in_memory("csi", polar.joined(sizes, angles))
