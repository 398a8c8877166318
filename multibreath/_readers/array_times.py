"""Packet times from other people's arrays: in any order, with holes, or in the wrong unit."""

from collections.abc import Iterator

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._readers.containers import Array, in_memory
from multibreath._readers.pipelines import NoClockError

_BLOCK = 1 << 16
_MIN_JOINED_PACKETS = 20
_MAX_TYPICAL_STEP_S = 2.0
_MAX_RESOLUTION_S = 0.05


def as_vector(times: Array, packets: int) -> Array:
    if times.dtype.kind not in "fiumM":
        raise MultibreathError(f"{times.name} must hold seconds as real numbers, not {times.dtype}")
    if times.size != packets or max(times.shape, default=1) != packets:
        raise MultibreathError(
            f"{times.name} must hold one time for each of {packets:,} packets, but is shaped {times.shape}; "
            "if packets are not the first axis, name the axes with --axes"
        )
    if times.dtype.kind in "mM":
        values = times.load().ravel()
        return in_memory(times.name, (values - values[np.argmin(np.isnat(values))]) / np.timedelta64(1, "s"))
    return times if len(times.shape) == 1 else in_memory(times.name, times.load().ravel())


def needs_sorting(times: Array, *, check_unit: bool) -> bool:
    """Whether the times are shuffled. A few long steps back are joined logs instead, and stay where they are."""
    steps = forward = long_steps = backward = 0
    only_seams = True
    for time_s, step_s in _steps(times):
        steps += len(step_s)
        forward += int((step_s > 0).sum())
        backward += int((step_s < 0).sum())
        long_steps += int((np.abs(step_s) >= _MAX_TYPICAL_STEP_S).sum())
        only_seams &= not ((step_s < 0) & (step_s > -1)).any()
        if times.dtype.kind == "f" and np.spacing(times.dtype.type(np.abs(time_s).max())) > _MAX_RESOLUTION_S:
            raise NoClockError(f"{times.name} is too large for {times.dtype} to tell packets apart, or not in seconds")
    shuffled = backward > 0 and not (only_seams and backward * _MIN_JOINED_PACKETS <= steps)
    if steps > 1 and not forward + backward:
        raise NoClockError("every packet has the same time")
    if check_unit and steps >= 10 and not shuffled:
        if 2 * long_steps > steps:
            raise NoClockError(f"{times.name} puts packets seconds apart, so it may be in milliseconds or microseconds")
        if 2 * forward < steps and times.dtype.kind != "f":
            raise NoClockError(f"{times.name} holds only whole seconds")
    return shuffled


def _steps(times: Array) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    last = np.zeros(0)
    for block in times.rows(_BLOCK):
        time_s = np.concatenate([last, block[np.isfinite(block)]])
        if len(time_s):
            yield time_s, np.diff(time_s)
            last = time_s[-1:]
