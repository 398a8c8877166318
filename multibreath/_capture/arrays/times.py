"""Packet times from other people's arrays: in any order, with holes, or in the wrong unit."""

from collections.abc import Iterator

import numpy as np

from multibreath._capture.arrays.containers import Array, in_memory
from multibreath._capture.pipeline import NoClockError
from multibreath._errors import MultibreathError

# Ticks in a second. `timestamp_low` is the Intel 5300 tool's name.
_NAMES_WITH_UNIT = {"time_s": 1, "time_ms": 1e3, "time_us": 1e6, "timestamp_low": 1e6}
_NAMES = (*_NAMES_WITH_UNIT, "time", "times", "t", "timestamp", "timestamps")
_SAVE_SECONDS = "save seconds as time_s, or "
_BLOCK = 1 << 16
_MIN_JOINED_PACKETS = 20
_MAX_TYPICAL_STEP_S = 2.0
# Where the name gives no unit: milliseconds at up to 2,000 packets a second step by this much or more.
_MAX_TYPICAL_BARE_STEP = 0.5
_MIN_MEAN_STEP_S = 5e-5
_MAX_RESOLUTION_S = 0.05


def find_times(arrays: dict[str, Array], csi_shape: tuple[int, ...]) -> Array | None:
    """Of several arrays named like times, one as long as an axis: a saved workspace may hold any `t`."""
    named = [array for wanted in _NAMES for name, array in arrays.items() if name.lower() == wanted]
    return next((array for array in named if array.size > 1 and array.size in csi_shape), named[0] if named else None)


def in_seconds(times: Array, packets: int) -> Array:
    if times.dtype.kind not in "fiumM":
        raise MultibreathError(f"{times.name} must hold seconds as real numbers, not {times.dtype}")
    if times.size != packets or max(times.shape, default=1) != packets:
        raise NoClockError(f"{times.name} must hold one time for each of {packets:,} packets, not {times.shape}")
    if times.dtype.kind in "mM":
        values = times.load().ravel()
        return in_memory("time_s", (values - values[np.argmin(np.isnat(values))]) / np.timedelta64(1, "s"))
    if (ticks := _NAMES_WITH_UNIT.get(times.name.lower(), 1)) != 1:
        return in_memory(times.name, times.load().ravel() / ticks)
    return times if len(times.shape) == 1 else in_memory(times.name, times.load().ravel())


def needs_sorting(times: Array, *, check_unit: bool, may_stand_still: bool = False) -> bool:
    """Whether the times are shuffled. A few long steps back are joined logs instead, and stay where they are."""
    long_step = _MAX_TYPICAL_STEP_S if times.name.lower() in _NAMES_WITH_UNIT else _MAX_TYPICAL_BARE_STEP
    steps = forward = long_steps = backward = 0
    elapsed = 0.0
    only_seams = whole = True
    for time_s, step_s in _steps(times):
        steps += len(step_s)
        forward += int((step_s > 0).sum())
        backward += int((step_s < 0).sum())
        long_steps += int((np.abs(step_s) >= long_step).sum())
        elapsed += float(np.clip(step_s, 0, long_step).sum())
        only_seams &= not ((step_s < 0) & (step_s > -1)).any()
        whole &= not (time_s % 1).any()
        if times.dtype.kind == "f" and np.spacing(times.dtype.type(np.abs(time_s).max())) > _MAX_RESOLUTION_S:
            raise NoClockError(f"{times.name} is too large for {times.dtype} to tell packets apart, or not in seconds")
    shuffled = backward > 0 and not (only_seams and backward * _MIN_JOINED_PACKETS <= steps)
    if steps > 1 and not forward + backward and not may_stand_still:
        raise NoClockError("every packet has the same time")
    if check_unit and steps >= 10 and not shuffled:
        if 2 * long_steps > steps:
            raise NoClockError(f"the times in {times.name} may be milliseconds or a count", _SAVE_SECONDS)
        if elapsed < _MIN_MEAN_STEP_S * steps:
            raise NoClockError(f"the times in {times.name} may be days or hours", _SAVE_SECONDS)
        if 2 * forward < steps and whole:
            raise NoClockError(f"the times in {times.name} are only whole seconds")
    return shuffled


def _steps(times: Array) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    last = np.zeros(0)
    for block in times.rows(_BLOCK):
        time_s = np.concatenate([last, block[np.isfinite(block)]])
        if len(time_s):
            yield time_s, np.diff(time_s)
            last = time_s[-1:]
